"""A decision on a claimed order, in words: what was measured, what it means, and what to do."""

import math
from dataclasses import dataclass

import numpy as np

from .._order.estimate import diagnosis
from .._order.estimate import thresholds as limits
from .._order.estimate.claim import Claim, Status
from .._order.estimate.decision import Decision, decide
from .._order.estimate.evidence import Estimate, Stray
from .._order.estimate.measurements import REQUIRED, measurements, order_of, slope_of
from .._order.estimate.outcomes import Cause, Missing, Order
from .._order.estimate.short_steps import Mismatch
from .._order.estimate.summary import OF_THE_SQUARE
from .._order.estimate.table import curve_of, kind_of, mesh_name, row_noun
from . import remedies
from .errors import basis
from .tables import interval

_OF_THE_EQUATION = Cause.OTHER_SOLUTION, Cause.UNEXPLAINED
_CURED_BY_WORK = Cause.IMPRECISE, Cause.CANCELLING, Cause.TOO_FEW_MESHES, Cause.OUT_OF_WORK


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
    #: The reason alone, as the short phrase that pytest's summary shows.
    reason: str = ""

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
    decision, evidence = decide(claim, REQUIRED, measurements(estimate, claim)), estimate.evidence
    status, kind = decision.status, kind_of(estimate).label.capitalize()
    subject = "Order" if estimate.kind == "strong" else f"{kind} order"
    expected = f"at least {claim.expected:g}" if claim.at_least else f"{claim.expected:g}"
    sentences = [
        f"{subject} {expected}{basis(estimate)} is {status}.",
        _explanation(estimate, claim, decision),
    ]
    if status != "confirmed" and decision.cause is not Cause.OUT_OF_TIME:
        # Errors that do not fall at all say less than their cause does.
        is_lost = evidence.setting.advice and not estimate.order > 2 * limits.FLAT
        sentences.insert(1 if is_lost else 2, remedies.likely_cause(estimate, claim))
    sentences.append(remedies.own_target(estimate, claim, status))
    if decision.cause in _CURED_BY_WORK:
        sentences.append(evidence.obstacle or "")
    message = " ".join(filter(None, [*sentences, *evidence.caveats]))
    return Verdict(status, message, decision.cause.value)


def _explanation(estimate: Estimate, claim: Claim, decision: Decision) -> str:
    evidence, (status, cause, outcome) = estimate.evidence, decision
    if isinstance(evidence.equation, Mismatch) and cause in _OF_THE_EQUATION:
        return _mismatch(evidence.equation, status)
    if evidence.stray and cause in _OF_THE_EQUATION:
        return _straying(evidence.stray)
    if isinstance(outcome, Missing) and cause is not Cause.LEVEL:
        return _missing(estimate, claim, outcome)
    if evidence.search and evidence.search.is_saturated and status == "inconclusive":
        return _saturation(estimate)
    limit = evidence.limit
    is_sinking = limit.value < 2 * limits.FLAT < claim.expected and limit.change.value < 0
    if limit.is_level or (is_sinking and status == "refuted") or not isinstance(outcome, Order):
        return _levelling(estimate)
    measured, grounds = _measured(estimate, claim), _grounds(estimate)
    gap = claim.gap(outcome.low, outcome.high)
    match cause:
        case Cause.HOLDS:
            return f"{measured}.{grounds}"
        case Cause.WITHIN_TOL:
            return (
                f"{measured}, which misses the claim by {gap:.2g}. The claim passes only through "
                f"tol={claim.tol:g}.{grounds}"
            )
        case Cause.IMPRECISE:
            return _imprecision(estimate, claim, outcome)
        case Cause.NEAR:
            more = "" if estimate.sampling.deterministic else "draw more samples, or "
            return (
                f"{measured}. That misses the claim, but noise or bias may explain it, as the "
                f"finest slope is {limit.slope.value:z.2f}: {more}use "
                f"{row_noun(estimate).finer}.{_dropped(estimate)}"
            )
        case Cause.MISSES:
            how = f"which misses it by {gap:.3f}, more than tol={claim.tol:g}"
            how = how if gap > claim.tol else "and the slope is moving away from the claim"
            return (
                f"{measured}, {how}.{grounds}{remedies.other_order(estimate, claim, outcome.value)}"
            )
    return f"{measured}.{grounds}{remedies.doubt(estimate, claim, cause)}"


