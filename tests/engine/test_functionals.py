"""Weak errors of whole paths, and the variance between levels."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import integrate

import strongorder as so

pytestmark = pytest.mark.filterwarnings("error::strongorder.UncompiledWarning")
STOCK = so.SDE(lambda t, x: 0.05 * x, lambda t, x: 0.2 * x, 100.0)
BROWNIAN = so.SDE(lambda t, x: 0, lambda t, x: 1, 0.0, (1, 3), exact=lambda paths: paths.W)


def maximum(t, x):
    return x.max()


def call(x):
    return max(x - 100, 0)


def table(problem, steps, **options):
    return so.ConvergenceSuite(problem, steps, look_further=False, **options)


def assert_near(result, expected, stderrs=0):
    assert (np.abs(result.errors - expected) < 4.5 * np.hypot(result.stderrs, stderrs)).all()


@so.convergence_order(0.5)
def test_a_discretely_monitored_maximum_has_weak_order_one_half():
    return so.ConvergenceSuite(STOCK, weak=maximum)


@so.convergence_order(0.5)
def test_so_it_has_where_the_states_on_the_mesh_are_exact():
    return so.ConvergenceSuite(BROWNIAN, weak=maximum)


def test_the_errors_of_a_maximum_follow_spitzers_formula(order_seed):
    steps = 4, 16, 64
    discrete = [sum((k * n * math.pi) ** -0.5 for k in range(1, n + 1)) for n in steps]
    continuous = 2 / math.pi**0.5
    suite = table(BROWNIAN, steps, weak=maximum, exact_mean=continuous, samples=2**17)
    assert_near(suite.run(order_seed), continuous - np.array(discrete))


@pytest.mark.parametrize(
    "method, beta",
    [
        pytest.param(so.Euler(), 1, marks=so.convergence_order(1)),
        pytest.param(so.Milstein(), 2, marks=so.convergence_order(2)),
    ],
)
def test_the_variance_of_a_call_between_levels(method, beta):
    return so.ConvergenceSuite(STOCK, method=method, weak=call, error="variance")


@pytest.mark.parametrize("phi", [call, maximum])
def test_the_variances_agree_with_numpy(phi, order_seed):
    steps, count, rng, changes = (3, 4, 16), 40_000, np.random.default_rng(order_seed), []
    for n in steps:
        fine = rng.normal(0, (2 * n) ** -0.5, (count, 2 * n))
        paths = [
            100 * np.cumprod(1 + 0.05 / dW.shape[1] + 0.2 * dW, axis=1)
            for dW in (fine, fine.reshape(count, n, 2).sum(axis=2))
        ]
        ends = [x[:, -1] if phi is call else x.max(axis=1) for x in paths]
        changes.append(np.subtract(*np.maximum(ends, 100)))
    squares = (changes - np.mean(changes, axis=1, keepdims=True)) ** 2
    result = table(STOCK, steps, weak=phi, error="variance", samples=count).run(order_seed)
    assert result.steps == steps and result.kind == "variance"
    assert_near(result, squares.mean(axis=1), squares.std(axis=1) / count**0.5)


@pytest.mark.parametrize(
    "step, claim, words",
    [
        (lambda f, g, t, dt, x, dW: x + f(t, x) * dt + g(t, x) * dW, 2, "misses it"),
        (lambda f, g, t, dt, x, dW: x + f(t, x) * dt + 1.1 * g(t, x) * dW, 1, "same equation"),
    ],
)
def test_a_wrong_order_or_equation_refutes_a_variance(step, claim, words, order_seed):
    suite = so.ConvergenceSuite(STOCK, method=step, weak=call, error="variance")
    verdict = suite.run(order_seed).check(claim)
    assert verdict.status == "refuted" and words in " ".join(verdict.message.split())


def test_a_functional_gets_the_times_and_the_states_of_its_own_mesh():
    def area(t, x):
        return integrate.trapezoid(x[:, 1, 0].imag, t)

    rising = so.ODE(lambda t, x: np.array([[0], [2j * t]]), [[0], [0j]], (0, 1))
    with pytest.warns(so.UncompiledWarning, match="weak cannot be compiled"):
        result = table(rising, [2, 4, 8], method=so.Heun(), weak=area, exact_mean=1 / 3).run()
    np.testing.assert_allclose(result.errors, result.dts**2 / 6)


def test_a_path_that_overflows_is_not_hidden_by_a_barrier():
    def step(f, g, t, dt, x, dW):
        return x * math.inf if dW > 3 * dt**0.5 else x + f(t, x) * dt + g(t, x) * dW

    knocked_out = table(STOCK, [8, 16], method=step, weak=lambda t, x: 1.0 * (x.max() < 130))
    assert "NaN" in knocked_out.run().check(0.5).message


@pytest.mark.parametrize("error", ["strong", "variance"])
def test_the_new_kinds_are_stored_and_reach_other_processes(error):
    suite = table(STOCK, [4, 8, 16], weak=maximum, error=error, samples=4096)
    result = suite.run()
    stored = so.ConvergenceResult.from_json(result.to_json())
    assert (stored.kind, str(stored)) == (result.kind, str(result))
    assert stored.check(1).message == result.check(1).message
    with ProcessPoolExecutor(1) as pool:
        assert (suite.run(executor=pool).errors == result.errors).all()


@pytest.mark.parametrize(
    "words, problem, options",
    [
        ("needs that function", STOCK, {"error": "variance"}),
        ("cannot go with exact_mean", STOCK, {"error": "variance", "weak": call, "exact_mean": 1}),
        ("paths that differ", so.ODE(lambda t, x: x, 1), {"error": "variance", "weak": call}),
        ("one real number for one path", STOCK, {"weak": lambda t, x: x}),
        ("the times and the states of one path", STOCK, {"weak": lambda t, x, k: 0}),
        ("only final states", STOCK, {"weak": maximum, "method": lambda paths: paths.x0}),
    ],
)
def test_bad_input(words, problem, options):
    with pytest.raises((TypeError, ValueError), match=words):
        table(problem, [4, 8], samples=64, **options).run()


def test_a_functional_is_tried_on_real_paths_when_they_start_at_zero():
    problem = so.RODE(lambda t, x, y: np.exp(y) - x / 2, x0=0, noise=so.Wiener())
    found = table(problem, [4, 8, 16], weak=lambda t, x: math.log(x.mean()), samples=256).run()
    assert np.isfinite(found.errors).all()
