import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import strongorder as so
from strongorder._order.estimate.resampling import Means
from strongorder._order.estimate.summary import Summary
from strongorder._order.estimate.table import Table

DTS = 1 / np.array([64, 128, 256, 512])
SEEDS = st.integers(0, 2**32)


def from_summary(summary, dts, moment):
    means = Means.of(summary, dts, moment, deterministic=False)
    return Table(dts, means.errors, means.stderrs, summary.count, sampling=means.sampling)


def coupled(seed, samples=200, dts=DTS):
    rng = np.random.default_rng(seed)
    return dts * rng.lognormal(0, 0.5, (samples, 1)) * rng.gamma(4, size=(samples, len(dts)))


def test_the_printed_bonferroni_interval():
    result = so.estimate_order(
        DTS, [0.205, 0.0993, 0.049, 0.0243], [0.0093, 0.00451, 0.00223, 0.00111]
    )
    assert result.order == pytest.approx(1.025, abs=5e-4)
    assert result.interval(method="bonferroni") == pytest.approx((0.893, 1.157), abs=5e-4)


@given(SEEDS, st.integers(2, 6), st.sampled_from([0.9, 0.95, 0.99]))
def test_bonferroni_is_the_extreme_over_corners_and_times(seed, meshes, confidence):
    rng, dts = np.random.default_rng(seed), 0.5 ** np.arange(meshes)
    errors = [dt * rng.gamma(rng.uniform(3, 4, (9, 1)), size=(9, 50)) for dt in dts]
    z = stats.norm.isf((1 - confidence) / 2 / meshes)
    box = [[(e.mean(1) + s * z * stats.sem(e, 1)).max() for s in (-1, 1)] for e in errors]
    slopes = [np.polyfit(np.log(dts), np.log(c), 1)[0] for c in itertools.product(*box)]
    found = from_summary(Summary.of(errors), dts, 1).interval(confidence, "bonferroni")
    assert found == pytest.approx((min(slopes), max(slopes)), abs=5e-3)


def test_the_fit_and_the_joint_interval_agree_with_scipy():
    errors = coupled(0, 2000)
    result, line = (
        so.estimate_order(DTS, errors),
        stats.linregress(np.log(DTS), np.log(errors.mean(0))),
    )
    assert (result.order, np.log(result.constant)) == pytest.approx((line.slope, line.intercept))
    np.testing.assert_allclose(result.stderrs, stats.sem(errors))

    def slope(rows):
        return np.polyfit(np.log(DTS), np.log(errors[rows].mean(0)), 1)[0]

    boot = stats.bootstrap([np.arange(2000)], slope, n_resamples=2000, method="percentile", rng=0)
    assert result.interval() == pytest.approx(tuple(boot.confidence_interval), abs=2e-3)


def test_resampling_is_the_delta_method_when_the_peak_is_clear():
    errors = coupled(0, 100)
    over_time = [np.array([0.1 * column, column]) for column in errors.T]
    resampled = from_summary(Summary.of(over_time), DTS, 1)
    # It is wider by the small share of the variance that stands for a maximum's bias.
    delta = so.estimate_order(DTS, errors).interval()
    assert np.ptp(resampled.interval()) == pytest.approx(np.ptp(delta), rel=5e-4)


@given(SEEDS, st.floats(-200, 200), st.floats(-20, 20), st.sampled_from([1, 2]))
def test_scaling_changes_nothing(seed, error_scale, time_scale, moment):
    plain = so.estimate_order(DTS, coupled(seed), moment=moment)
    scaled = so.estimate_order(DTS * 10**time_scale, coupled(seed) * 10**error_scale, moment=moment)
    for method in ("joint", "bonferroni"):
        assert scaled.interval(method=method) == pytest.approx(plain.interval(method=method))
    assert scaled.check(1).status == plain.check(1).status


@given(SEEDS, st.permutations(range(4)))
def test_reordering_changes_nothing(seed, meshes):
    errors = coupled(seed, 300)
    shuffled = np.random.default_rng(seed).permutation(errors)[:, meshes]
    one, other = so.estimate_order(DTS, errors), so.estimate_order(DTS[meshes], shuffled)
    assert other.interval() == pytest.approx(one.interval())
    np.testing.assert_allclose(other.errors, one.errors)


@given(SEEDS, st.lists(st.integers(1, 200), min_size=2, max_size=6))
def test_merging_does_not_depend_on_the_batches(seed, sizes):
    errors = np.random.default_rng(seed).random((2, 5, sum(sizes)))
    whole, merged = Summary(0, 0), Summary(0, 0)
    whole.absorb(Summary.of(list(errors)))
    for first, last in itertools.pairwise(np.cumsum([0, *sizes])):
        merged.absorb(Summary.of(list(errors[..., first:last]), first=first))
    one, other = (from_summary(summary, DTS[:2], 1) for summary in (whole, merged))
    assert other.interval() == pytest.approx(one.interval())
    np.testing.assert_allclose(other.errors, errors.mean(axis=2).max(axis=1))


@pytest.mark.parametrize(
    "claim, status",
    [
        ({"expected": 1.0}, "confirmed"),
        ({"expected": 1.07}, "confirmed"),
        ({"expected": 1.09}, "refuted"),
        ({"expected": 0.91}, "refuted"),
        ({"expected": 1.09, "tol": 0.07}, "confirmed"),
        ({"expected": 1.0, "precision": 0.02}, "inconclusive"),
        ({"expected": 1.0, "interval": "bonferroni"}, "inconclusive"),
        ({"expected": 1.0, "confidence": 0.99999}, "inconclusive"),
        ({"expected": 0.5, "at_least": True}, "confirmed"),
        ({"expected": 1.5, "at_least": True}, "refuted"),
    ],
)
def test_the_three_verdicts(claim, status):
    result = so.estimate_order(DTS, DTS, 0.024 * DTS)  # 1 ± 0.030
    verdict = result.check(**claim)
    assert (verdict.status, verdict.passed, bool(verdict)) == (status, *[status == "confirmed"] * 2)


def test_without_noise_tol_alone_decides():
    result = so.estimate_order(DTS, DTS**2.03)
    assert result.interval() == pytest.approx((2.03, 2.03))
    assert result.check(2, precision=1e-9).passed
    assert result.check(2.03, tol=0).passed
    assert result.check(2, tol=0.02).status == "refuted"


@pytest.mark.parametrize(
    "name, arguments",
    [
        ("dts", ([0.1], [1])),
        ("dts", ([0.1, 0.1], [1, 1])),
        ("dts", ([0.1, -0.1], [1, 1])),
        ("errors", (DTS, [1, 2])),
        ("errors", (DTS, coupled(0).T)),
        ("errors", (DTS, -DTS)),
        ("errors", (DTS, ["a"] * 4)),
        ("stderrs", (DTS, DTS, [1])),
        ("stderrs", (DTS, coupled(0), DTS)),
    ],
)
def test_bad_tables_are_refused(name, arguments):
    with pytest.raises((TypeError, ValueError), match=f"^{name} "):
        so.estimate_order(*arguments)
