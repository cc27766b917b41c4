import dataclasses
import itertools
import math
import re

import numpy as np
import pytest
from calibration import loops, solvers
from hypothesis import given, settings
from hypothesis import strategies as st
from models import slow_among
from scipy import stats

import strongorder as so
from strongorder._problems.equations.coupling import Coupling
from strongorder._support.interrupt import TimeIsUp
from strongorder._verify import cubature

# These take Monte Carlo. Every other sound solver is left to `nox -s slow` too.
SLOW = {"reversible-heun", "reversible-claims-1", "random-time", "two-point-is-quiet"}
SLOW |= {"two-point-claims-2", "sriw1-single", "signs"}
EULER, MUTANTS = solvers.SOUND["euler"][0], solvers.mutants()


def failure(method, **claims):
    with pytest.raises(AssertionError) as caught:
        so.check_solver(method, **claims)
    return " ".join(str(caught.value).split())


@pytest.mark.parametrize("name", slow_among(solvers.SOUND, SLOW | {*list(solvers.SOUND)[1::2]}))
def test_sound_solvers_pass(name, order_seed):
    method, claims = solvers.SOUND[name]
    report = so.check_solver(method, seed=order_seed, **claims)
    for kind in {"strong", "weak"} & claims.keys():
        assert getattr(report, kind) > claims[kind] - 0.55
    assert (
        "adams" not in name
        or "Monte Carlo simulation, because a step depends on earlier" in str(report)
    )


@pytest.mark.parametrize(
    "name, seed",
    [("dop853", 0), ("dop853", 700), ("dop853", 703), ("rk4-single", 700), ("rk4-single", 715)],
)
@pytest.mark.slow
def test_a_slope_that_still_rises_at_rounding_level_fails_no_solver(name, seed):
    method, claims = solvers.SOUND[name]
    assert so.check_solver(method, seed=seed, **claims).strong > claims["strong"] - 1


@pytest.mark.parametrize("seed", [91001, 91013])
def test_a_tolerance_that_saves_iterations_on_short_steps_is_a_floor_and_no_defect(seed):
    method, claims = solvers.SOUND["gauss"]
    assert "has a floor at" in str(so.check_solver(method, seed=seed, **claims))


@pytest.mark.parametrize("name", slow_among(solvers.BROKEN, SLOW))
def test_broken_solvers_fail(name, order_seed):
    assert "does not have" in failure(
        solvers.BROKEN[name][0], seed=order_seed, **solvers.BROKEN[name][1]
    )


@pytest.mark.parametrize("name", list(MUTANTS)[::3])
@pytest.mark.slow
def test_a_coefficient_that_is_1_percent_off_is_caught(name, order_seed):
    assert "cubature" in failure(MUTANTS[name][0], seed=order_seed, **MUTANTS[name][1])


@pytest.mark.parametrize(
    "name, words",
    [
        ("late-support", "1.0 when the diffusion does not depend on time, and 0.5 when it does."),
        (
            "counts-states",
            "1.0 when there are as many noises as states, and 0.5 when there are more",
        ),
        ("frozen-time", "4.0 when f does not depend on time, and 1.0 when it does."),
        ("wrong-calculus", "when the equation is read as Stratonovich's"),
        ("quiet-noise", "another equation, whose variance is off"),
    ],
)
def test_a_failure_says_what_the_defect_needs(name, words):
    assert words in failure(solvers.BROKEN[name][0], **solvers.BROKEN[name][1])


def test_the_equation_in_a_failure_shows_it_in_a_suite():
    method, claims = solvers.BROKEN["counts-states"]
    problem = eval(re.search(r"problem = (.*?\))", failure(method, **claims))[1])
    suite = so.ConvergenceSuite(problem, [64, 256], method, target_steps=2048, look_further=False)
    verdict = suite.run().check(1)
    assert not verdict.passed
    assert "Lévy" not in verdict.message  # this noise commutes


