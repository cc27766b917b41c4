"""Solvers with other names, other habits and their own random numbers."""
# ruff: noqa: NPY002

import dataclasses
import functools
import random
import threading
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import public_styles as public
import pytest
import textbooks

import strongorder as so

SCALAR = so.SDE(lambda t, x: np.sin(x) - x, lambda t, x: 0.5 + 0.3 * np.cos(x), 1.0, (0.5, 2))
TIMED = dataclasses.replace(SCALAR, drift=lambda t, x: np.sin(x + t) - x)
SPIRAL = so.ODE(lambda t, x: np.array([x[1], -t * x[0]]), [1.0, 0.5], (0.5, 2))
CLAIMS = public.UNCHANGED | textbooks.CLAIMS


def solved(problem, method):
    return so.solve(problem, 24, method, 3, seed=1).x


def named(function):
    return function.__name__


def line_for(solver, claims):
    with pytest.raises(TypeError) as caught:
        so.check_solver(solver, **claims)
    line = next(line for line in str(caught.value).splitlines() if line.startswith("    lambda"))
    return eval(line.strip(), vars(public))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::strongorder.UncompiledWarning")
@pytest.mark.parametrize("solver", CLAIMS, ids=named)
def test_a_sound_solver_passes_as_it_stands(solver, order_seed):
    assert so.check_solver(solver, seed=order_seed, **CLAIMS[solver]).decided


@pytest.mark.parametrize("solver", public.UNCHANGED | public.WITH_A_LINE, ids=named)
@pytest.mark.slow
def test_a_drift_that_is_one_percent_off_fails(solver, monkeypatch):
    claims = public.UNCHANGED.get(solver) or public.WITH_A_LINE[solver]
    monkeypatch.setattr(public, "GAIN", 1.01)
    with pytest.raises(AssertionError, match=r"(?s)does not have.*drift is off"):
        so.check_solver(
            solver if solver in public.UNCHANGED else line_for(solver, claims), **claims
        )


@pytest.mark.parametrize(
    "problem, solver, built_in",
    [
        (TIMED, public.on_time_points, so.Euler()),
        (SCALAR, public.on_the_unit_span, so.Milstein()),
        (TIMED, public.ensemble, so.Euler()),
        (TIMED, public.given_path, so.Euler()),
        (SCALAR, public.seeds_itself, so.Euler()),
        (so.sdes.generic(), public.by_process, so.Euler()),
        (TIMED, public.with_scipy, so.Euler()),
        (TIMED, textbooks.pavliotis, so.Euler()),
        (TIMED, textbooks.glasserman, so.Milstein()),
        (SPIRAL, textbooks.langtangen, so.Euler()),
        (SPIRAL, textbooks.kidger, so.Euler()),
    ],
)
def test_it_follows_the_path_of_the_built_in_method(problem, solver, built_in):
    np.testing.assert_allclose(solved(problem, solver), solved(problem, built_in), 1e-7)


@pytest.mark.parametrize(
    "solver",
    [
        *[public.subscripts, public.as_pairs, public.capitals, public.state_first],
        *[public.as_a_generator, public.end_points, public.to_a_final_time, public.until_the_end],
    ],
    ids=named,
)
def test_every_way_to_pass_a_mesh_gives_the_same_states(solver):
    expected = solved(SPIRAL, lambda f, t, x, h: public.midpoint(f, t, x, h))
    np.testing.assert_allclose(solved(SPIRAL, solver), expected, 1e-12)


def test_the_report_says_how_each_parameter_was_filled():
    report = " ".join(repr(so.check_solver(public.end_points, **public.SECOND)).split())
    assert "the first time as a" in report and "the number of times as N" in report
    suite = so.ConvergenceSuite(TIMED, [8, 32], public.ensemble, samples=16, look_further=False)
    message = suite.run().check(0.5).message
    assert all(words in message for words in ["diff_fn(x, t)", "shifted", "our increments"])


