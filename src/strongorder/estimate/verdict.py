"""Whether an estimate confirms a claimed order, as the time step goes to 0."""

import math
from dataclasses import dataclass

from . import diagnosis, shape
from .claim import Claim, Finding, Status
from .curve import Trend
from .evidence import KIND_NAMES, Outlook
from .fit import Estimate, curve_of, mesh_name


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
    low, high = estimate.interval(claim.confidence, claim.interval)
    status, reason = _decide(estimate, claim, low, high)
    wanted = f"{'at least ' * claim.at_least}{claim.expected:g}"
    evidence = estimate.evidence
    unresolved = None if status == "confirmed" else _unresolved(estimate)
    if status == "refuted" and unresolved:
        status, reason = "inconclusive", f"{_measured(estimate, claim)}."
    is_stray = evidence.outlook is not None and evidence.outlook.stray is not None
    # Advice on stiffness holds for any claim, and advice on coupling for one that is too high.
    is_apt = evidence.stiffness or not high > claim.expected - claim.tol
    advice = evidence.advice if is_apt and status != "confirmed" and not is_stray else None
    subject = (
        "Order" if estimate.kind == "strong" else f"{KIND_NAMES[estimate.kind].capitalize()} order"
    )
    sentences = [
        f"{subject} {wanted} is {status}.",
        reason,
        advice or unresolved,
        None if status == "refuted" else evidence.obstacle,  # more work would not change it
    ]
    return Verdict(status, " ".join(filter(None, sentences)))


def _decide(estimate: Estimate, claim: Claim, low: float, high: float) -> Finding:
    evidence, outlook = estimate.evidence, estimate.evidence.outlook
    if fault := evidence.fault or diagnosis.dominated(estimate) or diagnosis.drowned(estimate):
        return "inconclusive", fault + _other_meshes(estimate)
    half_width = (high - low) / 2
    imprecise: Finding = (
        "inconclusive",
        diagnosis.imprecision(estimate, half_width, claim.precision, claim.tol),
    )
    is_sampled = estimate.samples is not None and not evidence.deterministic
    if (is_sampled and (estimate.samples or 0) < diagnosis.MIN_SAMPLES) or math.isinf(half_width):
        return imprecise
    if outlook and outlook.stray is not None:
        return "refuted", (
            f"The method converges to something other than the solution: on N = {outlook.finest} "
            f"it stays {outlook.stray:.2g} away from a built-in method. Check that it solves the "
            "same equation."
        )

    fits = claim.fits(low, high)
    if outlook and outlook.trend:
        finding = _objection_from_afar(estimate, outlook, outlook.trend, claim, fits)
    elif finding := shape.objection(estimate, claim, fits):
        finding = finding[0], finding[1] + _other_meshes(estimate) * (finding[0] != "refuted")
    if finding:
        return finding
    if not fits:
        slope = curve_of(estimate).slope()
        if claim.gap(slope.value, slope.value) <= slope.margin():
            return imprecise
        if doubt := _hidden_bias(estimate, claim):
            return "inconclusive", doubt
        return "refuted", _miss(estimate, claim) + _reach(estimate) + _if_higher(slope.value, claim)
    if half_width > claim.precision:
        return imprecise
    return "confirmed", f"{_measured(estimate, claim)}.{_reach(estimate)}"


