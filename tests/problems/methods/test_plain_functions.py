"""Solvers as their authors write them, with no wrapper."""

import functools
import pickle
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
import textbooks
from scipy import linalg

import strongorder as so
from strongorder import plots
from strongorder._engine.setup import Setup
from strongorder._problems.methods.wrappers import checked_method

pytestmark = pytest.mark.filterwarnings("error::strongorder.UncompiledWarning")
SCALAR = so.SDE(lambda t, x: np.sin(x + t) - x, lambda t, x: 0.5 + 0.3 * np.cos(x), 1.0)
SYSTEM = so.sdes.CATALOGUE["noncommutative"]
FORCED = so.RODE(lambda t, x, y, k: (x[1], y - k * x[0]), [1, 0], so.Wiener(), args=(2.0,))
DECAY = so.ODE(lambda t, x: -2 * t * x, 1.0, exact=lambda t: np.exp(-t * t))


def heun(f, t, y, h):
    k = f(t, y)
    return y + h * (k + f(t + h, y + h * k)) / 2


def milstein(a, b, dg, t, dt, x, dW):
    return x + a(t, x) * dt + b(t, x) * (dW + dg(t, x) * (dW**2 - dt) / 2)


def euler(f, g, x0, t, dW):
    x = x0
    for n in range(len(dW)):
        x = x + f(t[n], x) * (t[n + 1] - t[n]) + g(t[n], x) @ dW[n]
    return x


def euler_step(f, g, t, h, x, dW):
    return x + h * f(t, x) + np.dot(g(t, x), dW)


def general_milstein(f, g, dg, t, h, x, dW, I):  # noqa: E741
    return euler_step(f, g, t, h, x, dW) + np.einsum("ijk,kl,lj->i", dg(t, x), g(t, x), I)


def sra1(f, g, t, h, x, dW, H):
    z = dW / 2 + H
    stage = x + 0.75 * h * f(t, x) + 1.5 * g(t + h, x) @ z
    moved = x + h * (f(t, x) + 2 * f(t + 0.75 * h, stage)) / 3
    return moved + g(t + h, x) @ (dW - z) + g(t, x) @ z


def random_heun(f, t, dt, x, y, y_next):
    slope = f(t, x, y)
    return x + dt / 2 * (slope + f(t + dt, x + dt * slope, y_next))


def route(function, problem):
    method = checked_method("method", function)
    solver = Setup(problem, 16, [method]).solver(method)
    if not hasattr(solver.solve_batch, "takes_batches"):
        return "compiled"
    return "batches" if solver.solve_batch.takes_batches else "paths"


def solved(problem, method, samples=5):
    return so.solve(problem, 24, method, samples, seed=1).x


@pytest.mark.parametrize(
    "function, claims",
    [
        (heun, {"strong": 2, "noise": "none", "uneven": True}),
        (milstein, {"strong": 1, "noise": "scalar", "systems": False}),
        (euler, {"strong": 0.5, "weak": 1}),
        (sra1, {"strong": 1.5, "weak": 2, "noise": "additive", "uneven": True}),
        (general_milstein, {"strong": 1}),
        (random_heun, {"strong": 1, "noise": so.Wiener(), "systems": False}),
        (textbooks.iserles, textbooks.CLAIMS[textbooks.iserles]),
    ],
)
def test_a_sound_function_passes_the_check(function, claims, order_seed):
    assert so.check_solver(function, seed=order_seed, **claims).decided


@pytest.mark.parametrize(
    "function, claims",
    [(heun, {"strong": 3, "noise": "none"}), (euler_step, {"strong": 1, "noise": "scalar"})],
)
def test_too_high_a_claim_fails(function, claims, order_seed):
    with pytest.raises(AssertionError, match="does not have strong order"):
        so.check_solver(function, seed=order_seed, **claims)


@so.convergence_order(1.0)
def test_a_step_in_a_suite():
    return so.ConvergenceSuite(SCALAR, method=milstein)


@so.convergence_order(0.5)
def test_a_step_with_areas_as_the_target():
    return so.ConvergenceSuite(SYSTEM, target=general_milstein)


