"""From errors to an order, its interval and a verdict. NumPy and SciPy only."""
