"""Reads a method, and makes it a compiled step or a solver of batches."""