def test_a_solver_that_passes_no_time_gets_autonomous_equations():
    report = so.check_solver(lambda f, x, dt: x + dt * f(x), strong=1, noise="none")
    assert "autonomous" in repr(report)
    with pytest.raises(AssertionError, match=r"autonomous=\['drift'\]"):
        so.check_solver(lambda f, x, dt: x + dt * f(x), strong=2, noise="none")


def counts_times(f, t0, x0, h, n):
    return [x for _, x in public.as_pairs(t0, x0, h, n - 1, f)]


def forgets_the_start(f, t0, T, x0, N):
    return public.last_state(f, t0, x0, T / N, N)


def twice_the_span(f, x0, n):
    return public.last_state(f, 0, x0, 2 / n, n)


@pytest.mark.parametrize(
    "solver, words",
    [
        (counts_times, r"(?s)treats n as the number of times.*dt, n \+ 1\)"),
        (forgets_the_start, r"(?s)treats T as the length of the span.*t1 - t0"),
        (twice_the_span, "as if that had the length 2"),
        (public.two_halves, "Mend this line"),
    ],
)
def test_a_reading_that_may_hide_a_bug_is_refused(solver, words):
    with pytest.raises(TypeError, match=words):
        so.check_solver(solver, **public.SECOND)


def test_a_parameter_of_the_scheme_is_never_taken_for_a_time():
    def theta_step(f, x, dt, theta):
        return x + dt * (theta * f(x) + (1 - theta) * f(x + dt * f(x)))

    with pytest.raises(TypeError, match="theta"):
        so.check_solver(theta_step, **public.SECOND)


def test_a_scheme_with_its_own_signs_gets_the_diffusion_itself():
    moves = so.solve(TIMED, 1, with_signs, 8).x[:, 1] - 1 - 1.5 * TIMED.drift(0.5, 1.0)
    assert abs(moves) == pytest.approx(1.5**0.5 * TIMED.diffusion(0.5, 1.0))


def test_a_numeric_default_is_kept():
    def step(f, g, t, dt, x, dW, K=10.0, H=0.5, n=2):
        assert (K, H, n) == (10.0, 0.5, 2)
        return x + f(t, x) * dt + g(t, x) * dW

    np.testing.assert_allclose(solved(TIMED, step), solved(TIMED, so.Euler()))


def test_times_that_are_not_those_of_the_steps_are_a_fault():
    def solver(f, x0, T, N):
        return np.linspace(0, T + T / N, N + 1), counts_times(f, 0, x0, T / N, N + 1)

    with pytest.raises(ValueError, match="times that the solver returns"):
        so.check_solver(solver, **public.SECOND)


def with_signs(f, g, x, t, dt):
    return x + f(t, x) * dt + g(t, x) * random.choice([-1, 1]) * dt**0.5


def subtracts(f, g, x, t, dt, rng):
    return x + f(t, x) * dt - g(t, x) * rng.normal() * dt**0.5


@pytest.mark.parametrize("solver", [with_signs, subtracts])
def test_other_draws_leave_a_strong_order_undecided(solver):
    with pytest.raises(
        AssertionError, match=r"(?s)inconclusive.*weak\s+order\s+can\s+be\s+checked"
    ):
        so.check_solver(solver, strong=0.5, **public.SCALAR)
    with pytest.raises(ValueError, match="weak order can be checked"):
        so.ConvergenceSuite(TIMED, method=solver).run()
    assert (solved(TIMED, solver) == solved(TIMED, solver)).all()


def test_a_step_with_our_generator_is_compiled_and_confirmed():
    def step(f, g, x, t, dt, rng):
        return x + f(t, x) * dt + g(t, x) * rng.normal(0, np.sqrt(dt))

    ours, built_in = (so.ConvergenceSuite(TIMED, method=m).run() for m in (step, so.Euler()))
    assert ours.check(0.5).passed and ours.errors == pytest.approx(built_in.errors)


