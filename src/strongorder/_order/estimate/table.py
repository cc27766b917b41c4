"""A table of errors, with the intervals for its slope."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from scipy import special

from ..._support import validate
from ...arrays import Array
from .curve import Curve, slope_weights
from .kinds import KINDS, ErrorKind, KindName
from .levels import Levels, RowNoun

IntervalName = Literal["joint", "bonferroni"]
INTERVALS: tuple[IntervalName, ...] = get_args(IntervalName)


@dataclass(frozen=True, eq=False)
class Sampling:
    """What is known of the noise in a table's errors."""

    #: The covariance of the logarithms of the errors, and its degrees of freedom.
    covariance: Array
    dof: float
    #: For each mesh, the (error, standard error) at the times that can bound its Bonferroni box.
    peaks: list[Array]
    #: For each mesh, about how many samples carry its error.
    effective_samples: Array | None = None
    #: The power with which the tail of the finest errors decays. Under 1 they have no mean.
    tail_index: float | None = None
    #: Each group of paths' share in the log errors, ``(groups, meshes)``, to pair two runs.
    influence: Array | None = None
    #: Whether every path has the same errors.
    deterministic: bool = False

    @classmethod
    def independent(
        cls, errors: Array, stderrs: Array, *, deterministic: bool = False
    ) -> "Sampling":
        """For meshes that share no paths."""
        with np.errstate(all="ignore"):
            covariance = np.diag((stderrs / errors) ** 2)
        peaks = list(np.column_stack([errors, stderrs])[:, None])
        return cls(covariance, math.inf, peaks, deterministic=deterministic)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Errors on meshes from coarse to fine, with what is known of their sampling noise."""

    #: The time step of each mesh, from coarse to fine, or whatever else ``against`` names.
    dts: Array
    #: The error on each mesh, by default the largest mean error over its times.
    errors: Array
    #: The standard error of each of those.
    stderrs: Array
    #: The number of samples, or None if the errors were given as a table.
    samples: int | None = None
    #: The number of steps of each mesh, or the levels of a refinement. None if neither is known.
    steps: tuple[int, ...] | None = None
    #: The seed of the run, or None if the errors came from elsewhere.
    seed: int | None = None
    #: The kind of error, which is ``"strong"``, ``"final"``, ``"pathwise"``, ``"weak"`` or
    #: ``"variance"``.
    kind: KindName = field(default="strong", kw_only=True)
    sampling: Sampling = field(kw_only=True)
    levels: Levels = field(default_factory=Levels, kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.dts, self.errors, self.stderrs):
            array.flags.writeable = False

    @property
    def against(self) -> str:
        """What ``dts`` holds, and the order is measured against.

        That is ``"time step"``, or for an adaptive solver ``"tolerance"`` or ``"mean step"``. A
        :class:`Refinement` has its own word, and ``dts`` then holds the reciprocals of its levels.
        """
        return self.levels.against

    @property
    def _scatters(self) -> bool:
        """Whether it is that of one path, whose steps a controller chose."""
        return self.levels.is_erratic and self.sampling.deterministic

    @property
    def order(self) -> float:
        """The ``p`` of the least-squares fit of ``C dt**p`` in log scale. NaN if there is none."""
        return curve_of(self).slope().value

    @property
    def constant(self) -> float:
        """The ``C`` of the fit of ``C dt**p`` to the errors."""
        curve = curve_of(self)
        with np.errstate(over="ignore"):
            return float(np.exp(curve.log_errors.mean() - self.order * curve.log_dts.mean()))

    @property
    def local_orders(self) -> Array:
        """The slope between each mesh and the next."""
        curve = curve_of(self)
        return np.diff(curve.log_errors) / np.diff(curve.log_dts)

    def interval(
        self, confidence: float = 0.95, method: IntervalName = "joint"
    ) -> tuple[float, float]:
        """Return a confidence interval for the slope of the error table.

        This interval allows only for sampling noise. The one from :meth:`limiting_order` also
        allows for the bias of finite time steps.

        Parameters
        ----------
        confidence : float, default 0.95
            The level of the interval.
        method : {"joint", "bonferroni"}, default "joint"
            ``"joint"`` uses the correlation between the meshes, which share their sample paths.
            ``"bonferroni"`` is the wider interval of Kloeden and Rosa.

        Returns
        -------
        tuple of float
            The lower and the upper end.

        Raises
        ------
        ValueError
            If ``confidence`` is not between 0 and 1, or ``method`` is unknown.

        Examples
        --------
        >>> result = so.estimate_order([0.2, 0.1], [0.04, 0.01], stderrs=[0.0004, 0.0001])
        >>> np.round(result.interval(), 2)
        array([1.96, 2.04])
        """
        confidence = validate.real("confidence", confidence, above=0, below=1)
        validate.choice("method", method, INTERVALS)
        return slope_interval(self, slice(None), confidence, method)


def slope_interval(
    table: Table, rows: slice, confidence: float, method: IntervalName
) -> tuple[float, float]:
    slope = curve_of(table)[rows].slope()
    if math.isnan(slope.value):
        return math.nan, math.nan
    if method == "joint":
        return slope.interval(confidence)
    # The slope is linear in the logarithms, so the sign of each weight picks its corner of the box.
    weights = slope_weights(np.log(table.dts[rows]))
    z = special.ndtri(1 - (1 - confidence) / (2 * len(weights)))
    peaks = table.sampling.peaks[rows]
    box = np.array([[(p[:, 0] + s * z * p[:, 1]).max() for s in (-1, 1)] for p in peaks])
    used = np.abs(weights) > 1e-12  # a middle mesh has no weight, even when its box reaches 0
    with np.errstate(divide="ignore"):
        corners = weights[used, None] * np.log(np.maximum(box[used], 0))
    return float(corners.min(axis=1).sum()), float(corners.max(axis=1).sum())


def curve_of(table: Table) -> Curve:
    errors, sampling = table.errors, table.sampling
    logs = np.log(np.where((errors > 0) & (errors < np.inf), errors, np.nan))
    return Curve(np.log(table.dts), logs, sampling.covariance, sampling.dof)


def kind_of(table: Table) -> ErrorKind:
    return KINDS[table.kind]


def row_noun(table: Table) -> RowNoun:
    return table.levels.noun


def mesh_name(table: Table, i: int) -> str:
    return table.levels.row_name(i, table.dts, table.steps)
