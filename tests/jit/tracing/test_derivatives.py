"""Each derivative at its special points, against difference quotients of the function itself."""

import numpy as np
import pytest
from scipy import interpolate, special

import strongorder as so

KNOTS = np.linspace(0, 2 * np.pi, 9)
PERIODIC = interpolate.CubicSpline(KNOTS, np.sin(KNOTS).round(12), bc_type="periodic")
#: Each is a function, and points at which it is differentiable.
CASES = {
    "logaddexp": (lambda x: np.logaddexp(0, x) + np.logaddexp(2 * x, x), [0, -0.0, 1]),
    "exprel": (special.exprel, [0, 1e-12, -1e-7, 0.00999, 0.01001, 3]),
    "remainder": (lambda x: np.sin(x % (2 * np.pi)), [0, -0.0, 2 * np.pi, -2 * np.pi]),
    "negative modulus": (lambda x: np.sin(x % -(2 * np.pi)), [0, 2 * np.pi]),
    "periodic spline": (lambda x: PERIODIC(x), [0, 2 * np.pi, -1]),
    "signed logarithm": (lambda x: np.sign(x) * np.log1p(abs(x)), [0, -0.0, -2]),
    "shifted sign": (lambda x: np.sign(1 - x) * np.expm1(abs(1 - x)), [1]),
    "polynomial": (lambda x: sum(c * x**k for k, c in enumerate([1.0, 2.0, 3.0])), [0]),
    "expit": (lambda x: x + special.expit(1000 * x), [-1, -0.705, 1]),
    "own sigmoid": (lambda x: x + 1 / (1 + np.exp(-1000 * x)), [-1, -0.705]),
    "power of a root": (lambda x: x + x * x * np.sqrt(abs(x)), [0]),
    "square of a norm": (lambda x: x + np.hypot(x, 2 * x) ** 2, [0]),
    "zero to a power": (lambda x: x + (0 * x) ** (2 + x), [0]),
}


@pytest.mark.parametrize("function, points", CASES.values(), ids=CASES)
def test_a_derivative_is_right_wherever_there_is_one(function, points):
    df, h = so.ODE(lambda t, x: function(x), x0=0.5).df, 1e-7
    for x in np.array(points, float):
        with np.errstate(all="ignore"):
            quotient = (function(x + h) - function(x - h)) / (2 * h)
        assert df(0.0, x) == pytest.approx(quotient, abs=1e-6), x


def test_an_infinite_slope_is_not_hidden():
    assert not np.isfinite(so.ODE(lambda t, x: np.sqrt(x) * np.sqrt(x), x0=1).df(0.0, 0.0))
    assert so.ODE(lambda t, x: x * np.sqrt(x), x0=1).df(0.0, 0.0) == 0


def test_a_sign_that_does_not_depend_on_the_state_keeps_its_zero():
    assert so.RODE(lambda t, x, y: x * np.sign(y), 1, so.Wiener()).df(0.0, 1.0, 0.0) == 0
