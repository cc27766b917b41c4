"""A decision on a claimed order, in words: what was measured, what it means, and what to do."""

import math
from dataclasses import dataclass

from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.claim import Claim, Status
from ..estimate.decision import Decision, Reason, decide
from ..estimate.evidence import KIND_NAMES, Ending
from ..estimate.fit import Estimate, curve_of, limit_of, mesh_name
from ..estimate.limit import LimitingOrder
from . import remedies
from .errors import basis
from .tables import interval

_FOR_TOLERANCES = {
    "finer meshes": "tighter tolerances",
    "coarser meshes": "looser tolerances",
    "finer than": "tighter than",
    "meshes": "tolerances",
    "first mesh": "first tolerance",
}


@dataclass(frozen=True)
class Verdict:
    """What :meth:`ConvergenceResult.check` returns. It is true only if the order is confirmed."""

    #: ``"confirmed"``, ``"refuted"`` or ``"inconclusive"``.
    status: Status
    #: The status, the reason, and what to change.
    message: str

    @property
    def passed(self) -> bool:
        """Whether the order is confirmed."""
        return self.status == "confirmed"

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.message


def judge(estimate: Estimate, claim: Claim) -> Verdict:
    decision, evidence = decide(estimate, claim), estimate.evidence
    status, kind = decision.status, KIND_NAMES[estimate.kind].capitalize()
    subject = "Order" if estimate.kind == "strong" else f"{kind} order"
    sentences = [
        f"{subject} {'at least ' * claim.at_least}{claim.expected:g}{basis(estimate)} is {status}.",
        _reason(estimate, claim, decision),
    ]
    if status != "confirmed" and decision.reason is not Reason.STRAYS:
        sentences.append(remedies.likely_cause(estimate, claim))
    # More work would change neither a refutation nor a fault.
    if (status == "inconclusive" and not evidence.fault) or evidence.ending is Ending.UNSOLVABLE:
        sentences.append(evidence.obstacle or "")
    message = " ".join(filter(None, sentences))
    for of_meshes, of_tolerances in _FOR_TOLERANCES.items() if evidence.tolerances else ():
        message = message.replace(of_meshes, of_tolerances)
    return Verdict(status, message)


def deciding_order(estimate: Estimate, claim: Claim, by_table: bool) -> LimitingOrder:
    if by_table:
        return LimitingOrder(estimate.order, *estimate.interval(claim.confidence, claim.interval))
    return estimate.limiting_order(claim.confidence)


def _reason(estimate: Estimate, claim: Claim, decision: Decision) -> str:
    evidence, limit = estimate.evidence, limit_of(estimate)
    order = deciding_order(estimate, claim, decision.by_table)
    measured, reach = _measured(estimate, claim, decision.by_table), _reach(estimate)
    if decision.by_table:
        reach = f" {_looseness(estimate, claim)}, so the table's interval and tol decide.{reach}"
    match decision.reason:
        case Reason.HOLDS | Reason.STIFF | Reason.UNCHECKED:
            return f"{measured}.{reach}"
        case Reason.MISSES if limit.value < 2 * limits.FLAT < claim.expected and limit.heading < 0:
            return _levelling(estimate, limit.slope.value)
        case Reason.MISSES:
            if (gap := claim.gap(order.low, order.high)) > claim.tol:
                measured += f", which misses it by {gap:.3f}, more than tol={claim.tol:g}"
            else:
                measured += ", and the slope is moving away from the claim"
            return f"{measured}.{reach}{remedies.other_order(estimate, claim, order.value)}"
        case Reason.STRAYS if look := evidence.finer_look:
            return (
                "The method converges to something other than the solution: on "
                f"N = {look.finest} it stays {look.stray:.2g} away from a "
                "built-in method. Check that it solves the same equation."
            )
        case Reason.UNSTABLE:
            return (
                f"The errors grow from {mesh_name(estimate, 0)} to {mesh_name(estimate, -1)}, so "
                f"the order holds only on finer meshes.{remedies.other_meshes(estimate)}"
            )
        case Reason.LEVELS_OFF:
            return _levelling(estimate, limit.slope.value)
        case Reason.BENDING | Reason.SCATTERED:
            return _unsettled(estimate, claim, decision.reason)
        case Reason.IMPRECISE:
            if diagnosis.may_lack_mean(estimate):
                return remedies.heavy_tail(estimate)
            imprecision = _imprecision(estimate, claim, decision.by_table)
            is_table_off = not claim.fits(*estimate.interval(claim.confidence))
            return imprecision + remedies.other_meshes(estimate) * is_table_off
    return remedies.fault(estimate) + remedies.other_meshes(estimate)


def _measured(estimate: Estimate, claim: Claim, by_table: bool) -> str:
    value, low, high = deciding_order(estimate, claim, by_table)
    name = "The slope of the table"
    if not by_table:
        part = _error(estimate)
        name = "The limiting order" + f" of the {part}" * (part != "error")
        if (limit := limit_of(estimate)).trend == "drifting":
            if limit.heading >= 0:
                return f"{name} is not in sight"
            return f"{name} is at most {high:z.3f}, as the slope is still falling"
    ends = f", with the {100 * claim.confidence:g}% interval {interval(low, high)}"
    return f"{name} is {value:z.3f}{ends * (high > low)}"


