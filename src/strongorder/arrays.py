"""The array type, and the layout that kernels expect."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Shape = tuple[int, ...]
#: A value of the solution or of the noise.
State = float | Array
#: ``f(t, x, y)``, as a scheme calls it.
Rhs = Callable[[float, State, State], State]

#: Paths that advance together. They lie on the last axis, so that they share SIMD registers.
LANES = 32


def aligned(*shape: int) -> Array:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    raw = np.empty(size + 8)
    offset = -raw.ctypes.data % 64 // 8
    return raw[offset : offset + size].reshape(shape)


def describe(shape: Shape) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return f"a vector of length {shape[0]}" if shape else "a number"
