"""The models of the bias, by which log errors depart from a straight line at finite time steps.

Each model is a Gaussian law for that departure, with a prior probability. It is the sum of a
start-up, which spoils the coarse meshes, and at most one further effect. That effect is either a
second term of higher order or an irregular scatter. docs/fit.md gives the formulas, and
``thresholds.py`` has the priors.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.caching import cached_property
from ...arrays import Array
from . import thresholds as limits

#: The powers of dt in which an error expands. A rough noise brings in half powers. The mean
#: of a function of a whole path, such as a barrier, is a smooth function of the root of dt.
Expansion = Literal["half powers", "whole powers", "powers of the root"]

# The grids of the models. They need only be fine enough for their neighbours to overlap.
_POWERS, _RADII, _SPREADS = np.arange(1, 4)[:, None], 8, 3.0 ** np.arange(-4, 1)[:, None]
_SPACING, _LARGEST_TERM = math.log(2), 80


class Effects(NamedTuple):
    """The Gaussian laws of the further effects on some meshes, with one effect in each row."""

    priors: Array
    means: Array
    covariances: Array
    #: Whether the second term still outweighs the leading one on the finest mesh, or nearly so.
    is_emerging: NDArray[np.bool_]
    #: The standard deviation of the scatter, or 0.
    scatters: Array


@dataclass(frozen=True)
class Models:
    """The models for errors that were measured between these two log time steps."""

    coarsest: float
    finest: float
    expansion: Expansion
    #: The log time step by which the start-up is known to have begun.
    largest_radius: float
    #: The log time step at which a lower order is unlikely to be only just taking over.
    horizon: float

    @cached_property
    def radii(self) -> tuple[Array, Array]:
        """For each start-up, the log time steps at which its series and its wild part begin.

        Mostly the two are one. But a method may also go wrong abruptly on its coarsest meshes.
        """
        largest = min(self.coarsest + math.log(limits.LARGEST_RADIUS), self.largest_radius)
        smooth = np.linspace(self.finest, largest, _RADII)
        abrupt = self.coarsest - _SPACING * np.arange(0.5, 3)
        abrupt = abrupt[abrupt > self.finest + 3 * _SPACING]
        beyond = np.minimum(abrupt + math.log(limits.ABRUPT), largest)
        return np.append(smooth, beyond), np.append(smooth, abrupt)

    def start_ups(self, x: Array) -> Array:
        """For each radius R, the covariance of a series in ``u = dt / R`` like that of log(1 - u).

        Whatever the series leaves out is taken to wander from mesh to mesh. That part grows so
        fast beyond the radius that coarser meshes count for nothing.
        """
        radii, wild_from = (each[:, None] for each in self.radii)
        u = np.exp((x - radii) / (2 if self.expansion == "powers of the root" else 1))
        terms = np.minimum(u, 1)[:, None] ** _POWERS / _POWERS
        rest = np.minimum(limits.IRREGULAR * u + u**4 / 4, limits.WILDEST)
        rest[(x > wild_from) & (wild_from < radii)] = limits.WILDEST
        return terms.swapaxes(1, 2) @ terms + _wandering(x, rest)

    def effects(self, x: Array) -> Effects:
        spreads = np.append(0, _SPREADS)
        priors = np.append(1, np.full(len(_SPREADS), limits.SCATTER / len(_SPREADS)))
        zeros = np.zeros((len(spreads), len(x)))
        groups = [
            Effects(priors, zeros, _diagonals(zeros + spreads[:, None]), spreads < 0, spreads)
        ]
        for (gap, how), prior in limits.SECOND_TERMS[self.expansion].items():
            groups.append(self._second_terms(x, gap, how, prior))
        return Effects(*map(np.concatenate, zip(*groups, strict=True)))

    def _second_terms(self, x: Array, gap: float, how: str, prior: float) -> Effects:
        """The errors ``dt**p`` times ``1 + u``, ``|1 - u|``, ``sqrt(1 + u)`` or ``1 / (1 + u)``.

        Here u is a power of dt, and the rows differ in its size. The smallest is lost in the
        start-up even on the coarsest mesh.
        """
        moment = {"adds in squares": 2, "divides": -1}.get(how, 1)
        power, largest = abs(moment) * gap, math.log(_LARGEST_TERM)
        least = -power * (self.coarsest - self.finest) - math.log(limits.LARGEST_RADIUS)
        on_finest = np.arange(largest, least, -_SPACING)
        log_u = on_finest[:, None] + power * (x - self.finest)
        sums = 1 - np.exp(log_u) if how == "cancels" else 1 + np.exp(log_u)
        # Where the two terms nearly cancel, the error follows no law.
        is_wild = np.abs(sums) < _SPACING / 2
        sums = np.where(is_wild, _SPACING / 2, sums)
        share = (1 - 1 / sums) / moment
        means = np.log(np.abs(sums)) / moment
        # The size of u lies between those of the grid, and further terms change the shape a little.
        terms = np.stack(
            [_SPACING / 3 * share, limits.MISSHAPEN * means, limits.MISSHAPEN * 2 * share**2],
            axis=1,
        )
        covariances = terms.swapaxes(1, 2) @ terms + _wandering(x, limits.WILDEST * is_wild)
        is_emerging = on_finest > math.log(limits.EMERGING_FROM)
        on_horizon = np.exp(on_finest + power * (self.horizon - self.finest))
        priors = prior * np.where(on_horizon > limits.EMERGING_FROM, limits.EMERGING, 1)
        priors *= np.minimum(limits.TRACELESS / on_horizon, 1) ** 2
        return Effects(priors, means, covariances, is_emerging, 0 * priors)


def _wandering(x: Array, spreads: Array) -> Array:
    """Meshes within a factor of 2 stray alike, so that many of them are no better than a few."""
    return spreads[:, :, None] * spreads[:, None] * np.exp(-np.abs(x - x[:, None]) / _SPACING)


def _diagonals(spreads: Array) -> Array:
    return spreads[:, :, None] ** 2 * np.eye(spreads.shape[1])
