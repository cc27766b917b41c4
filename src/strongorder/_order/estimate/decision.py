"""Whether an estimate confirms a claimed order. ``_report/verdict.py`` words the decision."""

import enum
import math
from typing import NamedTuple

from . import diagnosis
from . import thresholds as limits
from .claim import Claim, Status
from .evidence import Estimate
from .limit import LimitingOrder
from .table import curve_of, slope_interval


class Reason(enum.Enum):
    HOLDS = enum.auto()
    MISSES = enum.auto()
    #: The method converges to something other than the solution, or seems to.
    STRAYS = enum.auto()
    #: Something keeps the errors from being measured at all.
    FAULT = enum.auto()
    #: The interval is too wide, or it misses the claim by less than noise or bias can explain.
    IMPRECISE = enum.auto()
    #: The meshes miss the claim, but they end before the limit need have set in.
    PREMATURE = enum.auto()


class Reading(NamedTuple):
    """The order and the interval that a verdict rests on, and that every report shows."""

    order: LimitingOrder
    #: Whether this is a plain slope, with no term for the bias, and any rows of the table under it.
    is_slope: bool = False
    rows: slice | None = None

    @property
    def half_width(self) -> float:
        return (self.order.high - self.order.low) / 2


class Decision(NamedTuple):
    status: Status
    reason: Reason
    reading: Reading


def decide(estimate: Estimate, claim: Claim) -> Decision:
    reading = read(estimate, claim)
    if (stray := estimate.evidence.stray) and stray.is_sure:
        return Decision("refuted", Reason.STRAYS, reading)
    if diagnosis.is_faulty(estimate):
        return Decision("inconclusive", Reason.FAULT, reading)
    if diagnosis.has_too_few_samples(estimate):
        return Decision("inconclusive", Reason.IMPRECISE, reading)
    if _holds(reading, claim) and not estimate.evidence.limit.is_level:
        if diagnosis.errors_explode(estimate):
            return Decision("inconclusive", Reason.FAULT, reading)
        if stray:
            return Decision("inconclusive", Reason.STRAYS, reading)
        status: Status = "inconclusive" if estimate.evidence.is_check_due else "confirmed"
        return Decision(status, Reason.HOLDS, reading)
    if not _misses(estimate, reading, claim):
        return Decision("inconclusive", Reason.IMPRECISE, reading)
    if _is_premature(estimate, reading, claim):
        return Decision("inconclusive", Reason.PREMATURE, reading)
    return Decision("refuted", Reason.MISSES, reading)


def read(estimate: Estimate, claim: Claim | None = None) -> Reading:
    """Choose the order and the interval that the verdict rests on.

    That is the fitted limit, unless the limit is too uncertain and the errors lie on a straight
    line, whose slope then takes its place.
    """
    limit = estimate.evidence.limit
    claim = claim or Claim(max(limit.value, 0) if math.isfinite(limit.value) else 0)
    fitted = Reading(limit.order(claim.confidence))
    is_sharp = fitted.half_width <= claim.precision and limit.trend != "unknown"
    if estimate.evidence.stray or (is_sharp and _holds(fitted, claim)):
        return fitted
    # A table without standard errors may still be noisy, and the fit would take that noise for a
    # bias.
    is_bare = estimate.samples is None and not estimate.stderrs.any()
    search, lines = estimate.evidence.search, [_line(estimate, claim)]
    if search and search.line and not is_sharp and claim.fits(*limit.interval(limits.LIKELY)):
        order = LimitingOrder(search.line.value, *search.line.interval(claim.confidence))
        lines.append(Reading(order, is_slope=True))
    for line in filter(None, lines):
        if _holds(line, claim):
            if is_bare or _allows(estimate, claim):
                return line
        elif search is None and not is_sharp:
            return line
    return fitted


def _line(estimate: Estimate, claim: Claim) -> Reading | None:
    """The slope on the longest run of the table's finest rows that is straight."""
    evidence, stop = estimate.evidence, len(estimate.dts) - estimate.evidence.floored
    curve, local = curve_of(estimate), estimate.local_orders[: stop - 1]
    if evidence.fault or diagnosis.thin_meshes(estimate) or diagnosis.lost_meshes(estimate):
        return None
    is_high = claim.at_least and local.min() >= claim.expected
    # Some run of rows is nearly straight by chance, so rows that are picked for being straight must
    # meet a stricter bound than a whole table does.
    for first in range(1 if evidence.search else max(stop - 2, 1)):
        rows, bend = slice(first, stop), curve[first:stop].bend()
        if first:
            is_straight = abs(bend.value) < limits.BENT / 2 and bend.stderr < limits.BENT / 2
        else:
            is_straight = is_high or not bend.sign(max(limits.BENT, 2 * claim.tol))
        if is_straight:
            ends = slope_interval(estimate, rows, claim.confidence, claim.interval)
            line = Reading(LimitingOrder(curve[rows].slope().value, *ends), True, rows)
            is_erratic = curve[rows].zigzags() and (
                2 * curve[rows].scattered().slope().stderr > claim.precision
            )
            return None if is_erratic else line
    return None


