"""The implicit method, and the methods that read the noise inside a step."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize

import strongorder as so

pytestmark = pytest.mark.filterwarnings("error")


def f(t, x, y):
    return -x * np.cos(y) + np.sin(y) + t * np.sin(x)


def mean(t, dt, x, ys):
    times = t + np.linspace(0, dt, len(ys))
    return np.trapezoid([f(s, x, y) for s, y in zip(times, ys, strict=True)], times, axis=0) / dt


def rk4(t, dt, x, ys):
    a = f(t, x, ys[0])
    b = f(t + dt / 2, x + dt / 2 * a, ys[3])
    c = f(t + dt / 2, x + dt / 2 * b, ys[3])
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * c, ys[6]))


def averaged_heun(t, dt, x, ys):
    return x + dt / 2 * (mean(t, dt, x, ys) + mean(t, dt, x + dt * mean(t, dt, x, ys), ys))


def taylor(t, dt, x, ys):
    y, d, rise = ys[0], math.sqrt(dt), ys - ys[0]
    heun = x + dt / 2 * (f(t, x, y) + f(t + dt, x + dt * f(t, x, y), y))
    f_y = (f(t, x, y + d) - f(t, x, y - d)) / (2 * d)
    f_yy = (f(t, x, y + d) - 2 * f(t, x, y) + f(t, x, y - d)) / d**2
    return heun + f_y * np.trapezoid(rise, dx=dt / 6) + f_yy / 2 * np.trapezoid(rise**2, dx=dt / 6)


def implicit_euler(t, dt, x, ys):
    return optimize.newton(lambda z: z - x - dt * f(t + dt, z, ys[-1]), x, tol=1e-14)


def second_value(t, dt, x, ys):
    return x + dt * f(t, x, ys[1])


SCHEMES = {
    rk4: so.RK4(),
    averaged_heun: so.AveragedHeun(),
    taylor: so.Taylor(),
    implicit_euler: so.ImplicitEuler(),
    second_value: so.SubstepMethod(lambda f, t, dt, x, ys: x + dt * f(t, x, ys[1])),
}


@pytest.mark.parametrize(
    "formula, x0",
    [(formula, x0) for formula in SCHEMES for x0 in (0.7, [1.0, -2.0, 0.1])]
    + [(rk4, np.linspace(0, 1, 40))],
)
def test_a_scheme_follows_its_formula(formula, x0):
    problem = so.RODE(f, x0, so.Wiener(), (1, 2))
    noise = so.solve(problem, 60, seed=3).y[0]
    found = so.solve(problem, 10, SCHEMES[formula], seed=3, noise_steps=60)
    x = [np.array(x0)]
    for j, t in enumerate(found.t[:-1]):
        x.append(formula(t, 0.1, x[-1], noise[6 * j : 6 * j + 7]))
    np.testing.assert_allclose(found.x[0], x, rtol=1e-10, atol=1e-12)
    np.testing.assert_array_equal(found.y[0], noise[::6])


def test_substeps_survive_the_ends_of_blocks():
    area = so.RODE(lambda t, x, y: y, 0, so.Wiener())
    noise = so.solve(area, 7 * 3001, samples=32).y
    found = so.solve(area, 7, so.AveragedHeun(), 32, noise_steps=7 * 3001)
    np.testing.assert_allclose(found.x[:, -1], np.trapezoid(noise, dx=1 / 21007), atol=1e-12)


@pytest.mark.parametrize("target", list(SCHEMES.values())[:4], ids=repr)
def test_each_scheme_can_be_the_target(target, order_seed):
    suite = so.ConvergenceSuite(so.RODE(f, 1, so.Wiener()), [32, 128], target=target)
    assert suite.run(order_seed).check(1).passed


def stiff(rate):
    return so.RODE(lambda t, x, y: -rate * (x - math.cos(y)), 0, so.Wiener())


@pytest.mark.parametrize("rate", [1e4, 1e6])
def test_the_stiff_example(rate):
    found = so.solve(stiff(rate), 256, so.ImplicitEuler(), samples=10)
    x, weight = np.zeros(10), rate / 256
    for y in found.y.T[1:]:
        x = (x + weight * np.cos(y)) / (1 + weight)
    np.testing.assert_allclose(found.x[:, -1], x, rtol=1e-10)
    np.testing.assert_allclose(x, np.cos(found.y[:, -1]), atol=100 / rate)
    with pytest.warns(UserWarning, match="stiff.*ImplicitEuler"):
        so.solve(stiff(rate), 256)

    options = {"steps": [32, 64], "samples": 32, "look_further": False}
    explicit = so.ConvergenceSuite(stiff(rate), **options).run().check(1)
    assert "ImplicitEuler() is stable" in explicit.message
    implicit = so.ConvergenceSuite(stiff(rate), method=so.ImplicitEuler(), **options).run()
    assert (implicit.errors < 200 / rate).all()
    assert implicit.check(1).status == "inconclusive"


@pytest.mark.slow
def test_the_default_target_copes_with_a_stiff_problem(order_seed):
    def pair(t, x, y):
        return -x[0] + x[1] + y, -1e6 * (x[1] - math.sin(x[0]))

    suite = so.ConvergenceSuite(so.RODE(pair, [0, 0], so.Wiener()), method=so.ImplicitEuler())
    assert suite.run(order_seed).check(1).passed


def test_robertsons_reactions_agree_with_scipy():
    def reactions(t, x, y=0):
        slow, fast = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return -slow, slow - fast, fast

    found = so.solve(so.RODE(reactions, [1, 0, 0], so.Wiener(), (0, 40)), 4000, so.ImplicitEuler())
    known = integrate.solve_ivp(reactions, (0, 40), [1, 0, 0], "Radau", rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(found.x[0, -1], known.y[:, -1], rtol=1e-3)


def test_newtons_method_is_damped_and_says_when_it_fails():
    flat = so.RODE(lambda t, x, y: -1e4 * math.atan(x), 10.0, so.Wiener())
    assert so.solve(flat, 1, so.ImplicitEuler()).x[0, 1] == pytest.approx(10 / 10_001, rel=1e-6)
    with pytest.raises(
        ArithmeticError, match=r"does not converge in the implicit step to t = 0\.5"
    ):
        so.solve(so.RODE(lambda t, x, y: x * x, 1.0, so.Wiener()), 2, so.ImplicitEuler())


def test_taylor_needs_a_scalar_noise():
    pair = so.RODE(lambda t, x, y: y[0], 0, so.Product(so.Wiener(), so.Wiener()))
    with pytest.raises(ValueError, match="scalar noise"):
        so.solve(pair, 4, so.Taylor())


def tamed_maruyama(x, dt, drift, shock):
    return x + dt * drift(x) / (1 + dt * np.linalg.norm(drift(x))) + shock


def implicit_maruyama(x, dt, drift, shock):
    return optimize.fsolve(lambda z: z - x - dt * drift(z) - shock, x, xtol=1e-12)


@pytest.mark.parametrize(
    "x0",
    [2.0, [2.0, -1.0], pytest.param(np.linspace(-2, 2, 40), marks=pytest.mark.slow)],
    ids=["1", "2", "40"],
)
@pytest.mark.parametrize(
    "method, formula", [(so.TamedEuler(), tamed_maruyama), (so.ImplicitEuler(), implicit_maruyama)]
)
@pytest.mark.filterwarnings("error::strongorder.UncompiledWarning")
def test_a_scheme_for_an_sde_follows_its_formula(method, formula, x0):
    sde = so.SDE(lambda t, x: x - x**3, lambda t, x: 0.5 * x, x0, diagonal=True)
    found = so.solve(sde, 8, method)
    x = np.atleast_1d(x0)
    for dW in np.diff(found.y[0], axis=0):
        x = formula(x, 1 / 8, lambda x: x - x**3, 0.5 * x * dW)
    np.testing.assert_allclose(found.x[0, -1], np.squeeze(x), 1e-8, 1e-10)


@pytest.mark.parametrize("method", [so.TamedEuler(), so.ImplicitEuler()], ids=repr)
@pytest.mark.parametrize("name", [pytest.param("nonlinear", marks=pytest.mark.slow), "merton"])
@so.convergence_order(0.5)
def test_tamed_and_implicit_euler_keep_the_order_of_euler_maruyama(method, name):
    return so.ConvergenceSuite(so.sdes.CATALOGUE[name], method=method)


def test_they_refuse_a_stratonovich_equation():
    with pytest.raises(ValueError, match="converges to the Itô solution"):
        so.solve(so.sdes.CATALOGUE["stratonovich"], 4, so.ImplicitEuler())
