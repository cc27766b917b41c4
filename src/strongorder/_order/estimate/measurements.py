"""What an estimate has measured, in the terms of the rule. None of it depends on the claimed order.

A claim supplies only its confidence, its kind of interval, its ``tol`` and its ``precision``.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import diagnosis
from . import thresholds as limits
from .claim import Claim
from .curve import Curve
from .evidence import Estimate, Stray
from .limit import LimitingOrder
from .outcomes import Agreement, Cause, Defect, Doubt, Missing, Need, Order, Outcome
from .short_steps import Mismatch
from .table import curve_of, slope_interval

#: What the verdict on a suite, or on a table of errors, requires.
REQUIRED = Need.TABLE, Need.ORDER, Need.EQUATION
_USUAL = Claim(0)


def measurements(estimate: Estimate, claim: Claim) -> dict[Need, list[Outcome]]:
    evidence, equation = estimate.evidence, estimate.evidence.equation
    found: dict[Need, list[Outcome]] = {Need.TABLE: [_table(estimate)]}
    if isinstance(equation, Stray | Mismatch):
        # A mean need not depend on the term that differs.
        is_sure = equation.is_sure if isinstance(equation, Stray) else estimate.kind != "weak"
        gap = Defect(Cause.OTHER_SOLUTION) if is_sure else Missing(Cause.UNEXPLAINED)
        found[Need.EQUATION] = [gap]
    else:
        found[Need.EQUATION] = [equation]
    if obstacle := _obstacle(estimate):
        return found | {Need.ORDER: [obstacle]}
    order = order_of(estimate, claim)
    found[Need.ORDER] = [Order(*order, tuple(_doubts(estimate, order, claim)))]
    if evidence.limit.is_level and not (evidence.search and evidence.search.is_saturated):
        found[Need.ORDER].append(Missing(Cause.LEVEL))
    return found


def order_of(estimate: Estimate, claim: Claim = _USUAL) -> LimitingOrder:
    """The one order and interval of a result, which its verdict judges and every report shows.

    They are those of the limit, unless the user has fixed the meshes.
    """
    if estimate.evidence.has_fixed_meshes:
        return slope_of(estimate, claim).order
    return estimate.evidence.limit.order(claim.confidence)


class Slope(NamedTuple):
    order: LimitingOrder
    #: The rows of the table that it is fitted to.
    rows: slice


@np.errstate(all="ignore")
def slope_of(estimate: Estimate, claim: Claim = _USUAL) -> Slope:
    """The order on fixed meshes, which is the slope of the longest straight run of finest rows.

    The interval is that of the sampling noise. Where the slope is surely still settling, the
    interval also reaches towards the limit that it is heading for.
    """
    limit, stop = estimate.evidence.limit, len(estimate.dts) - estimate.evidence.floored
    curve = curve_of(estimate)[:stop]
    if not np.isfinite(curve.log_errors).all():
        return Slope(LimitingOrder(math.nan, math.nan, math.nan), slice(stop))
    if estimate._scatters:
        # The scatter of one path cannot be told from its bias, and only the fit allows for both.
        return Slope(limit.order(claim.confidence), slice(0, stop))
    first = _first_straight_row(curve)
    rows, run = slice(first or 0, stop), curve[first:]
    value, bend = run.slope().value, run.bend()
    low, high = slope_interval(estimate, rows, claim.confidence, claim.interval)
    if run.zigzags():  # its scatter is a noise that the table did not state
        low, high = run.scattered().slope().interval(claim.confidence)
    elif bend.sign() and (first is None or limit.trend == "settling"):
        most = limits.ONWARD * (abs(bend.value) - bend.margin())
        heading = float(np.clip(limit.value, value - most, value + most))
        low, high = min(low, heading), max(high, heading)
    return Slope(LimitingOrder(value, low, high), rows)


def _first_straight_row(curve: Curve) -> int | None:
    """Some noisy run is straight by chance, so one that drops rows must meet a stricter bound."""
    bound = limits.BENT / 2 if curve.covariance.any() else limits.BENT
    if not curve.bend().sign(limits.BENT):
        return 0
    for first in range(1, len(curve) - 2):
        bend = curve[first:].bend()
        if max(abs(bend.value), bend.stderr) < bound and not curve[first:].zigzags():
            return first
    return None


def _obstacle(estimate: Estimate) -> Missing | None:
    """Why the run has no order."""
    evidence, search = estimate.evidence, estimate.evidence.search
    if evidence.interruption:
        return evidence.interruption
    if diagnosis.seems_to_lack_mean(estimate):
        return Missing(Cause.HEAVY_TAIL)
    if evidence.has_fixed_meshes:
        return _flaw(estimate)
    if search is None:
        is_lost = diagnosis.lost_meshes(estimate)
        return evidence.fault or Missing(Cause.DROWNED if is_lost else Cause.TOO_FEW_MESHES)
    return _too_few(estimate, search.paths)


def _table(estimate: Estimate) -> Agreement | Missing:
    """A table on meshes that the run chose need only agree with the order of the ladders."""
    evidence = estimate.evidence
    if isinstance(evidence.table, Missing):
        return evidence.table
    if evidence.setting.chose_meshes:
        return (evidence.search and _too_few(estimate, estimate.samples or None)) or evidence.table
    if flaw := _flaw(estimate):
        return flaw
    return Missing(Cause.GROWING) if diagnosis.errors_explode(estimate) else evidence.table


def _flaw(estimate: Estimate) -> Missing | None:
    if estimate.evidence.fault:
        return estimate.evidence.fault
    if diagnosis.thin_meshes(estimate):
        return Missing(Cause.DOMINATED)
    if estimate.evidence.has_fixed_meshes and diagnosis.lost_meshes(estimate):
        return Missing(Cause.DROWNED)
    return _too_few(estimate, estimate.samples)


def _too_few(estimate: Estimate, paths: int | None) -> Missing | None:
    is_enough = paths is None or paths >= limits.MIN_SAMPLES or estimate.sampling.deterministic
    return None if is_enough else Missing(Cause.TOO_FEW_PATHS)


def _doubts(estimate: Estimate, order: LimitingOrder, claim: Claim) -> Iterator[Doubt]:
    """The orders that noise, bias or meshes beyond reach could still bring the slope to."""
    evidence, search, limit = estimate.evidence, estimate.evidence.search, estimate.evidence.limit
    if not np.isfinite([order.value, limit.slope.value]).all():
        yield Doubt(Cause.NEAR)
    # In a chaotic equation any two solutions drift apart unless the step is tiny. A mean error that
    # grows as the step shrinks is not explained by that.
    is_growing = limit.slope.surely_below(-limits.FLAT) and not estimate.sampling.deterministic
    if search and search.is_saturated and not (is_growing or evidence.setting.advice):
        yield Doubt(Cause.SATURATED)
    yield _near(estimate, order, claim)
    if search and search.is_by_short_steps:  # which need no fine mesh
        return
    if diagnosis.is_too_stiff(estimate):
        yield Doubt(Cause.STIFF)
    value, width = order.value, max((order.high - order.low) / 2, limits.LEAST_NOISE)
    if search and search.may_hide_noise:
        yield Doubt(Cause.SMALL_NOISE, high=value)
    if estimate._scatters:
        yield Doubt(Cause.ONE_PATH, high=value)
    if search and not estimate.sampling.deterministic:
        yield Doubt(Cause.SLOW_BIAS, value - limits.SLOW_BIAS, value)
    if _ends_early(estimate):
        if width > claim.precision:
            yield Doubt(Cause.CANCELLING, value, order.high + max(order.high - value, limits.DIP))
        finest = search.clear if search else estimate.dts[0] / estimate.dts[-1]
        yield Doubt(Cause.HIDDEN_TERM, high=value - _least_hidden(finest, width))


def _ends_early(estimate: Estimate) -> bool:
    """Whether rounding, or the noise of a weak error, hides the finer meshes."""
    search = estimate.evidence.search
    return search.ends_early if search else estimate.evidence.floored > 0


def _near(estimate: Estimate, order: LimitingOrder, claim: Claim) -> Doubt:
    """The orders that the noise and the bias of the measured meshes leave open.

    An extrapolation never refutes alone, so these include the finest measured slope, even after it
    has moved further in its present direction.
    """
    limit = estimate.evidence.limit
    slope, change = limit.slope, limit.change
    # The interval already allows for a change within the noise, so only the rest is extrapolated.
    onward = limits.ONWARD * math.copysign(max(abs(change.value) - change.stderr, 0), change.value)
    margin = max(slope.margin(), claim.tol)
    low, high = slope.value + min(onward, 0) - margin, slope.value + max(onward, 0) + margin
    if limit.is_level:
        return Doubt(Cause.NEAR, low, high)
    is_biased = not estimate.stderrs.any() or curve_of(estimate).bend().sign(limits.BENT)
    if estimate.evidence.has_fixed_meshes and is_biased:
        # A slope's interval is that of its noise. That says too little where there is no noise, or
        # where the table bends, even if noise hides the bend of its finest rows.
        ends = [*order[1:], *limit.interval(claim.confidence)]
        order = LimitingOrder(order.value, min(ends), max(ends))
    wider = [order.value + limits.REFUTING_WIDTH * (end - order.value) for end in order[1:]]
    low = min(low, order.low - claim.tol, wider[0])
    # A slope that is surely falling does not come back, however wide the interval is.
    is_leaving = change.surely_below(0) and limit.trend != "scattered"
    if not is_leaving or _ends_early(estimate):
        high = max(high, order.high + claim.tol, wider[1])
    return Doubt(Cause.NEAR, low, high)


def _least_hidden(finest: float, width: float) -> float:
    """How much lower the order of a term must be, for it to be both unseen and of consequence.

    The largest term that leaves the slope within ``width`` on the ``finest`` mesh takes over on a
    finer one. It is of consequence if that mesh has under ``HIDDEN_UNTIL`` steps.
    """
    lower = np.geomspace(math.e * width, 64, 256)
    takes_over = math.log(finest) + np.log(lower / width) / lower
    is_late = takes_over >= math.log(limits.HIDDEN_UNTIL)
    return float(lower[is_late].max(initial=0))
