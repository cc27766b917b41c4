"""exp, log, sin, cos and cbrt without branches or calls, so that loops over paths vectorise.

Numba calls the C library for these, one number at a time. Ours are Taylor polynomials on a
reduced argument, good to a few units in the last place.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .intrinsics import fma, from_bits, polynomial, to_bits
from .jit import INLINED, inlined

U = np.uint64
SIGN = U(1 << 63)
MANTISSA = U((1 << 52) - 1)
ONE = U(1023 << 52)

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_MIDDLE, _PI_LOW = 1.2246467991473532e-16, -2.9947698097183397e-33
_SQRT_HALF = U(0x3FE6A09E667F3BCD)


def _economised(taylor: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """Shorten a series on [0, reach] by trading its last terms for Chebyshev polynomials."""
    series = np.array(taylor)
    while len(series) > terms:
        n = len(series) - 1
        chebyshev = np.array(
            [(-4 / reach) ** k * n * math.comb(n + k, 2 * k) / (n + k) for k in range(n + 1)]
        )
        series = (series - series[-1] / chebyshev[-1] * chebyshev)[:-1]
    return tuple(series.tolist())


_EXP = tuple(1 / math.factorial(n) for n in range(14))
# These four are series in the square of the argument.
_SIN = [(-1) ** n / math.factorial(2 * n + 1) for n in range(13)]
_SIN_TAIL = _economised(_SIN[1:], 1.6**2, 9)
_SIN_OCTANT = _economised(_SIN, (math.pi / 4) ** 2, 7)
_COS_OCTANT = _economised([c * (2 * n + 1) for n, c in enumerate(_SIN)], (math.pi / 4) ** 2, 7)
_ATANH = _economised([2 / (2 * n + 1) for n in range(13)], (3 - math.sqrt(8)) ** 2, 7)
_INVERSE_CBRT = (1 / 3, 2 / 9, 14 / 81)


@inlined
def _power_of_two(exponent: float) -> float:
    return from_bits((to_bits(exponent + _ROUNDER) << U(52)) + ONE)


@inlined
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    k = (x * (1 / _LN2_HIGH) + _ROUNDER) - _ROUNDER
    reduced = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # Two factors, because 2**k alone leaves the range where the result does not.
    half = (0.5 * k + _ROUNDER) - _ROUNDER
    return polynomial(reduced, _EXP) * _power_of_two(half) * _power_of_two(k - half)


@inlined
def log_positive(x: float) -> float:
    """The logarithm of a positive, finite number that is not subnormal."""
    shifted = to_bits(x) + (ONE - _SQRT_HALF)
    exponent = from_bits((shifted >> U(52)) | to_bits(2.0**52)) - (2.0**52 + 1023)
    mantissa = from_bits((shifted & MANTISSA) + _SQRT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * 0.6931471805599453 + s * polynomial(s * s, _ATANH)


@inlined
def sin_cos_octant(x: float) -> tuple[float, float]:
    """The sine and cosine of an angle of at most pi/4 in size."""
    return x * polynomial(x * x, _SIN_OCTANT), polynomial(x * x, _COS_OCTANT)


@inlined
def _shifted_sine(x: float, shift: float) -> float:
    """sin(x + shift * pi). Past 1e14, the error grows to that of rounding x itself."""
    rounded = (x * (1 / math.pi) + shift) + _ROUNDER
    turns = shift - (rounded - _ROUNDER)
    r = fma(turns, _PI_LOW, fma(turns, _PI_MIDDLE, fma(turns, math.pi, x)))
    r = x - x + 1.0 if abs(r) > 2.0 else r  # x is too large to have a phase, or infinite
    value = r + r * (r * r) * polynomial(r * r, _SIN_TAIL)
    value = 1.0 if value > 1.0 else value
    value = -1.0 if value < -1.0 else value
    return from_bits(to_bits(value) ^ (to_bits(rounded) << U(63)))


@inlined
def sin(x: float) -> float:
    return _shifted_sine(x, 0.0)


@inlined
def cos(x: float) -> float:
    return _shifted_sine(x, 0.5)


@inlined
def cbrt(x: float) -> float:
    size = abs(x)
    a = size * (2.0**162 if size < 1.0 else 2.0**-162)  # away from both ends of the range
    # A third of the exponent bits gives a**(-1/3) within 4%. Two quartic steps finish it.
    y = from_bits(U(0x553EF0FF << 32) - (((to_bits(a) >> U(32)) * U(0x55555556)) >> U(32) << U(32)))
    miss = 1.0 - a * y * y * y
    y += y * miss * polynomial(miss, _INVERSE_CBRT)
    miss = 1.0 - a * y * y * y
    y += y * miss * polynomial(miss, _INVERSE_CBRT)
    root = a * y * y
    root += (a - root * root * root) * (y * y * (1 / 3))
    root = math.copysign(root * (2.0**-54 if size < 1.0 else 2.0**54), x)
    return root if (size > 0.0) & (size < math.inf) else x


def _stand_in(original: Any, ours: Any) -> Callable[[Any], Any]:
    """A function that is ours for a float, and the original for arrays and other types."""

    def stand_in(x: Any) -> Any:
        return original(x)

    @overload(stand_in, jit_options=INLINED)
    def choose(x):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        chosen = ours if x == types.float64 else original
        return lambda x: chosen(x)

    return stand_in


#: What a user's compiled function calls in place of NumPy's and math's functions.
STAND_INS = {
    getattr(module, ours.__name__): _stand_in(getattr(np, ours.__name__), ours)
    for ours in (exp, sin, cos, cbrt)
    for module in (np, math)
}
