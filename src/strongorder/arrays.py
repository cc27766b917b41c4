"""The types of arrays, and the layout and the scratch memory that kernels use."""

import math
import threading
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


class Scratch(threading.local):
    """Hands each thread the same arrays again. The system would clear new ones, page by page."""

    def __init__(self) -> None:
        self._kept: list[Array] = []
        self._lent = 0

    def __call__(self, *shape: int) -> Array:
        """An empty, aligned array that is the caller's until :meth:`take_back`."""
        size, self._lent = math.prod(shape), self._lent + 1
        if self._lent > len(self._kept) or len(self._kept[self._lent - 1]) < size:
            del self._kept[self._lent - 1 :]
            self._kept.append(aligned(size))
        return self._kept[self._lent - 1][:size].reshape(shape)

    def take_back(self) -> None:
        self._lent = 0


def describe(shape: Shape) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return f"a vector of length {shape[0]}" if shape else "a number"
