"""Sentences on what went wrong in a run, each with what to do about it."""

import math

from ..estimate import diagnosis
from ..estimate.claim import Claim
from ..estimate.decision import is_unresolved
from ..estimate.evidence import Ending
from ..estimate.fit import Estimate, mesh_name


def fault(estimate: Estimate) -> str:
    """Why the table cannot be measured."""
    evidence = estimate.evidence
    if evidence.fault:
        return evidence.fault
    if (thin := diagnosis.thin_meshes(estimate)) and evidence.effective_samples is not None:
        found = (
            f"A few paths dominate the mean error on {mesh_name(estimate, thin[0])} (about "
            f"{evidence.effective_samples[thin[0]]:.0f} of {estimate.samples:,})"
        )
        if diagnosis.may_lack_mean(estimate):
            return f"{found}. {heavy_tail(estimate)}"
        otherwise = "more samples if the tail is merely heavy"
        if (evidence.tail_index or math.inf) <= 2:
            otherwise = "a bounded norm if the noise itself has a heavy tail"
        return (
            f"{found}, as when a method is unstable on rare paths: use finer meshes or a more "
            f"stable method, or {otherwise}."
        )
    i = diagnosis.insignificant_meshes(estimate)[0]
    return (
        f"The mean difference on {mesh_name(estimate, i)}, {estimate.errors[i]:.2g} ± "
        f"{estimate.stderrs[i]:.2g}, drowns in sampling noise: draw more samples, or use coarser "
        "meshes or a function whose mean the method gets more wrong."
    )


def heavy_tail(estimate: Estimate) -> str:
    return (
        f"The errors on {mesh_name(estimate, -1)} have so heavy a tail (index "
        f"{estimate.evidence.tail_index:.1f}) that they may have no finite mean, and then no "
        "strong order exists: give the noise and x0 finite moments, or use a bounded norm such as "
        "lambda d: min(np.abs(d).sum(), 1)."
    )


def other_meshes(estimate: Estimate) -> str:
    finer_look = estimate.evidence.finer_look
    if finer_look is None or finer_look.settled_steps in (None, estimate.steps):
        return ""
    free_target = ", and leave out target_steps" * estimate.evidence.fixed_target
    return f" Use steps={list(finer_look.settled_steps or ())}{free_target}."


def other_order(estimate: Estimate, claim: Claim, order: float) -> str:
    """The next step after a refutation, unless the run has a likely cause to offer."""
    if order > claim.expected:
        return " To accept a higher order, pass at_least=True."
    if likely_cause(estimate, claim) or estimate.steps is None:
        return ""
    return (
        " Check that the method has the claimed order on this class of equation. If it should, "
        "so.check_solver can show what its bug needs."
    )


def likely_cause(estimate: Estimate, claim: Claim) -> str:
    """Advice on stiffness holds for any claim, and advice on coupling for one that is too high."""
    evidence, (order, low, high) = estimate.evidence, estimate.limiting_order()
    converges = claim.fits(low, high) or (low > 0.9 and high - low < 2 * claim.tol)
    if (mean := evidence.exact_mean) is not None and (evidence.fault or not converges):
        return f"A wrong exact_mean makes the errors level off too, so check {mean:.6g}."
    is_too_high = not order > claim.expected - claim.tol
    is_apt = is_too_high or evidence.stiffness or estimate.kind == "weak"
    if evidence.advice and is_apt:
        return evidence.advice
    if not is_unresolved(estimate):
        return ""
    return (
        f"The problem is stiff, and the limit begins only where dt is below "
        f"{1 / evidence.stiffness:.2g}, which the run did not reach. Test the order on a less "
        "stiff version."
    )


def obstacle(
    ending: Ending | None, max_work: float, raised: str | None, reach: float
) -> str | None:
    """What kept a run from its precision. ``reach`` is the half-width that its budget could buy."""
    budget, in_reach = f"budget of work (max_work={max_work:.3g})", ""
    if 0 < reach < math.inf:
        scale = 10.0 ** (1 - math.floor(math.log10(reach)))
        in_reach = f" As it is, precision={math.ceil(reach * scale) / scale:g} is in reach."
    match ending:
        case Ending.UNSOLVABLE:
            return f"Finer meshes could not be solved ({raised})."
        case Ending.ROUNDING:
            return (
                "Finer meshes are at rounding level: use a longer t_span or a harder problem, "
                "whose errors stay above it for longer."
            )
        case Ending.UNCHECKED:
            return (
                f"The method was its own target, and the {budget} allows no check that it solves "
                "the right equation: raise it."
            )
        case Ending.OUT_OF_WORK:
            return f"The {budget} ran out: raise it to go on."
        case Ending.OUT_OF_REACH:
            return f"The {budget} cannot suffice: raise it.{in_reach}"
        case Ending.OUT_OF_SAMPLES if in_reach:
            return f"The limit on samples cannot suffice.{in_reach}"
    return None
