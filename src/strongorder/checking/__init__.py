"""Checks a solver on a whole class of equations, by its local errors where a theorem allows."""