@pytest.mark.parametrize(
    "problem, function, built_in",
    [
        (DECAY, heun, so.Heun()),
        (DECAY, random_heun, so.Heun()),
        (FORCED, random_heun, so.Heun()),
        (so.ODE(lambda t, x: np.roll(x, 1) - x, np.arange(100.0)), heun, so.Heun()),
        (so.ODE(lambda t, x: 1j * x @ x, [[1, 2j], [0, 1]]), heun, so.Heun()),
        (SCALAR, milstein, so.Milstein()),
        (SYSTEM, euler_step, so.Euler()),
        (so.SDE(lambda t, x: -x, lambda t, x: 1j * x, 1 + 0j), euler_step, so.Euler()),
        (
            so.SDE(lambda t, x: 1j * x, lambda t, x: np.outer(x, [1, 1j, 2]), [1j, 2]),
            euler_step,
            so.Euler(),
        ),
        (
            so.SDE(lambda t, x: x.T, lambda t, x: np.dstack([x, 2 * x.T]), [[1, 2], [3, 4]]),
            euler_step,
            so.Euler(),
        ),
    ],
)
def test_a_step_is_compiled_and_equals_the_built_in_method(problem, function, built_in):
    assert route(function, problem) == "compiled"
    np.testing.assert_allclose(solved(problem, function), solved(problem, built_in), 1e-7, 1e-9)


def test_each_area_reaches_the_step_as_paths_has_it():
    def step(x, dt, dW, H, K, I, J):  # noqa: E741
        return (
            x + dW[1] + 2 * H[0] + 3 * K[1] + 4 * I[0, 1] + 5 * J[1, 0] + 6 * J[1, 1] + 7 * I[0, 0]
        )

    def by_paths(p):
        moves = step(0, 0, *(np.moveaxis(a, (0, 1), (-2, -1)) for a in (p.dW, p.H, p.K, p.I, p.J)))
        return by_paths.start + np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))[..., None]

    by_paths.start = np.array(SYSTEM.x0)
    assert route(step, SYSTEM) == "compiled"
    np.testing.assert_allclose(solved(SYSTEM, step), solved(SYSTEM, so.BatchMethod(by_paths)))


def untraceable(value):
    return np.asarray(value).view(np.uint64).view(float)


def test_a_step_that_cannot_be_traced_runs_on_batches():
    def step(f, g, dg, t, dt, x, dW):
        return untraceable(milstein(f, g, dg, t, dt, x, dW))

    assert route(step, SCALAR) == "batches"
    np.testing.assert_allclose(solved(SCALAR, step), solved(SCALAR, milstein), 1e-12)


def test_a_step_that_would_mix_the_paths_runs_on_each_alone():
    def tamed(f, g, t, dt, x, dW):
        slope = untraceable(f(t, x))
        return x + dt * slope / (1 + dt * np.linalg.norm(slope)) + g(t, x) * dW

    with pytest.warns(so.UncompiledWarning, match="The step cannot be compiled"):
        found = solved(SCALAR, tamed)
    np.testing.assert_allclose(found, solved(SCALAR, so.TamedEuler()), 1e-12)


@pytest.mark.parametrize("every", [np.any, np.all])
def test_a_guard_that_no_trial_sets_off_does_not_mix_the_paths(every):
    def guarded(f, g, t, dt, x, dW):
        x = untraceable(x + dt * f(t, x) + g(t, x) * dW)
        return x / 2 if every(x > 1.8) else x

    def each_alone(f, g, t, dt, x, dW):
        x = untraceable(x + dt * f(t, x) + g(t, x) * dW)
        return np.where(x > 1.8, x / 2, x)

    assert route(guarded, SCALAR) == "batches"
    expected = solved(SCALAR, each_alone, 1000)
    assert (expected[:, 1:] < expected[:, :-1] - 0.7).any()
    np.testing.assert_allclose(solved(SCALAR, guarded, 1000), expected, 1e-9)


def test_a_complex_step_derivative_keeps_its_imaginary_part():
    def step(f, g, t, dt, x, dW):
        return milstein(f, g, lambda t, x: g(t, x + 1e-30j).imag / 1e-30, t, dt, x, dW)

    np.testing.assert_allclose(solved(SCALAR, step), solved(SCALAR, milstein), 1e-12)


@pytest.mark.parametrize(
    "draw, way",
    [
        (lambda rng: rng.normal(), "compiled"),
        (lambda rng: rng.choice([-1, 1]) * rng.random(), "batches"),
        (lambda rng: rng.laplace(), "paths"),
    ],
)
def test_each_path_draws_its_own_numbers(draw, way):
    def step(g, t, x, dt, rng):
        return x + g(t, x) * dt**0.5 * draw(rng)

    assert route(step, SCALAR) == way
    first, again = solved(SCALAR, step), solved(SCALAR, step)
    assert (first == again).all() and len(set(first[:, -1])) == 5


