"""NumPy's warnings about zeros and overflows never leak from this package."""

import contextlib

import numpy as np
import pytest
from matplotlib import pyplot

import strongorder as so

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PROBLEMS = {
    "linear": so.RODE(lambda t, x, y: y - x, 1, so.Wiener()),
    "zero": so.RODE(lambda t, x, y: 0 * x, 0, so.Wiener()),
    "exploding": so.RODE(lambda t, x, y: 9 * x * x + y, 1, so.Wiener()),
    "huge": so.RODE(lambda t, x, y: x + y, 1e200, so.Wiener()),
}
OPTIONS = {}, {"steps": [4, 8], "look_further": False}, {"weak": lambda x: x}


def use(result):
    result.check(1), result.check(0.5, interval="bonferroni", at_least=True), result.table()
    stored = so.ConvergenceResult.from_json(result.to_json())
    assert stored.check(1).status == result.check(1).status
    pyplot.close(result.plot(slopes=[1]).figure)


@pytest.mark.parametrize("name", PROBLEMS)
def test_suites_with_one_sample(name):
    for options in OPTIONS:
        use(so.ConvergenceSuite(PROBLEMS[name], samples=1, max_work=2e7, **options).run())


@pytest.mark.parametrize(
    "errors, stderrs",
    [
        ([1, 0, 1], [np.inf, 1, 0]),
        ([1e300, 1e-300, 1e-310], None),
        ([[1, 0.5, 0.25]], None),
        ([[1e308, 1e308, 1e307]] * 40, None),
    ],
)
def test_extreme_tables(errors, stderrs):
    use(so.estimate_order([0.1, 0.05, 0.025], errors, stderrs))


@pytest.mark.parametrize("noise", [so.Wiener() * 1e308 * 1e308, so.Wiener() * 1e200])
def test_extreme_noises(noise):
    assert not np.abs(noise.sample([0, 1], 64)).max() < 1e199
    with contextlib.suppress(AssertionError):
        so.check_noise(noise, mean=0, variance=1, covariance=min, samples=1000)
