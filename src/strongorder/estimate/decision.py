"""Whether an estimate confirms a claimed order. ``report/verdict.py`` words the decision."""

import enum
from typing import NamedTuple

import numpy as np

from . import diagnosis
from . import thresholds as limits
from .claim import Claim, Status
from .evidence import Ending
from .fit import Estimate, curve_of, limit_of
from .limit import Limit


class Reason(enum.Enum):
    HOLDS = enum.auto()
    MISSES = enum.auto()
    #: Something keeps the errors from being measured at all.
    FAULT = enum.auto()
    IMPRECISE = enum.auto()
    #: The method converges, but not to the solution.
    STRAYS = enum.auto()
    LEVELS_OFF = enum.auto()
    BENDING = enum.auto()
    SCATTERED = enum.auto()
    STIFF = enum.auto()
    #: The limit holds the claim, but the errors grow on the meshes that the user asked about.
    UNSTABLE = enum.auto()
    #: The method was its own target, and no built-in one could be afforded.
    UNCHECKED = enum.auto()


class Decision(NamedTuple):
    status: Status
    reason: Reason
    #: Whether the table's slope stood in for a limit that is too loosely known.
    by_table: bool = False


def decide(estimate: Estimate, claim: Claim) -> Decision:
    evidence, limit = estimate.evidence, limit_of(estimate)
    if evidence.fault or diagnosis.thin_meshes(estimate):
        return Decision("inconclusive", Reason.FAULT, by_table=evidence.finer_look is None)
    is_sampled = estimate.samples is not None and not evidence.deterministic
    if is_sampled and (estimate.samples or 0) < limits.MIN_SAMPLES:
        return Decision("inconclusive", Reason.IMPRECISE, by_table=True)
    if evidence.ending is Ending.UNCHECKED:
        return Decision("inconclusive", Reason.UNCHECKED)
    if evidence.finer_look and evidence.finer_look.stray is not None:
        return Decision("refuted", Reason.STRAYS, by_table=True)

    low, high = estimate.interval(claim.confidence, claim.interval)
    if diagnosis.may_lack_mean(estimate) and not (high - low) / 2 <= claim.precision:
        return Decision("inconclusive", Reason.IMPRECISE, by_table=True)

    if diagnosis.insignificant_meshes(estimate) and evidence.finer_look is None:
        return Decision("inconclusive", Reason.FAULT, by_table=True)
    is_known = limit.half_width(claim.confidence) <= claim.precision
    if is_known and claim.fits(*limit.interval(claim.confidence)) and not limit.is_level:
        if estimate.kind != "weak" and estimate.errors[-1] > limits.BLOWN_UP * estimate.errors[0]:
            return Decision("inconclusive", Reason.UNSTABLE)
        return Decision("confirmed", Reason.HOLDS)
    found = _by_table(estimate, limit, claim)
    if found.status == "confirmed" and estimate.samples is None and not limit.is_level:
        return found  # the fit would take any noise that a bare table does not state for bias
    if _rules_out(limit, claim):
        found = Decision("refuted", Reason.LEVELS_OFF if limit.is_level else Reason.MISSES)
    elif limit.is_level:
        found = Decision("inconclusive", Reason.LEVELS_OFF)
    elif is_known or diagnosis.insignificant_meshes(estimate):
        reason = Reason.IMPRECISE if limit.trend == "settling" else Reason.FAULT
        found = Decision("inconclusive", reason)
    if found.status == "refuted" and is_unresolved(estimate):
        return Decision("inconclusive", Reason.STIFF)
    if found.status == "refuted" and _may_hide_its_order(estimate, limit, claim):
        return Decision("inconclusive", Reason.BENDING, by_table=evidence.finer_look is None)
    # A lower weak order, with a small constant, may still lie under the noise.
    is_loose = estimate.kind == "weak" and evidence.finer_look and not is_known
    if found.status == "refuted" and is_loose and limit.value > claim.expected:
        return Decision("inconclusive", Reason.IMPRECISE)
    return found


def _may_hide_its_order(estimate: Estimate, limit: Limit, claim: Claim) -> bool:
    """Above rounding, the next term of an error can outweigh the leading one, or cancel it."""
    is_cut_short = estimate.evidence.ending is Ending.ROUNDING or limit.value > limits.HIGH_ORDER
    is_whole = abs(limit.value - round(limit.value)) + limit.half_width() < limits.BENT / 2
    return is_cut_short and not is_whole and limit.slope.value > claim.expected - limits.HIDDEN


def is_unresolved(estimate: Estimate) -> bool:
    """Steps longer than the fastest time scale say nothing about the limit."""
    finer_look = estimate.evidence.finer_look
    reach = finer_look.finest / estimate.steps[-1] if finer_look and estimate.steps else 1
    return bool(estimate.evidence.stiffness * estimate.dts[-1] > max(reach, 1))


