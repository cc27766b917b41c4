"""Compiled code means what Python means, on every route, or the function is refused."""

import abc
import dataclasses
import functools
import math
import random
import typing
import warnings
from math import tanh as imported_tanh

import numba
import numpy as np
import pytest
from models import problem
from numba.extending import overload
from scipy import interpolate, special

import strongorder as so
from strongorder._jit.compiler import lanes
from strongorder._jit.tracing import symbols

pytestmark = pytest.mark.filterwarnings("error")
#: A system of this size is too large to unroll, so Numba compiles it.
LARGE = 40
SIZES = pytest.mark.parametrize("size", [2, LARGE], ids=["traced", "numba"])


def end(f, x0=1.0, steps=100, method=so.Euler(), **options):  # noqa: B008
    return so.solve(problem(f=f, x0=x0, **options), steps, method).x[0, -1]


@SIZES
def test_whole_numbers_neither_truncate_nor_overflow(size):
    decay = end(lambda t, x, y, tau: -x * tau**-1, np.ones(size), args=(2,))
    np.testing.assert_allclose(decay, 0.995**100)
    pull = end(lambda t, x, y, r: 0 * x + 1e21 / r**3, np.zeros(size), args=(6_371_000,))
    np.testing.assert_allclose(pull, 1e21 / 6_371_000**3)


@numba.njit("float64(float64, float64)")
def typed_power(a, b):
    return a**b


@numba.njit("int64(float64)")
def truncated(a):
    return a


def stub(a):
    raise NotImplementedError


@overload(stub)
def _compiled_stub(a):
    return lambda a: 3 * a


@pytest.mark.parametrize(
    "f, value",
    [
        (lambda t, x, y: typed_power(2, -1), 0.5),
        (lambda t, x, y: truncated(2.7 + x), 2),
        (lambda t, x, y: stub(2.0 + x), 6),
    ],
)
def test_decorators_are_honoured(f, value):
    assert end(f, 0.0, 1) == value


def forgets(t, x, y, out):
    for i in range(1, len(x)):
        out[i] = 0.0
    if t < 0.495:
        out[0] = 1.0


def clamps(t, x, y):
    if x[0] < 0:
        x[0] = 0.0
    return 0 * x - 2


def turns_complex(t, x, y, out):
    out[:] = x
    if t > 0.5:
        out[0] = np.exp(1j * x[0])


@SIZES
@pytest.mark.parametrize(
    "f, inplace, message",
    [
        (forgets, True, r"left out\[0\] unset"),
        (clamps, False, "must not change its argument x"),
        (turns_complex, True, "states are real"),
    ],
)
def test_a_fault_in_mid_run_gets_the_refusal_of_the_first_step(f, inplace, message, size):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        end(f, np.ones(size), inplace=inplace)


@SIZES
def test_a_step_may_return_a_view_of_its_state(size):
    reverse = so.StepMethod(lambda f, t, dt, x, y, y_next: x[::-1])
    x0 = np.arange(1.0, size + 1)
    np.testing.assert_array_equal(end(lambda t, x, y: x, x0, 1, reverse), x0[::-1])


def test_truth_values_add_up_as_in_python():
    def rate(t):
        return 10 * ((t > 1) + (t > 2))

    assert so.LinearIto(rate, 0).sample([0, 3])[0, 1] == pytest.approx(math.exp(30))
    assert end(lambda t, x, y: rate(t), 0.0, 3000, t_span=(0, 3)) == pytest.approx(30, abs=0.03)
    both = end(lambda t, x, y: [(x[0] > 0) + (x[1] > 0), 0], [1, 1], 1)
    assert both[0] == 1 + (np.True_ + np.True_)


@SIZES
def test_f_is_never_called_past_the_last_time(size):
    area = end(
        lambda t, x, y: 0 * x + np.sqrt(10 - t), np.zeros(size), 100, so.Heun(), t_span=(0, 10)
    )
    t = np.linspace(0, 10, 101)
    np.testing.assert_allclose(area, np.trapezoid(np.sqrt(10 - t), t))


