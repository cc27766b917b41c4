"""One half of a long FFT: short transforms along the rows of a matrix, several rows at once.

SciPy takes twice as long on long rows. Its wheels use registers of two floats, and the products
and transposes around its transforms each take a pass through memory.
"""

import contextlib
from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray
from scipy import fft

from ...arrays import aligned
from . import native
from .values import FLOAT, INTEGER, Code, Memory, Value

Complex = NDArray[np.complex128]

#: A vector holds one entry of this many rows, each as a real and an imaginary part.
_ROWS = 4
_WIDTH = 2 * _ROWS
#: SciPy is quicker to call, which decides for shorter rows.
_SHORTEST = 64


class RowTransform:
    """``fft(values * factors, axis=1).T[:kept]``."""

    def __init__(self, factors: Complex, kept: int) -> None:
        self._factors, self._kept = np.ascontiguousarray(factors, complex), kept
        rows, length = factors.shape
        self._routine = None
        if rows % _ROWS == 0 and length >= _SHORTEST and length.bit_count() == 1:
            self._roots = np.exp(-2j * np.pi / length * np.arange(length // 2))
            digits = (2,) * (length.bit_length() - 1)
            self._bit_reversed = np.arange(length, dtype=np.int64).reshape(digits).T.flatten()
            with contextlib.suppress(Exception):  # the normal draws warn of a compiler that fails
                self._routine = native.routine(f"fourier {length}", lambda: _module(length))

    def __call__(self, values: Complex) -> Complex:
        rows, length = self._factors.shape
        values = values.reshape(rows, length)
        if self._routine is None:
            return fft.fft(values * self._factors, overwrite_x=True).T[: self._kept]
        # Rows that lie a power of two apart would push one another out of the cache.
        out, room = aligned(self._kept, 2 * rows + _WIDTH), aligned(length, _WIDTH)
        values = values if values.strides[1] == values.itemsize else values.copy()
        sizes = rows, self._kept, values.strides[0] // 8, out.shape[1]
        arrays = values, self._factors, self._roots, self._bit_reversed, room, out
        self._routine(*sizes, *(array.ctypes.data for array in arrays))
        return out.view(complex)[:, :rows]


def _times(z: Value, real: Value, imaginary: Value) -> Value:
    signs = Value(z.code, ir.VectorType(FLOAT, _WIDTH)([-1.0, 1.0] * _ROWS))
    swapped = z.pick([i ^ 1 for i in range(_WIDTH)])
    return z.code.intrinsic("fmuladd", swapped, signs * imaginary, z * real)


def _butterflies(values: Sequence[Value], roots: Memory, root: Value, gap: int) -> list[Value]:
    """Decimation in frequency. The pairs take the roots from number ``root``, ``gap`` apart."""
    if not (half := len(values) // 2):
        return list(values)
    sums, differences = [], []
    for k, (a, b) in enumerate(zip(values, values[half:], strict=False)):
        place = 2 * (root + k * gap)
        sums.append(a + b)
        differences.append(_times(a - b, roots.load(place), roots.load(place + 1)))
    parts = (_butterflies(part, roots, 2 * root, 2 * gap) for part in (sums, differences))
    return [value for part in parts for value in part]


def _transform(code: Code, room: Memory, roots: Memory, length: int) -> None:
    """In place, two halvings at a time. The result is in bit-reversed order."""
    span = length
    while span > 1:
        radix = min(span, 4)
        part = span // radix
        with code.loop(length, span) as first, code.loop(part) as j:
            places = [(first + j + k * part) * _WIDTH for k in range(radix)]
            values = [room.load(place, _WIDTH) for place in places]
            results = _butterflies(values, roots, j * (length // span), length // radix)
            for place, result in zip(places, results, strict=True):
                room.store(place, result)
        span = part


def _module(length: int) -> ir.Module:
    code = Code()
    sizes = "rows", "kept", "values_row", "out_row"
    frame = code.arguments([*sizes, "values", "factors", "roots", "order", "room", "out"])
    values, factors, roots, room, out = (
        code.memory(frame[name]) for name in ("values", "factors", "roots", "room", "out")
    )
    with code.loop(frame["rows"], _ROWS) as first:
        with code.loop(_ROWS) as row, code.loop(length, _ROWS) as column:
            factor = factors.load(2 * ((first + row) * length + column), _WIDTH)
            place = (first + row) * frame["values_row"] + 2 * column
            parts = (factor.pick([i & ~1 | k for i in range(_WIDTH)]) for k in range(2))
            products = _times(values.load(place, _WIDTH), *parts)
            for k in range(_ROWS):
                room.store((column + k) * _WIDTH + 2 * row, products.pick([2 * k, 2 * k + 1]))
        _transform(code, room, roots, length)
        with code.loop(frame["kept"]) as i:
            place = code.memory(frame["order"], INTEGER).load(i) * _WIDTH
            out.store(i * frame["out_row"] + 2 * first, room.load(place, _WIDTH))
    return code.finish()