@pytest.mark.slow
def test_a_method_with_memory_passes(order_seed):
    method, options = solvers.SOUND["reversible-heun"][0], solvers.SCALAR | solvers.STRATONOVICH
    assert "Monte Carlo" in str(so.check_solver(method, strong=0.5, seed=order_seed, **options))


MIDPOINT = so.StepMethod(
    lambda f, t, dt, x, y, _: x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), y)
)


@pytest.mark.parametrize(
    "method, order, options",
    [
        (so.Euler(), 0.5, {"weak": 1}),
        (so.Milstein(), 1, {"weak": 1}),
        (so.Milstein(), 1, {"noise": "diagonal", "calculus": "stratonovich"}),
        (so.Heun(), 1, {"noise": "commutative", "calculus": "stratonovich"}),
        (so.TamedEuler(), 1, {"noise": "none"}),
        (so.ImplicitEuler(), 1, {"noise": "none", "systems": False}),
        (MIDPOINT, 2, {"noise": "none"}),
        (so.SubstepMethod(lambda f, t, dt, x, ys: x + dt * f(t, x, ys[0])), 1, {"noise": "none"}),
        (so.Euler(), 1, {"noise": so.Product(so.Wiener(), so.PoissonStep(3, stats.norm(0, 50)))}),
        (so.AveragedHeun(), 2, {"noise": so.Wiener(), "systems": False}),
    ],
)
@pytest.mark.slow
def test_stepping_methods_have_their_orders(method, order, options, order_seed):
    report = so.check_solver(method, strong=order, seed=order_seed, **options)
    assert report.strong == pytest.approx(order, abs=0.2)
    assert (report.weak is None) == ("weak" not in options)


def test_a_rough_noise_costs_heun_an_order(order_seed):
    assert "Monte Carlo gives the order" in failure(
        so.Heun(), strong=2, noise=so.Wiener(), systems=False, seed=order_seed
    )


@pytest.mark.parametrize("normals, degree", [(2, 5), (7, 5), (3, 7)])
def test_the_rules_integrate_the_moments_of_normals(normals, degree):
    nodes, weights = cubature.rule(normals, degree, np.random.default_rng(0))
    for first, last in itertools.product(range(degree + 1), repeat=2):
        if first + last <= degree:
            expected = stats.norm.moment(first) * stats.norm.moment(last)
            assert nodes[0] ** first * nodes[-1] ** last @ weights == pytest.approx(
                expected, abs=1e-9
            )


@pytest.mark.parametrize(
    "noise, coupling, shape",
    [
        ("additive", Coupling.NONE, (2, 3)),
        ("scalar", Coupling.NONE, (2, 1)),
        ("diagonal", Coupling.NONE, (2,)),
        ("commutative", Coupling.COMMUTING, (2, 3)),
        ("general", Coupling.GENERAL, (2, 3)),
    ],
)
def test_generic_equations_are_of_their_class_and_take_batches(noise, coupling, shape):
    sde, x = so.sdes.CATALOGUE[f"generic-{noise}-ito"], np.arange(10.0).reshape(2, 5)
    assert sde._equation()._coupling is coupling and sde.t_span[0] > 0
    for coefficient, expected in [(sde.drift, (2,)), (sde.diffusion, shape)]:
        assert coefficient(1.0, x).shape == (*expected, 5)
        np.testing.assert_allclose(coefficient(1.0, x)[..., 3], coefficient(1.0, x[:, 3]))
        assert not np.allclose(coefficient(1.0, x), coefficient(0.5, x))
    for seed in range(5):
        other = dataclasses.replace(so.sdes.generic(noise, seed=seed), t_span=(0, 50))
        assert np.abs(so.solve(other, 200, samples=8).x).max() < 30


OWN_GENERATOR = np.random.default_rng(0)


def unseeded(paths):
    return OWN_GENERATOR.choice([-1, 1], paths.dW.shape) * math.sqrt(paths.dt)


