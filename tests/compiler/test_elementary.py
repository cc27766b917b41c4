import numpy as np
import pytest
from scipy import special

from strongorder.compiler import elementary
from strongorder.compiler.jit import kernel

RNG = np.random.default_rng(0)
EVERY_SCALE = RNG.choice([-1, 1], 50_000) * 10 ** RNG.uniform(-320, 308, 50_000)


def apply(function, x):
    @kernel
    def loop(x, out):
        for i in range(len(x)):
            out[i] = function(x[i])

    out = np.empty(len(x))
    loop(np.asarray(x, float), out)
    return out


@pytest.mark.parametrize(
    "name, reference, x",
    [
        ("exp", np.exp, np.append(RNG.uniform(-745, 709.78, 50_000), RNG.normal(size=50_000))),
        ("log_positive", np.log, np.append(10 ** RNG.uniform(-300, 300, 9999), RNG.random(9999))),
        ("log_positive", np.log, 1 - np.arange(100) * 2.0**-52),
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
    np.testing.assert_array_max_ulp(apply(getattr(elementary, name), x), reference(x), maxulp=8)


@pytest.mark.parametrize("name", ["exp", "sin", "cos", "cbrt"])
def test_special_values(name):
    x = np.array([np.nan, np.inf, -np.inf, 0.0, 709.9, 1e5, -746, -1e5])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(apply(getattr(elementary, name), x), expected, rtol=2e-15)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_huge_angles_stay_bounded(name):
    assert np.all(np.abs(apply(getattr(elementary, name), EVERY_SCALE)) <= 1)