RNG = np.random.default_rng()


@pytest.mark.parametrize(
    "step",
    [
        lambda f, t, dt, x, y, z: x + np.random.random(),  # noqa: NPY002
        lambda f, t, dt, x, y, z: x + random.random() if t > 0.9 else x,
        lambda f, t, dt, x, y, z: x + RNG.normal() if t > 0.9 else x,
    ],
)
def test_randomness_that_no_seed_controls_is_refused(step):
    with pytest.raises(ValueError, match="seed would not repeat"):
        end(lambda t, x, y: x, method=so.StepMethod(step))


def test_a_real_state_stays_real():
    with pytest.raises(ValueError, match="Make x0 complex"):
        end(lambda t, x, y: 1j * x, [1, 2])


def tanh(x):
    return math.tanh(x)


def test_a_namesake_and_an_unbound_name_do_no_harm():
    def f(t, x, y):
        return later if t > 2 else tanh(x) + imported_tanh(x)

    assert end(f, 1.0, 1) == pytest.approx(1 + 2 * math.tanh(1))
    later = 0.0


def test_a_huge_noise_runs():
    class Field(so.Noise):
        def path(self, t, rng):
            return np.ones((len(t), 1024**2))

    field = so.RODE(lambda t, x, y: y[-1], 0.0, Field())
    assert so.solve(field, 2).x[0, -1] == 1


@dataclasses.dataclass(frozen=True)
class Model:
    rate: float = 2.0

    def __call__(self, t, x, y):
        return -self.rate * np.sin(x)

    def rhs(self, t, x, y):
        return -self.rate * np.sin(x)


def with_rate(t, x, y, rate):
    return -rate * np.sin(x)


KNOTS, RATES = np.array([-1.0, 0.5, 3.0]), np.array([2.0, 2.0, 2.0])
NAMED = {
    "dict": (lambda t, x, y, p: -p["rate"] * np.sin(x), ({"rate": 2, "name": "a"},)),
    "dataclass": (lambda t, x, y, p: -p.rate * np.sin(x), (Model(),)),
    "partial": (functools.partial(with_rate, rate=2), ()),
    "object": (Model(), ()),
    "method": (Model().rhs, ()),
    "table": (lambda t, x, y: -RATES[int(2 * t)] * np.sin(x), ()),
}


@SIZES
@pytest.mark.parametrize("name", NAMED)
def test_named_parameters_compile(name, size):
    f, args = NAMED[name]
    np.testing.assert_allclose(end(f, np.ones(size), 1, args=args), 1 - 2 * math.sin(1))


def test_interpolation_is_numpys():
    values, t = np.array([4.0, -1.0, 2.0]), np.append(np.linspace(-2, 4, 61), 5)
    path = so.Transport(lambda t, r: np.interp(t * r, KNOTS, values), 1).sample(t)[0]
    np.testing.assert_allclose(path, np.interp(t, KNOTS, values), atol=1e-15)


def test_a_loop_until_convergence_goes_to_numba():
    def root(t, x, y):
        guess = 1.0
        while abs(guess * guess - x) > 1e-14:
            guess = (guess + x / guess) / 2
        return guess

    assert end(root, 2.0, 1) == pytest.approx(2 + math.sqrt(2))


def test_where_compiled_code_disagrees_python_runs(monkeypatch):
    monkeypatch.setitem(symbols.OPERATIONS, "sinh", symbols.OPERATIONS["cosh"])
    with pytest.warns(so.UncompiledWarning, match="other values than Python"):
        found = end(lambda t, x, y: np.sinh(x) + 0 * special.expit(x), steps=1)
    assert found == pytest.approx(1 + math.sinh(1))


def test_a_nan_that_compiled_code_loses_is_a_disagreement(monkeypatch):
    monkeypatch.setitem(symbols.OPERATIONS, "maximum", symbols.OPERATIONS["fmax"])
    with pytest.warns(UserWarning, match="The solution is NaN"):
        end(lambda t, x, y: np.maximum(np.log(0.5 - t), 0))


