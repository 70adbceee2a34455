"""From expressions to callable problems: shapes, SymPy kernels and sparse assembly."""
