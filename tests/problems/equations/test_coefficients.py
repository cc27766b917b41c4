"""The derivatives of a problem, and its coefficients in Numba. tests/peers has PyTorch and JAX."""

import functools
import math

import numba
import numpy as np
import pytest
from scipy import differentiate, interpolate, special

import strongorder as so
from strongorder._jit.tracing import derivatives

KNOTS = np.array([0.0, 0.3, 0.5, 1.0])
UNARY = "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh asin acos atan"
FUNCTIONS = {
    **{name: getattr(np, name) for name in [*UNARY.split(), "asinh", "atanh"]},
    "acosh": lambda x: np.acosh(1 + x),
    "add": lambda x: x + x * x,
    "sub": lambda x: x - x * x,
    "neg": lambda x: -x,
    "mul": lambda x: x * np.sin(x),
    "div": lambda x: np.sin(x) / x,
    "pow": lambda x: x**1.7 + 2**x + x**x,
    "fabs": lambda x: abs(x - 1),
    "copysign": lambda x: np.copysign(x, -x),
    "fmod": lambda x: np.fmod(7 * x, 1 + x),
    "hypot": lambda x: np.hypot(x, x * x),
    "atan2": lambda x: np.arctan2(x * x, 1 - x),
    "erf": special.erf,
    "erfc": special.erfc,
    "a branch": lambda x: x * x if 0 < x < 1 and x != 0.9 else -x,
    "a staircase": lambda x: x * np.floor(10 * x) + (x > 0) * x,
    "a table": lambda x: np.interp(x, KNOTS, KNOTS**2),
}


