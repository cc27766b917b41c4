"""Turns a user's Python functions into machine code, and draws random numbers in machine code."""