@pytest.mark.parametrize(
    "message, method, options",
    [
        ("needs a claim", EULER, {}),
        ("strict must be", EULER, {"strong": 0.5, "strict": "yes"}),
        ("positive must be", EULER, {"strong": 0.5, "positive": "yes"}),
        ("uneven must be", EULER, {"strong": 0.5, "uneven": 2}),
        (r"np\.diff\(paths\.t\)", EULER, {"strong": 0.5, "uneven": True}),
        ("noise, if not a Noise, must be one of", EULER, {"strong": 1, "noise": "white"}),
        ("calculus must be", EULER, {"strong": 1, "calculus": "Ito"}),
        ("strong=3 is beyond what the check can resolve", EULER, {"strong": 3}),
        ("weak=3 is beyond", so.Milstein(), {"weak": 3}),
        ("strong=12 is beyond", so.RK4(), {"strong": 12, "noise": "none"}),
        ("draws from paths.rng", solvers.stepping(solvers.euler, increments=unseeded), {"weak": 2}),
        ("strong must be greater than 0", EULER, {"strong": 0}),
        ("must return real final states", so.BatchMethod(lambda p: p.x0.T), {"strong": 1}),
        ("neither their names nor a trial", lambda p: p.x0, {"strong": 1}),
        ("solves a RODE", so.RK4(), {"strong": 1}),
    ],
)
def test_bad_input_is_no_pass(message, method, options):
    with pytest.raises((TypeError, ValueError), match=message):
        so.check_solver(method, **options)


@pytest.mark.parametrize("solve", [lambda p: p.x0, lambda p: p.x0 * np.nan, lambda p: 0 * p.x0])
@pytest.mark.parametrize("claims", [{"strong": 0.5}, {"weak": 1}, {"strong": 1, "noise": "none"}])
def test_a_solver_that_solves_nothing_fails(solve, claims):
    assert failure(so.BatchMethod(solve), systems=False, **claims)


def test_a_check_that_runs_out_of_time_says_which_claims_it_did_not_reach():
    report = so.check_solver(so.Euler(), strong=1.5, weak=1, max_seconds=1e-9, strict=False)
    assert str(report).count("undecided") == 4
    assert "the time ran out" in failure(so.Euler(), strong=0.5, max_seconds=1e-9)
    assert not report.decided and math.isnan(report.strong)
    with pytest.raises(AssertionError, match="does not have strong order"):
        so.check_solver(so.Euler(), strong=1.5, max_seconds=1000)
    with pytest.raises(ValueError, match=r"^max_seconds must"):
        so.check_solver(so.Euler(), strong=1.5, max_seconds=0)


@settings(max_examples=15)
@given(calls=st.integers(0, 400), is_sound=st.booleans(), refuses=st.booleans())
def test_no_check_that_is_cut_short_at_any_call_is_wrong(calls, is_sound, refuses):
    """From that call on, the time is up or the solver refuses every mesh."""
    counter = itertools.count()

    def solve(paths):
        if next(counter) > calls:
            raise ValueError("no more") if refuses else TimeIsUp
        return EULER.solve(paths)

    claims = solvers.SCALAR | {"strong": 0.5 if is_sound else 1}
    try:
        passed = so.check_solver(solve, strict=False, **claims).decided
    except AssertionError:
        assert not is_sound
    except ValueError:  # on the first mesh of an equation
        assert refuses
    else:
        assert is_sound or not passed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", ["scalar", "diagonal"])
@pytest.mark.slow
def test_diffusions_take_both_signs_unless_they_are_positive(noise, seed):
    def guarded(guard):
        return lambda f, g, t, dt, x, dW: x + f(t, x) * dt + guard(g(t, x), 1e-8) * dW

    claims = {"strong": 0.5, "noise": noise, "systems": noise != "scalar", "seed": seed}
    assert so.check_solver(guarded(np.maximum), positive=True, **claims).decided
    assert "positive=True" in failure(guarded(np.maximum), **claims)
    for positive in True, False:
        assert "another equation" in failure(guarded(np.minimum), positive=positive, **claims)


def test_skewed_increments_fail_where_the_first_equation_starts_with_little_noise():
    method, claims = loops.BROKEN["unseeded-skewed"]
    with pytest.raises(AssertionError, match="Moment 3"):
        so.check_solver(method, seed=170000, **claims)
