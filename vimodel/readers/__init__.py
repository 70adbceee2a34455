"""Ways in: Pyomo models, SymPy expressions and .nl files."""
