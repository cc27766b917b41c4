"""The rule, on evidence that is written out by hand."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from strongorder._order.estimate.claim import Claim
from strongorder._order.estimate.curve import Measured
from strongorder._order.estimate.decision import Reason, decide
from strongorder._order.estimate.evidence import Estimate, Evidence, Search, Setting, Stray
from strongorder._order.estimate.limit import CONFIDENCES, Limit
from strongorder._order.estimate.table import Sampling, Table

STEPS = (16, 32, 64, 128)
FAR = Search(finest=2**17, paths=32, clear=2**16)
AT_ROUNDING = Search(finest=256, paths=1, clear=64, is_cut_short=True)
WITH_A_LINE = Search(finest=256, paths=10**6, clear=64, line=Measured(2.14, 0.02))


def estimate(order, width=0.03, *, slope=None, change=0.0, trend="settling", table=1.7, **facts):
    """The 95% interval is ``order ± width``, and the table has the slope ``table``."""
    margins = width * stats.norm.ppf((1 + CONFIDENCES) / 2) / 1.959964
    slope = Measured(order if slope is None else slope, 0.01)
    ends = order + np.outer(margins, [-1, 1])
    limit = Limit(order, ends, trend, slope, Measured(change, 0.01))
    dts = 1 / np.array(STEPS)
    errors, facts = dts**table, {"search": FAR, "setting": Setting(chose_meshes=True)} | facts
    is_one_path = facts["search"] and facts["search"].paths == 1
    sampling = Sampling.independent(errors, 0.01 * errors, deterministic=bool(is_one_path))
    rows = Table(dts, errors, 0.01 * errors, 256, STEPS, sampling=sampling)
    return Estimate.of(rows, Evidence(limit, **facts))


def outcome(evidence, expected, **options):
    return decide(evidence, Claim(expected, **options))[:2]


CONFIRMED, REFUTED = ("confirmed", Reason.HOLDS), ("refuted", Reason.MISSES)
IMPRECISE, PREMATURE = ("inconclusive", Reason.IMPRECISE), ("inconclusive", Reason.PREMATURE)
CASES = {
    "the interval holds the claim": (estimate(1.01), 1, CONFIRMED),
    "it does so once widened by tol": (estimate(0.93), 1, CONFIRMED),
    "it holds the claim but is too wide": (estimate(1, 0.08), 1, IMPRECISE),
    "the limit and the slope miss": (estimate(0.5), 1, REFUTED),
    "a wide interval misses by far": (estimate(1, 0.3), 2, REFUTED),
    "only the extrapolation misses": (estimate(3.89, 0.02, slope=3.97), 4, IMPRECISE),
    "they miss on opposite sides": (estimate(4.88, 0.02, slope=5.7), 5, IMPRECISE),
    "the slope is on its way to the claim": (estimate(0.8, slope=0.75, change=0.08), 1, IMPRECISE),
    "it is, but will never get there": (estimate(1, slope=0.95, change=0.02), 2, REFUTED),
    "it has left the claim behind": (estimate(0.6, 0.45, slope=0.8, change=-0.05), 1, REFUTED),
    "the errors are level": (estimate(0.0, 0.03), 0.0, IMPRECISE),
    "a higher order on very fine meshes": (estimate(1), 0.5, REFUTED),
    "one that a small noise may lie beneath": (
        estimate(1, search=Search(2**17, 32, 2**16, may_hide_noise=True)),
        0.5,
        PREMATURE,
    ),
    "a sharp slope on the finest meshes": (
        estimate(2.03, 0.12, search=WITH_A_LINE),
        2.1,
        CONFIRMED,
    ),
    "one that the fit finds biased": (estimate(2.03, 0.12, search=WITH_A_LINE), 2.2, IMPRECISE),
    "a slope just above the claim": (estimate(0.86, 0.02), 0.75, PREMATURE),
    "a higher order just above rounding": (estimate(6, search=AT_ROUNDING), 5, PREMATURE),
    "one that is known very sharply": (estimate(4, 1e-4, search=AT_ROUNDING), 3, REFUTED),
    "a dip just above rounding": (estimate(4.6, 0.2, search=AT_ROUNDING), 5, PREMATURE),
    "a lower order just above rounding": (estimate(4, search=AT_ROUNDING), 5, REFUTED),
    "steps too long for a stiff problem": (
        estimate(0.5, setting=Setting(True, stiffness=1e6)),
        1,
        PREMATURE,
    ),
    "errors as large as the solution": (
        estimate(0, search=Search(2**17, 32, 2**16, is_saturated=True)),
        1,
        PREMATURE,
    ),
    "another equation": (
        estimate(1, stray=Stray(512, 0.1, "built-in")),
        1,
        ("refuted", Reason.STRAYS),
    ),
    "a gap that could not be explained": (
        estimate(1, stray=Stray(512, 0.1, "built-in", is_sure=False)),
        1,
        ("inconclusive", Reason.STRAYS),
    ),
    "no work was left to check the equation": (
        estimate(1, is_check_due=True),
        1,
        ("inconclusive", Reason.HOLDS),
    ),
    "a fault in a table that is only output": (estimate(1, fault="A fault."), 1, CONFIRMED),
    "a fault on the user's meshes": (
        estimate(1, fault="A fault.", setting=Setting()),
        1,
        ("inconclusive", Reason.FAULT),
    ),
}


@pytest.mark.parametrize("evidence, expected, wanted", CASES.values(), ids=CASES)
def test_the_rule(evidence, expected, wanted):
    assert outcome(evidence, expected) == wanted


def test_at_least_accepts_a_higher_order_and_no_lower_one():
    assert outcome(estimate(2), 1, at_least=True) == CONFIRMED
    assert outcome(estimate(0.5), 1, at_least=True) == REFUTED


def test_a_straight_table_decides_where_the_limit_is_loose():
    decision = decide(estimate(1.03, 0.12, table=1.0), Claim(1))
    assert decision.status == "confirmed" and decision.reading.is_slope
    assert decision.reading.order.value == pytest.approx(1)


@pytest.mark.parametrize(
    "evidence",
    [
        estimate(0.7, 0.1, table=1.0),
        estimate(1, 0.4, table=1.0),
        estimate(0.9, 0.2, table=1.0, trend="falling"),
        estimate(1, 0.12, table=1.0, search=Search(2**17, 32, 2**16, lagging="of x[1]")),
    ],
    ids=["contradicted", "vague", "a lower order may be emerging", "a component lags"],
)
def test_it_does_not_where_the_finer_meshes_object(evidence):
    assert decide(evidence, Claim(1)).status != "confirmed"


def test_a_table_never_refutes_what_the_ladders_leave_open():
    assert outcome(estimate(1, 0.12, table=2.0), 1) == IMPRECISE


def test_the_ends_of_a_limit_are_interpolated_like_a_normal_law():
    low, high = estimate(1, 1.959964).evidence.limit.interval(0.93)
    assert (low, high) == pytest.approx(stats.norm(1).interval(0.93))
    assert math.isfinite(estimate(1).evidence.limit.half_width(1 - 1e-12))


def test_an_interval_that_reaches_down_to_0_refutes_a_claim_far_above_it():
    loose = estimate(1.05, 0.3, search=Search(256, 10**6, 128, is_cut_short=True))
    evidence = dataclasses.replace(loose.evidence, limit=loose.evidence.limit.opened_below())
    assert outcome(dataclasses.replace(loose, evidence=evidence), 2) == REFUTED
