"""Everything that knows how Numba and LLVM behave."""
