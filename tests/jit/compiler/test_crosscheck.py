"""The comparison before a run finds a difference from Python without the help of any list."""

import functools
import math
import numbers
import warnings

import numpy as np
import pytest

import strongorder as so
from strongorder._jit.compiler import auditing, crosscheck, through_numba
from strongorder._jit.compiler.functions import UserFunction
from strongorder._jit.compiler.pointwise import Pointwise
from strongorder._jit.tracing import (
    exploration,
    interpolation,
    introspection,
    numpy_functions,
    symbolic_arrays,
    symbols,
)

MATRIX = np.array([[1.0, 2.0], [3.0, 4.0]])
NEARLY_SINGULAR = np.vstack([np.diag([1.0, 1e-15]), np.zeros((30, 2))])


def writes_through_asarray(t, x):
    rate = np.zeros(2)
    same = np.asarray(rate, dtype=np.float64)
    same += 40.0
    return rate[0]


def matches_a_type(t, x):
    match x[0]:
        case np.floating():
            return 1.0
    return 2.0


@functools.singledispatch
def weight(value):
    return 0.0


@weight.register
def _(value: float):
    return 3.0 * value


def writes_through_conj(t, x):
    rate = np.zeros(2)
    rate.conj()[0] = 5.0
    return rate[0]


#: Each of these once compiled to something else than Python computes.
DIFFERENCES = {
    "a write through asarray": writes_through_asarray,
    "a write through conj": writes_through_conj,
    "a norm over two axes": lambda t, x: np.linalg.norm(MATRIX * x[0], 1, (0, 1)),
    "any of one value": lambda t, x: 1.0 * np.any(x[:1]),
    "a negative number to the power 1.5": lambda t, x: abs((t - 1) ** 1.5),
    "an infinite knot": lambda t, x: np.interp(t, [-np.inf, 0.6, 1], [1, 1, 2]),
    "an infinite value": lambda t, x: min(np.interp(t, [0, 0.6, 1], [np.inf, 1, 2]), 3.0),
    "a match on a type": matches_a_type,
    "singledispatch": lambda t, x: weight(x[0]),
    "__class__": lambda t, x: 1.0 * (t.__class__ is float),
    "lstsq": lambda t, x: np.linalg.lstsq(NEARLY_SINGULAR, x[0] * np.ones(32))[0][1],
}
NEED_PYTHON = "__class__", "lstsq"


def pulse(value, start=0.48, end=0.51):
    return lambda t, x, y: 0 * np.roll(x, 1) + (value(t, x) if start < t < end else 0.0)


def assert_solved_as_in_python(f, x0, steps=200):
    found = so.solve(so.RODE(f, x0, so.Wiener()), steps)
    x = np.array(x0, float)[()]
    for t, y in zip(found.t[:-1].tolist(), found.y[0].tolist(), strict=False):
        x = x + f(t, x, y) / steps
    np.testing.assert_allclose(found.x[0, -1], x, rtol=1e-10)


@pytest.mark.parametrize("name", DIFFERENCES)
def test_each_known_difference_is_mended(name, monkeypatch):
    monkeypatch.setattr(crosscheck, "once", lambda *_: True)
    with warnings.catch_warnings(action="ignore" if name in NEED_PYTHON else "error"):
        assert_solved_as_in_python(pulse(DIFFERENCES[name]), [1.5])


class Everything(frozenset):
    def __contains__(self, name):
        return True


@pytest.fixture
def without_audits(monkeypatch):
    """Turn off the lists of audited functions, and undo the mends of the tracer."""
    monkeypatch.setattr(auditing._Audit, "run_pass", lambda *_: False)
    monkeypatch.setattr(through_numba, "_attempt", through_numba._attempt.__wrapped__)
    monkeypatch.setattr(numpy_functions, "REARRANGING", Everything())
    monkeypatch.setattr(numpy_functions, "_needs_no_copy", lambda *_: False)
    monkeypatch.setattr(symbolic_arrays.Symbols, "conj", lambda self: self.copy())
    monkeypatch.setattr(exploration.Path, "fail_if", lambda *_: None)
    monkeypatch.setattr(symbols, "_EXPECT_SYMBOLS", Everything())
    monkeypatch.setattr(introspection, "is_single_dispatch", lambda _: False)
    broken = {
        np.linalg.norm: lambda x, *_: np.sum(np.abs(x)),
        np.any: np.sum,
        np.interp: lambda x, *table: interpolation.interp(x, *np.nan_to_num(table, posinf=0.0)) + 1,
    }
    monkeypatch.setattr(numpy_functions, "_FUNCTIONS", numpy_functions._FUNCTIONS | broken)


@pytest.mark.filterwarnings("ignore::strongorder.UncompiledWarning")
@pytest.mark.parametrize("name", DIFFERENCES)
@pytest.mark.slow
def test_the_comparison_alone_catches_each_difference(name, without_audits):
    assert_solved_as_in_python(pulse(DIFFERENCES[name], 0.481), [1.5])


@pytest.mark.filterwarnings("ignore::strongorder.UncompiledWarning")
@pytest.mark.parametrize("name", ["a write through conj", "lstsq"])
def test_without_the_comparison_the_unaudited_code_is_wrong(name, without_audits, monkeypatch):
    """So the test above does not pass merely because some other guard is still at work."""
    monkeypatch.setattr(crosscheck, "once", lambda *_: True)
    with pytest.raises(AssertionError):
        assert_solved_as_in_python(pulse(DIFFERENCES[name]), [1.5])


