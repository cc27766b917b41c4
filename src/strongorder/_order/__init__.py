"""Estimates an order of convergence, and decides on a claim. It never sees an equation."""
