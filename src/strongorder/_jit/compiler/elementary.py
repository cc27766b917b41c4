"""exp, log, pow, tanh, sin, cos and cbrt on SIMD vectors, where the C library takes one number.

They are polynomials on a reduced argument, good to a few units in the last place.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .values import Value, Variable

SIGN = -(1 << 63)
ONE = 1023 << 52
_MANTISSA = (1 << 52) - 1
_TINY, _INFINITY = 23 << 52, 2047 << 52  # the bits of 2**-1000 and of infinity

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_MIDDLE, _PI_LOW = 1.2246467991473532e-16, -2.9947698097183397e-33
_SQRT_HALF = 0x3FE6A09E667F3BCD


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


def _fused(a: Value | float, b: Value | float, c: Value | float) -> Value:
    """``a * b + c``, with one rounding where the CPU has that."""
    code = next(value.code for value in (a, b, c) if isinstance(value, Value))
    return code.intrinsic("fmuladd", a, b, c)


def _polynomial(x: Value, coefficients: Sequence[Value | float]) -> Value:
    """Horner's scheme in the square, for the even and the odd terms side by side.

    Half as many operations then wait on one another.
    """
    square = x * x if len(coefficients) > 2 else x
    even, odd = (
        functools.reduce(lambda total, c: _fused(total, square, c), reversed(coefficients[k::2]))
        for k in range(2)
    )
    return _fused(odd, x, even)


def _clipped(x: Value, low: float, high: float) -> Value:
    x = (x > high).where(high, x)
    return (x < low).where(low, x)


def _power_of_two(exponent: Value) -> Value:
    return (((exponent + _ROUNDER).bits() << 52) + ONE).from_bits()


def _in_octaves(x: Value) -> tuple[Value, Value]:
    """``k`` and a small ``r`` with ``x = k log 2 + r``."""
    k = _fused(x, 1 / _LN2_HIGH, _ROUNDER) - _ROUNDER
    return k, _fused(k, -_LN2_LOW, _fused(k, -_LN2_HIGH, x))


def exp(x: Value) -> Value:
    k, reduced = _in_octaves(_clipped(x, -746.0, 710.0))
    # Two factors, because 2**k alone leaves the range where the result does not.
    half = _fused(k, 0.5, _ROUNDER) - _ROUNDER
    return _polynomial(reduced, _EXP) * _power_of_two(half) * _power_of_two(k - half)


def tanh(x: Value) -> Value:
    size = abs(x)
    k, reduced = _in_octaves(2.0 * (size > 20.0).where(20.0, size))
    scale = _power_of_two(k)
    rise = _fused(scale, reduced * _polynomial(reduced, _EXP[1:]), scale - 1.0)  # exp(2x) - 1
    return x.code.intrinsic("copysign", rise / (rise + 2.0), x)


def log_reduction(x: Value, octaves: Value | float = 0.0) -> tuple[Value, Value]:
    """A whole ``k`` and a small ``s`` such that ``x / 2**octaves = 2**k (1 + s) / (1 - s)``."""
    shifted = x.bits() + (ONE - _SQRT_HALF)
    exponent = ((shifted >> 52) | (1075 << 52)).from_bits() - (octaves + (2.0**52 + 1023))
    mantissa = ((shifted & _MANTISSA) + _SQRT_HALF).from_bits()
    return exponent, (mantissa - 1.0) / (mantissa + 1.0)


def log_series(k: Value, s: Value) -> Value:
    """The logarithm of ``2**k (1 + s) / (1 - s)``."""
    return _fused(k, math.log(2), s * _polynomial(s * s, _ATANH))


def log_positive(x: Value, octaves: Value | float = 0.0) -> Value:
    """The logarithm of ``x / 2**octaves``, for a positive, finite ``x`` that is not subnormal."""
    return log_series(*log_reduction(x, octaves))


def _patched(usual: Value, general: Callable[..., Value], x: Value, *others: Value) -> Value:
    """``usual``, unless ``x`` is tiny, negative or not finite in some lane, which is slow."""
    value, code = Variable(usual), x.code
    with code.when((((x.bits() - _TINY) ^ SIGN) >= (_INFINITY - _TINY + SIGN)).any()):
        value.set(code.out_of_line(general, x, *others))
    return value.get()


def log(x: Value) -> Value:
    return _patched(log_positive(x), _any_log, x)


def _any_log(x: Value) -> Value:
    is_tiny = x < 2.0**-1000
    value = log_positive(is_tiny.where(x * 2.0**100, x), is_tiny.where(100.0, 0.0))
    edge = (x < 0.0).where(math.nan, x.equals(0.0).where(-math.inf, x))
    return ((x > 0.0) & (x < math.inf)).where(value, edge)


def pow(x: Value, y: Value) -> Value:
    """The error grows with ``y log x``, to 2e-13 at the ends of the range of floats."""
    usual = x.equals(1.0).where(1.0, exp(y * log_positive(x)))
    return _patched(usual, _any_pow, x, y)


def _any_pow(x: Value, y: Value) -> Value:
    code = x.code
    size = exp(y * _any_log(abs(x)))
    is_whole = code.intrinsic("floor", y).equals(y)
    is_odd = is_whole & code.intrinsic("floor", y * 0.5).differs(y * 0.5)
    signed = is_odd.where(code.intrinsic("copysign", size, x), size)
    value = ((x < 0.0) & (x > -math.inf) & ~is_whole).where(math.nan, signed)
    return (y.equals(0.0) | x.equals(1.0)).where(1.0, value)


def sin_cos_octant(x: Value) -> tuple[Value, Value]:
    """The sine and cosine of an angle of at most pi/4 in size."""
    return x * _polynomial(x * x, _SIN_OCTANT), _polynomial(x * x, _COS_OCTANT)


def _shifted_sine(x: Value, shift: float) -> Value:
    """sin(x + shift * pi). Past 1e14, the error grows to that of rounding x itself."""
    rounded = _fused(x, 1 / math.pi, shift) + _ROUNDER
    turns, r = shift - (rounded - _ROUNDER), x
    for part in (math.pi, _PI_MIDDLE, _PI_LOW):
        r = x.code.intrinsic("fma", turns, part, r)
    r = (abs(r) > 2.0).where(x - x + 1.0, r)  # x is too large to have a phase, or infinite
    value = _clipped(_fused(r * (r * r), _polynomial(r * r, _SIN_TAIL), r), -1.0, 1.0)
    return (value.bits() ^ (rounded.bits() << 63)).from_bits()


def sin(x: Value) -> Value:
    return _shifted_sine(x, 0.0)


def cos(x: Value) -> Value:
    return _shifted_sine(x, 0.5)


def cbrt(x: Value) -> Value:
    size = abs(x)
    is_small = size < 1.0
    a = size * is_small.where(2.0**162, 2.0**-162)  # away from both ends of the range
    # A third of the exponent bits gives a**(-1/3) within 4%. Two quartic steps finish it.
    y = ((0x553EF0FF << 32) - (((a.bits() >> 32) * 0x55555556) >> 32 << 32)).from_bits()
    for _ in range(2):
        miss = _fused(-(a * y), y * y, 1.0)
        y = _fused(y * miss, _polynomial(miss, _INVERSE_CBRT), y)
    root = a * y * y
    root = _fused(_fused(-root, root * root, a), y * y * (1 / 3), root)
    root = x.code.intrinsic("copysign", root * is_small.where(2.0**-54, 2.0**54), x)
    return ((size > 0.0) & (size < math.inf)).where(root, x)


VECTORISED: dict[str, Callable[..., Value]] = {
    function.__name__: function for function in (exp, log, pow, tanh, sin, cos, cbrt)
}