RARE = {
    "a short pulse": lambda t, x, y: 0.3 < t < 0.30001,
    "one time": lambda t, x, y: t == 0.123,
    "a large state": lambda t, x, y: x > 1e7,
    "a narrow band": lambda t, x, y: abs(x - 2.5) < 1e-4,
    "a whole value of the noise": lambda t, x, y: y == 17,
    "three nested conditions": lambda t, x, y: x < -1e4 and y > 1e3 and t > 0.999,
    "a conjunction without a branch": lambda t, x, y: (x > 1e4) & (y < -1e3),
    "a nonlinear condition": lambda t, x, y: x * x + y * y > 1e8,
}


@pytest.mark.parametrize("method", [so.Euler(), so.ImplicitEuler(), so.AveragedHeun()], ids=repr)
@pytest.mark.parametrize("name", RARE)
def test_a_wrong_trace_is_found_on_a_branch_that_no_path_takes(name, method, monkeypatch):
    def give_up(*_):
        raise exploration.Untraceable("Numba is turned off", is_structural=True)

    def f(t, x, y, is_taken=RARE[name]):
        return 1e-3 * x * math.asinh(1 + 0 * x) if is_taken(t, x, y) else 0.0

    monkeypatch.setattr(through_numba, "attempt", give_up)
    monkeypatch.setitem(symbols.OPERATIONS, "asinh", symbols.OPERATIONS["cosh"])
    with pytest.warns(so.UncompiledWarning, match="other values than Python"):
        so.solve(so.RODE(f, 1, so.Wiener()), 4, method)


def test_a_function_of_the_noise_is_checked_on_its_branches_too(monkeypatch):
    monkeypatch.setitem(symbols.OPERATIONS, "asinh", symbols.OPERATIONS["cosh"])
    user = UserFunction("g", lambda y: math.asinh(y - 1e5) if y > 1e5 else y, {"y": ()}, ())
    assert not Pointwise(user, np.ones((1, 4, 1)), warns=False).is_compiled


SOUND = {
    "cancellation": lambda t, x, y: (1 - np.cos(y / 99)) / (y * y + 1e-30) * 1e4 - x,
    "a huge phase": lambda t, x, y: np.sin(np.exp(x)) - x + y,
    "a removable singularity": lambda t, x, y: x / (math.exp(x) - 1) if abs(x) > 1e-12 else 1.0,
    "jumps": lambda t, x, y: np.floor(10 * np.exp(x)) % 3 + np.sign(np.sin(8 * np.pi * t)) - x,
    "a domain": lambda t, x, y: math.sqrt(x) * math.log(x + y * y) - x**1.5,
    "a steep power": lambda t, x, y: x**40 / (1 + x**40) - np.exp(x * y) / np.cosh(x * y),
}


@pytest.mark.filterwarnings("error::strongorder.UncompiledWarning")
@pytest.mark.parametrize("name", SOUND)
def test_rounding_is_no_difference(name, monkeypatch):
    monkeypatch.setattr(through_numba, "attempt", None)
    for method in so.Euler(), so.Heun():
        so.solve(so.RODE(SOUND[name], 1, so.Wiener()), 64, method)


def test_numba_fuses_no_product_with_a_sum():
    def f(t, x, y):
        return np.sqrt(np.sort(x) * 0.1 - x * 0.1) + (x[0] * x[1] - x[1] * x[0] > 0)

    assert (so.solve(so.RODE(f, [0.7] * 40, so.Wiener()), 4).x == 0.7).all()


def test_a_type_that_python_gives_is_the_one_that_is_matched():
    def f(t, x, y):
        match t:
            case np.ndarray() | str():
                return 0.0
            case numbers.Real():
                return 1.0

    assert so.solve(so.RODE(f, 0, so.Wiener()), 4).x[0, -1] == 1


def test_a_lost_imaginary_part_is_an_error_each_time():
    def diffusion(t, x):
        out = np.zeros(2)
        out[:] = 1j * x
        return out

    with warnings.catch_warnings(record=True):
        warnings.simplefilter("default")
        diffusion(0.0, np.ones(2))  # Python now counts the warning as shown
        for _ in range(2):
            with pytest.raises(ValueError, match="drops an imaginary part"):
                so.solve(so.SDE(lambda t, x: x, diffusion, [1j, 1], diagonal=True), 4)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_commutator_of_a_real_and_a_complex_matrix_compiles():
    hamiltonian = np.cos(np.add.outer(np.arange(12.0), np.arange(12.0)))

    def f(t, rho, y):
        return -1j * y * (hamiltonian @ rho - rho @ hamiltonian)

    start = np.diag(np.arange(12.0)) + 0j
    found = so.solve(so.RODE(f, start, so.Wiener(1.0)), 1).x[0, -1]
    np.testing.assert_allclose(found, start + f(0, start, 1.0), atol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_pivot_that_is_never_chosen_sends_no_point_to_the_end_of_time():
    def newton(f, df, g, t, dt, x, dW):
        z = known = x + g(t, x) @ dW
        for _ in range(30):
            d = np.linalg.solve(np.eye(len(x)) - dt * df(t + dt, z), z - known - dt * f(t + dt, z))
            z = z - d
            if np.linalg.norm(d) < 1e-12:
                break
        return z

    assert so.check_solver(newton, strong=0.5).decided
