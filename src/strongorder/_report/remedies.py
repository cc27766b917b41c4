"""Sentences on what went wrong in a run, each with what to do about it."""

import math
from collections.abc import Mapping

from .._order.estimate import diagnosis
from .._order.estimate import thresholds as limits
from .._order.estimate.claim import Claim, Status
from .._order.estimate.evidence import Ending, Estimate
from .._order.estimate.levels import RowNoun
from .._order.estimate.outcomes import Cause, Missing
from .._order.estimate.short_steps import Mismatch, Term
from .._order.estimate.table import kind_of, mesh_name, row_noun

DELAY = (
    "The solver's steps depend on earlier states. If it solves a delay equation, which no problem "
    "can declare, measure its order with so.Refinement."
)


def flaw(estimate: Estimate, missing: Missing) -> str:
    """Explain why no order can be estimated from the error table."""
    sampling, noun = estimate.sampling, row_noun(estimate)
    if missing.text:
        return missing.text
    if (thin := diagnosis.thin_meshes(estimate)) and sampling.effective_samples is not None:
        found = (
            f"A few paths dominate the mean error on {mesh_name(estimate, thin[0])} (about "
            f"{sampling.effective_samples[thin[0]]:.0f} of {estimate.samples:,})"
        )
        if diagnosis.may_lack_mean(estimate):
            return f"{found}. {heavy_tail(estimate)}"
        otherwise = "more samples if the tail is merely heavy"
        if (sampling.tail_index or math.inf) <= 2:
            otherwise = "a bounded norm if the noise itself has a heavy tail"
        return (
            f"{found}, as when a method is unstable on rare paths: use {noun.finer} or a "
            f"more stable method, or {otherwise}."
        )
    if missing.cause is Cause.HEAVY_TAIL:
        return heavy_tail(estimate)
    lost, evidence = diagnosis.lost_meshes(estimate), estimate.evidence
    if len(lost) == len(estimate.dts) and evidence.setting.chose_meshes and not evidence.search:
        return (
            "The run found no error to measure, since the mean difference stays within its "
            "sampling noise. A method that is exact in law has no order. Otherwise use a longer "
            "t_span, or a test function on which the method has a larger bias."
        )
    for i in lost:
        return (
            f"The mean difference on {mesh_name(estimate, i)}, {estimate.errors[i]:.2g} ± "
            f"{estimate.stderrs[i]:.2g}, drowns in sampling noise: draw more samples, or use "
            f"{noun.coarser} or a test function on which the method has a larger bias."
        )
    return (
        f"The errors grow from {mesh_name(estimate, 0)} to {mesh_name(estimate, -1)}, so the "
        f"order can hold only on {noun.finer}."
    )


def heavy_tail(estimate: Estimate) -> str:
    return (
        f"The errors on {mesh_name(estimate, -1)} have so heavy a tail (index "
        f"{estimate.sampling.tail_index:.1f}) that they may have no finite mean, and then no "
        "strong order exists: give the noise and x0 finite moments, or use a bounded norm such as "
        "lambda d: min(np.abs(d).sum(), 1)."
    )


def other_meshes(estimate: Estimate) -> str:
    search = estimate.evidence.search
    if search is None or search.settled_steps in (None, estimate.steps):
        return ""
    free_target = ", and leave out target_steps" if estimate.evidence.setting.fixed_target else ""
    return f" Use {estimate.levels.argument}={list(search.settled_steps or ())}{free_target}."


def doubt(estimate: Estimate, claim: Claim, cause: Cause) -> str:
    """Explain why a slope that misses the claim on the last usable meshes does not refute it."""
    floor = "sampling noise" if kind_of(estimate).is_signed else "rounding"
    hidden = f"{floor} hides the errors on {row_noun(estimate).finer}"
    accept = "To accept a higher order, pass at_least=True."
    return {
        Cause.SMALL_NOISE: " A random term of lower order may still be too small to show, as "
        "happens with a small noise. Use a larger noise, or pass at_least=True.",
        Cause.SLOW_BIAS: " A bias that fades very slowly can keep a slope that far above its "
        f"limit. {accept}",
        Cause.ONE_PATH: " Terms of one path's error can cancel, and so steepen its slope over many "
        f"tolerances. Use tighter ones. {accept}",
        Cause.CANCELLING: f" Two terms of the error may be cancelling there, and {hidden}.",
        Cause.HIDDEN_TERM: f" A term of order {claim.expected:g} may still be too small to show, "
        f"since {hidden}. {accept}",
    }.get(cause, "")


