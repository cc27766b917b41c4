"""The rule, on evidence that is written out by hand."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from strongorder._order.estimate.claim import Claim
from strongorder._order.estimate.curve import Measured
from strongorder._order.estimate.decision import decide
from strongorder._order.estimate.evidence import Estimate, Evidence, Search, Setting, Stray
from strongorder._order.estimate.limit import CONFIDENCES, Limit
from strongorder._order.estimate.measurements import REQUIRED, measurements, order_of
from strongorder._order.estimate.outcomes import (
    Agreement,
    Cause,
    Defect,
    Doubt,
    Missing,
    Need,
    Order,
)
from strongorder._order.estimate.table import Sampling, Table

STEPS = (16, 32, 64, 128)
FAR = Search(finest=2**17, paths=32, clear=2**16)
AT_ROUNDING = Search(finest=256, paths=1, clear=64, ends_early=True)


def estimate(
    order, width=0.03, *, slope=None, change=0.0, trend="settling", slope_of_table=1.7, **facts
):
    """The 95% interval is ``order ± width``, and the table has a slope of its own."""
    margins = width * stats.norm.ppf((1 + CONFIDENCES) / 2) / 1.959964
    slope = Measured(order if slope is None else slope, 0.01)
    ends = order + np.outer(margins, [-1, 1])
    limit = Limit(order, ends, trend, slope, Measured(change, 0.01))
    dts = 1 / np.array(STEPS)
    errors, usual = (
        dts**slope_of_table,
        {"search": FAR, "equation": Agreement(), "table": Agreement()},
    )
    facts = usual | {"setting": Setting(chose_meshes=True)} | facts
    is_one_path = facts["search"] and facts["search"].paths == 1
    sampling = Sampling.independent(errors, 0.01 * errors, deterministic=bool(is_one_path))
    rows = Table(dts, errors, 0.01 * errors, 256, STEPS, sampling=sampling)
    return Estimate.of(rows, Evidence(limit, **facts))


def outcome(evidence, expected, **options):
    claim = Claim(expected, **options)
    return decide(claim, REQUIRED, measurements(evidence, claim))[:2]


CONFIRMED, REFUTED = ("confirmed", Cause.HOLDS), ("refuted", Cause.MISSES)
FAULT = Missing(Cause.ROUNDING, "A fault.")


def undecided(cause):
    return "inconclusive", cause


IMPRECISE, NEAR = undecided(Cause.IMPRECISE), undecided(Cause.NEAR)
CASES = {
    "the interval holds the claim": (estimate(1.01), 1, CONFIRMED),
    "it does so once widened by tol": (estimate(0.93), 1, ("confirmed", Cause.WITHIN_TOL)),
    "it holds the claim but is too wide": (estimate(1, 0.08), 1, IMPRECISE),
    "the limit and the slope miss": (estimate(0.5), 1, REFUTED),
    "a wide interval misses by far": (estimate(1, 0.3), 2, REFUTED),
    "only the extrapolation misses": (estimate(3.89, 0.02, slope=3.97), 4, NEAR),
    "they miss on opposite sides": (estimate(4.88, 0.02, slope=5.7), 5, NEAR),
    "the slope is on its way to the claim": (estimate(0.8, slope=0.75, change=0.08), 1, NEAR),
    "it is, but will never get there": (estimate(1, slope=0.95, change=0.02), 2, REFUTED),
    "it has left the claim behind": (estimate(0.6, 0.45, slope=0.8, change=-0.05), 1, REFUTED),
    "the errors are level": (estimate(0.0, 0.03), 0.0, undecided(Cause.LEVEL)),
    "a higher order on very fine meshes": (estimate(1), 0.5, REFUTED),
    "one that a small noise may lie beneath": (
        estimate(1, search=Search(2**17, 32, 2**16, may_hide_noise=True)),
        0.5,
        undecided(Cause.SMALL_NOISE),
    ),
    "a slope just above the claim": (estimate(0.86, 0.02), 0.75, undecided(Cause.SLOW_BIAS)),
    "a higher order just above rounding": (
        estimate(6, search=AT_ROUNDING),
        5,
        undecided(Cause.HIDDEN_TERM),
    ),
    "one that is known very sharply": (estimate(4, 1e-4, search=AT_ROUNDING), 3, REFUTED),
    "a dip just above rounding": (
        estimate(4.6, 0.2, search=AT_ROUNDING),
        5,
        undecided(Cause.CANCELLING),
    ),
    "a lower order just above rounding": (estimate(4, search=AT_ROUNDING), 5, REFUTED),
    "steps too long for a stiff problem": (
        estimate(0.5, setting=Setting(True, stiffness=1e6)),
        1,
        undecided(Cause.STIFF),
    ),
    "errors as large as the solution": (
        estimate(0, search=Search(2**17, 32, 2**16, is_saturated=True)),
        1,
        undecided(Cause.SATURATED),
    ),
    "another equation": (
        estimate(1, equation=Stray(512, 0.1, "built-in")),
        1,
        ("refuted", Cause.OTHER_SOLUTION),
    ),
    "a gap that could not be explained": (
        estimate(1, equation=Stray(512, 0.1, "built-in", is_sure=False)),
        1,
        undecided(Cause.UNEXPLAINED),
    ),
    "no reference to check the equation with": (
        estimate(1, equation=Missing(Cause.NO_REFERENCE)),
        1,
        undecided(Cause.NO_REFERENCE),
    ),
    "a search that was cut short at another order": (
        estimate(0.5, interruption=Missing(Cause.OUT_OF_TIME)),
        1,
        undecided(Cause.OUT_OF_TIME),
    ),
    "a table that levels off": (
        estimate(1, table=Missing(Cause.TABLE_LEVELS_OFF)),
        1,
        undecided(Cause.TABLE_LEVELS_OFF),
    ),
    "a fault in a table that the run chose": (estimate(1, fault=FAULT), 1, CONFIRMED),
    "a fault on the user's meshes": (
        estimate(1, fault=FAULT, setting=Setting()),
        1,
        undecided(Cause.ROUNDING),
    ),
}


@pytest.mark.parametrize("evidence, expected, wanted", CASES.values(), ids=CASES)
def test_the_rule(evidence, expected, wanted):
    assert outcome(evidence, expected) == wanted


def test_at_least_accepts_a_higher_order_and_no_lower_one():
    assert outcome(estimate(2), 1, at_least=True) == CONFIRMED
    assert outcome(estimate(0.5), 1, at_least=True) == REFUTED


@pytest.mark.parametrize("slope_of_table", [1.0, 2.0])
def test_a_straight_table_decides_nothing_that_the_ladders_leave_open(slope_of_table):
    assert outcome(estimate(1.03, 0.12, slope_of_table=slope_of_table), 1) == IMPRECISE


def test_fixed_meshes_are_judged_by_their_slope():
    fixed = estimate(1.03, 0.3, slope_of_table=1.0, search=None, has_fixed_meshes=True)
    assert outcome(fixed, 1) == CONFIRMED
    assert order_of(fixed) == pytest.approx((fixed.order, *fixed.interval()))


@pytest.mark.parametrize("evidence", [case[0] for case in CASES.values()], ids=CASES)
def test_the_claimed_order_chooses_no_measurement(evidence):
    assert measurements(evidence, Claim(0.5)) == measurements(evidence, Claim(2, at_least=True))


@pytest.mark.parametrize("need", REQUIRED)
@pytest.mark.parametrize("order, claim", [(1, 1), (1, 2)], ids=["sound", "broken"])
def test_a_measurement_that_is_absent_confirms_nothing_and_refutes_nothing(need, order, claim):
    found = measurements(estimate(order), Claim(claim))
    del found[need]
    is_refuted = order != claim and need is not Need.ORDER
    status = decide(Claim(claim), REQUIRED, found).status
    assert status == ("refuted" if is_refuted else "inconclusive")


def test_a_defect_refutes_whatever_else_is_missing():
    found = {Need.EQUATION: [Defect(Cause.OTHER_SOLUTION)]}
    assert decide(Claim(1), REQUIRED, found)[:2] == ("refuted", Cause.OTHER_SOLUTION)


@pytest.mark.parametrize("low, status", [(4.2, "confirmed"), (3.9, "inconclusive")])
def test_a_rival_order_takes_the_place_of_precision(low, status):
    found = {Need.ORDER: [Order(4.9, low, 5.5, (Doubt(Cause.NEAR, low, 5.5),))]}
    assert decide(Claim(5, at_least=True), found, found, rival=4).status == status


def test_the_ends_of_a_limit_are_interpolated_like_a_normal_law():
    low, high = estimate(1, 1.959964).evidence.limit.interval(0.93)
    assert (low, high) == pytest.approx(stats.norm(1).interval(0.93))
    assert math.isfinite(estimate(1).evidence.limit.half_width(1 - 1e-12))


def test_an_interval_that_reaches_down_to_0_refutes_a_claim_far_above_it():
    loose = estimate(1.05, 0.3, search=Search(256, 10**6, 128, ends_early=True))
    evidence = dataclasses.replace(loose.evidence, limit=loose.evidence.limit.opened_below())
    assert outcome(dataclasses.replace(loose, evidence=evidence), 2) == REFUTED
