"""The kinds of equation and their coefficients. The engine sees each as an `Equation`."""
