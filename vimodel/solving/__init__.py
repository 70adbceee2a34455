"""Solving a lowered model: the attempts, the verdict on what the model states, and the log."""
