import math
import types
import warnings

import numba
import numpy as np
import pytest
from models import problem, slope, suite
from scipy import special

import strongorder as so
from strongorder._jit.compiler import native

RATE = 1.0
RATES = np.array([1.0])
settings = types.ModuleType("settings")
settings.rate = 1.0


def helper():
    return RATE


@numba.njit
def jitted_helper():
    return RATE


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x, y: RATE,
        numba.njit(lambda t, x, y: RATE),
        lambda t, x, y: helper(),
        lambda t, x, y: jitted_helper(),
        lambda t, x, y: RATES[0],
        lambda t, x, y: settings.rate,
    ],
    ids=["global", "njit", "helper", "njit helper", "array", "module"],
)
@pytest.mark.filterwarnings("error")
def test_a_changed_global_is_never_stale(f, monkeypatch):
    for value in (2.0, 3.0):
        monkeypatch.setitem(globals(), "RATE", value)
        RATES[0] = settings.rate = value
        assert slope(f) == value


def test_a_changed_closure_is_never_stale():
    rate = 2.0

    def f(t, x, y):
        return rate

    assert slope(f) == 2
    rate = 3.0
    assert slope(f) == 3


def test_a_changed_global_in_a_noise_is_never_stale(monkeypatch):
    noise = so.Transport(lambda t, r: RATE, 0)
    for value in (2.0, 3.0):
        monkeypatch.setitem(globals(), "RATE", value)
        assert noise.sample([0, 1])[0, 1] == value


@pytest.mark.parametrize(
    "method", [so.Euler(), so.StepMethod(lambda f, t, dt, x, y, z: f(t, x, y))]
)
def test_noises_meshes_and_parameters_share_one_kernel(method):
    def f(t, x, y, rate):
        return rate

    assert so.solve(problem(so.Wiener(), f, 0, args=(2.0,)), 2, method).x[0, -1] == 2
    before = set(native._loaded)
    assert so.solve(problem(so.PoissonStep(1, 1), f, 0, args=(3.0,)), 3, method).x[0, -1] == 3
    assert set(native._loaded) <= before


@pytest.mark.filterwarnings("error")
def test_arrays_lists_functions_and_defaults_as_parameters():
    def f(t, x, y, array, items, function, default=8.0):
        return array[0] + items[1] + function(2.0) + default

    assert slope(f, args=(np.ones(1), [0.0, 2.0], lambda v: v * v)) == 15


@pytest.mark.filterwarnings("error")
def test_elementary_functions_take_numbers_and_arrays():
    def f(t, x, y):
        return math.sin(1.0 + x) + np.cos(2) + np.exp(np.ones(2)).sum() + np.cbrt(-8.0 + x)

    assert slope(f) == pytest.approx(math.sin(1) + math.cos(2) + 2 * math.e - 2, rel=1e-14)


def test_what_cannot_compile_runs_with_one_warning():
    def f(t, x, y):
        return -x + y + 0 * special.logsumexp([x]) if t < 0 else -x + y

    options = {"samples": 4, "target_steps": 256, "look_further": False}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = suite(f=f, **options).run()
    assert [warning.category for warning in caught] == [so.UncompiledWarning]
    assert "scipy's logsumexp" in str(caught[0].message)
    assert (caught[0].filename, caught[0].lineno) == (__file__, f.__code__.co_firstlineno + 1)
    np.testing.assert_allclose(result.errors, suite(**options).run().errors, rtol=1e-9)


def test_a_refusal_with_no_line_of_its_own_points_at_the_function():
    def f(t, x, y):
        return len(f"{y:.1f}") - x

    with pytest.warns(so.UncompiledWarning, match="into text") as caught:
        so.solve(problem(f=f), 4)
    assert (caught[0].filename, caught[0].lineno) == (__file__, f.__code__.co_firstlineno)


@pytest.mark.filterwarnings("error")
def test_recursion_on_plain_numbers_compiles():
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    assert slope(lambda t, x, y: factorial(3)) == 6


def test_a_function_that_keeps_a_log_runs_uncompiled_and_finds_only_numbers_in_it():
    seen = []

    def f(t, x, y):
        seen.append(x)
        return 1.0

    with pytest.warns(so.UncompiledWarning, match="changes a list"):
        so.solve(problem(f=f, x0=0), 100)
    assert len(seen) >= 100 and all(np.asarray(x).dtype == float for x in seen)


def test_an_uncompiled_function_keeps_its_side_effects():
    calls = 0

    def f(t, x, y):
        nonlocal calls
        calls += 1
        return float(str(x))

    with pytest.warns(so.UncompiledWarning):
        slope(f)
    assert calls > 0


class Mine(Exception):
    pass


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("onset", [-1.0, 0.5])
def test_an_exception_arrives_intact(onset, threads):
    def f(t, x, y, onset):
        if t > onset:
            raise Mine(f"past {onset}")
        return x

    with pytest.raises(Mine, match=f"^past {onset}$") as caught:
        so.ConvergenceSuite(problem(f=f, args=(onset,))).run(threads=threads)
    assert caught.traceback[-1].name == "f"
