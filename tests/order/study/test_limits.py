"""The verdict is about the limit. This is a small part of ``nox -s calibrate``."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from calibration import generated, limits, textbook
from calibration.defects import DEFECTS
from calibration.problems import SOUND, exponential_euler, rk4
from models import problem, relaxation
from scipy import stats

import strongorder as so
from strongorder._engine.comparison import Comparison

DEFAULT = [64, 128, 256, 512]


@pytest.mark.parametrize(
    "name",
    ["relaxation", "sir", "pendulum", "lorenz", "stiff-pair", "surplus", "rough", "kutta", "rk4"],
)
def test_a_true_order_is_confirmed_and_its_neighbours_are_not(name, order_seed):
    found = limits.trial(name, order_seed)
    assert (found.status, found.fooled) == ("confirmed", False), found.message


@pytest.mark.parametrize("steps", [None, DEFAULT], ids=["automatic", "given"])
@pytest.mark.parametrize(
    "name",
    ["ignores-noise", "slightly-off", "hidden-half-order", "freezes-second", "rk4-typed-sixth"],
)
def test_a_planted_defect_is_not_confirmed(name, steps, order_seed):
    suite, claimed = DEFECTS[name]
    suite = replace(suite, max_work=2e9, **({"steps": steps} if steps else {}))
    assert not suite.run(order_seed).check(claimed).passed


def test_a_frozen_component_is_named():
    verdict = replace(DEFECTS["freezes-second"][0], steps=DEFAULT, max_work=2e9).run().check(1)
    assert verdict.status == "refuted"
    assert "drift of x[1] is 0" in verdict.message


def test_a_component_that_the_norm_leaves_out_does_not_count():
    frozen = DEFECTS["freezes-second"][0]
    assert replace(frozen, norm=lambda d: abs(d[0])).run().check(1).passed


@pytest.mark.parametrize("name", ["harmonic-7", "tracking", "stiff-pair"])
def test_the_look_finds_the_limit_beyond_coarse_meshes(name, order_seed):
    result = replace(SOUND[name][0], steps=[32, 64, 128, 256]).run(order_seed)
    assert result.steps == (32, 64, 128, 256) and abs(result.order - 1) > 0.05
    assert result.check(1).passed, result.check(1).message
    assert not result.check(result.order, tol=0).passed


@pytest.mark.parametrize(
    "name, steps", [("kepler", [10, 20, 40]), ("van-der-pol", [100, 200, 400])]
)
def test_a_table_whose_errors_are_as_large_as_the_solution_sets_no_limit(name, steps):
    _, low, high = replace(SOUND[name][0], steps=steps).run(321).limiting_order(0.98)
    assert 0.8 < low < 1 < high < 1.2


@pytest.mark.parametrize("steps", [DEFAULT, [200, 400, 800]])
def test_suggested_steps_are_clear_of_rounding(steps):
    suite = replace(SOUND["rk4"][0], steps=steps)
    message = suite.run().check(4).message
    assert "rounding" in message
    assert replace(suite, steps=limits.suggested_steps(message)).run().check(4).passed


def test_an_overflow_gets_suggested_steps_although_the_other_errors_are_wild():
    suite = replace(SOUND["fitzhugh-nagumo"][0], steps=[32, 128, 512, 2048])
    assert limits.suggested_steps(suite.run(303).check(1).message)


def test_a_steep_start_does_not_earn_a_higher_order(order_seed):
    result = replace(SOUND["pendulum"][0], steps=DEFAULT).run(order_seed)
    assert result.order > 1.3
    assert result.check(1.3, at_least=True).status == "refuted"


def test_replace_keeps_the_choice_automatic_unless_it_sets_steps():
    suite = SOUND["harmonic-7"][0]
    assert suite.steps is suite.max_samples is None
    assert replace(suite, samples=64).run().steps[-1] > 512
    assert replace(suite, samples=64, steps=DEFAULT).run().steps == tuple(DEFAULT)


def test_the_search_is_the_same_on_any_threads():
    suite = SOUND["harmonic-7"][0]
    with ThreadPoolExecutor(3) as pool:
        runs = [suite.run(3, threads=1), suite.run(3, threads=2), suite.run(3, executor=pool)]
    assert len({run.to_json() for run in runs}) == 1


def test_a_deterministic_problem_takes_one_path():
    result = so.ConvergenceSuite(problem(f=lambda t, x, y: x, x0=1.0)).run()
    n = np.array(result.steps)
    assert result.samples == 1
    np.testing.assert_allclose(result.errors, math.e - (1 + 1 / n) ** n, rtol=1e-3)
    assert result.check(1).passed


def test_rare_events_are_not_taken_for_determinism():
    assert so.ConvergenceSuite(problem(so.CompoundPoisson(0.05, 1), x0=1.0)).run().samples > 1


def test_a_high_order_moves_away_from_rounding():
    slow = problem(f=lambda t, x, y: 0.1 * x, x0=1.0)
    result = so.ConvergenceSuite(slow, method=so.StepMethod(rk4)).run()
    assert result.steps[-1] < 64
    assert result.check(4).passed


def test_a_solver_in_float32_is_not_refuted_at_its_floor():
    def heun(t, x0, y, rng):
        h, x = np.float32(t[1] - t[0]), [np.float32(x0)]
        for _ in t[1:]:
            x.append(x[-1] + h / 2 * (x[-1] + x[-1] + h * x[-1]))
        return x

    suite = so.ConvergenceSuite(problem(f=lambda t, x, y: x, x0=1.0), method=so.PathMethod(heun))
    assert suite.run().check(2).passed
    assert "rounding" in replace(suite, steps=[64, 1024, 16384]).run().check(2).message


def test_the_budget_is_named_when_it_runs_out():
    verdict = replace(SOUND["harmonic-40"][0], max_work=1e7).run().check(1)
    assert verdict.status == "inconclusive"
    assert "max_work=1e+07" in verdict.message


def test_the_ladders_cost_a_few_tables_and_can_be_turned_off():
    def counted(**options):
        solved = []

        def solve(t, x0, y, rng):
            solved.append(len(t) - 1)
            return exponential_euler(t, x0, y, rng)

        suite = so.ConvergenceSuite(problem(), DEFAULT, so.PathMethod(solve), **options)
        return suite.run().check(1).message, sum(solved), max(solved)

    (message, total, finest), (short, alone, table) = counted(), counted(look_further=False)
    assert table == 512 and "given meshes alone, as far as N = 512" in short
    assert finest >= 16 * 512 and f"as many as N = {finest}" in message
    assert total <= 5 * alone


def test_a_solver_that_exists_only_on_the_given_meshes_still_gets_a_verdict():
    def solve(t, x0, y, rng):
        if len(t) > 513:
            raise ValueError("no table for this mesh")
        return exponential_euler(t, x0, y, rng)

    with pytest.warns(UserWarning, match="ValueError: no table for this mesh"):
        verdict = so.ConvergenceSuite(problem(), DEFAULT, so.PathMethod(solve)).run().check(1)
    assert verdict.passed
    assert "Finer meshes could not be solved" in verdict.message


@pytest.mark.parametrize("error", [ValueError, IndexError, ZeroDivisionError])
def test_a_fault_of_our_own_on_a_finer_mesh_surfaces(error, monkeypatch):
    def breakdown(self, *arguments):
        if self.plan.is_trial:
            raise error("ours")
        return sound(self, *arguments)

    sound = Comparison._breakdown
    monkeypatch.setattr(Comparison, "_breakdown", breakdown)
    with pytest.raises(error, match="ours"):
        so.ConvergenceSuite(problem(), DEFAULT).run()


def test_suites_that_run_differently_are_not_equal():
    chosen = so.ConvergenceSuite(problem())
    assert chosen == replace(chosen) != replace(chosen, steps=DEFAULT)
    weak = replace(chosen, weak=abs)
    assert weak != replace(weak, max_samples=100_000)


@pytest.mark.parametrize("name", ["sde-double-well", "kubo-midpoint", "dormand-prince"])
def test_textbook_cases_are_confirmed(name, order_seed):
    found = limits.trial(name, order_seed, "textbook")
    assert (found.status, found.fooled) == ("confirmed", False), found.message


@pytest.mark.parametrize("ode", [textbook.PENDULUM, textbook.VAN_DER_POL, textbook.DAMPED])
def test_an_eighth_order_that_rounding_cuts_short_is_not_refuted(ode):
    result = so.ConvergenceSuite(ode, method=textbook.EIGHTH_ORDER).run()
    assert result.check(8).status != "refuted"


@pytest.mark.slow
def test_errors_with_no_mean_get_no_request_for_samples(order_seed):
    stable = so.CompoundPoisson(20, stats.levy_stable(0.8, 0, scale=0.02))
    suite = so.ConvergenceSuite(
        so.RODE(relaxation, 0, stable), [16, 32, 64], target_steps=256, max_samples=4096
    )
    verdict = suite.run(order_seed).check(1)
    assert verdict.status == "inconclusive"
    assert "no finite mean" in verdict.message and "more samples" not in verdict.message


@pytest.mark.slow
def test_a_doubt_at_the_last_time_is_followed_up():
    """Milstein's correction is 10% short. The first paths of a look seldom show that surely."""

    def solve(paths):
        return paths.x0 * (1 + paths.dt + 0.6 * paths.dW + 0.9 * 0.36 * paths.I).prod(axis=1)

    geometric, method = so.sdes.CATALOGUE["geometric"], so.BatchMethod(solve)
    suite = so.ConvergenceSuite(geometric, [16, 32, 64, 128], method, max_work=1e9)
    verdicts = [suite.run(seed).check(1) for seed in range(20)]
    assert sum(verdict.passed for verdict in verdicts) <= 2
    assert not any("max_work" in v.message for v in verdicts if v.status == "refuted")


def test_a_straight_table_does_not_refute_what_the_look_found():
    suite = replace(SOUND["heun-weak-noise"][0], steps=[32, 128, 512, 2048])
    assert suite.run(603).check(1).status != "refuted"


@pytest.mark.parametrize("name", ["clipped-noise", "shifted-start"])
@pytest.mark.slow
def test_coarse_given_meshes_do_not_hide_a_small_defect(name):
    suite, claimed = DEFECTS[name]
    coarse = replace(suite, steps=[10, 20, 40, 80])
    assert sum(coarse.run(seed).check(claimed).passed for seed in range(5)) == 0


def test_rounding_at_its_worst_is_not_taken_for_a_scatter_on_every_mesh():
    *_, suite, order = generated.case(150001)  # Butcher's method, whose last two errors are off
    assert suite.run().check(order).passed
