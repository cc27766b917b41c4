"""Tables given to ``estimate_order`` get a verdict about the limit, and the true remedy."""

import re

import numpy as np
import pytest

import strongorder as so

HALVING = 0.5 ** np.arange(4, 8)


def growth(steps, terms, kind=float):
    """The error of a Taylor method with this many terms on x' = x."""
    errors = []
    for n in steps:
        h, x = kind(1 / n), kind(1)
        rise = kind(sum(h**k / np.prod(np.arange(1, k + 1)) for k in range(1, terms + 1)))
        for _ in range(n):
            x += rise * x
        errors.append(abs(float(x) - np.e))
    return 1 / np.array(steps), errors


@pytest.mark.parametrize(
    "table, claim, status, words",
    [
        (
            growth([10, 100, 1000, 10_000], 4),
            4,
            "confirmed",
            "drops dt = 0.0001, .* rounding level",
        ),
        (growth([16, 64, 256, 1024, 4096], 2, np.float32), 2, "inconclusive", "rounding.*drop"),
        (growth([2, 4, 8, 16, 32, 64], 4, np.float32), 4, "inconclusive", "rounding.*drop"),
        (growth([5, 10, 20, 40], 1), 1, "confirmed", r"on these meshes is 0\.93.*0\.99"),
        (growth([2, 4, 8], 1), 1, "inconclusive", "still rising"),
        (growth([2, 4, 8], 1), 0.8, "inconclusive", "still rising"),
        (growth([5, 10, 20, 40], 1), 2, "refuted", "misses it"),
        (
            (HALVING, [0.5, 0.051, 0.0256, 0.0127]),
            1,
            "confirmed",
            "drops dt = 0.0625, .* not yet asymptotic",
        ),
        ((HALVING, [1, 0.3, 0.26, 0.11]), 1, "inconclusive", "no power law.*stderrs"),
        ((1 / HALVING, HALVING), 1, "inconclusive", "pass 1 / N"),
        ((HALVING, HALVING**2 + 200 * HALVING**4), 4, "refuted", "misses it"),
        ((HALVING, HALVING**2), 1, "refuted", "at_least=True"),
        ((HALVING, HALVING * [1, 1.1, 0.9, 1.15]), 1, "inconclusive", "stderrs"),
        ((HALVING, HALVING), 1, "confirmed", "given meshes alone, as far as dt = 0.00781"),
    ],
)
def test_verdict_and_remedy(table, claim, status, words):
    verdict = so.estimate_order(*table).check(claim)
    assert verdict.status == status, verdict.message
    assert re.search(words, verdict.message), verdict.message


def test_a_claim_that_needs_its_tol_is_told_so():
    result = so.estimate_order(HALVING, HALVING**0.97)
    assert "passes only through tol=0.05" in result.check(1).message
    assert "tol" not in result.check(0.97).message


@pytest.mark.parametrize("table", [growth([5, 10, 20, 40], 1), (HALVING, HALVING, HALVING / 99)])
def test_every_claim_is_judged_on_one_order_and_one_interval(table):
    messages = (so.estimate_order(*table).check(claim).message for claim in (0.5, 0.95, 1, 2))
    assert len({re.search(r"meshes is .*?]", message)[0] for message in messages}) == 1


def test_a_loose_tol_mentions_precision():
    result = so.estimate_order(HALVING, HALVING, 0.1 * HALVING)
    assert "precision=0.3" in result.check(1, tol=0.3).message
    assert result.check(1, tol=0.3, precision=0.3).passed


def test_errors_over_time_take_the_largest_mean():
    errors = np.random.default_rng(0).gamma(4, size=(500, 4, 3)) * HALVING[:, None] * [1, 3, 2]
    result = so.estimate_order(HALVING, errors)
    np.testing.assert_allclose(result.errors, errors.mean(axis=0)[:, 1])
    assert result.check(1).passed


def test_signed_differences_give_a_weak_order():
    noise = np.random.default_rng(0).normal(size=(20_000, 4)) * np.sqrt(HALVING) / 3
    result = so.estimate_order(HALVING, noise - HALVING, weak=True)
    np.testing.assert_allclose(result.errors, (HALVING - noise).mean(axis=0))
    assert result.check(1).message.startswith("Weak order 1 is confirmed")
    assert "drowns" in so.estimate_order(HALVING, noise, weak=True).check(1).message
    turning = so.estimate_order(HALVING, noise + HALVING * [1, 1, -1, -1], weak=True)
    assert "changes sign" in turning.check(1).message


def test_rows_are_dropped_at_both_ends_and_named():
    steps = 2 ** np.arange(1, 14)
    dts, errors = growth(steps, 4)
    errors[:2] = 40.0, 0.9  # as where the first meshes are unstable
    result = so.estimate_order(dts, errors)
    verdict = result.check(4)
    assert verdict.passed, verdict.message
    assert re.search(
        "drops dt = 0.5.* not yet asymptotic, and .* 0.000122, .* rounding", verdict.message
    )
    assert result.check(3).status == result.check(5).status == "refuted"
    assert so.ConvergenceResult.from_json(result.to_json()).check(4) == verdict


def test_a_floor_far_above_rounding_is_not_dropped():
    dts = 0.5 ** np.arange(2, 12)
    assert so.estimate_order(dts, dts**2 + 1e-4).check(2).status == "refuted"


def test_an_error_that_is_zero_on_one_mesh_is_not_called_rounding():
    message = so.estimate_order(HALVING, HALVING * [1, 0, 1, 1]).check(1).message
    assert "pass through zero" in message and "rounding" not in message


@pytest.mark.parametrize("mesh", [0, 2, slice(None)])
@pytest.mark.parametrize("as_samples", [True, False])
def test_a_weak_mean_of_exactly_zero_is_inconclusive_and_can_be_stored(mesh, as_samples):
    means = HALVING.copy()
    means[mesh] = 0
    given = (
        [np.tile([[1.0], [-1.0]], (50, 4)) / 64 + means] if as_samples else [means, HALVING / 99]
    )
    result = so.estimate_order(HALVING, *given, weak=True)
    assert result.check(1).status == "inconclusive"
    assert so.ConvergenceResult.from_json(result.to_json()).check(1) == result.check(1)