def test_every_rule_is_tried():
    assert set(derivatives._PARTIALS) <= set(FUNCTIONS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_derivative_agrees_with_scipy(name):
    function = FUNCTIONS[name]
    expected = differentiate.derivative(np.vectorize(function), 0.43, initial_step=0.01).df
    df = so.ODE(lambda t, x: t * function(x), 0.43).df
    assert df(2.0, 0.43) == pytest.approx(2 * expected, 1e-9)
    assert df(2.0, np.full(3, 0.43)) == pytest.approx([2 * expected] * 3, 1e-9)


def test_a_derivative_is_exact_and_finite_where_a_root_is_cut_off():
    sde = so.SDE(lambda t, x: x**3, lambda t, x: np.sqrt(np.maximum(x, 0)), 1.0)
    assert (sde.df(0, 1e8), sde.dg(0, 4), sde.dg(0, -1)) == (3e16, 0.25, 0)


def with_a_loop(x):
    """The identity, which no trace can follow."""
    return np.asarray(x).view(np.uint64).view(float)


@pytest.mark.parametrize("through, digits", [(lambda x: x, 15), (with_a_loop, 9)])
def test_the_last_axis_is_the_one_that_is_differentiated(through, digits):
    def diffusion(t, x, k):
        a, b = through(x)
        return [[a * b, k * a, b * b], [np.sin(b), t * a, 0 * a]]

    sde = so.SDE(lambda t, x, k: (through(x)[1], -k * x[0]), diffusion, [1, 0], args=(3.0,))
    x, batch = np.array([2.0, 0.0]), np.array([[2.0, 1, 5, 0], [0.0, 1, 2, 0]])
    expected = [[[0, 2], [3, 0], [0, 0]], [[0, 1], [0.5, 0], [0, 0]]]
    np.testing.assert_allclose(sde.dg(0.5, x), expected, atol=10.0**-digits)
    np.testing.assert_allclose(sde.df(0.5, x), [[0, 1], [-3, 0]], atol=10.0**-digits)
    each = np.stack([sde.dg(0.5, x) for x in batch.T], axis=-1)
    np.testing.assert_allclose(sde.dg(0.5, batch), each, atol=10.0**-digits)


def test_other_forms_of_an_equation_have_derivatives():
    def in_place(t, x, y, out):
        out[:] = x * x * y

    rode = so.RODE(in_place, [1, 2], so.Product(so.Wiener(), so.Wiener()), inplace=True)
    assert rode.df(0, np.array([1.0, 2]), np.array([3.0, 4])).tolist() == [[6, 0], [0, 16]]
    diagonal = so.SDE(lambda t, x: x, lambda t, x: x * x[::-1], [1, 2], diagonal=True)
    assert diagonal.dg(0, [1, 2]).tolist() == [[2, 1], [2, 1]]
    transposing = so.ODE(lambda t, x: x.T, np.eye(2)).df(0, np.eye(2))
    assert (transposing == np.einsum("il,jk", np.eye(2), np.eye(2))).all()
    gamma = so.ODE(lambda t, x: special.gammaln(x), 2.0)
    assert gamma.df(0, 2.0) == pytest.approx(special.digamma(2), 1e-9)


def test_each_run_differentiates_the_function_as_it_stands():
    rates, seen = [2.0], []
    problem = so.ODE(lambda t, x: rates[0] * x, 1.0)

    def solve(paths):
        seen.append(paths.problem.df(0.0, 1.0))
        return np.ones((1, len(paths.t)))

    for rates[0] in 2.0, 3.0:
        so.solve(problem, 2, solve)
    assert seen == [2, 3]


@numba.njit
def called(function, t, x):
    return function(t, x)


@pytest.mark.parametrize("name", ["additive", "noncommutative", "generic-commutative-ito"])
def test_numba_calls_the_coefficients(name):
    sde = so.sdes.CATALOGUE[name]
    x = np.array(sde.x0)[()] + 0.1
    for function in sde.diffusion, sde.df:
        np.testing.assert_allclose(called(function, 0.3, x), function(0.3, x), 1e-13)
    np.testing.assert_allclose(numba.njit(sde.drift)(0.3, x), sde.drift(0.3, x), 1e-13)


def test_numba_calls_them_on_a_batch_and_with_a_noise():
    df = so.RODE(lambda t, x, y: (y * x[1], 0), [1, 0], so.Wiener()).df
    found = numba.njit(lambda x: df(0.3, x, x[1]))(np.array([[1.0, 2, 3], [4, 5, 6]]))
    assert found.tolist() == [[[0, 0, 0], [4, 5, 6]], [[0, 0, 0]] * 2]


@pytest.mark.parametrize(
    "problem",
    [
        so.ODE(lambda t, x: x, 1, exact=np.exp),
        so.ODE(lambda t, x: x, 1, exact=math.exp),
        so.ODE(lambda t, x, k: k * x, 1, args=(2,), exact=lambda s, k: np.exp(k * s)),
        so.ODE(lambda t, x: (-x[1], x[0]), [1, 0], exact=lambda t: [np.cos(t), np.sin(t)]),
        so.ODE(lambda t, x: x, 1, exact=lambda p: np.exp(p.t)),
    ],
)
def test_an_exact_solution_may_be_a_function_of_the_time(problem):
    result = so.ConvergenceSuite(problem, method=so.Heun()).run()
    assert result.check(2).passed and result.evidence.setting.reference == "given"


@pytest.mark.parametrize(
    "x0, words", [(2, r"exact\(0\) must be x0"), (lambda rng: rng.random(), "x0 is random")]
)
def test_an_exact_solution_must_start_at_x0(x0, words):
    with pytest.raises(ValueError, match=words):
        so.ODE(lambda t, x: x, x0, exact=np.exp)


KNOTS = np.linspace(-1, 2, 7)
SPLINE = interpolate.CubicSpline(KNOTS, np.sin(KNOTS))


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: x * np.interp(x, KNOTS, KNOTS**2),
        lambda t, x: SPLINE(x) * SPLINE(t),
        lambda t, x: special.erf(x) * special.ndtr(x),
    ],
)
@pytest.mark.slow
def test_numba_calls_derivatives_of_tables_and_special_functions(f):
    df = so.ODE(f, 0.2).df
    for x in 0.2, np.array([-0.7, 0.2, 1.3, 3.0]):
        quotient = (f(0.3, x + 1e-6) - f(0.3, x - 1e-6)) / 2e-6
        np.testing.assert_allclose(called(df, 0.3, x), quotient, atol=1e-7)


def test_numba_does_not_skip_a_wrapper_of_a_coefficient():
    drift = so.sdes.CATALOGUE["additive"].drift

    @functools.wraps(drift)
    def doubled(t, x):
        return 2 * drift(t, x)

    x = np.array(so.sdes.CATALOGUE["additive"].x0)[()]
    np.testing.assert_allclose(called(numba.njit(doubled), 0.3, x), 2 * drift(0.3, x))
    with pytest.raises(numba.TypingError):
        called(doubled, 0.3, x)


def euler_step(f, t, dt, x, y):
    return x + dt * f(t, x, y)


def euler_loop(f, x0, t, y):
    for n, dt in enumerate(np.diff(t)):
        x0 = x0 + dt * f(t[n], x0, y[n])
    return x0


@pytest.mark.parametrize("x0", [1.0, [1.0, 2.0]])
@pytest.mark.parametrize("method", [euler_step, euler_loop])
@pytest.mark.filterwarnings("ignore::strongorder.UncompiledWarning")
def test_a_sum_of_comparisons_counts_in_a_solver_that_runs_in_python(method, x0):
    def two(y):
        return (y > -10) + (y < 10)

    def f(t, x, y):
        return two(y) * special.jv(0, 0 * x)  # a factor 1 that cannot be compiled

    problem = so.RODE(f, x0, so.Wiener())
    suite = so.ConvergenceSuite(problem, [4, 8, 16], method, samples=32, look_further=False)
    assert suite.run().errors.max() < 1e-12
