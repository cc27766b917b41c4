"""The order of convergence, and its two confidence intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Array

INTERVALS = ("joint", "bonferroni")


def slope_weights(log_dts: Array) -> Array:
    """The least-squares slope is the dot product of these weights with the values."""
    centred = log_dts - log_dts.mean()
    return centred / (centred @ centred)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Errors on meshes from coarse to fine, with what is known of their sampling noise."""

    #: The time step of each mesh, from coarse to fine.
    dts: Array
    #: The strong error on each mesh: the maximum over its times of the mean error.
    errors: Array
    #: The standard error of each of those.
    stderrs: Array
    #: The number of samples, or None if the errors were given as a table.
    samples: int | None = None
    #: The number of steps of each mesh, or None if only ``dts`` is known.
    steps: tuple[int, ...] | None = None
    #: The seed of the run, or None if the errors came from elsewhere.
    seed: int | None = None
    # The covariance of the logarithms of the errors, and its degrees of freedom.
    _covariance: Any = None
    _dof: float = math.inf
    # For each mesh, the (error, standard error) at the times that can bound its Bonferroni box.
    _contenders: Any = None
    # For each mesh, about how many samples carry its error.
    _carriers: Any = None
    # A sentence on why no order can be measured, whatever the number of samples.
    _fault: str | None = None
    # The max_samples that ended an adaptive run.
    _budget: int | None = None

    def __post_init__(self) -> None:
        with np.errstate(all="ignore"):
            if self._covariance is None:
                checks.settle(self, _covariance=np.diag((self.stderrs / self.errors) ** 2))
        if self._contenders is None:
            pairs = np.column_stack([self.errors, self.stderrs])
            checks.settle(self, _contenders=list(pairs[:, None]))
        for array in (self.dts, self.errors, self.stderrs):
            array.flags.writeable = False

    @property
    def order(self) -> float:
        """The ``p`` of the least-squares fit of ``C dt**p`` in log scale. NaN if there is none."""
        return self._contrast(slope_weights(np.log(self.dts)))[0]

    @property
    def constant(self) -> float:
        """The ``C`` of the same fit."""
        with np.errstate(over="ignore"):
            return float(np.exp(self._log_errors().mean() - self.order * np.log(self.dts).mean()))

    @property
    def local_orders(self) -> Array:
        """The slope between each mesh and the next."""
        return np.diff(self._log_errors()) / np.diff(np.log(self.dts))

    def interval(self, confidence: float = 0.95, method: str = "joint") -> tuple[float, float]:
        """A confidence interval ``(low, high)`` for the order on these meshes.

        ``"joint"`` uses the correlation between the meshes, which share their paths.
        ``"bonferroni"`` is the wider interval of Kloeden and Rosa. Neither covers the bias of
        finite meshes.
        """
        confidence = checks.real("confidence", confidence, above=0, below=1)
        checks.choice("method", method, INTERVALS)
        weights = slope_weights(np.log(self.dts))
        order, spread = self._contrast(weights)
        if math.isnan(order):
            return math.nan, math.nan
        if method == "bonferroni":
            return self._bonferroni(weights, confidence)
        half = float(special.stdtrit(self._dof, (1 + confidence) / 2)) * spread
        return order - half, order + half

    def _bonferroni(self, weights: Array, confidence: float) -> tuple[float, float]:
        """The slope is linear in the logarithms, so the sign of each weight picks its corner."""
        z = special.ndtri(1 - (1 - confidence) / (2 * len(weights)))
        box = np.array(
            [[(c[:, 0] + s * z * c[:, 1]).max() for s in (-1, 1)] for c in self._contenders]
        )
        used = np.abs(weights) > 1e-12  # a middle mesh has no weight, even when its box reaches 0
        with np.errstate(divide="ignore"):
            corners = weights[used, None] * np.log(np.maximum(box[used], 0))
        return float(corners.min(axis=1).sum()), float(corners.max(axis=1).sum())

    def _log_errors(self) -> Array:
        return np.log(np.where((self.errors > 0) & (self.errors < np.inf), self.errors, np.nan))

    def _contrast(self, weights: Array) -> tuple[float, float]:
        """A weighted sum of the logarithms of the errors, and its standard error."""
        with np.errstate(all="ignore"):
            variance = float(weights @ self._covariance @ weights)
        spread = math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
        return float(weights @ self._log_errors()), spread

    def _mesh_name(self, i: int) -> str:
        return f"dt = {self.dts[i]:.3g}" if self.steps is None else f"N = {self.steps[i]}"
