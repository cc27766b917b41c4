"""A table of errors, with the intervals for its slope and for its limit."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array
from .curve import Curve, slope_weights
from .evidence import Against, Evidence, Kind
from .limit import Limit, LimitingOrder, extrapolate, scattered

INTERVALS = ("joint", "bonferroni")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Errors on meshes from coarse to fine, with what is known of their sampling noise."""

    #: The time step of each mesh, from coarse to fine, or whatever else ``against`` names.
    dts: Array
    #: The error on each mesh, by default the largest mean error over its times.
    errors: Array
    #: The standard error of each of those.
    stderrs: Array
    #: The number of samples, or None if the errors were given as a table.
    samples: int | None = None
    #: The number of steps of each mesh, or None if only ``dts`` is known.
    steps: tuple[int, ...] | None = None
    #: The seed of the run, or None if the errors came from elsewhere.
    seed: int | None = None
    #: The kind of error, which is ``"strong"``, ``"final"``, ``"pathwise"`` or ``"weak"``.
    kind: Kind = field(default="strong", kw_only=True)
    evidence: Evidence = field(kw_only=True)

    def __post_init__(self) -> None:
        for array in (self.dts, self.errors, self.stderrs):
            array.flags.writeable = False

    @property
    def against(self) -> Against:
        """What ``dts`` holds, and the order is measured against.

        That is ``"time step"``, or for an adaptive solver ``"tolerance"`` or ``"mean step"``.
        """
        if not self.evidence.tolerances:
            return "time step"
        return "tolerance" if self.evidence.steps_taken is None else "mean step"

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

    def interval(self, confidence: float = 0.95, method: str = "joint") -> tuple[float, float]:
        """A confidence interval ``(low, high)`` for the order on these meshes.

        ``"joint"`` uses the correlation between the meshes, which share their paths.
        ``"bonferroni"`` is the wider interval of Kloeden and Rosa. Neither covers the bias of
        finite meshes, as :meth:`limiting_order` does.
        """
        confidence = checks.real("confidence", confidence, above=0, below=1)
        checks.choice("method", method, INTERVALS)
        slope = curve_of(self).slope()
        if math.isnan(slope.value):
            return math.nan, math.nan
        if method == "bonferroni":
            return self._bonferroni(confidence)
        return slope.interval(confidence)

    def limiting_order(self, confidence: float = 0.95) -> LimitingOrder:
        """The order as the time step goes to 0, as the named tuple ``(value, low, high)``.

        The interval allows for sampling, and for the bias of the meshes and of the target. It uses
        all that the run measured, which is more than the table. While the slope moves further on
        each finer mesh, it reaches to 0, and also to infinity if the slope rises. Two meshes show
        no trend, so they give ``order`` and ``interval()``.
        """
        confidence = checks.real("confidence", confidence, above=0, below=1)
        limit = limit_of(self)
        if math.isnan(limit.value):
            return LimitingOrder(math.nan, math.nan, math.nan)
        return LimitingOrder(limit.value, *limit.interval(confidence))

    def _bonferroni(self, confidence: float) -> tuple[float, float]:
        """The slope is linear in the logarithms, so the sign of each weight picks its corner."""
        weights = slope_weights(np.log(self.dts))
        z = special.ndtri(1 - (1 - confidence) / (2 * len(weights)))
        box = np.array(
            [[(p[:, 0] + s * z * p[:, 1]).max() for s in (-1, 1)] for p in self.evidence.peaks]
        )
        used = np.abs(weights) > 1e-12  # a middle mesh has no weight, even when its box reaches 0
        with np.errstate(divide="ignore"):
            corners = weights[used, None] * np.log(np.maximum(box[used], 0))
        return float(corners.min(axis=1).sum()), float(corners.max(axis=1).sum())


def noting(estimate: Estimate, **evidence: object) -> Estimate:
    """A copy with these fields of its evidence replaced."""
    amended = dataclasses.replace(estimate.evidence, **evidence)  # type: ignore[arg-type]
    return dataclasses.replace(estimate, evidence=amended)


def curve_of(estimate: Estimate) -> Curve:
    errors, evidence = estimate.errors, estimate.evidence
    logs = np.log(np.where((errors > 0) & (errors < np.inf), errors, np.nan))
    return Curve(np.log(estimate.dts), logs, evidence.covariance, evidence.dof)


def limit_of(estimate: Estimate) -> Limit:
    if estimate.evidence.limit:
        return estimate.evidence.limit
    if (curve := curve_of(estimate)).zigzags():  # as Monte Carlo means do, given with no stderrs
        return scattered(curve)
    return extrapolate(curve, is_smooth=estimate.kind == "weak" or estimate.evidence.deterministic)


def mesh_name(estimate: Estimate, i: int) -> str:
    if estimate.evidence.tolerances:
        return f"tolerance {estimate.evidence.tolerances[i]:g}"
    return f"dt = {estimate.dts[i]:.3g}" if estimate.steps is None else f"N = {estimate.steps[i]}"


def independent(errors: Array, stderrs: Array) -> Evidence:
    """The evidence for meshes that share no paths."""
    with np.errstate(all="ignore"):
        covariance = np.diag((stderrs / errors) ** 2)
    return Evidence(covariance, math.inf, list(np.column_stack([errors, stderrs])[:, None]))
