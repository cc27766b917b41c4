"""Normal draws in SIMD lanes: xoshiro256++ (Blackman and Vigna, 2021) and Box-Muller."""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..arrays import LANES, Array, aligned
from ..compiler.elementary import ONE, SIGN, U, log_positive, sin_cos_octant
from ..compiler.intrinsics import from_bits, stack_array, to_bits
from ..compiler.jit import cached_kernel, inlined

# Draws are made in stages over a small tile. In one long loop, each waits on its own logarithm.
_PAIRS = 8
_TILE = _PAIRS * LANES
_NARROW_ROWS = 2048
_new_states = stack_array((4, LANES), types.uint64)
_new_words = stack_array((2, _TILE), types.uint64)
_new_tiles = stack_array((3, _TILE))
_new_levels = stack_array((LANES,))


@inlined
def xoshiro(s0: Any, s1: Any, s2: Any, s3: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The next 64 bits, followed by the next state."""
    total = s0 + s3
    bits = ((total << U(23)) | (total >> U(41))) + s0
    s2 ^= s0
    s3 ^= s1
    return bits, s0 ^ s3, s1 ^ s2, s2 ^ (s1 << U(17)), (s3 << U(45)) | (s3 >> U(19))


@inlined
def log_uniform(word: Any) -> float:
    """The logarithm of a 52-bit uniform on (0, 1]. It lets a normal reach 8.49."""
    return log_positive(2.0 - from_bits((word >> U(12)) | ONE))


@inlined
def box_muller(logarithm: float, word: Any) -> tuple[float, float]:
    """Two standard normals, from the logarithm of a uniform and a word for the angle."""
    radius = math.sqrt(abs(logarithm))
    # (cos + sin, cos - sin) sweeps one quadrant at length sqrt(2). Two spare bits pick the signs.
    sin, cos = sin_cos_octant((from_bits((word >> U(12)) | ONE) - 1.5) * (math.pi / 2))
    return (
        from_bits(to_bits(radius * (cos + sin)) ^ (word << U(63))),
        from_bits(to_bits(radius * (cos - sin)) ^ ((word << U(62)) & SIGN)),
    )


def autoregress(out: Array, levels: Array, states: NDArray[np.uint64], law: Array) -> None:
    """Fill each row of ``out`` by ``level = keep * level + shift + spread * normal``.

    ``law`` comes from :func:`step_law`. ``levels`` and ``states`` carry on to the next call.
    """
    if out.shape[1] == LANES:
        _autoregress(out, levels, states, law)
        return
    wide = aligned(min(len(out), _NARROW_ROWS), LANES)  # a fixed width makes the kernel faster
    for first in range(0, len(out), _NARROW_ROWS):
        narrow = out[first : first + _NARROW_ROWS]
        _autoregress(wide[: len(narrow)], levels, states, law[first:])
        narrow[:] = wide[: len(narrow), : out.shape[1]]


@cached_kernel
def _autoregress(out: Array, levels: Array, states: NDArray[np.uint64], law: Array) -> None:
    rows = len(out)
    s, y = _new_states(), _new_levels()  # stack copies cannot alias out
    words, tiles = _new_words(), _new_tiles()
    for lane in range(LANES):
        y[lane] = levels[lane]
        for k in range(4):
            s[k, lane] = states[k, lane]
    for first in range(0, rows, 2 * _PAIRS):
        for pair in range(_PAIRS):
            for lane in range(LANES):
                i = pair * LANES + lane
                words[0, i], a, b, c, d = xoshiro(s[0, lane], s[1, lane], s[2, lane], s[3, lane])
                words[1, i], s[0, lane], s[1, lane], s[2, lane], s[3, lane] = xoshiro(a, b, c, d)
        for i in range(_TILE):
            tiles[2, i] = log_uniform(words[0, i])
        for i in range(_TILE):
            tiles[0, i], tiles[1, i] = box_muller(tiles[2, i], words[1, i])
        for j in range(rows - first if rows - first < 2 * _PAIRS else 2 * _PAIRS):
            row = np.uint64(first + j)
            keep, shift, spread = law[row, 0], law[row, 1], law[row, 2]
            for lane in range(LANES):
                normal = tiles[j & 1, (j >> 1) * LANES + lane]
                out[row, lane] = y[lane] = keep * y[lane] + shift + spread * normal
    for lane in range(LANES):
        levels[lane] = y[lane]
        for k in range(4):
            states[k, lane] = s[k, lane]


def step_law(rows: int, *, keep: Any = 1.0, shift: Any = 0.0, spread: Any = 0.0) -> Array:
    """The coefficients of ``rows`` steps, each a number or one value a step."""
    law = np.empty((rows, 3))
    law[:, 0], law[:, 1], law[:, 2] = keep, shift, spread
    return law