def _looseness(estimate: Estimate, claim: Claim) -> str:
    limit = limit_of(estimate)
    if limit.trend != "settling":
        return "These meshes do not show the limit"
    return f"The limit is known only to ±{limit.half_width(claim.confidence):.2g}"


def _error(estimate: Estimate) -> str:
    finer_look = estimate.evidence.finer_look
    return f"error {finer_look.lagging}" if finer_look and finer_look.lagging else "error"


def _direction(heading: float) -> str:
    return "rising" if heading > 0 else "falling"


def _reach(estimate: Estimate) -> str:
    finer_look = estimate.evidence.finer_look
    if finer_look is None or estimate.steps is None or finer_look.finest <= estimate.steps[-1]:
        return f" Nothing finer than {mesh_name(estimate, -1)} was looked at."
    paths = "one path" if finer_look.paths == 1 else f"{finer_look.paths:,} paths"
    found = f"the slope is {limit_of(estimate).slope.value:.2f}"
    if estimate.evidence.ending is Ending.ROUNDING:
        found = "the errors are too small to measure"
    return f" The run looked as far as N = {finer_look.finest} on {paths}, where {found}."


def _levelling(estimate: Estimate, slope: float) -> str:
    finer_look = estimate.evidence.finer_look
    mesh = f"N = {finer_look.finest}" if finer_look else mesh_name(estimate, -1)
    if slope < -limits.FLAT:
        where = f"as far as {mesh}" if finer_look else f"from {mesh_name(estimate, -2)} to {mesh}"
        return (
            f"The errors grow {where}: check that the method is consistent with the target and "
            "stable on these meshes."
        )
    what = "errors level" if _error(estimate) == "error" else f"{_error(estimate)} levels"
    return (
        f"The {what} off (local order {abs(slope):.2f} at {mesh}), so the method converges to "
        "something other than the target: check that both solve the same equation."
    )


def _unsettled(estimate: Estimate, claim: Claim, reason: Reason) -> str:
    local, limit = estimate.local_orders, limit_of(estimate)
    if estimate.evidence.finer_look:
        return (
            f"{_measured(estimate, claim, by_table=False)}.{_reach(estimate)} The slope is "
            "still changing there."
        )
    curve = curve_of(estimate)
    for skipped in range(1, len(curve) - 2):
        rest = curve[skipped:]
        slope = rest.slope().value
        if claim.fits(slope, slope) and abs(rest.bend().value) < limits.BENT / 2:
            meshes = "the first mesh" if skipped == 1 else f"the first {skipped} meshes"
            return (
                f"The errors follow a power law only from {mesh_name(estimate, skipped)} on, with "
                f"the slope {slope:.2f}: drop {meshes}."
            )
    may_be_means = estimate.samples is None and not estimate.stderrs.any()
    hint = " If these errors are Monte Carlo means, pass their stderrs." * may_be_means
    if reason is Reason.SCATTERED or limit.trend == "scattered":
        return (
            f"The errors follow no power law: the local orders are "
            f"{', '.join(f'{order:.2f}' for order in local)}. Use finer meshes, or a wider range "
            f"of them.{hint}"
        )
    return (
        f"The slope is still bending, from {local[0]:.2f} at {mesh_name(estimate, 0)} to "
        f"{local[-1]:.2f} at {mesh_name(estimate, -1)}: finer meshes are needed while it is still "
        f"{_direction(limit.heading or local[-1] - local[0])}.{hint}"
    )


def _imprecision(estimate: Estimate, claim: Claim, by_table: bool) -> str:
    evidence, samples = estimate.evidence, estimate.samples
    by_table |= evidence.ending is Ending.OUT_OF_SAMPLES and estimate.kind != "weak"
    _, low, high = deciding_order(estimate, claim, by_table)
    width, meshes = (high - low) / 2, f"{mesh_name(estimate, 0)} to {mesh_name(estimate, -1)}"
    needed = diagnosis.samples_needed(estimate, width, claim.precision)
    amount = f"about {needed:,}" if needed else "many more"
    known = f"the order on {meshes} is known to ±{width:.3f}, and precision is {claim.precision:g}"
    if samples is not None and samples < limits.MIN_SAMPLES and not evidence.deterministic:
        return (
            f"Too few samples: {samples} cannot show the spread of the errors on {meshes}, so "
            f"draw about {max(min(needed or 0, 1000), 200):,} samples."
        )
    if width <= claim.precision:
        return (
            f"{_measured(estimate, claim, by_table)}. That misses the claim, but by so little that "
            "noise or bias may explain it: draw more samples, or use finer meshes."
        )
    if not by_table:
        return (
            f"{_measured(estimate, claim, by_table)}, which is wider than "
            f"precision={claim.precision:g} allows."
        )
    if evidence.deterministic:
        reason = f"The errors of the one path scatter: {known}, so add meshes or raise precision."
    elif samples is None:
        reason = f"The standard errors are too large: {known}, so draw more samples or add meshes."
    elif (budget := evidence.exhausted_samples) is not None:
        reason = (
            f"The sampling budget (max_samples={budget:,}) ran out or cannot suffice: "
            f"{known}, so allow {amount} samples, or widen the range of meshes."
        )
    else:
        reason = f"Too few samples: with {samples:,}, {known}, so draw {amount} samples."
    if claim.tol > claim.precision and math.isfinite(width):
        looser = max(claim.tol, math.ceil(100 * width) / 100)
        reason += f" A loose tol leaves precision as it is: precision={looser:g} would accept this."
    return reason