def _rules_out(limit: Limit, claim: Claim) -> bool:
    """Whether a much wider interval misses the claim, or the slope has left it behind."""
    low, high = limit.interval(claim.confidence)
    margin = (limits.REFUTING_WIDTH - 1) * limit.half_width(claim.confidence)
    # A slope above the claim can still fall, as a lower order comes out. It gets both allowances.
    room = margin + claim.tol if limit.value > claim.expected else max(margin, claim.tol)
    if claim.gap(low, high) > room:
        return True
    slope = limit.slope
    is_away = not claim.fits(slope.value - slope.margin(), slope.value + slope.margin())
    is_leaving = limit.heading < 0 and slope.value < claim.expected and limit.trend != "scattered"
    return is_away and (is_leaving or limit.is_level)


def _by_table(estimate: Estimate, limit: Limit, claim: Claim) -> Decision:
    """The table's interval and ``tol`` decide, unless what is known of the limit objects."""
    curve, has_looked = curve_of(estimate), estimate.evidence.finer_look is not None
    low, high = estimate.interval(claim.confidence, claim.interval)
    if limit.trend == "scattered" and not has_looked:
        scatter, local = curve.scattered().slope(), estimate.local_orders
        if not (claim.fits(*scatter.interval(limits.NEAR)) or claim.fits(local.min(), local.max())):
            return Decision("refuted", Reason.MISSES, by_table=True)
        if 2 * scatter.stderr > claim.precision:
            return Decision("inconclusive", Reason.SCATTERED, by_table=True)
    if not claim.fits(low, high):
        if _table_refutes(estimate, limit, claim):
            return Decision("refuted", Reason.MISSES, by_table=True)
        is_bending = bool(limit.heading or curve.bend().sign()) or limit.trend != "settling"
    else:
        is_bending = _belies_table(estimate, limit, claim)
        if not is_bending and (high - low) / 2 <= claim.precision:
            return Decision("confirmed", Reason.HOLDS, by_table=True)
    if has_looked:
        is_bending = limit.trend != "settling"
    return Decision(
        "inconclusive", Reason.BENDING if is_bending else Reason.IMPRECISE, not has_looked
    )


def _table_refutes(estimate: Estimate, limit: Limit, claim: Claim) -> bool:
    """Whether its slope surely misses the claim, wherever the bend that it seems to have leads."""
    slope, bend = curve_of(estimate).slope(), curve_of(estimate).bend().value
    orders = np.append(limit.orders[limit.misfits < limits.SLOW_MISFIT / 2], slope.value)
    if estimate.evidence.finer_look is None:  # then the models know nothing that the bend does not
        low, high = sorted([slope.value, slope.value + limits.ONWARD * bend])
        orders = orders.clip(low, high)
    is_coming = limit.heading * (claim.expected - limit.slope.value) > 0
    # The noise of a weak table can hide much of its bend.
    is_steady = limit.trend == "settling" and estimate.kind != "weak"
    is_steady |= limit.trend == "unknown" and estimate.evidence.finer_look is None
    is_sure = claim.gap(slope.value, slope.value) > slope.margin()
    return is_sure and is_steady and not (is_coming or claim.fits(min(orders), max(orders)))


def _belies_table(estimate: Estimate, limit: Limit, claim: Claim) -> bool:
    """Whether a table that holds the claim cannot stand for the limit."""
    is_high = claim.at_least and estimate.local_orders.min() >= claim.expected
    bend = curve_of(estimate).bend()
    is_bent = bend.sign(max(limits.BENT, 2 * claim.tol)) and not is_high
    if estimate.evidence.finer_look is None:
        is_far = not claim.fits(*limit.interval(1 - limits.FALSE_ALARM))
        return bool(is_bent or (is_far and estimate.samples))
    low, high = limit.interval(limits.NEAR)
    is_near = claim.fits(low, min(high, limit.slope.interval(limits.NEAR)[1]))
    slopes, orders = estimate.interval(claim.confidence), limit.interval(claim.confidence)
    is_apart = max(slopes[0] - orders[1], orders[0] - slopes[1]) > claim.tol
    distance = abs(limit.value - estimate.order) - limit.stderrs[limit.misfits.argmin()]
    # A noisy table seems to be on its way to a lower order, and all the ladders say that it is.
    is_falling = limit.heading < 0 and bend.value < -max(limits.BENT, 2 * claim.tol) and not is_high
    is_moving = (is_bent and distance > limits.BENT) or (
        is_falling and bend.stderr > limits.SETTLED
    )
    return bool(is_apart or is_moving or not is_near)