def _allows(estimate: Estimate, claim: Claim) -> bool:
    """Whether the fit has nothing to say against a claim that the table holds."""
    limit = estimate.evidence.limit
    low, high = limit.interval(limits.NEAR)
    if estimate.evidence.search is None:
        return claim.fits(low, high)
    is_vague = limit.half_width(claim.confidence) > limits.VAGUE
    is_sinking = limit.trend == "falling" and limit.interval(claim.confidence)[0] < claim.expected
    is_lagging = estimate.evidence.search.lagging is not None
    return claim.fits(low, high) and not (is_vague or is_sinking or is_lagging)


def _holds(reading: Reading, claim: Claim) -> bool:
    return reading.half_width <= claim.precision and claim.fits(*reading.order[1:])


def _misses(estimate: Estimate, reading: Reading, claim: Claim) -> bool:
    """Whether the claim is missed.

    An extrapolation never decides that alone, so the finest measured slope must miss the claim too,
    even after it has moved further in its present direction.
    """
    limit, search = estimate.evidence.limit, estimate.evidence.search
    slope, change = limit.slope, limit.change
    # The interval already allows for a change within the noise, so only the rest is extrapolated.
    onward = limits.ONWARD * math.copysign(max(abs(change.value) - change.stderr, 0), change.value)
    low, high = sorted([slope.value, slope.value + onward])
    if claim.gap(low, high) <= max(slope.margin(), claim.tol):
        return False
    if (slope.value > claim.expected) != (reading.order.value > claim.expected):
        return False
    if limit.is_level:
        return True
    is_leaving = slope.value < claim.expected and limit.change.surely_below(0)
    if is_leaving and limit.trend != "scattered" and not (search and search.is_cut_short):
        return True
    if claim.fits(*reading.order[1:]):
        return False
    ends = limit.interval(claim.confidence)
    if claim.gap(*(limit.value + limits.REFUTING_WIDTH * (end - limit.value) for end in ends)) > 0:
        return True
    if reading.rows is None:
        return False
    # The slope of a table may refute a claim even where the limit is too uncertain to, unless that
    # slope is bending towards the claim.
    order, bend = reading.order.value, curve_of(estimate)[reading.rows].bend().value
    return not claim.fits(*sorted([order, order + limits.ONWARD * bend]))


def _is_premature(estimate: Estimate, reading: Reading, claim: Claim) -> bool:
    """Whether meshes that are out of reach could still bring the slope to the claim."""
    evidence, search = estimate.evidence, estimate.evidence.search
    if diagnosis.is_too_stiff(estimate) or (evidence.setting.chose_meshes and search is None):
        return True
    if search and search.is_saturated and not evidence.setting.advice:
        # In a chaotic equation any two solutions drift apart unless the step is tiny. A mean error
        # that grows as the step shrinks is not explained by that.
        is_growing = evidence.limit.slope.surely_below(-limits.FLAT)
        return estimate.sampling.deterministic or not is_growing
    value, width = reading.order.value, max(reading.half_width, limits.LEAST_NOISE)
    excess = value - claim.expected
    if search and search.may_hide_noise and excess > 0:
        return True
    if search and not estimate.sampling.deterministic and 0 < excess < limits.SLOW_BIAS:
        return True
    if not (search.is_cut_short if search else evidence.floored):
        return False
    if excess < 0:  # how far the interval reaches down says nothing of a higher order
        doubt = max(reading.order.high - value, limits.DIP)
        return width > claim.precision and claim.gap(*reading.order[1:]) < doubt
    # A term of the claimed order may lie beneath the errors, if it is too small to change their
    # slope. The last line estimates the mesh on which the largest such term would take over.
    finest = search.clear if search else estimate.dts[0] / estimate.dts[-1]
    return math.log(finest) + math.log(excess / width) / excess < math.log(limits.HIDDEN_UNTIL)