def _objection_from_afar(
    estimate: Estimate, outlook: Outlook, trend: Trend, claim: Claim, fits: bool
) -> Finding | None:
    """What the finer meshes hold against the table's own verdict, ``fits``."""
    slope = trend.slope
    if outlook.agrees:
        holds = claim.is_near(slope, 0.02 + slope.margin(1e-4))
    else:
        limit = slope if outlook.settled_steps else trend.limit
        holds = all(claim.is_near(order, order.margin(0.01)) for order in (slope, limit))
    if fits and holds:
        return None

    where = f"N = {outlook.finest}"
    subject = f"the error {outlook.lagging}" if outlook.lagging else "the error"
    if slope.surely_below(shape.FLAT):
        what = f"{subject.capitalize()} levels off" if outlook.lagging else "The errors level off"
        if not holds:
            return "refuted", shape.levelling(slope.value, where, what)
    moved = slope.minus(curve_of(estimate)[:3].slope())
    heading = trend.furthest - slope.value or moved.value * moved.surely_exceeds(0.03)
    is_leaving = heading * (slope.value - claim.expected) > 0
    is_final = outlook.agrees or bool(outlook.settled_steps) or is_leaving
    there = f"on {_paths(outlook)} as far as {where}, {subject} has the slope {slope.value:.2f}"
    if is_final and claim.is_out_of_reach(trend):
        if outlook.agrees and not fits:
            return None
        if is_leaving and not outlook.settled_steps:
            there += f", and it is still {'rising' if heading > 0 else 'falling'}"
        hint = _if_higher(slope.value, claim)
        is_news = fits or abs(slope.value - estimate.order) > 0.1
        there = f"But {there}" if is_news else f"O{there[1:]}"
        return "refuted", f"{_measured(estimate, claim)}. {there}.{hint}"

    is_bent = curve_of(estimate).bend().surely_exceeds(0.02)
    table = shape.bending(estimate) if is_bent else f"{_measured(estimate, claim)}."
    doubt = " It has not settled there."
    if outlook.agrees and not (fits or is_bent):
        doubt = (
            " That agrees with the table, but is too noisy to rule out a later turn. "
            "Check the method and the claim, or try finer steps."
        )
    return "inconclusive", f"{table} O{there[1:]}.{_other_meshes(estimate) or doubt}"


def _hidden_bias(estimate: Estimate, claim: Claim) -> str | None:
    """A weak order gets no look, and its noise can hide a bend that would explain a small miss."""
    curve = curve_of(estimate)
    if estimate.kind != "weak" or len(curve) < 3 or not estimate.steps:
        return None
    bias = curve.bias(len(curve))
    if claim.gap(estimate.order, estimate.order) > claim.tol + abs(bias.value) + bias.margin():
        return None
    finer = _other_meshes(estimate) or f" Use steps={[4 * n for n in estimate.steps]}."
    return f"{_measured(estimate, claim)}, and the bias of these meshes may explain that.{finer}"


def _unresolved(estimate: Estimate) -> str | None:
    """Steps longer than the fastest time scale say nothing about the limit."""
    outlook, rate = estimate.evidence.outlook, estimate.evidence.stiffness
    reach = outlook.finest / estimate.steps[-1] if outlook and estimate.steps else 1
    if rate * estimate.dts[-1] <= max(reach, 1) or (outlook and outlook.stray is not None):
        return None
    return (
        f"The problem is stiff, and the limit begins only where dt is below {1 / rate:.2g}, "
        "which the run did not reach. Test the order on a less stiff version."
    )


def _measured(estimate: Estimate, claim: Claim) -> str:
    low, high = estimate.interval(claim.confidence, claim.interval)
    text = f"The measured order is {estimate.order:.3f}"
    if high > low:
        text += f", with the {100 * claim.confidence:g}% interval [{low:.3f}, {high:.3f}]"
    return text


def _miss(estimate: Estimate, claim: Claim) -> str:
    gap = claim.gap(*estimate.interval(claim.confidence, claim.interval))
    return (
        f"{_measured(estimate, claim)}, which misses it by {gap:.3f}, more than tol={claim.tol:g}."
    )


def _if_higher(order: float, claim: Claim) -> str:
    return " To accept a higher order, pass at_least=True." * (order > claim.expected)


def _paths(outlook: Outlook) -> str:
    return "one path" if outlook.paths == 1 else f"{outlook.paths} paths"


def _reach(estimate: Estimate) -> str:
    outlook = estimate.evidence.outlook
    if outlook is None or estimate.steps is None or outlook.finest <= estimate.steps[-1]:
        return f" Nothing finer than {mesh_name(estimate, -1)} was looked at."
    found = "the errors are too small to measure"
    if outlook.trend:
        found = f"the slope is {outlook.trend.slope.value:.2f}"
    return f" The run looked as far as N = {outlook.finest} on {_paths(outlook)}, where {found}."


def _other_meshes(estimate: Estimate) -> str:
    outlook = estimate.evidence.outlook
    if outlook is None or outlook.settled_steps in (None, estimate.steps):
        return ""
    free_target = ", and leave out target_steps" * estimate.evidence.fixed_target
    return f" Use steps={list(outlook.settled_steps or ())}{free_target}."
