"""Spans that run backward, schedules of unequal steps, and drivers other than Brownian motion."""

import dataclasses

import numpy as np
import pytest
import studies
import textbooks
from scipy import integrate, stats

import strongorder as so

ODE = {"noise": "none", "backward": True}
WAVY = so.SDE(lambda t, x: np.sin(x + t) - x, lambda t, x: 0.5 + 0.3 * np.cos(x * t), 0.5)
TURNING = so.sdes.generic("general", processes=2)


def mirrored(problem):
    """The same equation in the time ``-t``."""
    first, last = problem.t_span
    drift, diffusion = problem.drift, problem.diffusion
    changes = {"drift": lambda t, x: -drift(-t, x), "diffusion": lambda t, x: diffusion(-t, x)}
    return dataclasses.replace(problem, **changes, t_span=(-first, -last))


@pytest.mark.parametrize("problem", [WAVY, TURNING], ids=["scalar", "system"])
@pytest.mark.parametrize("method", [so.TamedEuler(), so.Milstein()], ids=repr)
def test_an_sde_backward_is_its_mirror_image(problem, method):
    forward, backward = (so.solve(each, 16, method, 3) for each in (problem, mirrored(problem)))
    np.testing.assert_allclose(backward.t, -forward.t)
    np.testing.assert_allclose(backward.x, forward.x, 1e-9)


@pytest.mark.parametrize("method", [so.RK4(), so.Taylor(), so.AveragedHeun()], ids=repr)
def test_a_particle_runs_back_through_the_same_current(method):
    current = so.RODE(lambda t, x, y: np.sin(x) + y * y, 1.0, so.OrnsteinUhlenbeck(1, 1))
    there = so.solve(current, 64, method)
    back = so.solve(dataclasses.replace(current, x0=there.x[0, -1], t_span=(1, 0)), 64, method)
    assert (back.y[0, ::-1] == there.y[0]).all()
    np.testing.assert_allclose(
        back.x[0, ::-1], there.x[0], atol=2e-2 if method == so.RK4() else 2e-3
    )


@so.convergence_order(1.0)
def test_a_function_on_a_backward_sde():
    def milstein(f, g, dg, t, dt, x, dW):
        return x + f(t, x) * dt + g(t, x) * (dW + dg(t, x) * (dW**2 - abs(dt)) / 2)

    return so.ConvergenceSuite(mirrored(WAVY), method=milstein)


def forward_only(f, x0, t):
    for start, dt in zip(t, np.diff(t), strict=False):
        x0 = x0 + max(dt, 1e-14) * f(start, x0)
    return x0


def test_a_floor_on_the_step_fails_only_backward():
    assert so.check_solver(forward_only, strong=1, noise="none").decided
    with pytest.raises(AssertionError, match="backward"):
        so.check_solver(forward_only, strong=1, **ODE)


@pytest.mark.parametrize(
    "method, claims",
    [
        (so.RK4(), {"strong": 4, "uneven": True, **ODE}),
        (textbooks.burden_faires, {"strong": 1, **ODE}),
        (so.Milstein(), {"strong": 1, "noise": "scalar", "systems": False, "backward": True}),
    ],
)
def test_a_sound_scheme_passes_backward(method, claims):
    assert "backward" in repr(so.check_solver(method, **claims))


def test_areas_and_bridges_have_their_laws_on_a_schedule():
    seen = []

    def solve(paths):
        middles = paths.brownian(paths.t[1:3].mean())
        seen.extend([np.diff(paths.t), paths.dW, paths.H, paths.K, paths.J, middles])
        return paths.x0[:, None].repeat(len(paths.t), axis=1)

    problem = dataclasses.replace(TURNING, t_span=(0, 1))
    so.solve(problem, 3, solve, 20_000, noise_steps=12, mesh=studies.graded)
    dt, dW, H, K, J, middles = seen
    for values, variances in [(dW, dt), (H, dt / 12), (K, dt / 720), (middles[:, None], 5 / 18)]:
        assert values[..., 0].var(axis=0) == pytest.approx(variances, rel=0.05)
    assert (J[..., 0, 1] - J[..., 1, 0]).var(axis=0) == pytest.approx(dt**2, rel=0.08)
    assert abs(np.corrcoef([dW[:, 0, 0], H[:, 0, 0], K[:, 0, 0]]) - np.eye(3)).max() < 0.03


@so.convergence_order(1.0)
def test_levy_areas_on_a_schedule():
    problem = dataclasses.replace(TURNING, t_span=(0, 1))
    return so.ConvergenceSuite(problem, method=so.Milstein(), mesh=studies.graded)


