"""What vimodel adds to Pyomo's language."""
