"""Whether a result is worse than a stored one, beyond the sampling noise of both."""

import math

import numpy as np

from ...arrays import Array
from .curve import Measured, slope_weights
from .evidence import Estimate
from .table import curve_of, mesh_name
from .thresholds import FALSE_ALARM, MACHINE_CHANGE, MORE_STEPS, PAIRED_CHANGE


def same_meshes(one: Estimate, other: Estimate) -> bool:
    if one.against != other.against:
        return False
    if one.adaptive and other.adaptive:
        return one.adaptive.tolerances == other.adaptive.tolerances
    return one.dts.shape == other.dts.shape and np.allclose(one.dts, other.dts, rtol=1e-9, atol=0)


def _change(new: Estimate, old: Estimate, weights: Array) -> tuple[Measured, float]:
    """The change in a weighted sum of log errors, and the least that counts."""
    now, then = (curve_of(estimate).contrast(weights) for estimate in (new, old))
    apart = now.minus(then)._replace(dof=min(now.dof, then.dof))
    ours, theirs = new.sampling.influence, old.sampling.influence
    if ours is None or theirs is None or not apart.stderr:
        return apart, MACHINE_CHANGE
    # Groups of paths are independent of one another, so their differences measure the noise
    # between the runs. It all but vanishes if, and only if, the runs share their paths.
    groups = len(ours)
    if np.square(ours - theirs).sum() > 0.25 * (np.square(ours).sum() + np.square(theirs).sum()):
        return apart, MACHINE_CHANGE
    stderr = math.sqrt(np.square((ours - theirs) @ weights).sum() * groups / (groups - 1))
    paired = Measured(apart.value, stderr, min(apart.dof, groups - 1))
    is_sharper = paired.margin() + PAIRED_CHANGE < apart.margin()
    return (paired, PAIRED_CHANGE) if is_sharper else (apart, MACHINE_CHANGE)


def regression(new: Estimate, old: Estimate) -> str | None:
    """A sentence on what got worse, or None. Both must be on the same meshes."""
    if not np.isfinite(new.errors).all():
        return f"On the baseline's meshes it now fails. {new.evidence.fault}"
    meshes = len(new.dts)

    def rose(weights: Array) -> bool:
        change, floor = _change(new, old, weights)
        return change.value - change.margin(FALSE_ALARM / (meshes + 2)) > floor

    beyond = "more than sampling noise explains"
    if rose(-slope_weights(np.log(new.dts))):
        return f"The order fell from {old.order:.3f} to {new.order:.3f}, {beyond}."
    if any(map(rose, [*np.eye(meshes), np.full(meshes, 1 / meshes)])):
        i = int(np.argmax(new.errors / old.errors))
        return (
            f"The errors grew, by a factor of {new.errors[i] / old.errors[i]:.3g} on "
            f"{mesh_name(new, i)} (from {old.errors[i]:.3g} to {new.errors[i]:.3g}), {beyond}."
        )
    now, then = (each.adaptive.steps_taken if each.adaptive else None for each in (new, old))
    if now is not None and then is not None and (now > MORE_STEPS * then).all():
        return f"It takes more steps, {now[-1]:.4g} for {then[-1]:.4g} at {mesh_name(new, -1)}."
    return None