def own_target(estimate: Estimate, claim: Claim, status: Status) -> str:
    """Explain what the method was compared with, where the user may expect something else."""
    evidence, setting = estimate.evidence, estimate.evidence.setting
    if evidence.has_fixed_meshes:
        if not (setting.is_own_target or kind_of(estimate).is_between_levels):
            return ""
        return "The method was compared only with itself, so it may solve another equation."
    sentences = []
    if setting.is_own_target:
        sentences.append(
            "The target is the method itself, which is still held to the declared equation, by a "
            "comparison with a built-in method."
        )
    is_own = (
        setting.reference in ("given", "itself")
        and setting.target_steps
        and not setting.chose_meshes
    )
    is_near = claim.gap(*estimate.interval(claim.confidence)) <= max(claim.tol, limits.VAGUE)
    if is_own and is_near and (status == "refuted" or evidence.stray):
        sentences.append(
            "The table on your own meshes is near the claim. If your solver or target is valid "
            "only there, pass look_further=False. For a delay equation, use so.Refinement."
        )
    return " ".join(sentences)


def other_order(estimate: Estimate, claim: Claim, order: float) -> str:
    """The next step after a refutation, unless the run has a likely cause to offer."""
    if order > claim.expected:
        return " To accept a higher order, pass at_least=True."
    if (
        likely_cause(estimate, claim)
        or estimate.evidence.setting.target_steps is None
        or estimate.steps is None
    ):
        return ""
    return (
        " Check that the method has the claimed order on this class of equation. If it should, "
        "so.check_solver can show which features of an equation expose the bug."
    )


def likely_cause(estimate: Estimate, claim: Claim) -> str:
    """Advice on stiffness holds for any claim, and advice on coupling for one that is too high."""
    evidence, (order, low, high) = estimate.evidence, estimate.limiting_order()
    if isinstance(evidence.equation, Mismatch):  # which has named the cause
        return (evidence.setting.advice or "") if evidence.equation.term is Term.JUMP else ""
    if evidence.search and evidence.search.is_by_short_steps:  # and so have they
        return ""
    setting, converges = evidence.setting, claim.fits(low, high)
    converges |= low > 0.9 and high - low < 2 * claim.tol
    if (mean := setting.exact_mean) is not None and (evidence.fault or not converges):
        return f"A wrong exact_mean makes the errors level off too, so check {mean:.6g}."
    is_too_high = evidence.stray or not order > claim.expected - claim.tol
    is_unstable = setting.stiffness * estimate.dts[0] > limits.STABLE
    if setting.advice and (is_too_high or is_unstable or kind_of(estimate).is_signed):
        return setting.advice
    if evidence.stray or not diagnosis.is_too_stiff(estimate):
        return ""
    return (
        "The problem is stiff, so the errors are asymptotic only where dt is below "
        f"{1 / setting.stiffness:.2g}, which the run did not reach. Test the order on a less "
        "stiff version."
    )


def obstacle(ending: Ending, max_work: float, width_in_reach: float) -> str | None:
    """Explain why a run missed its precision, given the half-width that its budget allowed."""
    in_reach, reach = "", width_in_reach / limits.AIM
    if 0 < reach < math.inf:
        scale = 10.0 ** (1 - math.floor(math.log10(reach)))
        in_reach = (
            f" With the present limit, precision={math.ceil(reach * scale) / scale:g} is in reach."
        )
    match ending:
        case Ending.ROUNDING:
            return (
                "Finer meshes are at rounding level: use a longer t_span or a harder problem, "
                "whose errors stay above it for longer."
            )
        case Ending.OUT_OF_WORK:
            limit = f"The limit on the work (max_work={max_work:.3g})"
            return f"{limit} is too low, so raise it.{in_reach}"
        case Ending.OUT_OF_SAMPLES:
            return f"That precision needs more paths, so raise max_samples.{in_reach}"
    return None


def refusal(raised: str, noun: RowNoun) -> str:
    return f"{noun.finer.capitalize()} could not be solved ({raised})."


def caveats(
    raised: Mapping[int, str], refused: str | None, finite_share: float, noun: RowNoun
) -> tuple[str, ...]:
    """What every verdict on the run must say, since it limits what the run has shown."""
    sentences = []
    if raised:
        steps = max(raised)
        sentences.append(
            f"The fit leaves out N = {steps} and coarser, where the solver raised {raised[steps]}."
        )
    if refused:
        sentences.append(refusal(refused, noun))
    if finite_share < 1:
        sentences.append(
            "The reference solution is not finite on every path, so the equation was checked on "
            f"the {math.floor(100 * finite_share)}% of the paths and times where it is."
        )
    return tuple(sentences)
