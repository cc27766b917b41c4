"""A verdict on a real solver needs its evidence, and a refutation needs its control."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import strongorder as so
from strongorder._support.interrupt import TimeIsUp

WELL = so.SDE(lambda t, x: x - x**3, lambda t, x: 0.5, 1.0)
#: The built-in reference is NaN on most paths of these, since it steps below 0.
ROOTS = {
    "cir": so.SDE(lambda t, x: 1.5 * (0.1 - x), lambda t, x: 0.9 * np.sqrt(x), 0.1),
    "wright-fisher": so.SDE(lambda t, x: 0.3 - x, lambda t, x: np.sqrt(x * (1 - x)), 0.3),
}


def euler(scale=1.0, before=lambda steps: None):
    def solve(paths):
        before(len(paths.t) - 1)
        x, sde = paths.x0, paths.problem
        for t, dW in zip(paths.t, paths.dW.T, strict=False):
            x = x + sde.drift(t, x) * paths.dt + scale * sde.diffusion(t, x) * dW
        return x

    return solve


def without_the_root(f, t, dt, x, dW):
    return x + f(t, x) * dt + x * dW


@pytest.mark.parametrize("name", ROOTS)
def test_the_equation_is_checked_where_the_reference_is_finite(name, order_seed):
    verdict = so.ConvergenceSuite(ROOTS[name], method=without_the_root).run(order_seed).check(0.5)
    assert verdict.status == "refuted", verdict.message


@pytest.mark.parametrize(
    "options",
    [{"steps": [16, 32, 64, 128], "look_further": False}, {"weak": np.square, "max_work": 1e9}],
    ids=["fixed meshes", "weak"],
)
def test_no_kind_of_suite_drops_that_check(options, order_seed):
    suite = so.ConvergenceSuite(ROOTS["cir"], method=without_the_root, **options)
    assert not suite.run(order_seed).check(0.5, at_least=True).passed


def test_a_sound_solver_is_confirmed_although_the_reference_fails_on_some_paths(order_seed):
    def truncated(f, g, t, dt, x, dW):
        return x + f(t, max(x, 0.0)) * dt + g(t, max(x, 0.0)) * dW

    cir = so.SDE(lambda t, x: 2 * (0.09 - x), lambda t, x: 0.6 * np.sqrt(x), 0.09)
    verdict = so.ConvergenceSuite(cir, method=truncated).run(order_seed).check(0.5)
    assert verdict.passed, verdict.message


def test_a_solver_that_ignores_rare_jumps_is_not_confirmed(order_seed):
    jumps = so.CompoundPoisson(0.05, stats.uniform(-0.6, 0.2))
    sde = so.SDE(lambda t, x: 0, lambda t, x: 0.3 * x, 1, jump=lambda t, x, z: z * x, jumps=jumps)
    assert not so.ConvergenceSuite(sde, method=euler()).run(order_seed).check(0.5).passed


@pytest.mark.parametrize("cycles", [1000, 2048, pytest.param(3072, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method, order", [(so.Heun(), 2), (so.RK4(), 4)], ids=["heun", "rk4"])
def test_forcing_that_coarse_meshes_alias_refutes_nothing(cycles, method, order):
    forced = so.ODE(lambda t, x, rate: np.sin(rate * t) - x, 0, args=(2 * np.pi * cycles,))
    verdict = so.ConvergenceSuite(forced, method=method).run().check(order)
    assert verdict.passed, verdict.message


@pytest.mark.parametrize("width", [5e-4, pytest.param(1e-4, marks=pytest.mark.slow)])
def test_a_pulse_that_coarse_meshes_miss_refutes_nothing(width):
    pulsed = so.ODE(lambda t, x: 100 * (0.3 < t < 0.3 + width) - x, 1)
    assert so.ConvergenceSuite(pulsed).run().check(1).status != "refuted"


def refusing(meshes, error=ValueError):
    def before(steps):
        if meshes(steps):
            raise error("not this mesh")

    return euler(before=before)


@pytest.mark.filterwarnings("ignore:Finer meshes could not be solved")
@pytest.mark.parametrize("error", [ValueError, RuntimeError, MemoryError])
def test_a_solver_may_refuse_the_first_ladder(error):
    verdict = so.ConvergenceSuite(WELL, method=refusing(lambda n: n > 600, error)).run().check(1)
    assert verdict.passed and error.__name__ in verdict.message


def test_a_solver_may_refuse_every_coarse_mesh():
    suite = so.ConvergenceSuite(WELL, method=refusing(lambda n: n < 1500))
    assert suite.run(precision=0.3).check(1, precision=0.3).passed


@pytest.mark.parametrize("steps", [None, [16, 32, 64]])
@pytest.mark.parametrize("meshes", [lambda n: n > 2000, lambda n: n == 256], ids=["fine", "one"])
def test_a_crash_on_a_mesh_that_the_run_chose_is_no_refusal(meshes, steps):
    with pytest.raises(IndexError, match="not this mesh"):
        so.ConvergenceSuite(WELL, steps, refusing(meshes, IndexError)).run()


def test_a_clash_of_shapes_is_no_refusal():
    def fill_a_buffer(steps):
        np.empty(2000)[:steps] = np.zeros(steps)

    verdict = so.ConvergenceSuite(WELL, method=euler(before=fill_a_buffer)).run().check(1)
    assert not verdict.passed and "could not broadcast" in verdict.message


def test_a_method_that_is_its_own_target_is_told_what_it_was_held_to():
    suite = {"problem": WELL, "steps": [64, 128, 256], "method": (own := euler(1.3)), "target": own}
    verdict = so.ConvergenceSuite(**suite).run().check(1)
    assert verdict.status == "refuted" and "held to the declared equation" in verdict.message
    verdict = so.ConvergenceSuite(**suite, look_further=False).run().check(1)
    assert verdict.passed and "compared only with itself" in verdict.message


def test_fixed_samples_bound_only_the_table():
    result = so.ConvergenceSuite(WELL, samples=40).run(precision=0.02)
    assert result.samples == 40 and result.check(1, precision=0.02).passed


@settings(max_examples=10)
@given(calls=st.integers(5, 40), scale=st.sampled_from([1.0, 1.003]), seed=st.integers(0, 10**6))
def test_no_real_run_whose_time_ends_at_any_call_is_wrong(calls, scale, seed):
    counter = itertools.count()

    def clock(steps):
        if next(counter) > calls:
            raise TimeIsUp

    suite = so.ConvergenceSuite(WELL, method=euler(scale, clock))
    assert suite.run(seed).check(1).status != ("refuted" if scale == 1 else "confirmed")
