"""Sound methods that are easy to refute, and broken ones that are easy to confirm."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from calibration import awkward, generated, held_out, loops, schemes
from models import problem
from scipy import stats

import strongorder as so
from strongorder._engine.engine import Engine
from strongorder._order.study.source import Plan

LANGEVIN = so.SDE(
    lambda t, x: np.array([x[1], -np.sin(x[0]) - x[0] - x[1]]),
    lambda t, x: np.array([[0.0], [1.0]]),
    [1.0, 0.0],
    (0, 2),
)
WELL = so.SDE(lambda t, x: x - x**3, lambda t, x: 0.5, 1.0)


@pytest.mark.slow
def test_baoab_has_weak_order_two_although_the_target_has_a_bias(order_seed):
    def baoab(paths):
        (q, v), h = paths.x0.T, paths.dt
        damping, spread = math.exp(-h), math.sqrt(-math.expm1(-2 * h) / (2 * h))
        for dW in paths.dW[..., 0].T:
            v = v - h / 2 * (np.sin(q) + q)
            q = q + h / 2 * v
            v = damping * v + spread * dW
            q = q + h / 2 * v
            v = v - h / 2 * (np.sin(q) + q)
        return np.column_stack([q, v])

    suite = so.ConvergenceSuite(LANGEVIN, method=so.BatchMethod(baoab), weak=lambda x: x[0] ** 2)
    verdict = suite.run(order_seed).check(2)
    assert verdict.passed, verdict.message


def test_rk4_is_not_refuted_where_its_largest_error_moves_to_another_time():
    ode = so.ODE(lambda t, x: -x * np.sin(t), 1.0, (5.9, 6.9))
    assert so.ConvergenceSuite(ode, method=so.RK4()).run().check(4).status != "refuted"


def test_dormand_prince_is_not_refuted_for_a_slope_of_six():
    def f(t, x):
        return 1.307 * x * (1 - 1.136 * x * x / (1 + x * x)) + 1.405 * np.sin(1.591 * t + 5.073)

    method = schemes.for_odes(schemes.runge_kutta(schemes.DORMAND_PRINCE))
    result = so.ConvergenceSuite(schemes.ode(f, 1.432, (2.976, 4.687)), method=method).run()
    assert result.check(5).status == "inconclusive"
    assert "at_least=True" in result.check(5).message and result.check(5, at_least=True).passed


@pytest.mark.parametrize(
    "coefficient",
    [lambda x: 1 + np.maximum(x - 0.5, 0.0) ** 3, lambda x: 1 + x if x > 1.2 else 2.2],
    ids=["maximum", "branch"],
)
def test_milstein_has_its_areas_where_the_coupling_begins_late(coefficient, order_seed):
    def diffusion(t, x):
        return np.array([1.0, coefficient(x[0])])

    sde = so.SDE(lambda t, x: -x, diffusion, [0.0, 0.0], diagonal=True)
    assert so.ConvergenceSuite(sde, method=so.Milstein()).run(order_seed).check(1).passed


def test_the_mean_error_of_a_rough_cir_process_has_the_order_of_its_feller_ratio(order_seed):
    sigma = (8 / 3) ** 0.5  # the Feller ratio, 2 / sigma², is 0.75

    def implicit_in_the_root(paths):
        root, h = np.sqrt(paths.x0), paths.dt
        for dW in paths.dW.T:
            moved = root + sigma * dW / 2
            root = (moved + np.sqrt(moved**2 + (2 + h) * h * (1 - sigma**2 / 4))) / (2 + h)
        return root**2

    cir = so.SDE(lambda t, x: 1 - x, lambda t, x: sigma * np.sqrt(np.maximum(x, 0.0)), 1.0)
    result = so.ConvergenceSuite(cir, method=so.BatchMethod(implicit_in_the_root)).run(order_seed)
    assert result.check(0.75).status != "refuted" and not result.check(0.95).passed


def euler(sigma=0.5, refuses=lambda steps: False, error=ValueError("too many steps")):  # noqa: B008
    def solve(paths):
        if refuses(len(paths.t) - 1):
            raise error
        x = paths.x0
        for dW in paths.dW.T:
            x = x + (x - x**3) * paths.dt + sigma * dW
        return x

    return so.BatchMethod(solve)


@pytest.mark.filterwarnings("ignore:Finer meshes could not be solved")
@pytest.mark.parametrize("sigma, status", [(0.65, "refuted"), (0.5, "confirmed")])
@pytest.mark.parametrize("gives_meshes", [True, False])
def test_a_solver_that_refuses_fine_meshes_is_checked_on_others(sigma, status, gives_meshes):
    method = euler(sigma, lambda steps: steps > 2000)
    given = {"steps": [16, 32, 64], "target": method, "target_steps": 1024} if gives_meshes else {}
    assert so.ConvergenceSuite(WELL, method=method, **given).run().check(1).status == status


def test_a_check_of_the_equation_that_cannot_run_is_named():
    undefined = so.SDE(lambda t, x: np.sqrt(x - 5), lambda t, x: 0.5, 1.0)
    verdict = so.ConvergenceSuite(undefined, [16, 32, 64], (own := euler()), own).run().check(1)
    assert verdict.status == "inconclusive"
    assert "solves the right equation could not run" in verdict.message


@pytest.mark.parametrize("error", [ValueError("expected a matrix"), TypeError("a bug")])
def test_what_a_solver_raises_is_never_lost(error):
    with pytest.raises(type(error), match=str(error)):
        so.ConvergenceSuite(WELL, method=euler(refuses=lambda steps: True, error=error)).run()
    picky = euler(refuses=lambda steps: steps < 16, error=error)
    verdict = so.ConvergenceSuite(WELL, method=picky).run().check(1)
    assert verdict.passed
    assert f"N = 8 and coarser, where the solver raised {type(error).__name__}" in verdict.message


def test_a_bug_on_meshes_that_the_run_chose_is_raised():
    crashing = euler(refuses=lambda steps: steps > 2000, error=IndexError("out of the buffer"))
    with pytest.raises(IndexError, match="buffer"):
        so.ConvergenceSuite(WELL, method=crashing).run()


@pytest.mark.parametrize("index", [1, -2])
@pytest.mark.slow
def test_one_wrong_state_is_an_error_of_order_zero(index, order_seed):
    sound = schemes.for_sdes(schemes.euler, whole=True).solve

    def solve(paths):
        x = sound(paths)
        x[:, index] += 0.01
        return x

    verdict = so.ConvergenceSuite(WELL, method=so.BatchMethod(solve)).run(order_seed).check(1)
    assert verdict.status == "refuted", verdict.message


def test_a_delay_equation_is_told_to_look_no_further():
    def delayed(paths):
        lag, x = (len(paths.t) - 1) // 4, [paths.x0]
        for j, dW in enumerate(paths.dW.T):
            x.append(x[-1] - x[max(j - lag, 0)] * paths.dt + 0.5 * dW)
        return x[-1]

    method, sde = so.BatchMethod(delayed), so.SDE(lambda t, x: -x, lambda t, x: 0.5, 1.0)
    suite = so.ConvergenceSuite(sde, [16, 32, 64], method, method, 2048)
    verdict = suite.run().check(1)
    assert verdict.status == "refuted" and "look_further=False" in verdict.message
    assert replace(suite, look_further=False).run().check(1).passed


def lorenz(t, x):
    return 10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]


def test_chaos_refutes_nothing():
    suite = so.ConvergenceSuite(so.ODE(lorenz, [1, 1, 1], (0, 40)), max_work=2e9)
    verdict = suite.run().check(1)
    assert verdict.status == "inconclusive" and "chaotic" in verdict.message


def test_an_error_that_passes_through_zero_is_not_called_rounding():
    method = so.BatchMethod(lambda paths: paths.x0 + paths.dt * (1 - 32 * paths.dt))
    suite = so.ConvergenceSuite(so.ODE(lambda t, x: 0 * x, 1.0), method=method)
    assert suite.run().check(1).passed
    message = replace(suite, steps=[16, 32, 64, 128]).run().check(1).message
    assert "pass through zero" in message and "rounding" not in message


@pytest.mark.parametrize("knots", [7, 17, 30])
def test_rk4_across_the_kinks_of_a_recorded_series_is_not_called_rounding(knots):
    series = so.Recorded(np.linspace(0, 1, knots), np.cos(np.arange(knots) ** 2))
    suite = so.ConvergenceSuite(so.RODE(lambda t, x, y: y - x, 1.0, series), method=so.RK4())
    verdict = suite.run().check(2, at_least=True)
    assert verdict.status != "refuted"
    assert knots == 17 or "rounding" not in verdict.message, verdict.message  # 16 steps hit all 17


@pytest.mark.parametrize("steps", [None, [16, 32, 64]])
def test_the_time_limit_ends_a_run_with_what_it_has(steps):
    calls = []

    def slow(paths):
        calls.append(time.monotonic())
        time.sleep(0.02)
        return euler().solve(paths)

    suite = so.ConvergenceSuite(WELL, steps, so.BatchMethod(slow))
    started = time.monotonic()
    result = suite.run(precision=1e-3, max_seconds=1.5)
    assert max(calls) < started + 1.6  # no call begins once the time is up
    verdict = result.check(1, precision=1e-3)
    assert verdict.status == "inconclusive" and "The time ran out" in verdict.message
    assert so.ConvergenceResult.from_json(result.to_json()).check(1, precision=1e-3) == verdict


@pytest.mark.parametrize("threads", [1, 2])
def test_a_time_limit_that_leaves_no_path_is_inconclusive(threads):
    result = so.ConvergenceSuite(problem()).run(threads=threads, max_seconds=1e-9)
    verdict = result.check(1)
    assert verdict.status == "inconclusive" and "time ran out" in verdict.message
    assert so.ConvergenceResult.from_json(result.to_json()).check(1) == verdict


def test_a_time_limit_that_is_not_reached_changes_nothing():
    suite = so.ConvergenceSuite(problem())
    assert suite.run(max_seconds=1000).to_json() == suite.run().to_json()


@pytest.mark.parametrize("seconds", [0, -1, "soon", math.nan])
def test_a_bad_time_limit_is_refused(seconds):
    with pytest.raises((TypeError, ValueError), match=r"^max_seconds must"):
        so.ConvergenceSuite(problem()).run(max_seconds=seconds)


def test_max_samples_bounds_a_weak_run():
    sizes = []

    def solve(paths):
        sizes.append(len(paths.x0))
        return euler().solve(paths)

    suite = so.ConvergenceSuite(WELL, method=so.BatchMethod(solve), weak=abs, max_samples=500)
    assert suite.run().samples <= 500 and max(sizes) <= 500


def test_work_counts_the_events_of_a_jump_diffusion():
    def work(rate):
        jumps = so.CompoundPoisson(rate, stats.norm(scale=0.01))
        sde = replace(WELL, jump=lambda t, x, z: z, jumps=jumps)
        engine = Engine(so.ConvergenceSuite(sde, weak=abs)._design(4096))
        return engine.work(Plan((4, 8, 16, 32), 32, None, samples=8192), 8192)

    assert work(200) > 20 * work(1)


@pytest.mark.parametrize("sigma", [0.03, 0.003])
def test_a_small_noise_does_not_refute_the_order_that_it_brings_in(sigma, order_seed):
    faint = so.SDE(lambda t, x: x * (1 - x), lambda t, x: sigma * x, 0.1, (0, 4))
    verdict = so.ConvergenceSuite(faint, max_work=2e9).run(order_seed).check(0.5)
    assert verdict.status != "refuted", verdict.message


@pytest.mark.parametrize("end", [18, 20])
def test_chaos_amplifies_rounding_and_sharpens_the_peaks_of_the_error(end):
    suite = so.ConvergenceSuite(so.ODE(lorenz, [1, 1, 1], (0, end)), method=so.RK4())
    verdict = suite.run().check(4)
    assert verdict.passed, verdict.message


@pytest.mark.parametrize("steps", [None, [16, 32, 64]])
def test_nan_on_fine_meshes_is_not_confirmed(steps):
    method = so.BatchMethod(lambda p: euler().solve(p) * (math.nan if len(p.t) > 1500 else 1))
    verdict = so.ConvergenceSuite(WELL, steps, method).run().check(1)
    assert verdict.status == "inconclusive" and "NaN" in verdict.message


def test_a_target_that_refuses_fine_meshes_is_consulted_on_coarser_ones():
    target = euler(refuses=lambda steps: steps > 512)
    # With a norm of its own the suite takes no short steps, which would refute it at once.
    suite = so.ConvergenceSuite(WELL, [64, 128, 256], euler(0.65), target, 512, norm=np.linalg.norm)
    verdict = suite.run().check(1)
    assert not verdict.passed and "away from the reference" in verdict.message


@pytest.mark.parametrize("max_work", [1e5, 1e7, 3e7, 1e8])
def test_no_budget_is_small_enough_to_confirm_a_wrong_equation(max_work):
    wrong = euler(0.65)
    for given in {}, {"steps": [16, 32, 64], "target": wrong}:
        assert (
            not so.ConvergenceSuite(WELL, method=wrong, max_work=max_work, **given).run().check(1)
        )


@pytest.mark.slow
def test_a_wild_path_does_not_lend_its_own_slope_to_the_mean_error():
    """On this generated problem and seed, a few paths carry the error of the finest meshes."""
    *_, suite, order = generated.case(30009)
    verdict = suite.run(30009).check(order)
    assert verdict.status != "refuted", verdict.message


def test_a_last_state_near_zero_has_the_rounding_of_its_path():
    """The solution ends at 0.0016, and this solver's own clock drifts by rounding."""
    near_zero = so.sdes.generic("none", states=None, seed=70033)
    result = so.ConvergenceSuite(near_zero, method=loops.dense_dormand_prince).run()
    assert result.check(5).status != "refuted" and result.limiting_order().high > 5


