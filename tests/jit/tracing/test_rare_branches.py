"""What lies on a branch that the check before a run never takes still means what Python means."""

import contextlib
import warnings

import numpy as np
import pytest

import strongorder as so
from strongorder._jit.compiler.functions import UserFunction
from strongorder._jit.compiler.step_loop import StepLoop
from strongorder._jit.tracing import numpy_functions as known

RATES = [1, 2]
MEASURED = np.ma.array([1.0, 999.0], mask=[0, 1])


def adds_at(t, x):
    rate = np.zeros(2)
    np.add.at(rate, [0, 0], 40.0)
    return rate[0]


def puts(t, x):
    rate = np.zeros(2)
    np.put(rate, [0], 40.0)
    return rate[0]


def writes_to_a_positional_out(t, x):
    rate = np.zeros(2)
    np.cumsum(np.ones(2), 0, None, rate)
    return rate[1]


def reads_a_view_later(t, x):
    rate = np.zeros(2)
    flipped = np.flip(rate)
    rate[0] = x[0]
    return flipped[1]


def joins_truths_and_numbers(t, x):
    joined = np.concatenate((x[:1] > -9, x[:1]))
    return joined[0] + joined[0]


def adds_a_shifted_view(t, x):
    total = np.ones(4) * x[0]
    total[1:] += total[:-1]
    return total[3]


def stores_a_float_in_a_list_of_integers(t, x):
    rates = [0, 0]
    rates[0] = 0.7 * x[0]
    return rates[0]


ODD = [adds_at, puts, writes_to_a_positional_out, reads_a_view_later, joins_truths_and_numbers]
ODD += [adds_a_shifted_view, stores_a_float_in_a_list_of_integers]
ODD = {function.__name__: function for function in ODD} | {
    "a sum of truths": lambda t, x: np.sum([x[0] > -9, x[1] > -9]),
    "clip of NaN": lambda t, x: np.clip(np.sqrt(-1 - x[0] ** 2), 0, 2),
    "max of NaN": lambda t, x: np.max([x[0], np.sqrt(-1 - x[0] ** 2), 0.0]),
    "nan_to_num": lambda t, x: np.nan_to_num(np.sqrt(-1 - x * x))[0],
    "the type of an entry": lambda t, x: 1.0 * isinstance(x[0], np.floating),
    "the type of the time": lambda t, x: 1.0 * isinstance(t, np.floating),
    "the type of a list": lambda t, x: 1.0 * isinstance(RATES, list),
    "a mask": lambda t, x: MEASURED.mean(),
    "a negative whole power": lambda t, x: 2 ** -int(4 * t),
    "a large integer": lambda t, x: (int(4 * t) + 3_000_000_019) ** 3 % 7,
    "decimal rounding": lambda t, x: round(0.15 + 0 * t, 1),
    "floor division by 0": lambda t, x: np.tanh(x[0] // 0),
    "a dtype": lambda t, x: 1.0 * (x.dtype == np.float64),
    "a median of NaN": lambda t, x: np.median(np.array([np.sqrt(-x[0]), 1.0, 2.0])),
    "a range with an infinite step": lambda t, x: np.arange(1.0, 2.0, np.inf * x[0]).sum(),
}


@pytest.mark.parametrize("size", [2, 33], ids=["small", "large"])
@pytest.mark.parametrize("odd", ODD.values(), ids=ODD)
@pytest.mark.slow
def test_each_route_agrees_with_python(odd, size, monkeypatch):
    monkeypatch.setattr(StepLoop, "_agrees", lambda *_: True)

    def f(t, x, y):
        return 0 * np.roll(x, 1) + (odd(t, x) if 0.48 < t < 0.51 else 0.0)

    with warnings.catch_warnings(action="ignore"):
        found = so.solve(so.RODE(f, [1.5] * size, so.Wiener()), 200)
        x = np.full(size, 1.5)
        for t in found.t[:-1].tolist():
            x = x + f(t, x, 0.0) / 200
    np.testing.assert_allclose(found.x[0, -1], x, rtol=1e-12)


@pytest.mark.parametrize("stop, step", [(np.inf, 1.0), (np.nan, 1.0), (1e300, 1.0), (1.0, 1e-300)])
def test_a_range_of_no_possible_length_raises_as_in_python(stop, step):
    def f(t, x, y):
        count = np.arange(0.0, stop * x[0], step).size if 0.48 < t < 0.49 else 0
        return 0 * np.roll(x, 1) + count

    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=r"size|length"):
        so.solve(so.RODE(f, [1.5] * 33, so.Wiener()), 200)


#: Arguments from a vector. Each function gets the first that NumPy takes.
ARGUMENTS = [
    lambda v: (v,),
    lambda v: (v, v[::-1]),
    lambda v: (v, 1),
    lambda v: (np.outer(v, v),),
    lambda v: (np.outer(v, v), 2),
    lambda v: (np.outer(v, v), 0, 1),
    lambda v: (v, 1, v[0]),
    lambda v: (v, (3,)),
    lambda v: ([v, v],),
    lambda v: ("i,i", v, v),
    lambda v: (v, v, 1),
]
HOMES = np, np.linalg, np.polynomial.chebyshev, np.polynomial.legendre


def total(result):
    parts = result if isinstance(result, list | tuple) else [result]
    return sum((i + 1) * entry for part in parts for i, entry in enumerate(np.ravel(part)))


OWN = "copyto fill_diagonal full_like nan_to_num ones_like round zeros_like"


@pytest.mark.parametrize(
    "name", sorted(known.REARRANGING | known.REDUCING | known.ARITHMETIC | {*OWN.split()})
)
def test_each_known_function_is_traced_to_what_numpy_gives(name):
    function = next(getattr(home, name) for home in HOMES if hasattr(home, name))

    def value(arguments, v):
        given = arguments(v)
        result = function(*given)
        return total(given[0] if result is None else result)

    def f(t, x, y):
        if not 0.48 < t < 0.51:
            return 0 * x
        with_nan = np.array([x[0], np.sqrt(-x[1]), x[2]])
        return value(arguments, 1 * x), value(arguments, with_nan), 0.0

    x0 = np.array([0.3, 0.9, 0.5])
    with warnings.catch_warnings(action="ignore"):
        for arguments in ARGUMENTS:  # noqa: B007
            with contextlib.suppress(TypeError, ValueError, IndexError):
                expected = x0 + np.array(f(0.5, x0, 0.0)) / 2
                break
    assert UserFunction("f", f, {"t": (), "x": (3,), "y": ()}, (3,)).is_traceable
    with warnings.catch_warnings(action="ignore"):  # of the NaN
        warnings.simplefilter("error", so.UncompiledWarning)
        found = so.solve(so.RODE(f, x0, so.Wiener()), 2).x[0, -1]
    np.testing.assert_allclose(found, expected, rtol=1e-12)
