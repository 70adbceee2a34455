"""Exact transformations of a problem, one a file. Each holds the new `problem` and can `undo` an iterate."""