def unnested(n):
    return np.append(0, np.linspace(0.5 / n, 1, n))


def test_an_ode_needs_no_nested_schedule():
    suite = so.ConvergenceSuite(so.ODE(lambda t, x: -x, 1), method=so.Heun(), mesh=unnested)
    result = suite.run()
    assert result.check(2).passed and result.kind == "final"
    assert result.dts == pytest.approx([np.diff(unnested(n)).max() for n in result.steps])


@pytest.mark.parametrize(
    "mesh, words",
    [
        (lambda n: np.linspace(0, 1, n), r"n \+ 1 times"),
        (lambda n: np.linspace(0, 0.9, n + 1), "same ends"),
        (lambda n: np.linspace(1, 0, n + 1), "same ends"),
        (lambda n: np.sin(np.linspace(0, 2.5 * np.pi, n + 1)), "strictly monotone"),
        (unnested, r"must be mesh\(64\)\[::4\]"),
        ([0, 0.5, 1], "must be a function"),
    ],
)
def test_a_bad_schedule_is_refused(mesh, words):
    with pytest.raises((TypeError, ValueError), match=words):
        so.ConvergenceSuite(WAVY, mesh=mesh)


TIMELINES = {
    "backward": ((1.5, 0.5), None),
    "graded": ((0, 1), studies.graded),
    "both": ((1, 0), lambda n: 1 - studies.graded(n)),
}


def merton(t_span):
    """Its solution in the direction of travel has a closed form."""
    sign = np.sign(t_span[1] - t_span[0])

    def exact(paths):
        jumps = [np.prod(1 + paths.events(i)[1]) for i in range(len(paths.x0))]
        return paths.x0 * np.exp(0.5 * sign - 0.18 + 0.6 * paths.W[:, -1]) * jumps

    coefficients = lambda t, x: 0.5 * x, lambda t, x: 0.6 * x
    jumps = {"jump": lambda t, x, z: z * x, "jumps": so.CompoundPoisson(3, stats.uniform(-0.4, 1))}
    return so.SDE(*coefficients, 1, t_span, exact=exact, **jumps)


@pytest.mark.parametrize("name", TIMELINES)
@pytest.mark.parametrize("method, order", [(so.Euler(), 0.5), (so.Milstein(), 1)])
def test_jumps_keep_their_orders_on_any_timeline(name, method, order, order_seed):
    t_span, mesh = TIMELINES[name]
    result = so.ConvergenceSuite(merton(t_span), method=method, mesh=mesh).run(order_seed)
    assert result.check(order).passed


@pytest.mark.parametrize("name", TIMELINES)
def test_each_event_falls_in_the_step_that_holds_its_time(name):
    def euler(paths):
        for path, counts in enumerate(paths.dN):
            times, sign = paths.events(path)[0], np.sign(paths.t[-1] - paths.t[0])
            assert (np.diff(sign * times) > 0).all()
            assert counts.tolist() == np.histogram(sign * times, sign * paths.t)[0].tolist()
        factors = 1 + 0.5 * np.diff(paths.t) + 0.6 * paths.dW + paths.dJ
        return paths.x0[:, None] * np.pad(factors.cumprod(axis=1), ((0, 0), (1, 0)), "edge")

    t_span, mesh = TIMELINES[name]
    ours, theirs = (
        so.solve(merton(t_span), 16, method, samples=50, mesh=mesh)
        for method in (so.Euler(), euler)
    )
    np.testing.assert_allclose(ours.x[:, 1:], theirs.x[:, 1:], rtol=1e-11)


JUMPY = so.Wiener() + so.CompoundPoisson(3, stats.uniform(-0.5, 1))


def driven(noise, **options):
    return dataclasses.replace(WAVY, noise=noise, **options)


def test_a_step_gets_the_increments_of_the_driver():
    geometric = so.SDE(lambda t, x: 0.0, lambda t, x: x, 1, noise=JUMPY)
    path = so.solve(geometric, 32, lambda g, t, x, dt, dW: x + g(t, x) * dW)
    np.testing.assert_allclose(path.x[0, 1:], np.cumprod(1 + np.diff(path.y[0])))


@so.convergence_order(0.5)
def test_euler_with_a_levy_driver():
    return driven(JUMPY)


def test_a_wrong_diffusion_shows_with_any_driver():
    def step(f, g, t, x, dt, dW):
        return x + f(t, x) * dt + 1.2 * g(t, x) * dW

    suite = so.ConvergenceSuite(driven(so.FractionalBrownian(0.8)), method=step)
    assert suite.run().check(0.6).status == "refuted"