def _saturation(estimate: Estimate) -> str:
    setting = estimate.evidence.setting
    share = f"{limits.SATURATED:.0%} of the solution"
    found = f"The errors are still over {share} on {_finest(estimate)}."
    if setting.advice:
        return found
    if estimate.levels.argument == "levels":
        return f"{found} Check that solve converges, and to any exact that you gave."
    found += (
        " If the equation is chaotic, shorten t_span. Otherwise check that the method solves it "
        "along the paths that it is given."
    )
    if setting.reference == "given":
        found += " A run without your exact solution or target can tell those two cases apart."
    return found


def _missing(estimate: Estimate, claim: Claim, missing: Missing) -> str:
    search = estimate.evidence.search
    so_far = f" So far, {_measured(estimate, claim, 'the')}." if search else ""
    match missing.cause:
        case Cause.OUT_OF_TIME:
            return f"The time ran out before all measurements were made: raise max_seconds.{so_far}"
        case Cause.OUT_OF_WORK:
            return f"The run could not reach the meshes that a verdict needs.{so_far}"
        case Cause.NO_REFERENCE | Cause.NOT_MADE:
            why = f" ({missing.text})" if missing.text else ""
            return (
                f"The check that the method solves the right equation could not run{why}. Define "
                "the coefficients for every state, as with np.sqrt(np.maximum(x, 0)), or give an "
                f"exact solution or another method as target.{so_far}"
            )
        case Cause.TABLE_LEVELS_OFF:
            return (
                f"The error table levels off (local order {estimate.local_orders[-1]:z.2f} at "
                f"{mesh_name(estimate, -1)}), although the method's own solutions converge. The "
                "method may solve another equation on rare paths, such as those with a jump."
            )
        case Cause.TOO_FEW_MESHES:
            return "Too few meshes have errors that stand clear of rounding and of sampling noise."
        case Cause.TOO_FEW_PATHS:
            return _too_few_samples(estimate, claim)
    return remedies.flaw(estimate, missing) + remedies.other_meshes(estimate)


def _mismatch(mismatch: Mismatch, status: Status) -> str:
    term = f"{mismatch.term.value}{f' of {mismatch.entry}' if mismatch.entry else ''}"
    values = f"is {mismatch.found:z.6g} where the equation has {mismatch.expected:z.6g}"
    if mismatch.found and mismatch.expected:
        values += f", a factor of {mismatch.found / mismatch.expected:.4g}"
    found = f"However short a step is, its {term} {values}."
    if status == "refuted":
        return (
            "The errors level off, because the method converges to something other than the "
            f"solution. {found} Check that it solves the same equation."
        )
    return (
        f"The method solves another equation. {found} The mean of the test function (weak) may "
        "not depend on that, so test its square too."
    )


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
            f"On N = {stray.steps} the method is {stray.distance:.2g} away from {other}{where}, "
            "which is more than its own changes from mesh to mesh explain. The run could not "
            "settle on finer meshes whether that gap stays. Check that the method solves the same "
            "equation, and let it take finer meshes or raise max_work."
        )
    what = f"error {stray.part} levels" if stray.part else "errors level"
    return (
        f"The {what} off, so the method converges to something other than the solution: on "
        f"N = {stray.steps} it stays {stray.distance:.2g} away from {other}, which is more than "
        "the errors of the two can explain. Check that it solves the same equation."
    )


def _measured(estimate: Estimate, claim: Claim, article: str = "The") -> str:
    (value, low, high), search = order_of(estimate, claim), estimate.evidence.search
    name = "limiting order"
    if estimate.evidence.has_fixed_meshes:
        name = f"order on these {row_noun(estimate).many}"
    elif search and search.lagging:
        name += f" of the error {search.lagging}"
    ends = f", with the {100 * claim.confidence:g}% interval {interval(low, high)}"
    return f"{article} {name} is {value:z.3f}{ends if high > low else ''}"


def _grounds(estimate: Estimate) -> str:
    """Which meshes the order rests on."""
    limit, search = estimate.evidence.limit, estimate.evidence.search
    if search is None:
        noun = row_noun(estimate)
        return (
            f"{_dropped(estimate)} The verdict is about the given {noun.many} alone, as far as "
            f"{_finest(estimate)}, and says nothing of {noun.finer}."
        )
    if search.is_by_short_steps:
        return (
            " Single short steps show that the method lacks Milstein's term in the iterated "
            "integrals of W, or has it wrong, which limits the order to 1/2. The errors still "
            f"fall faster on the meshes up to N = {search.finest}, where that term is too small "
            "to show."
        )
    paths = "one path" if search.paths == 1 else f"{search.paths:,} paths"
    reach = f"{paths} with as many as N = {search.finest} steps"
    if estimate.levels.basis:
        reach = f"{paths.replace('path', 'sample')} up to {_finest(estimate)}"
    return (
        f" The run solved {reach}, and the slope on the finest {row_noun(estimate).many} that it "
        f"measured well is {limit.slope.value:z.2f}."
    )