class Theta:
    def __init__(self, theta):
        self.theta = theta

    def __call__(self, f, t, x, /, *, dt, b=2):
        k = f(t, x)
        return x + dt * ((1 - self.theta) * k + self.theta * f(t + dt, x + dt * k)) * b / 2

    step = __call__


def weighted(f, t, x, dt, a, h=None):
    return Theta(a)(f, t, x, dt=dt)


@pytest.mark.parametrize(
    "function",
    [Theta(0.5), Theta(0.5).step, functools.partial(weighted, a=0.5), numba.njit(heun)],
    ids=["object", "bound method", "partial", "njit"],
)
def test_any_kind_of_callable_will_do(function):
    assert route(function, DECAY) == "compiled"
    np.testing.assert_allclose(solved(DECAY, function), solved(DECAY, so.Heun()), 1e-12)


def test_a_whole_solver_may_return_its_times_and_have_them_on_the_last_axis():
    def midpoint(f, t, x, h):
        return x + h * f(t + h / 2, x + h / 2 * f(t, x))

    for size in 3, 25:  # the second makes the result square
        problem = so.ODE(lambda t, x: np.roll(x, 1) * t, np.arange(1.0, size + 1))
        found = solved(problem, textbooks.driscoll_braun)
        np.testing.assert_allclose(found, solved(problem, midpoint), 1e-12)


def test_a_whole_solver_of_a_random_ode_gets_the_noise_at_every_time():
    def solve(f, x0, t, y):
        states = [x0]
        for n, dt in enumerate(np.diff(t)):
            states.append(states[-1] + dt * f(t[n], states[-1], y[n]))
        return states

    assert route(solve, FORCED) == "batches"
    np.testing.assert_allclose(solved(FORCED, solve, 1), solved(FORCED, so.Euler(), 1), 1e-12)


def test_a_solver_in_numba_calls_the_coefficients_of_any_problem():
    @numba.njit
    def solve(f, g, dg, x0, t, dW):
        x = np.full(len(t), x0)
        for n in range(len(dW)):
            dt, bend = t[n + 1] - t[n], g(t[n], x[n]) * dg(t[n], x[n]) / 2
            x[n + 1] = x[n] + f(t[n], x[n]) * dt + g(t[n], x[n]) * dW[n] + bend * (dW[n] ** 2 - dt)
        return x

    np.testing.assert_allclose(solved(SCALAR, solve), solved(SCALAR, milstein), 1e-12)


def test_an_implicit_step_with_scipy_has_the_closed_form():
    matrix = np.array([[-1.0, 3], [-3, -1]])
    with pytest.warns(so.UncompiledWarning, match="fsolve"):
        found = solved(so.ODE(lambda t, x: matrix @ x, [1, 2]), textbooks.suli_mayers, 1)
    step = linalg.solve(np.eye(2) - matrix / 48, np.eye(2) + matrix / 48)
    np.testing.assert_allclose(found[0, -1], np.linalg.matrix_power(step, 24) @ [1, 2], 1e-10)


def test_a_loop_that_ends_on_a_condition_is_compiled():
    def newton(f, df, t, x, dt):
        z = x
        while abs(residual := z - x - dt * f(t + dt, z)) > 1e-14:
            z -= residual / (1 - dt * df(t + dt, z))
        return z

    def fixed_point(f, t, x, dt):
        z = x
        for _ in range(200):
            z, before = x + dt * f(t + dt, z), z
            if abs(z - before) < 1e-14:
                break
        return z

    for step in newton, fixed_point:
        assert route(step, DECAY) == "compiled"
        for steps in 3, 24:  # on the first, Python must take over from the unrolled laps
            found, expected = (so.solve(DECAY, steps, m).x for m in (step, so.ImplicitEuler()))
            np.testing.assert_allclose(found, expected, 1e-10)


def test_the_warning_names_a_loop_that_is_too_long_to_unroll():
    def slowly(f, t, x, dt):
        z = x
        while abs(residual := z - x - dt * f(t + dt, z)) > 1e-14:
            z -= residual / 8
        return z

    with pytest.warns(so.UncompiledWarning, match="loops until a condition holds, at `while"):
        found = solved(DECAY, slowly)
    np.testing.assert_allclose(found, solved(DECAY, so.ImplicitEuler()), 1e-10)


WEIGHTS = np.array([[0.5, -1.0], [0.3, 0.8]])


