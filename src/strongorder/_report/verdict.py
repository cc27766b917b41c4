"""A decision on a claimed order, in words: what was measured, what it means, and what to do."""

import math
from dataclasses import dataclass

import numpy as np

from .._order.estimate import diagnosis
from .._order.estimate import thresholds as limits
from .._order.estimate.claim import Claim, Status
from .._order.estimate.decision import Decision, Reading, Reason, decide
from .._order.estimate.evidence import Ending, Estimate, Stray
from .._order.estimate.summary import OF_THE_SQUARE
from .._order.estimate.table import curve_of, kind_of, mesh_name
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
    """The decision on a claimed order, which :meth:`ConvergenceResult.check` returns.

    A verdict is true only if the order is confirmed, and it prints as its message.

    Examples
    --------
    >>> verdict = so.estimate_order([0.2, 0.1], [0.04, 0.01]).check(2)
    >>> verdict.status, bool(verdict)
    ('confirmed', True)
    """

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


@np.errstate(all="ignore")
def judge(estimate: Estimate, claim: Claim) -> Verdict:
    decision, evidence = decide(estimate, claim), estimate.evidence
    status, kind = decision.status, kind_of(estimate).label.capitalize()
    subject = "Order" if estimate.kind == "strong" else f"{kind} order"
    expected = f"at least {claim.expected:g}" if claim.at_least else f"{claim.expected:g}"
    sentences = [
        f"{subject} {expected}{basis(estimate)} is {status}.",
        _reason(estimate, claim, decision),
    ]
    if status != "confirmed":
        sentences.append(remedies.likely_cause(estimate, claim))
    if status == "refuted":
        sentences.append(remedies.own_target(estimate, claim))
    # More work would change neither a refutation nor a fault.
    if status == "inconclusive" and not evidence.fault:
        sentences.append(evidence.obstacle or "")
    message = " ".join(filter(None, [*sentences, *evidence.caveats]))
    for of_meshes, of_tolerances in _FOR_TOLERANCES.items() if estimate.adaptive else ():
        message = message.replace(of_meshes, of_tolerances)
    return Verdict(status, message)


def _reason(estimate: Estimate, claim: Claim, decision: Decision) -> str:
    evidence, reading = estimate.evidence, decision.reading
    if evidence.stray and decision.reason is Reason.STRAYS:
        return _straying(evidence.stray)
    if decision.reason is Reason.FAULT:
        return remedies.fault(estimate) + remedies.other_meshes(estimate)
    if diagnosis.has_too_few_samples(estimate):
        return _too_few_samples(estimate, claim)
    limit, is_saturated = evidence.limit, evidence.search and evidence.search.is_saturated
    if decision.reason in (Reason.PREMATURE, Reason.IMPRECISE) and is_saturated:
        return (
            f"The errors are still as large as the solution on {_finest(estimate)}. If the "
            "equation is chaotic, shorten t_span. Otherwise check that the method solves it along "
            "the paths that it is given."
        )
    is_sinking = limit.value < 2 * limits.FLAT < claim.expected and limit.change.value < 0
    if limit.is_level or (is_sinking and decision.status == "refuted"):
        return _levelling(estimate)
    measured, grounds = _measured(estimate, claim, reading), _grounds(estimate, claim, reading)
    if decision.reason is Reason.HOLDS:
        return f"{measured}.{grounds}"
    if decision.reason is Reason.PREMATURE:
        return f"{measured}.{grounds}{remedies.hidden_order(estimate, claim, reading.order.value)}"
    if decision.reason is Reason.IMPRECISE:
        return _imprecision(estimate, claim, reading)
    if (gap := claim.gap(*reading.order[1:])) > claim.tol:
        measured += f", which misses it by {gap:.3f}, more than tol={claim.tol:g}"
    else:
        measured += ", and the slope is moving away from the claim"
    return f"{measured}.{grounds}{remedies.other_order(estimate, claim, reading.order.value)}"


