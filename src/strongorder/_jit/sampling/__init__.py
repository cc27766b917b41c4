"""Random streams, and the kernels that draw from them in SIMD lanes."""
