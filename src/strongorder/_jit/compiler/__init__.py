"""Turns users' functions into machine code: from a trace through LLVM, or else through Numba."""
