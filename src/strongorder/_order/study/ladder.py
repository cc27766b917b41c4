"""A ladder, which holds the errors on some nested meshes along the same sample paths."""

import numpy as np

from ..._support.caching import cached_property
from ...arrays import Array
from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.curve import Measured
from ..estimate.outcomes import Missing
from ..estimate.resampling import Means
from ..estimate.rounding import floor
from ..estimate.rows import Rows
from ..estimate.summary import GROUPS, Summary
from ..estimate.table import Sampling, Table, curve_of
from .source import Plan, Source


class Ladder:
    def __init__(self, source: Source, plan: Plan, seed: int, *, is_deterministic: bool) -> None:
        self.source, self.plan, self.summary = source, plan, Summary(0, 0)
        self._seed, self.is_deterministic = seed, is_deterministic
        #: Whether it was drawn only to narrow the interval.
        self.is_for_precision = False

    def absorb(self, following: Summary) -> None:
        self.summary.absorb(following)
        for name in ("_means", "table"):
            vars(self).pop(name, None)

    @property
    def top(self) -> int:
        """The finest mesh that has an error."""
        return self.plan.rows[-1]

    @property
    def paths(self) -> int:
        return self.summary.count

    @property
    def work(self) -> float:
        return self.source.work(self.plan, self.paths)

    @property
    def dts(self) -> Array:
        return self.source.rows(self.plan, self.summary)[0]

    @cached_property
    def _means(self) -> Means:
        moment, deterministic = self.source.moment, self.is_deterministic
        return Means.of(self.summary, self.dts, moment, deterministic=deterministic)

    @cached_property
    def table(self) -> Table:
        def having(sampling: Sampling) -> Table:
            steps = None if levels.is_erratic else self.plan.rows
            columns = self.dts, means.errors, means.stderrs, self.paths, steps, self._seed
            return Table(*columns, kind=kind, sampling=sampling, levels=levels)

        means, levels = self._means, self.source.rows(self.plan, self.summary)[1]
        kind = self.summary.kind if self.summary.points else self.source.kind.name
        table = having(means.sampling)
        is_usable = len(table.dts) > 2 and np.isfinite(curve_of(table).log_errors).all()
        if not (levels.is_erratic and self.is_deterministic and is_usable):
            return table
        # The choices of a step-size controller make the errors of a single path scatter. There is
        # no sampling noise, so that scatter takes its place. It fades in proportion to the step, as
        # the share of the first and the last step does.
        curve = curve_of(table).scattered(fading=1)
        return having(
            Sampling(curve.covariance, curve.dof, means.sampling.peaks, deterministic=True)
        )

    @property
    def fault(self) -> Missing | None:
        return diagnosis.fault(self.table, self.summary, self._means.signs)

    @np.errstate(all="ignore")
    def rows(self, part: int = 0) -> Rows:
        """The error that the user asked for, or one of its further parts, for the fit."""
        if part:
            return self.part(part, allowing_for_few_paths=True)
        if self.source.kind.is_signed and self.summary.breakdown and not self.is_deterministic:
            # The noise of fine meshes can be so nearly the same that their slope is far sharper
            # than a covariance from a few groups of paths could be trusted to show.
            found = self.part(0)
            covariance = _inflation(found.covariance, self._means.sampling.dof) * found.covariance
            return Rows(self.dts, found.means, covariance, self.summary.rounding_levels)
        means = self._means
        relative = np.nan_to_num(means.sampling.covariance, posinf=0.0)
        # The largest of noisy means is too high. Resampling shows by how much, though only roughly.
        values = means.signs * means.errors * np.exp(-means.excess)
        covariance = (relative + np.outer(means.excess, means.excess) / 2) * np.outer(
            values, values
        )
        covariance = _widened(covariance, min(self.paths, GROUPS))
        covariance += np.diag(np.square(self._wildness * values))
        return Rows(self.dts, values, covariance, self.summary.rounding_levels)

    @property
    def _wildness(self) -> Array:
        """The further standard error of each log error that a few wild paths dominate.

        Resampling cannot measure it, since every replicate then has the slope of those very paths.
        """
        wildness, carriers = np.zeros(len(self.dts)), self.table.sampling.effective_samples
        if carriers is not None and not self.source.kind.is_signed:
            thin = diagnosis.thin_meshes(self.table)
            wildness[thin] = 1 / carriers[thin].clip(1)
        return wildness

    @np.errstate(all="ignore")
    def part(self, part: int, *, allowing_for_few_paths: bool = False) -> Rows:
        """A part of the breakdown, of which the first is the mean over time of the whole error."""
        if (parts := self.summary.breakdown) is None:
            raise ValueError("These paths have no breakdown.")
        rows = len(self.dts)
        means, covariance = parts.means(part, self.source.moment)
        if allowing_for_few_paths:
            covariance = _widened(covariance, parts.count)
        # A small component takes up the rounding of the large ones that it is computed from.
        rounding = parts.sizes[part] * self.summary.rounding + 16 * np.spacing(self.summary.size)
        return Rows(self.dts, means[:rows], covariance[:rows, :rows], rounding)

    def movement(self, part: int) -> Measured:
        """How far the target moves in that part, on a coarser mesh of its own."""
        if (parts := self.summary.breakdown) is None:
            raise ValueError("These paths have no breakdown.")
        means, covariance = parts.means(part, self.source.moment)
        return Measured(abs(means[-1]), covariance[-1, -1] ** 0.5, max(parts.count - 1, 1))

    @property
    def unstable_steps(self) -> int:
        """The finest mesh on which the method failed or blew up, or 0."""
        summary, errors = self.summary, self._means.errors
        is_unstable = ~np.isfinite(errors) | (errors > limits.BLOWN_UP * (summary.size or np.inf))
        return int(np.array(self.plan.rows)[is_unstable].max(initial=0))

    @property
    def is_unstable(self) -> bool:
        """Whether the method or the target blew up on some path."""
        summary = self.summary
        wild = diagnosis.unstable_meshes(self.table, summary.size)
        return bool(summary.target_failed or summary.failures or wild)

    @property
    def at_rounding(self) -> bool:
        """Whether the error on its finest mesh is within the bound on rounding."""
        sizes, levels = self.table.errors + self.table.stderrs, self.summary.rounding_levels
        return bool(len(levels)) and floor(self.dts, sizes, levels, levels) < len(levels)

    @property
    def is_sparse(self) -> bool:
        """Whether few paths carry the error on its finest mesh, as rare events make them."""
        carriers = self.table.sampling.effective_samples
        if self.is_deterministic or carriers is None or self.unstable_steps == self.top:
            return False
        return bool(carriers[-1] < limits.FEW_PATHS)


def _inflation(covariance: Array, samples: float) -> float:
    """By what factor to widen a covariance that was estimated from few samples.

    Generalised least squares exploit its chance correlations, and so become too sure by a factor of
    about ``samples / (samples - rows)``.
    """
    return (samples / max(samples - len(covariance), samples / 2)) ** 2


def _widened(covariance: Array, samples: int) -> Array:
    """A little independent noise on each row also keeps the matrix from being singular."""
    return _inflation(covariance, samples) * covariance + np.diag(np.diag(covariance)) / samples
