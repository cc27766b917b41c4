"""Normal draws in SIMD lanes: xoshiro256++ (Blackman and Vigna, 2021) and Box-Muller."""

import functools
import math
import warnings

import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike, NDArray

from ...arrays import LANES, Array, Shape, aligned
from ..compiler import native
from ..compiler.elementary import ONE, SIGN, log_reduction, log_series, sin_cos_octant
from ..compiler.fallback import UncompiledWarning
from ..compiler.lanes import NARROWEST
from ..compiler.values import INTEGER, Code, Value, Variable
from .streams import Stream

# Draws are made in stages over a small tile. In one long loop, each waits on its own logarithm.
_PAIRS = 8
_NARROW_ROWS = 2048
# A call for this many rows outweighs its own overhead.
_LONG_ROWS = 2**13


def xoshiro(s0: Value, s1: Value, s2: Value, s3: Value) -> tuple[Value, ...]:
    """The next 64 bits, followed by the next state."""
    total = s0 + s3
    bits = ((total << 23) | (total >> 41)) + s0
    s2, s3 = s2 ^ s0, s3 ^ s1
    return bits, s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19)


def uniform(word: Value) -> Value:
    """A 52-bit uniform on (0, 1]. It lets a normal reach 8.49."""
    return 2.0 - ((word >> 12) | ONE).from_bits()


def box_muller(logarithm: Value, word: Value) -> tuple[Value, Value]:
    """Two standard normals, from the logarithm of a uniform and a word for the angle."""
    radius = word.code.intrinsic("sqrt", abs(logarithm))
    # (cos + sin, cos - sin) sweeps one quadrant at length sqrt(2). Two spare bits pick the signs.
    sin, cos = sin_cos_octant((((word >> 12) | ONE).from_bits() - 1.5) * (math.pi / 2))
    return (
        ((radius * (cos + sin)).bits() ^ (word << 63)).from_bits(),
        ((radius * (cos - sin)).bits() ^ ((word << 62) & SIGN)).from_bits(),
    )


def _module(lanes: int) -> ir.Module:
    # Several generators side by side hide the wait for each word. AVX-512 has the registers for
    # four vectors of them, and the others for two.
    registers = native.register_width()
    code, width = Code(), math.gcd(lanes, registers * (4 if registers == 8 else 2))
    frame = code.arguments(["rows", "out", "levels", "states", "law"])
    rows, states = frame["rows"], code.memory(frame["states"], INTEGER)
    out, levels, law = (code.memory(frame[name]) for name in ("out", "levels", "law"))
    radial, angular = (code.stack(_PAIRS * lanes, INTEGER) for _ in range(2))
    exponents, ratios, logarithms = (code.stack(_PAIRS * lanes) for _ in range(3))
    normals, wide = code.stack(2 * _PAIRS * lanes), 2 * min(width, NARROWEST)
    with code.loop(rows, 2 * _PAIRS) as first:
        with code.loop(lanes, width) as lane:
            state = [Variable(states.load(lane + k * LANES, width)) for k in range(4)]
            with code.loop(_PAIRS) as pair:
                for words in (radial, angular):
                    word, *following = xoshiro(*(each.get() for each in state))
                    words.store(pair * lanes + lane, word)
                    for each, value in zip(state, following, strict=True):
                        each.set(value)
            for k, each in enumerate(state):
                states.store(lane + k * LANES, each.get())
        with code.loop(lanes * _PAIRS, wide) as i:
            exponent, ratio = log_reduction(uniform(radial.load(i, wide)))
            exponents.store(i, exponent)
            ratios.store(i, ratio)
        with code.loop(lanes * _PAIRS, wide) as i:
            logarithms.store(i, log_series(exponents.load(i, wide), ratios.load(i, wide)))
        with code.loop(_PAIRS) as pair, code.loop(lanes, width) as lane:
            i = pair * lanes + lane
            for k, drawn in enumerate(
                box_muller(logarithms.load(i, width), angular.load(i, width))
            ):
                normals.store((pair * 2 + k) * lanes + lane, drawn)
        level, left = Variable(levels.load(0, lanes)), rows - first
        with code.loop((left < 2 * _PAIRS).where(left, 2 * _PAIRS)) as j:
            keep, shift, spread = (law.load((first + j) * 3 + k) for k in range(3))
            push = code.intrinsic("fmuladd", spread, normals.load(j * lanes, lanes), shift)
            level.set(code.intrinsic("fmuladd", keep, level.get(), push))
            out.store((first + j) * lanes, level.get())
        levels.store(0, level.get())
    return code.finish()


@functools.cache
def _routine(lanes: int) -> native.Routine | None:
    try:
        return native.routine(f"normals {lanes}", lambda: _module(lanes))
    except Exception as error:  # as from an LLVM that we have not seen
        warnings.warn(
            f"The compiler failed with {error!r}, so NumPy draws the noise. That is slower, and a "
            "seed gives other paths.",
            UncompiledWarning,
            stacklevel=2,
        )
        return None


def autoregress(out: Array, levels: Array, states: NDArray[np.uint64], law: Array) -> None:
    """Fill each row of ``out`` by ``level = keep * level + shift + spread * normal``.

    ``law`` comes from :func:`step_law`. ``levels`` and ``states`` carry on to the next call.
    """
    rows, lanes = out.shape
    padded = -(-lanes // NARROWEST) * NARROWEST
    routine = _routine(padded)
    if routine is None:
        rng = np.random.default_rng(states.ravel())
        for row, (keep, shift, spread) in zip(out, law, strict=False):
            row[:] = levels[:lanes] = (
                keep * levels[:lanes] + shift + spread * rng.normal(size=lanes)
            )
        states[:] = rng.integers(2**63, size=states.shape)
    elif lanes == padded and out.flags.c_contiguous:
        routine(rows, out.ctypes.data, levels.ctypes.data, states.ctypes.data, law.ctypes.data)
    else:
        wide = aligned(min(rows, _NARROW_ROWS), padded)
        for first in range(0, rows, _NARROW_ROWS):
            narrow = out[first : first + _NARROW_ROWS]
            autoregress(wide[: len(narrow)], levels, states, law[first:])
            narrow[:] = wide[: len(narrow), :lanes]


def standard_normals(stream: Stream, shape: Shape, spread: float = 1.0) -> Array:
    """Independent normals, times ``spread``."""
    size = math.prod(shape)
    out = aligned(-(-size // LANES), LANES)
    fill_normals(stream, out, spread)
    return out.reshape(-1)[:size].reshape(shape)


def fill_normals(stream: Stream, out: Array, spread: float) -> None:
    """The same numbers, into an array of shape ``(rows, LANES)``."""
    levels, states = np.zeros(LANES), stream.lane_states()
    law = step_law(min(len(out), _LONG_ROWS), keep=0.0, spread=spread)
    for first in range(0, len(out), _LONG_ROWS):
        autoregress(out[first : first + _LONG_ROWS], levels, states, law)


def step_law(
    rows: int, *, keep: ArrayLike = 1.0, shift: ArrayLike = 0.0, spread: ArrayLike = 0.0
) -> Array:
    """The coefficients of ``rows`` steps, each a number or one value a step."""
    law = np.empty((rows, 3))
    law[:, 0], law[:, 1], law[:, 2] = keep, shift, spread
    return law