def test_tracing_runs_no_hook_of_the_users_class():
    class Force(abc.ABC):
        registry: typing.ClassVar = {}

        def __init_subclass__(cls):
            cls.registry[cls.__name__] = cls

        @abc.abstractmethod
        def __call__(self, t, x, y):
            return math.sin(x)

    class Spring(Force):
        __slots__ = ("rate",)

        def __call__(self, t, x, y):
            return -self.rate * super().__call__(t, x, y) * isinstance(self, Force)

    spring = Spring()
    spring.rate = 2
    assert end(spring, steps=1) == pytest.approx(1 - 2 * math.sin(1))
    assert Force.registry == {"Spring": Spring} and not Spring.__subclasses__()


GRID = np.linspace(0, 0.8, 9)
SPLINE = interpolate.CubicSpline(GRID, np.sin(5 * GRID))
CIRCLE = interpolate.CubicSpline(GRID, np.cos(np.pi * np.outer(GRID, [5, 2.5])), bc_type="periodic")
MONOTONE = interpolate.PchipInterpolator(GRID, GRID**2, extrapolate=False)
ORDINARY = {
    "CubicSpline": lambda t, x, y: SPLINE(t) + SPLINE(np.sin(x), 1) + SPLINE.derivative(2)(y),
    "a periodic spline of vectors": lambda t, x, y: CIRCLE(3 * y) @ [1, 2] - x,
    "PchipInterpolator": lambda t, x, y: np.nan_to_num(MONOTONE(y), nan=3.0) - x,
    "exprel": lambda t, x, y: special.exprel(t) - special.exprel(x * y),
    "a ufunc of a list": lambda t, x, y: np.maximum([5.0, x[0]], 0).sum() * y - x,
    "periodic interp": lambda t, x, y: np.interp(4 * y, GRID[::-1], GRID**2, period=1) - x,
    "concatenate": lambda t, x, y: np.concatenate([x[1:], [y]]) - np.r_[y, x[:-1]],
    "pad": lambda t, x, y: np.diff(np.pad(x, 1), 2) + np.pad(x, (1, 0), "edge")[:-1] * y,
    "inv and det": lambda t, x, y: (
        np.linalg.inv(m := [[y, 2], [3, t]])[0, 1] * np.linalg.det(m) * x
    ),
    "cholesky": lambda t, x, y: (
        np.linalg.cholesky(np.eye(3) + np.outer(v := [t, y, 1], v)).sum() * x
    ),
    "np.round": lambda t, x, y: np.round(y, 1) - x,
}


@SIZES
@pytest.mark.parametrize("f", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_models_compile(f, size):
    found = so.solve(so.RODE(f, np.linspace(0.1, 1, size), so.Wiener()), 16, samples=3)
    for xs, ys in zip(found.x, found.y, strict=True):
        slopes = [f(*point) for point in zip(found.t, xs, ys, strict=True)]
        np.testing.assert_allclose(16 * np.diff(xs, axis=0), slopes[:-1], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("factor", [np.linalg.inv, np.linalg.cholesky])
def test_a_singular_matrix_raises_as_in_numpy(factor):
    with pytest.raises(np.linalg.LinAlgError):
        end(lambda t, x, y: factor(np.diag([1, 1.0 * (t != 0.37)])).sum())


def test_a_large_sde_compiles():
    ring = so.SDE(lambda t, x: np.roll(x, 1) - x, lambda t, x: 0 * x[:, None], np.ones(LARGE))
    np.testing.assert_allclose(so.solve(ring, 4).x, 1)


def test_a_broken_compiler_degrades_with_a_warning(monkeypatch):
    from strongorder._jit.compiler import through_numba

    def fail(*args, **options):
        raise AttributeError("an interface has changed")

    so.Wiener().sample([0, 1], 8)
    monkeypatch.setattr(lanes.LaneKernel, "_compile", fail)
    monkeypatch.setattr(through_numba, "attempt", fail)
    with pytest.warns(so.UncompiledWarning, match="an interface has changed"):
        assert end(lambda t, x, y: -x) == pytest.approx(0.99**100)
