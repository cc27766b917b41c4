import numpy as np
import pytest
from scipy import special

from strongorder._jit.compiler.functions import UserFunction
from strongorder._jit.compiler.pointwise import Pointwise

RNG = np.random.default_rng(0)
EVERY_SCALE = RNG.choice([-1, 1], 50_000) * 10 ** RNG.uniform(-320, 308, 50_000)


def apply(function, *x):
    block = np.array(x, float)[:, None]
    user = UserFunction("g", lambda v: function(*v), {"v": (len(x),)}, ())
    compiled, out = Pointwise(user, np.ones((len(x), 1, 1))), np.empty((1, *block.shape[1:]))
    assert compiled.is_compiled
    compiled(out, block)
    return out[0, 0]


@pytest.mark.parametrize(
    "name, reference, x",
    [
        ("exp", np.exp, np.append(RNG.uniform(-745, 709.78, 50_000), RNG.normal(size=50_000))),
        ("log", np.log, np.append(10 ** RNG.uniform(-300, 300, 9999), RNG.random(9999))),
        ("log", np.log, 1 - np.arange(100) * 2.0**-52),
        ("log", np.log, np.abs(EVERY_SCALE)),
        ("tanh", np.tanh, np.append(EVERY_SCALE, RNG.normal(size=50_000))),
        ("cbrt", special.cbrt, np.append(EVERY_SCALE, [5e-324, np.finfo(float).max, 8, -27])),
        ("sin", np.sin, np.append(EVERY_SCALE[abs(EVERY_SCALE) < 1e14], np.arange(999) * np.pi)),
        (
            "cos",
            np.cos,
            np.append(EVERY_SCALE[abs(EVERY_SCALE) < 1e14], np.arange(999) * np.pi / 2),
        ),
    ],
)
def test_within_a_few_units_in_the_last_place(name, reference, x):
    np.testing.assert_array_max_ulp(apply(getattr(np, name), x), reference(x), maxulp=8)


@pytest.mark.parametrize("name", ["exp", "sin", "cos", "cbrt", "log", "tanh"])
def test_special_values(name):
    x = np.array([np.nan, np.inf, -np.inf, 0.0, 709.9, 1e5, -746, -1e5])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(apply(getattr(np, name), x), expected, rtol=2e-15)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_huge_angles_stay_bounded(name):
    assert np.all(np.abs(apply(getattr(np, name), EVERY_SCALE)) <= 1)


def test_powers():
    special = [np.nan, np.inf, -np.inf, 0.0, 1.0, 2.0, -2.0, 3.0, -3.0, 0.3, -0.3]
    x, y = (grid.ravel() for grid in np.meshgrid(special, special))
    x, y = np.append(x, RNG.lognormal(0, 3, 9999)), np.append(y, RNG.normal(size=9999))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(apply(np.power, x, y), x**y, rtol=2e-14)
