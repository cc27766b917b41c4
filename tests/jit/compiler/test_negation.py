"""``~`` on a comparison of numbers, in functions that run in Python."""

import functools

import numba
import numpy as np
import pytest

import strongorder as so
from strongorder._jit.compiler.snapshots import interpreted


def below(y, level=0.0):
    return ~(y > level)


def count_and_negate(y):
    return (y > 0) + (y > 1) + 10 * ~(y > 5) + 100 * (type(y) is float)


class Gate:
    def __call__(self, y):
        return ~(y > 0)

    def method(self, y):
        return ~(y > 0)


@pytest.mark.parametrize(
    "function",
    [
        below,
        functools.partial(below, level=0.5),
        Gate(),
        Gate().method,
        lambda y: below(y),
        lambda y: sum(~(each > 0) for each in [y]),
    ],
)
def test_a_comparison_of_numbers_is_negated_however_it_is_reached(function):
    assert [interpreted(function)(y) for y in (-1.0, 1.0)] == [1, 0]


def test_comparisons_beside_a_negation_still_add_up_to_a_count():
    assert interpreted(count_and_negate)(2.0) == 112


def test_integers_and_arrays_are_inverted_as_ever():
    invert = interpreted(lambda value: ~value)
    assert invert(5) == -6 and invert(np.array([True, False])).tolist() == [False, True]


def test_a_function_still_shares_its_state_with_its_helpers():
    calls = 0

    def count():
        nonlocal calls
        calls += 1

    def f(y):
        count()
        return calls + ~(y > 0)

    assert (interpreted(f)(1.0), calls) == (1, 1)


def test_an_uncompiled_coefficient_solves_what_its_plain_spelling_does():
    def terse(t, x, y):
        return float(str(x)) * ((y > 0) + (y > 0.2) - ~(y > 0.1))

    def plain(t, x, y):
        return x * ((y > 0) + (y > 0.2) - (y <= 0.1))

    with pytest.warns(Warning, match="Python"):
        found = so.solve(so.RODE(terse, 1.0, so.Wiener()), 64, seed=3)
    assert found.y.max() > 0.2 and found.y.min() < 0
    assert found.x == pytest.approx(so.solve(so.RODE(plain, 1.0, so.Wiener()), 64, seed=3).x)


def test_an_object_that_a_function_calls_keeps_its_fields():
    gate = Gate()
    gate.gain = 3
    assert interpreted(lambda y: gate.gain * abs(gate(np.float64(y))))(-1.0) == 3


@pytest.mark.parametrize("file", ["/env/site-packages/model.py", "model.py"])
@pytest.mark.parametrize("body", ["~(y > 0)", "~(y > 0) or jit"])
def test_so_it_is_in_an_installed_model_and_beside_the_name_jit(file, body):
    function = eval(compile(f"lambda y: {body}", file, "eval"), {"jit": False})
    assert [interpreted(function)(y) for y in (-1.0, 1.0)] == [1, 0]


class Valve:
    def flow(self, y):
        return 2.0 * self._is_shut(y)

    def _is_shut(self, y):
        return ~(y > 0)

    @staticmethod
    def leak(y):
        return 2.0 * ~(y > 0)


VALVE, GATES = Valve(), [lambda y: 2.0 * ~(y > 0)]
INSTALLED = {}
exec(
    compile(
        "def shut(y): return ~(y > 0)\ndef f(t, x, y): return 2.0 * shut(y)",
        "/env/site-packages/model.py",
        "exec",
    ),
    INSTALLED,
)


def beside_jit(t, x, y, jit=False):
    def shut(y):
        return ~(y > 0)

    return 2.0 * (numba.jit(shut) if jit else shut)(y)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x, y: VALVE.flow(y),
        lambda t, x, y: Valve().flow(y),
        lambda t, x, y: Valve.leak(y),
        lambda t, x, y: GATES[0](y),
        INSTALLED["f"],
        beside_jit,
    ],
)
def test_a_negation_that_cannot_be_replaced_still_negates(f):
    noise = so.Transport(lambda t, r: r * (t - 0.3), 1.0)
    x = so.solve(so.RODE(f, 0.0, noise), steps=4).x
    np.testing.assert_allclose(x, [[0, 0.5, 1, 1, 1]])


class Masked:
    def total(self):
        return np.arange(3.0)[~np.array([True, False, False])].sum()


@pytest.mark.filterwarnings("error")
def test_a_mask_in_a_method_leaves_a_sum_of_comparisons_a_count():
    masked, noise = Masked(), so.Transport(lambda t, r: r, 5.0)
    problem = so.RODE(lambda t, x, y: ((y > 0) + (y > 1)) * masked.total(), 0.0, noise)
    assert so.solve(problem, steps=4).x[0, -1] == pytest.approx(6)
