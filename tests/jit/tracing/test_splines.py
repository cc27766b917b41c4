"""SciPy's splines are traced to the values that SciPy gives, inside their knots and beyond."""

import numpy as np
import pytest
from scipy import interpolate

from strongorder._jit.compiler import crosscheck
from strongorder._jit.compiler.functions import UserFunction
from strongorder._jit.compiler.pointwise import Pointwise

GRID = np.array([0.0, 0.1, 0.35, 0.5, 0.6, 0.9, 1.0])
VALUES = np.sin(2 * np.pi * GRID).round(12)
ROWS = np.array([VALUES, GRID**2])
B_SPLINE = interpolate.make_interp_spline(GRID, VALUES)
FITPACK = interpolate.InterpolatedUnivariateSpline(GRID, VALUES)
KNOTS_AND_WEIGHTS = interpolate.splrep(GRID, VALUES)
SPLINES = {
    "a B-spline": B_SPLINE,
    "its derivative": lambda x: B_SPLINE(x, 2) + B_SPLINE.derivative()(x) + B_SPLINE(x, nu=4),
    "without extrapolation": lambda x: B_SPLINE(x, extrapolate=False),
    "a periodic B-spline": interpolate.make_interp_spline(GRID, VALUES, bc_type="periodic"),
    "a B-spline of vectors": interpolate.make_interp_spline(GRID, ROWS, 1, axis=1),
    "a smoothing spline": interpolate.make_smoothing_spline(GRID, VALUES, lam=1e-3),
    "FITPACK's": lambda x: FITPACK(x) + FITPACK(x, 1) + FITPACK.antiderivative()(x),
    "with zeros beyond": interpolate.UnivariateSpline(GRID, VALUES, s=0.1, ext="zeros"),
    "constant beyond": interpolate.UnivariateSpline(GRID, VALUES, k=2, s=0, ext=3),
    "raising beyond": interpolate.UnivariateSpline(GRID, VALUES, s=0, ext="raise"),
    "splev": lambda x: interpolate.splev(x, KNOTS_AND_WEIGHTS, der=1),
    "Bernstein's form": interpolate.BPoly.from_derivatives(GRID, ROWS.T),
    "time on the second axis": lambda x, s=interpolate.CubicSpline(GRID, ROWS, axis=1): (  # noqa: B008
        s(np.array([x, x / 2, x / 3]))[:, 1]
    ),
    "interp1d": interpolate.interp1d(GRID, VALUES),
    "interp1d with fill values": interpolate.interp1d(
        GRID, ROWS, "cubic", bounds_error=False, fill_value=(-1, [2, 3])
    ),
    "interp1d beyond": interpolate.interp1d(GRID, VALUES, fill_value="extrapolate"),
}


@pytest.mark.parametrize("name", SPLINES)
def test_a_traced_spline_is_scipys(name, monkeypatch):
    monkeypatch.setattr(crosscheck, "once", lambda *_: True)
    spline = SPLINES[name]
    user = UserFunction("g", lambda x: spline(x), {"x": ()}, np.shape(spline(0.5)))
    compiled = Pointwise(user, np.full((1, 1, 1), 0.5), warns=False)
    assert compiled.is_compiled
    for x in (-0.7, *GRID, 0.05, 0.77, 1.3):
        out, block = np.empty((compiled.width, 1, 1)), np.full((1, 1, 1), x)
        try:
            expected = np.ravel(spline(x))
        except ValueError:
            with pytest.raises(ValueError, match=r"range|bounds|outside|domain"):
                compiled(out, block)
        else:
            compiled(out, block)
            np.testing.assert_allclose(out.ravel(), expected, atol=1e-11)
