"""Whether a result is worse than a stored one, beyond the sampling noise of both."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from .curve import Measured, slope_weights
from .table import Table, curve_of
from .thresholds import FALSE_ALARM, MACHINE_CHANGE, MORE_STEPS, PAIRED_CHANGE


class Comparison(NamedTuple):
    """Two error tables on the meshes that they share."""

    #: Those meshes, as rows of the new table and of the old one.
    new_rows: Indices
    old_rows: Indices
    errors_grew: bool
    order_fell: bool
    #: Whether an adaptive solver takes more steps at every tolerance.
    steps_grew: bool

    @property
    def is_worse(self) -> bool:
        return self.errors_grew or self.order_fell or self.steps_grew


def compare(new: Table, old: Table) -> Comparison | None:
    """None if the tables share no mesh on which both have an error."""
    ours, theirs = _shared_rows(new, old)
    if not (meshes := len(ours)):
        return None

    def rose(weights: Array) -> bool:
        change, floor = _change(new, ours, old, theirs, weights)
        return change.value - change.margin(FALSE_ALARM / (meshes + 2)) > floor

    errors_grew = any(map(rose, [*np.eye(meshes), np.full(meshes, 1 / meshes)]))
    order_fell = meshes > 1 and rose(-slope_weights(np.log(new.dts[ours])))
    now, then = (each.levels.steps_taken for each in (new, old))
    is_counted = now is not None and then is not None
    steps_grew = is_counted and bool((now[ours] > MORE_STEPS * then[theirs]).all())  # type: ignore[index]
    return Comparison(ours, theirs, errors_grew, order_fell, steps_grew)


def _shared_rows(new: Table, old: Table) -> tuple[Indices, ...]:
    def levels(table: Table) -> Array:
        is_measured = np.isfinite(curve_of(table).log_errors)
        return np.where(is_measured, table.levels.keys(table.dts), np.nan)

    is_alike = new.levels.name(1) == old.levels.name(1) and new.levels.noun == old.levels.noun
    return np.nonzero(is_alike & np.isclose(levels(new)[:, None], levels(old), rtol=1e-9, atol=0))


def _change(
    new: Table, new_rows: Indices, old: Table, old_rows: Indices, weights: Array
) -> tuple[Measured, float]:
    """The change in a weighted sum of log errors, and the least that counts."""
    now, then = curve_of(new)[new_rows].contrast(weights), curve_of(old)[old_rows].contrast(weights)
    apart = now.minus(then)._replace(dof=min(now.dof, then.dof))
    ours, theirs = new.sampling.influence, old.sampling.influence
    if ours is None or theirs is None or not apart.stderr:
        return apart, MACHINE_CHANGE
    # Groups of paths are independent of one another, so their differences measure the noise
    # between the runs. It all but vanishes if, and only if, the runs share their paths.
    groups, ours, theirs = len(ours), ours[:, new_rows], theirs[:, old_rows]
    if np.square(ours - theirs).sum() > 0.25 * (np.square(ours).sum() + np.square(theirs).sum()):
        return apart, MACHINE_CHANGE
    stderr = math.sqrt(np.square((ours - theirs) @ weights).sum() * groups / (groups - 1))
    paired = Measured(apart.value, stderr, min(apart.dof, groups - 1))
    is_sharper = paired.margin() + PAIRED_CHANGE < apart.margin()
    return (paired, PAIRED_CHANGE) if is_sharper else (apart, MACHINE_CHANGE)