@pytest.mark.parametrize(
    "drift",
    [
        pytest.param(lambda t, x: np.tanh(x @ WEIGHTS), id="paths first"),
        pytest.param(lambda t, x: np.tanh(WEIGHTS @ x), id="paths last"),
        pytest.param(lambda t, x: -x if np.any(x > 1.5) else x, id="a guard that mixes them"),
    ],
)
def test_a_coefficient_that_cannot_be_compiled_gets_batches(drift):
    calls = []

    def counted(t, x):
        calls.append(np.ndim(x))
        return drift(t, x)

    with pytest.warns(so.UncompiledWarning, match="changes a list"):
        found, expected = (
            solved(so.SDE(f, lambda t, x: WEIGHTS, [1, 0]), so.Euler(), 32)
            for f in (counted, drift)
        )
    np.testing.assert_allclose(found, expected, 1e-9)
    assert calls.count(2) >= 24


def test_a_weak_scheme_with_its_own_signs_has_the_exact_second_moment():
    found = solved(so.sdes.CATALOGUE["geometric"], textbooks.milstein_tretyakov, 500)[:, -1] ** 2
    exact = ((1 + 1 / 24) ** 2 + 0.36 / 24) ** 24
    assert abs(found.mean() - exact) < 4 * found.std() / 500**0.5


def test_a_function_of_paths_is_a_batch_method():
    def solve(paths, scale=1.0):
        return scale * paths.W

    assert (solved(SCALAR, solve) == solved(SCALAR, so.BatchMethod(solve))).all()


class Remembers:
    calls = 0

    def __call__(self, f, t, x, dt):
        self.calls += 1
        return x + dt * f(t, x) / self.calls


@pytest.mark.parametrize(
    "problem, function, words",
    [
        (DECAY, lambda f, t, x, dt, theta: x, r"(?s)theta.*solver\(f, t0, x, dt, ...\)"),
        (DECAY, lambda f, t, dt: 0, "takes no state"),
        (DECAY, lambda f, x: x, "Add a parameter dt"),
        (DECAY, lambda f, x0: x0, "cannot know how many steps"),
        (DECAY, lambda f, t, x, dt: x + dt * f(x), "gives no time to f"),
        (DECAY, lambda f, t, x, dt: dt * f(t, x), r"(?s)returns the change.*: x \+ solver"),
        (DECAY, lambda f, t, x, dt: None, "next state.*returned None"),
        (DECAY, lambda f, t, x0: t[2:], "beginning with x0"),
        (DECAY, milstein, "takes dg, which only an SDE has"),
        (DECAY, Remembers(), "two results for the same arguments"),
        (DECAY, np.exp, "takes no length|named parameters"),
        (FORCED, heun, "Name the state x"),
        (FORCED, lambda f, t, x, dt: x + dt * f(t, x), r"must call f\(t, x, y\)"),
        (SCALAR, heun, 'pass noise="none"'),
        (SCALAR, random_heun, "the noise of a random ODE"),
        (so.sdes.CATALOGUE["merton"], milstein, "cannot see the jumps"),
        (so.SDE(lambda t, x: x, lambda t, x: x, 1j), milstein, "dg needs a real state"),
    ],
)
def test_a_mistake_gets_an_error_and_no_verdict(problem, function, words):
    with pytest.raises((TypeError, ValueError), match=words):
        so.ConvergenceSuite(problem, method=function).run()


def test_work_precision_counts_the_calls_of_a_function_and_the_steps_of_a_batch_method():
    def result(method):
        return so.ConvergenceSuite(DECAY, [8, 16], method, look_further=False).run()

    def batch(paths):
        return paths.x0 * np.prod(1 - 2 * paths.t[:-1] * paths.dt)

    ax = plots.work_precision({"Heun": result(heun)})
    assert "evaluations" in ax.get_xlabel() and list(ax.lines[0].get_xdata()) == [16, 32]
    ax = plots.work_precision({"Heun": result(heun), "Euler": result(so.BatchMethod(batch))})
    assert ax.get_xlabel() == "steps per path" and list(ax.lines[0].get_xdata()) == [8, 16]


def test_another_process_gets_the_same_result():
    suite = so.ConvergenceSuite(SYSTEM, [8, 16], general_milstein, samples=64, look_further=False)
    SYSTEM.dg(0.0, np.ones(3))
    with ProcessPoolExecutor(1) as pool:
        assert (suite.run(executor=pool).errors == suite.run().errors).all()
    assert pickle.loads(pickle.dumps(SYSTEM._derivatives)) == {}
