"""The paths that were drawn on one plan, and the curves that they give."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..caching import cached_property
from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.curve import Curve
from ..estimate.fit import Estimate, curve_of, noting
from ..estimate.resampling import from_summary
from ..estimate.summary import Summary, root
from .source import Plan, Source


@dataclass(frozen=True, eq=False)
class Ladder:
    source: Source
    plan: Plan
    summary: Summary
    is_deterministic: bool

    @property
    def top(self) -> int:
        return self.plan.steps[-1]

    @property
    def paths(self) -> int:
        return self.summary.count

    @property
    def work(self) -> float:
        return self.source.work(self.plan, self.paths)

    @property
    def _steps_taken(self) -> Array | None:
        """An adaptive solver's mean counts, if it recorded ones that an order can rest on."""
        counts = self.summary.steps_taken / max(self.paths, 1)
        is_usable = (
            self.source.tolerances and len(counts) > 1 and (np.diff(counts, prepend=0) > 0).all()
        )
        return counts if is_usable else None

    @property
    def dts(self) -> Array:
        if (counts := self._steps_taken) is not None:
            return self.source.duration / counts
        return np.array(self.source.tolerances or self.source.duration / np.array(self.plan.steps))

    @cached_property
    def estimate(self) -> Estimate:
        plan, is_deterministic, tolerances = (
            self.plan,
            self.is_deterministic,
            self.source.tolerances,
        )
        steps = None if tolerances else plan.steps
        found = from_summary(
            self.summary,
            self.dts,
            self.source.moment,
            steps,
            deterministic=is_deterministic,
            tolerances=tolerances,
        )
        found = noting(found, steps_taken=self._steps_taken)
        if tolerances and self._steps_taken is None and self.summary.steps_taken.any():
            found = noting(found, fault=found.evidence.fault or diagnosis.idle(self.summary))
        # A controller's choices scatter the errors of one path, as recorded jumps do.
        may_scatter = len(tolerances) > 2 or (
            len(plan.steps) > limits.RUNGS and curve_of(found).zigzags()
        )
        if is_deterministic and may_scatter and not found.evidence.fault:
            curve = curve_of(found).scattered()
            found = noting(found, covariance=curve.covariance, dof=curve.dof)
        return noting(found, target_steps=plan.target_steps, reference=plan.reference)

    @cached_property
    def errors(self) -> Array:
        """Shape ``(parts, meshes)``. They are a typical path's, or else a weak error's bound."""
        if self.summary.fault:
            return np.full((1, len(self.dts)), np.nan)
        if (parts := self.summary.breakdown) is None:
            return (self.estimate.errors + self.estimate.stderrs)[None]
        with np.errstate(all="ignore"):
            return (parts.sums / self.paths) ** (1 / root(self.source.moment))

    @property
    def at_rounding(self) -> bool:
        return not self.summary.fault and self.errors[0, -1] <= self.summary.rounding_levels[-1]

    @property
    def is_saturated(self) -> bool:
        return not (self.errors[0, -1] < limits.SATURATED * self.summary.size or self.at_rounding)

    @property
    def is_unstable(self) -> bool:
        """Whether the method or the target blew up on some path."""
        summary = self.summary
        return bool(
            summary.target_failed
            or summary.failures
            or diagnosis.unstable_meshes(self.estimate, summary.size)
        )

    @property
    def is_scattered(self) -> bool:
        """Whether the errors of the one path jump about, on meshes too fine for a cure."""
        is_fine = self.is_deterministic and self.steps[-1] >= limits.SCATTER_FROM
        return is_fine and self.corrected(self.typical())[-limits.TESTED_MESHES :].zigzags()

    def rungs(self, part: int = 0) -> slice:
        """The finest run of meshes on which the method is stable, and its error its own."""
        summary, parts, errors = self.summary, self.summary.breakdown, self.errors
        if summary.fault:
            return slice(0, 0)
        is_unstable = (errors[0] > limits.BLOWN_UP * summary.size) & (summary.size > 0)
        is_unstable[list(summary.failures)] = True
        first = int(np.flatnonzero(is_unstable | ~np.isfinite(errors[0])).max(initial=-1)) + 1
        floors = summary.rounding_levels
        if parts is not None:
            moved = parts.target_movement[part] * (not self.is_saturated)
            floors = parts.sizes[part] * summary.rounding + limits.TARGET_CLEARANCE * moved
        return slice(first, first + int(np.append((errors[part] <= floors)[first:], True).argmax()))

    @property
    def steps(self) -> tuple[int, ...]:
        return self.plan.steps[self.rungs()]

    def _carriers(self, part: int = 0) -> float:
        """About how many paths carry a part. Rare events can leave the others with no error."""
        if (parts := self.summary.breakdown) is None:
            return self.paths
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(parts.sums[part, -1] ** 2 / parts.products[part, -1, -1]))

    @property
    def is_sparse(self) -> bool:
        if self.is_deterministic or self.summary.failures or self.paths >= limits.SPARSE_PATHS:
            return False
        return self._carriers() < min(self.paths, limits.FIRST_PATHS) / 2

    def typical(self, part: int = 0) -> Curve:
        """A part of the error on its rungs, with the noise of the paths alone."""
        rungs, count, parts = self.rungs(part), self.paths, self.summary.breakdown
        if parts is None or rungs.start == rungs.stop:
            return curve_of(self.estimate)[rungs]
        sums, meshes = parts.sums[part, rungs], rungs.stop - rungs.start
        shares = parts.products[part, rungs, rungs] / sums / sums[:, None] - 1 / count
        curve = Curve(np.log(self.dts[rungs]), np.log(self.errors[part, rungs]), 0 * shares)
        if self.is_deterministic:
            return curve
        # The inverse of a covariance from few paths is too large, by this factor on average.
        carriers = self._carriers(part)
        shares *= carriers / max(carriers - meshes - 2, 1) / root(self.source.moment) ** 2
        shares += np.diag(np.diag(shares)) * (carriers < 2 * meshes)  # it may even be singular
        return Curve(curve.log_dts, curve.log_errors, shares, max(carriers - meshes, 2))

    @property
    def has_mean(self) -> bool:
        """Whether it has enough paths for the mean error, which rare ones may carry."""
        if not self.steps or not (self.is_deterministic or self.paths >= limits.TABLE_PATHS):
            return False
        return max(diagnosis.thin_meshes(self.estimate), default=-1) < self.rungs().start

    def mean(self) -> Curve:
        return curve_of(self.estimate)[self.rungs()]

    def corrected(self, curve: Curve, part: int = 0) -> Curve:
        """One of its curves with the target's bias taken out, and the doubt of that put in.

        The check halves the target's mesh. That changes the error by once its bias if the target
        has order 1, and by more if it has a higher one.
        """
        if not len(curve):
            return curve
        rungs, errors = self.rungs(part), self.errors[part]
        movement, change = diagnosis.target_check(self.summary.target_checks)
        parts, share = self.summary.breakdown, 0.5
        if self.plan.reference == "itself" and len(curve) > 1:
            order = max(curve[-3:].slope().value, 1)
            # A random error adds to the method's in quadrature, so it fades faster.
            share = 1 / (2 ** (order * (1 if self.is_deterministic else 1.5)) - 1)
        bias = share * change.value * errors[-1] / errors[rungs]
        doubt = math.hypot(change.value, change.stderr, movement**2 / 2) * share * errors[-1]
        if part and parts is not None:  # the check's change is the whole error's
            bias, doubt = 0 * bias, max(doubt, share * parts.target_movement[part])
        # The level of rounding is the worst case. The target's movement shows how near it comes.
        size = parts.sizes[part] if parts else self.summary.size
        level = np.broadcast_to(size * self.summary.rounding, errors.shape)[rungs]
        moved = parts.target_movement[part] if parts else 0
        rounding = np.clip(moved, limits.LEAST_ROUNDING * level, limits.MOST_ROUNDING * level)
        shifted = replace(curve, log_errors=curve.log_errors - bias.clip(-1, 1))
        doubts = np.minimum(doubt / errors[rungs], 1)
        return shifted.blurred(rounding / errors[rungs] + doubts**2, doubts)
