"""One fit to all the ladders of a run."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..caching import cached_property
from ..estimate import thresholds as limits
from ..estimate.curve import Curve
from ..estimate.limit import Limit, extrapolate, forecaster
from .ladder import Ladder
from .weak import WeakErrors

#: For each ladder that counts: its curve with the noise of its paths, and with every doubt.
Curves = dict[Ladder, tuple[Curve, Curve]]


class Pool:
    def __init__(self, ladders: Sequence[Ladder]) -> None:
        self.ladders = ladders
        self._ladders = [ladder for ladder in ladders if ladder.steps]
        #: The ladder with the finest mesh that counts.
        self.finest = max(self._ladders, key=lambda ladder: ladder.steps[-1], default=None)
        #: The part of the error that sets the limit, if it falls slower than a typical path's.
        self.lagging: str | None = None
        self._is_by_mean = False
        #: The cheapest ladder that could bring one more weak error clear of its noise.
        self.frontier: Ladder | None = None
        self.weak: WeakErrors | None = None
        self._curves: Curves = {}
        if self.finest and self.finest.source.is_weak:
            self.weak = WeakErrors(self._ladders)
            self._curves = {ladder: self.weak.curves(ladder) for ladder in self._ladders}
            onward = 2 * self.weak.finest_clear
            beyond = [each for each in self._ladders if each.top >= onward and each.plan.is_trial]
            self.frontier = min(beyond, key=lambda each: each.top, default=None)
        elif self.finest:
            self._curves = self._strong(self.finest)
        self._is_smooth = bool(self.weak or (self.finest and self.finest.is_deterministic))

    @property
    def curve(self) -> Curve:
        return self._pooled({})

    @cached_property
    def limit(self) -> Limit | None:
        if not self._curves or (curve := self._pooled({})).meshes < 2:
            return None
        if self.weak and len(self.weak.clear) < 3:  # the others may hide a change of sign
            return Limit.of_slope(curve.last_slope(), "drifting")
        return extrapolate(curve, is_smooth=self._is_smooth)

    def half_width(self, confidence: float) -> float:
        return self.limit.half_width(confidence) if self.limit else math.inf

    @property
    def last(self) -> Ladder:
        """The ladder with the finest mesh, whether that counts or not."""
        return max(reversed(self.ladders), key=lambda ladder: (ladder.top, ladder.plan.is_trial))

    @property
    def is_level(self) -> bool:
        """Whether the errors have stopped falling for good."""
        if not (self.limit and self.limit.is_level):
            return False
        return bool(self.weak) or (self.last.top >= limits.FLAT_FROM and not self.last.is_saturated)

    @cached_property
    def doubted(self) -> Ladder | None:
        """The finest ladder, if it has too few paths for a mean, or seems to show a lower order."""
        finest, limit = self.finest, self.limit
        if not finest or finest.is_deterministic or finest.paths >= limits.TABLE_PATHS:
            return None
        if self._is_by_mean or finest not in self._curves or not limit:
            return finest if self._is_by_mean and finest.plan.is_trial else None
        end, level = self._curves[finest][1][-3:], limit.value - limits.LAG
        is_suspect = len(end) > 1 and end.slope().is_below(level, limits.SUSPICION)
        return finest if is_suspect and finest.plan.is_trial and not limit.is_level else None

    def need_for_finer(self) -> str | None:
        """Why no number of paths on these meshes would show the limit."""
        limit = self.limit
        lacks_paths = self._is_by_mean and self.finest not in self._curves
        if self.frontier or lacks_paths or self.is_level:
            return None
        if limit is None or limit.trend == "unknown":
            return "too few meshes have errors that can be measured"
        if limit.trend != "settling":
            return f"the slope is {limit.trend}"
        if limit.is_level or self.last.is_saturated:
            return "the errors are level or large"
        fewest = limits.RUNGS if self.last.at_rounding else limits.TESTED_MESHES
        return f"the model fits only {limit.meshes} meshes" if limit.meshes < fewest else None

    def forecast(self, factors: Mapping[Ladder, float], *, finer: float = 0) -> float:
        """The half-width to expect with that many times the paths on some ladders.

        ``finer`` adds a ladder like the finest, four times finer, with that share of its paths.
        """
        curve = self._pooled(factors)
        if finer and self.finest in self._curves:
            noise, last = self._curves[self.finest]
            covariance = last.covariance + noise.covariance * (1 / finer - 1)
            added = replace(last, log_dts=last.log_dts - np.log(4), covariance=covariance)
            curve = Curve.pooled([curve, added])
        return self._forecaster(curve)

    @cached_property
    def _forecaster(self) -> Callable[[Curve], float]:
        return forecaster(self.curve, is_smooth=self._is_smooth)

    def _pooled(self, factors: Mapping[Ladder, float]) -> Curve:
        curves = []
        for ladder, (noise, curve) in self._curves.items():
            saved = noise.covariance * (1 - 1 / factors.get(ladder, 1))
            curves.append(replace(curve, covariance=curve.covariance - saved))
        curve = Curve.pooled(curves)
        if self.weak:
            steps = self.last.source.duration * np.exp(-curve.log_dts)
            return curve.blurred(shared=self.weak.shared_doubt(steps))
        return curve

    def __str__(self) -> str:
        if (limit := self.limit) is None:
            return "no slope yet"
        low, high = limit.interval(0.95)
        return (
            f"the order {self.lagging or 'of the error'} is {limit.value:.3f} [{low:.3f}, "
            f"{high:.3f}], and the last slope is {limit.slope.value:.3f} and {limit.trend}"
        )

    def _strong(self, finest: Ladder) -> Curves:
        """No part can exceed the mean error, so the one that falls slowest has its order."""
        part, parts, curves = _slowest_part(finest), finest.summary.breakdown, {}
        self.lagging = parts.names[part] if parts and part else None
        with_mean = [each for each in self._ladders if each.has_mean and not each.is_saturated]
        if with_mean and not part:
            full = max(with_mean, key=lambda each: each.steps[-1])
            self._is_by_mean = _lags(full.corrected(full.mean()), full.corrected(full.typical()))
        for ladder in with_mean if self._is_by_mean else self._ladders:
            curve, shift = ladder.typical(part), limits.LADDER_SHIFT
            if self._is_by_mean:  # a maximum over time is too high by about its standard error
                curve = ladder.mean()
                shift = np.diag(curve.covariance).mean() ** 0.5
            curves[ladder] = curve, ladder.corrected(curve, part).blurred(shared=shift)
        return curves


def _slowest_part(ladder: Ladder) -> int:
    whole = ladder.corrected(ladder.typical())
    curves = {part: ladder.typical(part) for part in range(1, len(ladder.errors))}
    slopes = {part: c[-limits.TESTED_MESHES :].slope() for part, c in curves.items() if len(c) > 2}
    suspects = sorted(slopes, key=lambda part: slopes[part].value + slopes[part].margin())[:3]
    return next((p for p in suspects if _lags(ladder.corrected(curves[p], p), whole)), 0)


def _lags(part: Curve, whole: Curve) -> bool:
    """Whether its slope is surely the lower one, and not on its way up to the other."""
    if min(len(part), len(whole)) < 3:
        return False
    part, whole = part[-limits.TESTED_MESHES :], whole[-limits.TESTED_MESHES :]
    pairs = (part.slope(), whole.slope()), (part.last_slope(), whole.last_slope())
    if not any(ours.minus(theirs).surely_below(-limits.LAG) for ours, theirs in pairs):
        return False
    if part.heading() <= 0:
        return True
    return (
        extrapolate(part).interval(1 - limits.FALSE_ALARM)[1]
        < whole.last_slope().value - limits.LAG
    )
