"""Finds the reasons why an error table gives no order, and puts some of them in words."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from . import rows
from . import thresholds as limits
from .curve import Measured
from .evidence import Estimate
from .outcomes import Cause, Missing
from .rounding import floor
from .summary import Summary
from .table import Table, kind_of, mesh_name, row_noun


def errors_explode(table: Table) -> bool:
    """Whether the errors grow far on the very meshes that the user asked about."""
    return not kind_of(table).is_signed and table.errors[-1] > limits.BLOWN_UP * table.errors[0]


def is_too_stiff(estimate: Estimate) -> bool:
    """Steps longer than the fastest time scale say nothing about the limit."""
    search = estimate.evidence.search
    reach = search.finest / estimate.steps[-1] if search and estimate.steps else 1
    return bool(estimate.evidence.setting.stiffness * estimate.dts[-1] > max(reach, 1))


def samples_needed(table: Table, half_width: float, precision: float) -> int | None:
    """About how many samples bring the interval within ``precision``, with the usual margin."""
    if not table.samples or not math.isfinite(half_width):
        return None
    needed = table.samples * (half_width / (limits.AIM * precision)) ** 2
    needed = max(needed, 2 * limits.MIN_SAMPLES)
    return int(round(needed, 1 - int(math.log10(needed))))


def fault(table: Table, summary: Summary, signs: Array) -> Missing | None:
    """Why the sums of a run give no order, whatever the number of samples."""
    if summary.fault or summary.failures:
        return Missing(Cause.NOT_FINITE, summary.fault or summary.failures[min(summary.failures)])
    is_signed, levels = kind_of(table).is_signed, summary.rounding_levels
    sizes = table.errors + (table.stderrs if is_signed else 0)  # a signed mean may be 0 by chance
    if (first := floor(table.dts, sizes, levels, limits.AMPLIFIED * levels)) < len(sizes):
        return rounding(table, first)
    for i in np.flatnonzero(sizes <= levels):
        return vanishing(table, int(i))
    if not np.isfinite(table.errors).all():
        return Missing(
            Cause.NOT_FINITE,
            f"The mean error on {mesh_name(table, int(np.argmax(table.errors)))} overflows: use "
            f"{row_noun(table).finer} or a more stable method.",
        )
    if flaw := table.levels.flaw:
        return Missing(Cause.BAD_TABLE, flaw)
    return changing_sign(table, signs) or coarse_target(table, summary.target_checks)


def rounding(table: Table, i: int) -> Missing:
    """Mesh ``i`` is the first whose error is mere rounding."""
    found, noun = f"The error on {mesh_name(table, i)} is {table.errors[i]:.2g}", row_noun(table)
    if i == 0:
        return Missing(
            Cause.ROUNDING,
            f"{found}, zero or at rounding level, so the order is not measurable: use a problem "
            f"that the method does not solve exactly, or {noun.coarser}.",
        )
    finer = f" and the {noun.finer}" if i < len(table.dts) - 1 else ""
    coarser = f", and add {noun.coarser}" if i < 3 else ""
    return Missing(
        Cause.ROUNDING,
        f"{found}, at rounding level, so the order is not measurable there: drop that "
        f"{noun.one}{finer}{coarser}.",
    )


def vanishing(table: Table, i: int) -> Missing:
    return Missing(
        Cause.BAD_TABLE,
        f"The error on {mesh_name(table, i)} is {table.errors[i]:.2g}, although it is larger "
        f"further down the table. It happens to pass through zero there, so drop that "
        f"{row_noun(table).one}.",
    )


def target_check(checks: Sequence[tuple[float, float]]) -> tuple[float, Measured]:
    """The medians of a summary's ``target_checks``, in which one wild path decides nothing."""
    if not checks:
        return 0.0, Measured(0.0, 0.0)
    movements, changes = np.array(checks).T
    low, change, high = np.percentile(changes, [25, 50, 75]).tolist()
    return float(np.median(movements)), Measured(change, (high - low) / math.sqrt(len(checks)))


def is_target_coarse(checks: Sequence[tuple[float, float]]) -> bool:
    movement, change = target_check(checks)
    is_changed = abs(change.value) > limits.TARGET_CHANGE + 2 * change.stderr
    return movement > limits.TARGET_MOVEMENT or (is_changed and movement > limits.TARGET_CHANGE)


def coarse_target(table: Table, target_checks: Sequence[tuple[float, float]]) -> Missing | None:
    if not is_target_coarse(target_checks):
        return None
    return Missing(
        Cause.COARSE_REFERENCE,
        "The reference solution is too coarse for this method. With longer steps it changes by "
        f"{np.median(target_checks, axis=0)[0]:.0%} of the error on {mesh_name(table, -1)}, so "
        "raise target_steps, or give an exact or higher-order method as target.",
    )


def lost_meshes(table: Table) -> list[int]:
    """The meshes on which a weak error may be 0, so that its logarithm is unknown."""
    is_clear = rows.is_clear(table.errors, table.stderrs)
    return np.flatnonzero(~is_clear).tolist() if kind_of(table).is_signed else []


def changing_sign(table: Table, signs: Array) -> Missing | None:
    clear = np.flatnonzero(rows.is_clear(table.errors, table.stderrs))
    for before, after in itertools.pairwise(clear.tolist()):
        if signs[before] * signs[after] < 0:
            return Missing(
                Cause.BAD_TABLE,
                f"The mean difference changes sign from {mesh_name(table, before)} to "
                f"{mesh_name(table, after)}, so it follows no power law: use "
                f"{row_noun(table).finer}, and check that the method solves the same equation.",
            )
    return None


def thin_meshes(table: Table) -> list[int]:
    """The meshes whose mean error rests on a few paths."""
    effective = table.sampling.effective_samples
    if effective is None or table.samples is None:
        return []
    return np.flatnonzero(effective < min(limits.FEW_PATHS, table.samples / 10)).tolist()


def unstable_meshes(table: Table, size: float) -> list[int]:
    """The meshes whose mean error is dominated by a path that grew far beyond the solution's size.

    A bounded path that goes the wrong way is another matter. It belongs to the mean, and only calls
    for more samples.
    """
    effective = table.sampling.effective_samples
    if effective is None:
        return []
    wildest = table.errors * (table.samples or 1) / effective
    is_unstable = (effective < effective[-1] / 3) & (wildest > limits.BLOWN_UP * size)
    return [i for i in thin_meshes(table) if is_unstable[i]]


def may_lack_mean(table: Table) -> bool:
    """Whether the errors have so heavy a tail that they may have no finite mean."""
    return (table.sampling.tail_index or math.inf) < limits.INFINITE_MEAN_TAIL


def seems_to_lack_mean(table: Table) -> bool:
    """Whether the tail is heavier still, or a few paths dominate even the finest mesh."""
    is_thin = len(table.dts) - 1 in thin_meshes(table)
    return (table.sampling.tail_index or math.inf) < 1 or (may_lack_mean(table) and is_thin)
