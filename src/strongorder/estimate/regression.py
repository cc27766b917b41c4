"""Whether a result is worse than a stored one, beyond the sampling noise of both."""

import math

import numpy as np
from scipy import special

from ..arrays import Array
from .curve import slope_weights
from .fit import Estimate, curve_of, mesh_name

#: The chance that an unchanged test is reported, over all of its comparisons.
FALSE_ALARM = 1e-3
#: Changes in a logarithm or an order that rounding on another machine may explain.
_ROUNDING = 1e-3


def same_meshes(one: Estimate, other: Estimate) -> bool:
    return one.dts.shape == other.dts.shape and np.allclose(one.dts, other.dts, rtol=1e-9, atol=0)


def regression(new: Estimate, old: Estimate) -> str | None:
    """A sentence on what got worse, or None. Both must be on the same meshes."""
    if not np.isfinite(new.errors).all():
        return f"On the baseline's meshes it now fails. {new.evidence.fault}"
    meshes = len(new.dts)
    quantile = special.stdtrit(
        min(new.evidence.dof, old.evidence.dof), 1 - FALSE_ALARM / (meshes + 2)
    )

    def rose(weights: Array) -> bool:
        (now, spread, _), (then, old_spread, _) = (
            curve_of(e).contrast(weights) for e in (new, old)
        )
        return bool(now - then > quantile * math.hypot(spread, old_spread) + _ROUNDING)

    beyond = "more than sampling noise explains"
    if rose(-slope_weights(np.log(new.dts))):
        return f"The order fell from {old.order:.3f} to {new.order:.3f}, {beyond}."
    if any(map(rose, [*np.eye(meshes), np.full(meshes, 1 / meshes)])):
        i = int(np.argmax(new.errors / old.errors))
        return (
            f"The errors grew, by a factor of {new.errors[i] / old.errors[i]:.3g} on "
            f"{mesh_name(new, i)} (from {old.errors[i]:.3g} to {new.errors[i]:.3g}), {beyond}."
        )
    return None
