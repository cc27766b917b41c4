"""Runs a Python function on symbolic numbers, and records the arithmetic that it does."""
