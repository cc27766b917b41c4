"""Each way to be fooled gets its own message, and none passes."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from models import suite
from scipy import stats

import strongorder as so
from strongorder._order.estimate.diagnosis import is_target_coarse
from strongorder.paper import EXPERIMENTS

STEPS = [64, 128, 256, 512]
DTS = 1 / np.array(STEPS)


def assert_diagnosed(result, message, expected=1.0, status="inconclusive"):
    verdict = result.check(expected)
    assert verdict.status == status, verdict.message
    assert re.search(message, verdict.message), verdict.message
    # Not even the fitted order itself passes.
    if result.order > 0:
        assert not result.check(result.order).passed
    assert so.ConvergenceResult.from_json(result.to_json()).check(expected) == verdict


def counter(bad):
    """A law that draws 0, except in sample number ``bad`` of a run on one thread."""
    state = {"batch": -1}

    class Law:
        def rvs(self, size, random_state):
            state["batch"] += size == 32
            return np.where(32 * state["batch"] + np.arange(size) == bad, 1.0, 0.0)

    return Law()


def test_nan_in_the_noise():
    noise = so.Transport(lambda t, r: math.nan if r * t >= 0.25 else t, counter(37))
    assert_diagnosed(
        suite(noise).run(threads=1), r"noise is NaN.* sample 37 at t = 0\.25, .*N = 4096"
    )


def test_nan_in_the_noise_that_f_hides_between_mesh_times():
    noise = so.Transport(lambda t, r: math.nan if 0.3 < t < 0.301 else r * t, stats.norm())
    hidden = suite(noise, lambda t, x, y: y - x if y > 0 else -x)
    assert_diagnosed(hidden.run(), r"noise is NaN.* sample 0 at t = 0\.300")


def test_overflow_in_the_target():
    options = {"target_steps": 4096, "look_further": False}
    result = suite(f=lambda t, x, y: 2 * x * x, x0=counter(5), **options).run(threads=1)  # at 0.5
    assert_diagnosed(result, r"solution is NaN or overflows in sample 5 by t = 0\.51.*N = 4096")


def test_overflow_in_an_approximation():
    result = suite(f=lambda t, x, y: -100 * x**3, x0=counter(70), look_further=False).run(threads=1)
    assert_diagnosed(result, r"approximation on N = 16 .* sample 70 at t = 0\.4375.*finer steps")


def test_nan_among_given_errors():
    errors = np.tile(DTS, (50, 1))
    errors[7, 2] = np.nan
    assert_diagnosed(so.estimate_order(DTS, errors), r"dt = 0\.00391 is NaN .* sample 7")


@pytest.mark.parametrize("f", [lambda t, x, y: 0, lambda t, x, y: 0.1])
@pytest.mark.slow
def test_errors_at_rounding_level(f):
    assert_diagnosed(suite(f=f).run(), "N = 16 .*rounding level, so the order is not measurable")


@pytest.mark.parametrize("errors", [0 * DTS, DTS * 2.0**-44])
def test_given_errors_at_rounding_level(errors):
    assert_diagnosed(so.estimate_order(DTS, errors), "not measurable")


@pytest.mark.slow
def test_a_few_unstable_paths_dominate(order_seed):
    stated = EXPERIMENTS["linear-compound-poisson"].suite
    coarse = replace(stated, steps=[16, 32, 64, 128], target_steps=2048, samples=100_000)
    assert_diagnosed(coarse.run(order_seed), "A few paths dominate .* N = 16 .*finer meshes")


def test_the_earthquake_is_still_bending(order_seed):
    coarse = replace(EXPERIMENTS["earthquake"].suite, steps=STEPS, target_steps=2**13)
    alone = replace(coarse, look_further=False).run(order_seed, precision=0.02)
    assert_diagnosed(alone, "still bending.* N = 64 .* N = 512: finer meshes")
    result = coarse.run(order_seed)
    assert result.order > 1.1 and result.check(1).passed
    assert result.check(0.5).status == result.check(result.order).status == "refuted"


def test_sampling_goes_on_until_a_suspected_bend_is_settled():
    coarse = replace(
        EXPERIMENTS["earthquake"].suite, steps=STEPS, target_steps=2**12, look_further=False
    )
    assert sum("bending" in coarse.run(seed).check(1).message for seed in range(10)) >= 8


def rk4(f, t, dt, x, y, y_next):
    a = f(t, x, y)
    b = f(t + dt / 2, x + dt / 2 * a, (y + y_next) / 2)
    c = f(t + dt / 2, x + dt / 2 * b, (y + y_next) / 2)
    return x + dt / 6 * (a + 2 * b + 2 * c + f(t + dt, x + dt * c, y_next))


def test_the_target_is_too_coarse_for_rk4(order_seed):
    ramp = so.Transport(lambda t, r: r * t, stats.norm())
    coarse = suite(ramp, method=so.StepMethod(rk4), steps=[8, 16, 32, 64], target_steps=4096)
    assert_diagnosed(
        coarse.run(order_seed), "reference solution is too coarse.* N = 64.*target_steps", 4
    )
    sound = replace(coarse, target=so.StepMethod(rk4), target_steps=1024)
    assert sound.run(order_seed).check(4).passed
    assert replace(coarse, target_steps=None).run(order_seed).check(4).passed


def test_an_euler_target_that_is_barely_finer_is_too_coarse(order_seed):
    result = suite(f=lambda t, x, y: x, target=so.Euler(), target_steps=256).run(order_seed)
    assert_diagnosed(result, "reference solution is too coarse")


def test_a_few_scattered_checks_do_not_condemn_a_target():
    changes = np.linspace(-0.3, 0.3, 8)
    assert not is_target_coarse([(0.2, 0.13 + change) for change in changes])
    assert is_target_coarse([(0.2, 0.13 + change / 100) for change in changes])
    assert is_target_coarse([(0.6, change) for change in changes])


@pytest.mark.parametrize(
    "errors, message",
    [
        (0.1 + 0 * DTS, "level off .* dt = 0.00195.*something other"),
        (0.005 + DTS, "level off"),
        ([4, 2, 1, 1.5], "grow from dt = 0.00391 to dt = 0.00195"),
        (1 / DTS, "errors grow"),
    ],
)
def test_errors_that_stall(errors, message):
    assert_diagnosed(so.estimate_order(DTS, errors), message, status="refuted")


@pytest.mark.parametrize("samples", [1, 2, 10, 40])
def test_too_few_samples(samples):
    assert_diagnosed(
        suite(samples=samples, look_further=samples < 30).run(),
        r"Too few samples.* N = 16.* about [\d,]+ samples",
    )


def test_the_suggested_number_of_samples_suffices(order_seed):
    message = suite(samples=150, look_further=False).run(order_seed).check(1).message
    needed = int(re.search(r"about ([\d,]+)", message)[1].replace(",", ""))
    assert suite(samples=needed, look_further=False).run(order_seed).check(1).passed


def test_the_budget_runs_out():
    result = suite(max_samples=300, look_further=False).run()
    assert result.samples == 300
    assert_diagnosed(result, r"\(max_samples=300\) is too low.* about [\d,]+ samples")


@pytest.mark.slow
def test_a_hopeless_precision_stops_early():
    result = suite().run(precision=1e-4)
    assert result.samples < 10_000
    assert "(max_work=2e+10) is too low" in result.check(1, precision=1e-4).message


def stale(t, x0, y, rng):
    hold, dt, x = round((len(t) - 1) ** 0.5), t[1] - t[0], [x0]
    for j in range(len(t) - 1):
        x.append(x[-1] + dt * (y[j - j % hold] - x[-1]))
    return x


SCALED = so.StepMethod(lambda f, t, dt, x, y, y_next: x + 1.01 * dt * f(t, x, y))


@pytest.mark.parametrize(
    "options, claimed, reason",
    [
        ({"method": SCALED}, 1, "level off"),
        ({"method": so.PathMethod(stale)}, 1, "misses it"),
        ({"method": so.Heun()}, 2, "misses it"),
        ({"noise": so.FractionalBrownian(0.2)}, 1, "misses it"),
        ({"noise": so.FractionalBrownian(0.2)}, 0.2, "misses it"),
    ],
    ids=["scaled step", "stale noise", "heun", "fbm too high", "fbm too low"],
)
def test_planted_defects_are_refuted(options, claimed, reason, order_seed):
    verdict = suite(steps=STEPS, target_steps=2**13, **options).run(order_seed).check(claimed)
    assert verdict.status == "refuted"
    assert reason in verdict.message


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (so.ODE(lambda t, x: x * x, 2), {}),
        (so.SDE(lambda t, x: x * x, lambda t, x: 0.1, 2), {"weak": lambda x: x}),
    ],
)
def test_a_solution_that_blows_up_is_named_without_spending_the_budget(problem, options, caplog):
    with caplog.at_level("INFO", "strongorder"):
        result = so.ConvergenceSuite(problem, **options).run(0)
    assert_diagnosed(result, "does not blow up, or raise target_steps.$")
    assert "The run ends, as more work would change nothing" in caplog.text


def test_a_table_that_explodes_is_not_confirmed_by_finer_meshes(order_seed):
    stiff = so.RODE(lambda t, x, y: -300 * (x - y), 1, so.Wiener())
    result = so.ConvergenceSuite(stiff, steps=[16, 32, 64]).run(order_seed)
    assert_diagnosed(result, "is stiff.*The errors grow from N = 16 to N = 64.*Use steps=")


def test_a_solver_with_increments_of_its_own_is_told_so(order_seed):
    def solve(paths):
        own = paths.rng.normal(size=paths.dW.shape) * paths.dt**0.5
        return paths.x0[:, None] + np.pad(own.cumsum(axis=1), ((0, 0), (1, 0)))

    problem = so.SDE(lambda t, x: 0, lambda t, x: 1, 0)
    options = {"steps": [16, 32, 64], "samples": 200, "look_further": False}
    result = so.ConvergenceSuite(problem, method=so.BatchMethod(solve), **options).run(order_seed)
    assert_diagnosed(result, "random numbers of its own.*paths.generator", status="refuted")


def test_a_claim_that_is_too_high_gets_a_next_step(order_seed):
    problem = so.RODE(lambda t, x, y: y - x, 1, so.Wiener())
    result = so.ConvergenceSuite(problem, STEPS, look_further=False).run(order_seed)
    assert re.search("is refuted.*misses it by.*check_solver", result.check(2).message)