def test_normals_that_numba_would_draw_are_ours_too():
    @numba.njit
    def solver(f, g, x0, t):
        x = np.full(len(t), x0)
        for n, dt in enumerate(np.diff(t)):
            x[n + 1] = x[n] + f(t[n], x[n]) * dt + g(t[n], x[n]) * np.random.normal(0, dt**0.5)
        return x

    np.testing.assert_allclose(solved(TIMED, solver), solved(TIMED, so.Euler()))


def test_a_solver_with_an_equation_of_its_own_follows_our_path():
    def prices(S0, mu, sigma, T=1.0, N=250):
        returns = mu * T / N + sigma * (T / N) ** 0.5 * np.random.standard_normal(N)
        return S0 * np.cumprod(np.append(1, 1 + returns))

    geometric = so.sdes.CATALOGUE["geometric"]
    found = solved(geometric, functools.partial(prices, mu=1.0, sigma=0.6))
    np.testing.assert_allclose(found, solved(geometric, so.Euler()))


@pytest.mark.parametrize("fails", [False, True])
def test_the_users_generators_are_left_as_they_were(fails):
    def solver(f, g, x0, T, N):
        np.random.seed(3)
        random.random(), np.random.rand(), public.SHARED.random()
        if fails and N == 24:
            raise KeyError
        return public.seeds_itself(0, x0, T, N, f, g)[1]

    def state():
        names = np.random.normal, np.random.default_rng, public.randn, public.SHARED, random.gauss
        numpys = np.random.get_state()[1].tobytes(), np.random.get_state()[2:]
        return names, numpys, random.getstate(), public.SHARED.bit_generator.state

    before = state()
    with pytest.raises(KeyError) if fails else np.errstate():
        solved(SCALAR, solver)
    assert state() == before


def test_another_thread_draws_its_own_numbers_meanwhile():
    drawn = []

    def solver(f, g, x0, T, N):
        thread = threading.Thread(target=lambda: drawn.append(np.random.default_rng(5).normal()))
        thread.start()
        thread.join()
        return public.seeds_itself(0, x0, T, N, f, g)

    np.testing.assert_allclose(solved(SCALAR, solver), solved(SCALAR, so.Euler()))
    assert set(drawn) == {np.random.default_rng(5).normal()}


def test_threads_and_processes_change_no_bit():
    suite = so.ConvergenceSuite(
        TIMED, [4, 8], public.on_time_points, samples=5000, target_steps=32, look_further=False
    )
    with ProcessPoolExecutor(1) as pool:
        runs = [suite.run(threads=1), suite.run(threads=3), suite.run(executor=pool)]
    assert all((run.errors == runs[0].errors).all() for run in runs)


def test_a_plain_step_reads_the_noise_inside_as_the_wrapper_does():
    def step(x, f, ys, t, h):
        return x + h * f(t, x, ys.mean())

    rode = so.RODE(lambda t, x, y: y - x, 1, so.Wiener())
    wrapped = so.SubstepMethod(lambda f, t, dt, x, ys: step(x, f, ys, t, dt))
    assert (solved(rode, step) == solved(rode, wrapped)).all()


def on_a_batch(increments):
    def solve(paths):
        x = paths.x0
        for t, dW in zip(paths.t, increments(paths).T, strict=False):
            x = x + TIMED.drift(t, x) * paths.dt + TIMED.diffusion(t, x) * dW
        return x

    return so.ConvergenceSuite(TIMED, method=solve, max_work=2e9)


@pytest.mark.parametrize(
    "increments, cause",
    [
        (lambda p: np.random.normal(0, p.dt**0.5, p.dW.shape), "The solver draws random numbers"),
        (lambda p: p.dW.ravel("K").reshape(p.dW.shape), "One path of the solver changes"),
    ],
)
def test_the_cause_comes_first_when_a_solver_does_not_follow_the_path(increments, cause):
    message = on_a_batch(increments).run().check(0.5).message
    assert message.partition(". ")[2].startswith(cause) and "chaotic" not in message