def test_a_wiener_process_as_the_driver_is_the_default():
    assert (
        so.solve(driven(so.Wiener()), 8, so.Milstein()).x == so.solve(WAVY, 8, so.Milstein()).x
    ).all()


@pytest.mark.parametrize(
    "problem, method, words",
    [
        (driven(so.FractionalBrownian(0.45)), so.Euler(), "0.45, which is below 1/2"),
        (driven(so.Wiener() + 0.1 * so.FractionalBrownian(0.3)), so.Euler(), "below 1/"),
        (driven(so.FractionalBrownian(0.2), calculus="stratonovich"), so.Heun(), "below 1/3"),
        (driven(so.FractionalBrownian(0.7)), so.Milstein(), "needs Brownian motion"),
        (driven(JUMPY, calculus="stratonovich"), so.Heun(), "has jumps"),
        (driven(so.VarianceGamma(0, 1, 0.2)), so.Heun(), "Stratonovich"),
        (driven(so.OrnsteinUhlenbeck(50, 1)), so.Heun(), "Stratonovich"),
    ],
)
def test_an_integral_that_is_not_defined_is_refused(problem, method, words):
    with pytest.raises((TypeError, ValueError), match=words):
        so.ConvergenceSuite(problem, method=method)


def test_additive_noise_may_be_as_rough_as_it_likes():
    path = so.solve(
        driven(so.FractionalBrownian(0.1), drift=lambda t, x: 0.0, diffusion=lambda t, x: 2.0), 8
    )
    np.testing.assert_allclose(path.x, 0.5 + 2 * path.y)


def scipy_on_a_pendulum(x0, end, tolerances, *, records=True, **options):
    def solve(paths):
        bounds = {"rtol": paths.tolerance, "atol": paths.tolerance}
        found = integrate.solve_ivp(paths.problem.f, (0, end), paths.x0[0], "RK23", **bounds)
        if records:
            paths.record_steps(len(found.t) - 1)
        return np.tile(found.y[:, -1], (len(paths.x0), 1))

    pendulum = so.ODE(lambda t, x: (x[1], -np.sin(x[0])), [x0, 0], (0, end))
    return so.ConvergenceSuite(pendulum, method=solve, tolerances=tolerances, **options).run()


def test_an_imprecise_order_gets_tighter_tolerances_unless_they_are_fixed():
    given = np.logspace(-2, -6, 5)
    further, fixed = (scipy_on_a_pendulum(1, 5, given, look_further=x) for x in (True, False))
    assert (further.check(3).status, fixed.check(3).status) == ("confirmed", "inconclusive")
    assert len(further.errors) > len(fixed.errors) == 5
    assert further.errors[:5] == pytest.approx(fixed.errors, rel=1e-3)


@pytest.mark.parametrize(("records", "order"), [(True, 3), (False, 1)])
def test_errors_that_cancel_on_the_given_tolerances_refute_no_sound_pair(records, order):
    result = scipy_on_a_pendulum(2, 10, np.logspace(-3, -7, 5), records=records, look_further=False)
    assert result.order > 1.1 * order and result.check(order).status == "inconclusive"


def test_an_adaptive_pair_is_decided_although_loose_tolerances_scatter():
    def bogacki_shampine(paths):
        def f(x):
            return np.array(paths.problem.f(0, x))

        x, t, h, count = paths.x0[0], 0.0, 0.01, 0
        while t < 10:
            h = min(h, 10 - t)
            k = [f(x), f(x + h / 2 * f(x))]
            k.append(f(x + 0.75 * h * k[1]))
            y = x + h * np.dot([2, 3, 4], k) / 9
            error = (
                np.linalg.norm(y - x - h * np.dot([7, 6, 8, 3], [*k, f(y)]) / 24) / paths.tolerance
            )
            x, t, count = (y, t + h, count + 1) if error <= 1 else (x, t, count)
            h *= min(5, 0.9 * (error + 1e-30) ** (-1 / 3))
        paths.record_steps(count)
        return np.tile(x, (len(paths.x0), 1))

    pendulum = so.ODE(lambda t, x: (x[1], -np.sin(x[0])), [1, 0], (0, 10))
    for count in 5, 16:
        tolerances = np.geomspace(1e-3, 1e-7, count)
        result = so.ConvergenceSuite(pendulum, method=bogacki_shampine, tolerances=tolerances).run()
        assert (result.check(3).status, result.check(3.5).status) == ("confirmed", "refuted")