def _straying(stray: Stray) -> str:
    other = "the reference solution" if stray.reference == "given" else "a built-in method"
    if stray.part == OF_THE_SQUARE:
        return (
            "The mean of the test function (weak) has that order as far as the run can see. But "
            f"on N = {stray.steps} the mean of its square is {stray.distance:.2g} away from that "
            f"of {other}, so the method seems to solve another equation. Check its diffusion, and "
            "test the square too."
        )
    if not stray.is_sure:
        where = f" in the error {stray.part}" if stray.part else ""
        return (
            f"The method has that order, but on N = {stray.steps} it is {stray.distance:.2g} away "
            f"from {other}{where}, which is more than its own changes from mesh to mesh explain. "
            "Check that it solves the same equation, or raise max_work."
        )
    what = (
        f"The error {stray.part} levels off, so the"
        if stray.part
        else "The errors level off, so the"
    )
    return (
        f"{what} method converges to something other than the solution: on N = {stray.steps} it "
        f"stays {stray.distance:.2g} away from {other}, which is more than the errors of the two "
        "can explain. Check that it solves the same equation."
    )


def _measured(estimate: Estimate, claim: Claim, reading: Reading) -> str:
    (value, low, high), search = reading.order, estimate.evidence.search
    name = "The limiting order"
    if reading.is_slope:
        name = "The slope of the table" if reading.rows else "The slope on the finest meshes"
    elif search and search.lagging:
        name += f" of the error {search.lagging}"
    ends = f", with the {100 * claim.confidence:g}% interval {interval(low, high)}"
    return f"{name} is {value:z.3f}{ends if high > low else ''}"


def _grounds(estimate: Estimate, claim: Claim, reading: Reading) -> str:
    """Which meshes the order rests on."""
    limit, search, text = estimate.evidence.limit, estimate.evidence.search, ""
    if reading.is_slope:
        known = f"The limiting order is known only to ±{limit.half_width(claim.confidence):.2g}"
        if limit.trend in ("unknown", "scattered"):
            known = "These meshes do not show the limiting order"
        text = f" {known}, so the verdict rests on that slope."
    if search is None:
        reach = f"Nothing finer than {_finest(estimate)} was solved."
        return f"{text}{_dropped(estimate, reading)} {reach}"
    paths = "one path" if search.paths == 1 else f"{search.paths:,} paths"
    return (
        f"{text} The run solved {paths} with as many as N = {search.finest} steps, and the slope "
        f"on the finest meshes that it measured well is {limit.slope.value:z.2f}."
    )


def _dropped(estimate: Estimate, reading: Reading) -> str:
    def names(first: int, stop: int) -> str:
        ends = dict.fromkeys(mesh_name(estimate, i) for i in (first, stop - 1))
        return (" and " if stop - first == 2 else " to ").join(ends)

    rows, floored, reasons = len(estimate.dts), estimate.evidence.floored, []
    if first := reading.rows.start if reading.rows else estimate.evidence.premature:
        reasons.append(f"{names(0, first)}, where the errors are not yet asymptotic")
    if floored:
        reasons.append(f"{names(rows - floored, rows)}, where they are at rounding level")
    text = f" The fit drops {', and '.join(reasons)}." if reasons else ""
    return text if first else text.replace("they are", "the errors are")


def _finest(estimate: Estimate) -> str:
    search = estimate.evidence.search
    return f"N = {search.finest}" if search else mesh_name(estimate, -1)


def _levelling(estimate: Estimate) -> str:
    search, slope = estimate.evidence.search, estimate.evidence.limit.slope.value
    if slope < -limits.FLAT:
        where = "as far as" if search else f"from {mesh_name(estimate, -2)} to"
        return (
            f"The errors grow {where} {_finest(estimate)}: check that the method is consistent "
            "with the equation and stable on these meshes."
        )
    what = f"error {search.lagging} levels" if search and search.lagging else "errors level"
    return (
        f"The {what} off (local order {abs(slope):.2f} at {_finest(estimate)}), so the method "
        "converges to something other than the reference solution, or not at all: check that "
        "both solve the same equation."
    )