def _dropped(estimate: Estimate) -> str:
    def names(first: int, stop: int) -> str:
        ends = dict.fromkeys(mesh_name(estimate, i) for i in (first, stop - 1))
        return (" and " if stop - first == 2 else " to ").join(ends)

    if not estimate.evidence.has_fixed_meshes:
        return ""
    rows, reasons = slope_of(estimate).rows, []
    if rows.start:
        reasons.append(f"{names(0, rows.start)}, where the errors are not yet asymptotic")
    if rows.stop < len(estimate.dts):
        subject = "they" if reasons else "the errors"
        reasons.append(
            f"{names(rows.stop, len(estimate.dts))}, where {subject} are at rounding level"
        )
    return f" The fit drops {', and '.join(reasons)}." if reasons else ""


def _finest(estimate: Estimate) -> str:
    search = estimate.evidence.search
    return estimate.levels.name(search.finest) if search else mesh_name(estimate, -1)


def _levelling(estimate: Estimate) -> str:
    search, slope = estimate.evidence.search, estimate.evidence.limit.slope.value
    if slope < -limits.FLAT:
        where = "as far as" if search else f"from {mesh_name(estimate, -2)} to"
        return (
            f"The errors grow {where} {_finest(estimate)}: check that the method is consistent "
            f"with the equation and stable on these {row_noun(estimate).many}."
        )
    what = f"error {search.lagging} levels" if search and search.lagging else "errors level"
    return (
        f"The {what} off (local order {abs(slope):.2f} at {_finest(estimate)}), so the method "
        "converges to something other than the reference solution, or not at all: check that "
        "both solve the same equation."
    )


def _imprecision(estimate: Estimate, claim: Claim, order: Order) -> str:
    evidence = estimate.evidence
    if diagnosis.may_lack_mean(estimate):
        return remedies.heavy_tail(estimate)
    if evidence.has_fixed_meshes:
        curve = curve_of(estimate)[: len(estimate.dts) - evidence.floored]
        is_unsettled = curve.bend().sign() or curve.zigzags()
        return _unsettled_table(estimate) if is_unsettled else _noisy_table(estimate, claim, order)
    falling = " A lower order seems to be taking over." if evidence.limit.trend == "falling" else ""
    is_table_off = not claim.fits(*estimate.interval(claim.confidence))
    return (
        f"{_measured(estimate, claim)}, which is wider than precision={claim.precision:g} allows."
        f"{_grounds(estimate)}{falling}{remedies.other_meshes(estimate) if is_table_off else ''}"
    )


def _unsettled_table(estimate: Estimate) -> str:
    stop, finer = len(estimate.dts) - estimate.evidence.floored, row_noun(estimate).finer
    local, may_be_means = estimate.local_orders[: stop - 1], estimate.samples is None
    hint = ""
    if may_be_means and not estimate.stderrs.any():
        hint = " If these errors are Monte Carlo means, pass their stderrs."
    if curve_of(estimate)[:stop].zigzags():
        return (
            f"The errors follow no power law: the local orders are "
            f"{', '.join(f'{order:.2f}' for order in local)}. Use {finer}, or a wider range of "
            f"them.{hint}"
        )
    return (
        f"The slope is still bending, from {local[0]:.2f} at {mesh_name(estimate, 0)} to "
        f"{local[-1]:.2f} at {mesh_name(estimate, stop - 1)}: {finer} are needed while it is "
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


def _noisy_table(estimate: Estimate, claim: Claim, order: Order) -> str:
    samples, width, rows = estimate.samples, order.half_width, row_noun(estimate).many
    needed = diagnosis.samples_needed(estimate, width, claim.precision)
    amount = f"about {needed:,}" if needed else "many more"
    known = f"the order on {_span(estimate)} is known to ±{width:.4f}"
    known += f", and precision is {claim.precision:g}"
    if estimate.sampling.deterministic:
        reason = f"The errors of the one path scatter: {known}, so add {rows} or raise precision."
    elif samples is None:
        reason = f"The standard errors are too large: {known}, so draw more samples or add {rows}."
    elif most := estimate.evidence.setting.max_samples:
        reason = (
            f"The limit on the paths (max_samples={most:,}) is too low: "
            f"{known}, so allow {amount} samples, or widen the range of {rows}."
        )
    else:
        reason = f"Too few samples: with {samples:,}, {known}, so draw {amount} samples."
    if claim.tol > claim.precision and math.isfinite(width):
        looser = max(claim.tol, math.ceil(100 * width) / 100)
        reason += f" Raising tol does not raise precision: precision={looser:g} would accept this."
    return reason
