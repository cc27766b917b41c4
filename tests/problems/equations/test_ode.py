import dataclasses
import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import strongorder as so
from strongorder._problems.methods.explicit import ExtrapolatedMidpoint
from strongorder.paper.test_equations import LOGISTIC

pytestmark = pytest.mark.filterwarnings("error")
PENDULUM = so.ODE(lambda t, x, g: (x[1], -g * np.sin(x[0]) + np.cos(t)), [1, 0], (0.5, 3), (4.0,))


def midpoint(paths):
    x, ode, dt = paths.x0.T, paths.problem, paths.dt
    for t in paths.t[:-1]:
        half = x + dt / 2 * np.array(ode.f(t, x, *ode.args))
        x = x + dt * np.array(ode.f(t + dt / 2, half, *ode.args))
    return x.T


@pytest.mark.parametrize(
    "method, order",
    [
        (so.Euler(), 1),
        (so.ImplicitEuler(), 1),
        (so.StepMethod(lambda f, t, dt, x, y, y_next: x + dt * f(t + dt, x, y)), 1),
        (so.BatchMethod(midpoint), 2),
        (so.RK4(), 4),
    ],
)
def test_one_path_gives_the_order(method, order):
    result = so.ConvergenceSuite(PENDULUM, method=method).run()
    assert (result.samples, result.check(order).status) == (1, "confirmed")


def test_the_target_reaches_rounding_level():
    path = so.solve(LOGISTIC, 64, ExtrapolatedMidpoint())
    np.testing.assert_allclose(path.x[0], 1 / (1 + 9 * np.exp(-2 * path.t**2)), rtol=1e-14)
    assert not path.y.any()
    with_exact, without = (
        so.ConvergenceSuite(ode, [8, 16, 32], so.RK4(), look_further=False).run().errors
        for ode in (LOGISTIC, dataclasses.replace(LOGISTIC, exact=None))
    )
    np.testing.assert_allclose(without, with_exact, rtol=0, atol=1e-14)


def test_a_large_system_agrees_with_scipy():
    def ring(t, x):
        return np.roll(x, 1) - x**3

    x0 = np.linspace(0, 1, 50)
    expected = integrate.solve_ivp(ring, (0, 1), x0, rtol=1e-12, atol=1e-12).y[:, -1]
    found = so.solve(so.ODE(ring, x0), 32, ExtrapolatedMidpoint()).x[0, -1]
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_matrix_equation_gives_the_exponential():
    a = np.array([[0.1, 1j], [-2, 0.3]])
    ode = so.ODE(lambda t, x: a @ x, np.eye(2, dtype=complex))
    np.testing.assert_allclose(so.solve(ode, 200, so.RK4()).x[0, -1], linalg.expm(a), atol=1e-9)


def test_a_random_start_takes_many_paths(order_seed):
    def exact(paths):
        return paths.x0[:, None] * np.exp(-paths.t)

    result = so.ConvergenceSuite(so.ODE(lambda t, x: -x, stats.norm(), exact=exact)).run(order_seed)
    assert result.samples > 1 and result.check(1).passed


def test_a_stiff_equation_gets_a_stable_target():
    stiff = so.ODE(lambda t, x: -1e7 * (x - math.cos(t)) - math.sin(t), 1)
    suite = so.ConvergenceSuite(stiff, [16, 32, 64], so.ImplicitEuler(), look_further=False)
    assert np.isfinite(suite.run().errors).all()


@pytest.mark.parametrize("x0", [[1, 0], [stats.uniform(), 0]])
def test_a_failure_has_no_hint_about_noise(x0):
    ode = dataclasses.replace(PENDULUM, x0=x0)
    verdict = so.ConvergenceSuite(ode, method=so.BatchMethod(midpoint)).run().check(3)
    assert verdict.status == "refuted" and "paths." not in verdict.message


@pytest.mark.parametrize(
    "message, make",
    [
        (r"f cannot be called as f\(t, x\)", lambda: so.ODE(lambda t, x, y: x, 1)),
        ("exact cannot be called", lambda: so.ODE(lambda t, x: x, 1, exact=lambda t, x: x)),
        ("solves an SDE", lambda: so.ConvergenceSuite(LOGISTIC, method=so.Milstein())),
        ("none drives", lambda: so.solve(LOGISTIC, 2, so.BatchMethod(lambda p: p.H))),
        (
            r"must call f\(t, x, y\)",
            lambda: so.solve(LOGISTIC, 2, so.StepMethod(lambda f, t, dt, x, *_: f(t, x))),
        ),
    ],
)
def test_bad_input(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
