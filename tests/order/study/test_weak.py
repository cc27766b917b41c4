"""Weak orders, against a target and against a known mean."""

import math
from dataclasses import replace

import numpy as np
import pytest
from calibration import textbook
from models import assert_mean

import strongorder as so
from strongorder._engine import controls

GEOMETRIC = so.sdes.CATALOGUE["geometric"]


def two_point(paths):
    signs = paths.rng.choice([-1.0, 1.0], (len(paths.x0), len(paths.t) - 1))
    return paths.x0 * (1 + paths.dt + 0.6 * paths.dt**0.5 * signs).prod(axis=1)


UNCOUPLED = so.ConvergenceSuite(GEOMETRIC, method=so.BatchMethod(two_point), weak=textbook.identity)


@pytest.mark.parametrize("name", ["weak-taylor", "weak-root"])
def test_sound_schemes_are_confirmed(name, order_seed):
    suite, order = textbook.WEAK_SOUND[name]
    verdict = suite.run(order_seed).check(order)
    assert verdict.passed, verdict.message


@pytest.mark.parametrize("name", ["weak-taylor-drift", "weak-heun", "quiet-noise"])
def test_broken_schemes_are_refuted(name, order_seed):
    suite, order = textbook.WEAK_DEFECTS[name]
    assert suite.run(order_seed).check(order).status == "refuted"


def test_a_known_mean_serves_a_scheme_with_its_own_increments(order_seed):
    result = replace(UNCOUPLED, exact_mean=math.e).run(order_seed, precision=0.15)
    n = np.array(result.steps)
    assert (abs(result.errors - (math.e - (1 + 1 / n) ** n)) < 5 * result.stderrs).all()
    verdict = result.check(1, precision=0.15)
    assert verdict.passed
    assert so.ConvergenceResult.from_json(result.to_json()).check(1, precision=0.15) == verdict


def test_without_one_such_a_scheme_is_told_of_it(order_seed):
    verdict = replace(UNCOUPLED, max_work=5e8).run(order_seed).check(1)
    assert verdict.status == "inconclusive"
    assert "Pass exact_mean" in verdict.message


def test_a_wrong_mean_is_named(order_seed):
    verdict = replace(UNCOUPLED, exact_mean=2.8, max_work=2e9).run(order_seed).check(1)
    assert verdict.status == "refuted"
    assert "A wrong exact_mean" in verdict.message


def test_a_precision_that_is_out_of_reach_gets_one_that_is_not(order_seed):
    suite = replace(UNCOUPLED, exact_mean=math.e, max_work=2e9)
    message = suite.run(order_seed, precision=0.005).check(1, precision=0.005).message
    offered = float(message.partition("With the present limit, precision=")[2].split()[0])
    assert 0.005 < offered < 0.15


@pytest.mark.parametrize(
    "options, message",
    [
        ({"weak": None}, "exact_mean .* pass weak="),
        ({"target": so.Milstein()}, "exact_mean cannot go with a target"),
        ({"exact_mean": math.nan}, "exact_mean must be"),
        ({"exact_mean": math.inf}, "exact_mean must be"),
        ({"exact_mean": (1.0, 2.0)}, "exact_mean must be"),
    ],
)
def test_a_bad_exact_mean_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replace(UNCOUPLED, **{"exact_mean": 1.0} | options)


@pytest.mark.parametrize("name", so.sdes.MOMENTS)
def test_the_moments_are_those_of_the_exact_solution(name):
    sde, moments = so.sdes.CATALOGUE[name], so.sdes.MOMENTS[name]
    ends = so.solve(sde, 32, so.BatchMethod(sde.exact), samples=50_000).x[:, -1]
    assert_mean(ends, moments.mean)
    assert_mean(ends**2, moments.square)


def test_the_controls_cut_the_noise_and_keep_the_mean():
    rng, n, batches = np.random.default_rng(0), 8, []
    for _ in range(40):
        rises = rng.normal(size=(n, 4096)) / n**0.5
        wiener = np.pad(rises.cumsum(axis=0), ((1, 0), (0, 0)))
        raw = (1 + 1 / n + 0.6 * rises).prod(axis=0) - np.exp(0.82 + 0.6 * wiener[-1])
        controls.take_out([cut := raw.copy()], [wiener[None]], 1.0)
        assert cut.std() < 0.6 * raw.std()
        batches.append(cut.mean())
    assert_mean(batches, (1 + 1 / n) ** n - math.e)


def test_the_controls_follow_a_weight_that_changes_in_time_and_with_another_process():
    rng, n, batches = np.random.default_rng(0), 24, []
    for _ in range(20):
        rises = rng.normal(size=(2, n, 4096)) / n**0.5
        wiener = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        weights = np.exp(-3 * np.arange(n) / n)
        raw = (1 + wiener[1, -1]) * (weights @ rises[0] ** 2 - weights.mean()) + 0.01
        controls.take_out([cut := raw.copy()], [wiener], 1.0)
        assert cut.std() < 0.3 * raw.std()
        batches.append(cut.mean())
    assert_mean(batches, 0.01)


def test_an_exact_sampler_is_told_that_it_has_no_error(order_seed):
    def exact(paths):
        return paths.x0 * np.exp(0.82 + 0.6 * paths.rng.normal(size=len(paths.x0)))

    verdict = replace(UNCOUPLED, method=exact, exact_mean=math.e).run(order_seed).check(1)
    assert verdict.status == "inconclusive" and "no error to measure" in verdict.message