@pytest.mark.parametrize("scale, status", [(1.2, "inconclusive"), (-1.0, "confirmed")])
@pytest.mark.slow
def test_a_wrong_law_is_not_confirmed_by_a_mean_that_hardly_depends_on_it(
    scale, status, order_seed
):
    """A noise of the other sign gives other paths too, but they have the right law."""

    def step(f, g, t, dt, x, dW):
        return x + f(t, x) * dt + scale * g(t, x) * dW

    sde = so.SDE(lambda t, x: 1e-4 * np.sin(x) - x, lambda t, x: 0.5, 1.0)
    suite = so.ConvergenceSuite(sde, method=step, weak=lambda x: x, max_work=4e9)
    verdict = suite.run(order_seed).check(1)
    assert verdict.status == status, verdict.message
    assert ("its square" in verdict.message) == (scale > 0)


@pytest.mark.parametrize("seed", [42002, 42003])
def test_a_few_lucky_paths_do_not_clear_a_noise_that_is_3_percent_too_large(seed):
    """On these seeds, the first eight paths of a check have an unusually small gap."""
    suite, order = held_out.DEFECTS["loud-euler"]
    assert not suite.run(seed).check(order).passed


def bent_table(weight, power, seed):
    """On fixed meshes, the errors are those of dt + weight * dt**power, so the limit is 1."""

    def solve(paths):
        error = (paths.dt + weight * paths.dt**power) * paths.dW[:, 0] / paths.dt**0.5
        return paths.x0 * np.exp(0.82 + 0.6 * paths.dW.sum(axis=1)) * (1 + error)

    geometric, steps = so.sdes.CATALOGUE["geometric"], [4, 16, 64, 256, 1024]
    return so.ConvergenceSuite(geometric, steps, solve, look_further=False).run(seed)


def test_a_bent_table_gets_the_paths_that_show_its_finest_rows_to_be_straight(order_seed):
    result = bent_table(30, 3, order_seed)
    assert result.check(1).passed and result.check(1.5).status == "refuted"


@pytest.mark.parametrize("seed", range(3))
def test_a_bend_that_noise_hides_on_the_finest_rows_does_not_refute_the_limit(seed):
    assert bent_table(5, 1.5, seed).check(1).status == "inconclusive"


def test_a_small_component_that_meets_rounding_on_aliased_meshes_does_not_set_the_order():
    found = awkward.trial(110294)
    assert found.is_decided and not found.is_wrong, found.message


@pytest.mark.slow
def test_no_component_among_hundreds_is_suspect_by_chance(order_seed):
    def drift(t, x):
        return np.roll(x, 1) + np.roll(x, -1) - 2 * x

    ring = so.SDE(drift, lambda t, x: 0.4 * x, np.ones(512), diagonal=True)
    assert so.ConvergenceSuite(ring).run(order_seed).check(0.5).passed
