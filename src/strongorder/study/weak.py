"""Curves for a weak error, which has a sign and drowns in its noise on fine meshes.

The signed means are made linear about a guess. So a mesh whose mean is near 0 still counts for
what it shows, and the fit is that of ``C dt**p`` times a bias to the means themselves.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..estimate import thresholds as limits
from ..estimate.curve import Curve
from ..estimate.fit import curve_of
from .ladder import Ladder


class WeakErrors:
    def __init__(self, ladders: Sequence[Ladder]) -> None:
        steps, where = np.unique(
            np.concatenate([each.steps for each in ladders]), return_inverse=True
        )
        means = np.concatenate([_signed(each)[each.rungs()] for each in ladders])
        stderrs = np.concatenate([each.estimate.stderrs[each.rungs()] for each in ladders])
        weights = np.hypot(stderrs, limits.FLOOR * means) ** -2
        totals = np.bincount(where, weights)
        means, stderrs = (
            np.bincount(where, weights * means) / totals,
            np.power(totals, -0.5, dtype=float),
        )
        is_clear = np.abs(means) > limits.CLEAR * stderrs
        #: The finest mesh that is clear of its noise, and the last two or more of one sign.
        self.finest_clear = int(steps[is_clear].max(initial=2))
        if len(run := _last_run(means, is_clear)) == 1:
            run = _last_run(means, is_clear & (steps < self.finest_clear))
        self.clear = steps[run].tolist()
        #: The steps at which the error passes through 0, or 0. The curves leave that factor out.
        self._crossing = _crossing(steps, means, stderrs, is_clear)
        means = means / self._factor(steps)
        run = _last_run(means, is_clear)
        self._guesses: dict[int, float] = {}
        if len(run) > 1:
            x, y = np.log(steps[run]), np.log(np.abs(means[run]))
            self._order = max((y[-2] - y[-1]) / (x[-1] - x[-2]), 0)
            every = np.log(steps[run[0] :])
            sizes = np.exp(np.interp(every, x, y) - self._order * np.maximum(every - x[-1], 0))
            self._guesses = dict(
                zip(steps[run[0] :].tolist(), np.sign(means[run[0]]) * sizes, strict=True)
            )

    def _factor(self, steps: Array) -> Array:
        return 1 - self._crossing / steps

    def curves(self, ladder: Ladder) -> tuple[Curve, Curve]:
        """Its curve with the noise of its paths, and with every doubt."""
        rows = np.isin(ladder.plan.steps, [n for n in ladder.steps if n in self._guesses])
        steps, own = np.array(ladder.plan.steps)[rows], curve_of(ladder.estimate)[rows]
        if not len(steps):
            return own, own
        guesses = np.array([self._guesses[n] for n in steps])
        ratios = _signed(ladder)[rows] / guesses / self._factor(steps)
        covariance = np.nan_to_num(own.covariance * np.outer(ratios, ratios))
        curve = Curve(own.log_dts, np.log(np.abs(guesses)) + ratios - 1, covariance, own.dof)
        if ladder.source.has_exact_target and ladder.plan.reference == "given":
            return curve, curve
        # The target is extrapolated, so its own error is of second order in its step.
        lower = np.minimum(8 / steps, 1) ** (2 - np.clip(self._order, 1, 2))
        return curve, curve.blurred(shared=(steps / ladder.plan.target_steps) ** 2 * lower)

    def shared_doubt(self, steps: Array) -> Array:
        """How the log errors of all ladders move with the place of the crossing."""
        return 1 / self._factor(steps) - 1


def _signed(ladder: Ladder) -> Array:
    return ladder.summary.sums.sum(axis=0) / ladder.paths


def _last_run(means: Array, is_clear: NDArray[np.bool_]) -> list[int]:
    """The clear meshes since the last change of sign."""
    clear = np.flatnonzero(is_clear)
    turns = np.flatnonzero(np.diff(np.sign(means[clear])))
    return clear[turns.max(initial=-1) + 1 :].tolist()


def _crossing(steps: Array, means: Array, stderrs: Array, is_clear: NDArray[np.bool_]) -> float:
    """Where two terms cancel, from a fit of ``dt**p (a + b dt)`` around the last change of sign."""
    run = _last_run(means, is_clear)
    if not run or is_clear[: run[0]].sum() < 2:
        return 0.0
    before = np.flatnonzero(is_clear[: run[0]])
    rows, fits = slice(before[-2], None), []
    scales = np.hypot(stderrs, limits.SETTLED * means)[rows]
    values, dts = means[rows] / scales, 1 / steps[rows]
    for order in np.arange(-1, 4, 0.02):
        design = np.column_stack([dts**order, dts ** (order + 1)]) / scales[:, None]
        a, b = coefficients = np.linalg.lstsq(design, values)[0]
        fits.append((np.square(values - design @ coefficients).sum(), -b / a))
    crossing = float(min(fits)[1])
    return crossing if steps[before[-1]] < crossing < steps[run[0]] else 0.0