def _imprecision(estimate: Estimate, claim: Claim, reading: Reading) -> str:
    evidence = estimate.evidence
    if diagnosis.may_lack_mean(estimate):
        return remedies.heavy_tail(estimate)
    is_bending = reading.rows and curve_of(estimate)[reading.rows].bend().sign()
    if is_bending and evidence.search is None and not claim.fits(*reading.order[1:]):
        return _unsettled_table(estimate)
    measured = _measured(estimate, claim, reading)
    if reading.half_width <= claim.precision:
        return (
            f"{measured}. That misses the claim, but noise or the bias of these meshes may "
            f"explain it, as the finest slope is {evidence.limit.slope.value:z.2f}: draw more "
            f"samples, or use finer meshes.{_dropped(estimate, reading)}"
        )
    if evidence.search:
        falling = (
            " A lower order seems to be taking over." if evidence.limit.trend == "falling" else ""
        )
        is_table_off = not claim.fits(*estimate.interval(claim.confidence))
        return (
            f"{measured}, which is wider than precision={claim.precision:g} allows."
            f"{_grounds(estimate, claim, reading)}{falling}"
            f"{remedies.other_meshes(estimate) if is_table_off else ''}"
        )
    return _noisy_table(estimate, claim, reading) if reading.rows else _unsettled_table(estimate)


def _unsettled_table(estimate: Estimate) -> str:
    stop = len(estimate.dts) - estimate.evidence.floored
    local, may_be_means = estimate.local_orders[: stop - 1], estimate.samples is None
    hint = ""
    if may_be_means and not estimate.stderrs.any():
        hint = " If these errors are Monte Carlo means, pass their stderrs."
    if curve_of(estimate)[:stop].zigzags():
        return (
            f"The errors follow no power law: the local orders are "
            f"{', '.join(f'{order:.2f}' for order in local)}. Use finer meshes, or a wider range "
            f"of them.{hint}"
        )
    return (
        f"The slope is still bending, from {local[0]:.2f} at {mesh_name(estimate, 0)} to "
        f"{local[-1]:.2f} at {mesh_name(estimate, stop - 1)}: finer meshes are needed while it is "
        f"still {'rising' if local[-1] > local[0] else 'falling'}.{hint}"
    )


def _span(estimate: Estimate) -> str:
    return f"{mesh_name(estimate, 0)} to {mesh_name(estimate, -1)}"


def _too_few_samples(estimate: Estimate, claim: Claim) -> str:
    low, high = estimate.interval(claim.confidence)
    needed = diagnosis.samples_needed(estimate, (high - low) / 2, claim.precision)
    return (
        f"Too few samples: {estimate.samples} cannot show the spread of the errors on "
        f"{_span(estimate)}, so draw about {max(min(needed or 0, 1000), 200):,} samples."
    )


def _noisy_table(estimate: Estimate, claim: Claim, reading: Reading) -> str:
    samples, width, evidence = estimate.samples, reading.half_width, estimate.evidence
    needed = diagnosis.samples_needed(estimate, width, claim.precision)
    amount = f"about {needed:,}" if needed else "many more"
    known = f"the order on {_span(estimate)} is known to ±{width:.3f}"
    known += f", and precision is {claim.precision:g}"
    if estimate.sampling.deterministic:
        reason = f"The errors of the one path scatter: {known}, so add meshes or raise precision."
    elif samples is None:
        reason = f"The standard errors are too large: {known}, so draw more samples or add meshes."
    elif (most := evidence.setting.max_samples) and evidence.ending is not Ending.OUT_OF_TIME:
        reason = (
            f"The limit on the paths (max_samples={most:,}) is too low: "
            f"{known}, so allow {amount} samples, or widen the range of meshes."
        )
    else:
        reason = f"Too few samples: with {samples:,}, {known}, so draw {amount} samples."
    if claim.tol > claim.precision and math.isfinite(width):
        looser = max(claim.tol, math.ceil(100 * width) / 100)
        reason += f" Raising tol does not raise precision: precision={looser:g} would accept this."
    return reason
