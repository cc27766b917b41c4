"""Compiles, steps and compares batches of paths."""
