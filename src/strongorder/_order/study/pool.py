"""Pools the errors of all ladders of a run, and fits the limit to them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.caching import cached_property
from ...arrays import Array
from ..estimate import rows
from ..estimate import thresholds as limits
from ..estimate.curve import Curve
from ..estimate.limit import Fit, Limit
from ..estimate.rounding import floor as rounding_floor
from ..estimate.summary import OF_THE_NOISE
from .ladder import Ladder

# Among hundreds of components, some would seem to converge more slowly by chance. Only this many of
# the slowest are tested.
_SUSPECTS = 3


class Known(NamedTuple):
    """What other measurements have shown of the ladders' errors."""

    #: A level up to which the equation amplifies rounding.
    floor: float = 0.0
    #: Meshes of up to this many steps miss a part of the equation.
    unresolved: int = 0
    #: Whether short steps have shown a term of order 1/2.
    has_half_order: bool = False


class Pool:
    @np.errstate(all="ignore")  # the rows of unstable meshes overflow before they are dropped
    def __init__(self, ladders: Sequence[Ladder], known: Known) -> None:
        self.known, self._all = known, ladders
        #: The time step at which a weak error passes through zero. The factor that causes this is
        #: divided out of the curves.
        self._zero = math.inf
        self.ladders = [each for each in ladders if each.paths and not each.summary.fault]
        #: Whether the search has taken to telescoping sums.
        self.telescopes = any(each.plan.telescopes for each in ladders)
        #: The finest mesh on which the method failed. No coarser one counts, in any ladder.
        self.unstable_steps = max((each.unstable_steps for each in self.ladders), default=0)
        self.too_coarse = max(self.unstable_steps, known.unresolved)
        #: The ladder with the finest mesh, whether that counts or not.
        self.last = max(self.ladders, key=lambda each: (each.top, each.paths), default=None)
        self.at_rounding = self.is_saturated = self.is_by_short_steps = False
        #: The part of the error that sets the limit, if it falls slower than the whole.
        self.lagging: str | None = None
        #: The curve of each ladder, and the fit to all of them.
        self.curves: dict[Ladder, Curve] = {}
        self.fit: Fit | None = None
        #: The curve of the whole error, whichever part is fitted.
        self.whole: Curve | None = None
        if self.last:
            self.curves, self.at_rounding, self.is_saturated = self._curves(0)
            if self.curves and len(whole := Curve.merged(list(self.curves.values()))) > 2:
                self.whole, self.fit = whole, self._fitted(whole, self.last)
                self._follow_a_lagging_part(self.fit, self.last)
                self._follow_short_steps(self.fit)

    def knowing(self, **facts: float) -> "Pool":
        return Pool(self._all, self.known._replace(**facts))  # type: ignore[arg-type]

    def _follow_short_steps(self, fit: Fit) -> None:
        """Errors that fall faster than a term which they are known to have are still hiding it."""
        limit = fit.limit
        is_faster = limit.slope.surely_above(0.5) and limit.interval(0.95)[1] > 0.5
        self.is_by_short_steps = self.known.has_half_order and is_faster and not self.is_saturated
        if self.is_by_short_steps:
            fit.limit, self.lagging = Limit.exactly(0.5), None

    def _fitted(self, curve: Curve, last: Ladder) -> Fit:
        if self._zero < math.inf:  # the place of the zero is one more unknown of the fit
            curve = curve.blurred(shared=1 / (1 - np.exp(curve.log_dts) / self._zero) - 1)
        expansion = "whole powers" if last.is_deterministic else last.source.kind.expansion
        radius, first = limits.SPANS * last.source.duration, math.exp(curve.log_dts[0])
        if last.source.kind.is_signed and any(each.dts[0] > 1.5 * first for each in self.ladders):
            radius = 2 * first  # the mean is 0 or has the other sign there, so its log is singular
        horizon = min((x.dts[-1] for x in self.ladders if not x.is_for_precision), default=0.0)
        fit = Fit(curve, expansion, radius, horizon)
        if last.is_deterministic and self.at_rounding and fit.limit.trend == "scattered":
            # Rounding at its worst may explain that. A scatter on all meshes would hide their bias.
            worst = Fit(curve.blurred(curve.stderrs / limits.USUAL_ROUNDING), expansion, radius)
            return fit if worst.limit.trend == "scattered" else worst
        return fit

    def _follow_a_lagging_part(self, whole: Fit, last: Ladder) -> None:
        """A part of the error that falls slower than the whole takes its place in the fit."""
        for part in self._suspects():
            curves = self._curves(part)[0]
            curve = Curve.merged(list(curves.values())) if curves else whole.curve[:0]
            if len(curve) < 3 or not _lags(curve, whole):
                continue
            # A small part may meet rounding on meshes that do not yet resolve the equation. The
            # whole then seems to lag as well, if it is cut off at the same mesh.
            alongside = whole.curve[whole.curve.log_dts > curve.log_dts[-1] - 1e-6]
            is_resolved = len(alongside) > 2 and not _lags(alongside, whole)
            if is_resolved and (parts := last.summary.breakdown):
                self.curves, self.fit = curves, self._fitted(curve, last)
                self.lagging = parts.names[part]
                # An error that is far smaller than the solution is not saturated, even if the whole
                # error is.
                finest = math.exp(curve.log_errors[-1])
                self.is_saturated &= finest > limits.SMALL * last.summary.size
                return

    @property
    def passes_through_zero(self) -> bool:
        return self._zero < math.inf

    def half_width(self, confidence: float) -> float:
        return self.fit.limit.half_width(confidence) if self.fit else math.inf

    @cached_property
    def _spreads(self) -> Array | None:
        """How much the slope differs from path to path, on each of the finest five halvings."""
        last = self.last
        if last is None or last.is_deterministic or last.source.kind.is_signed or self.at_rounding:
            return None
        if len(last.plan.rows) < 6 or last.plan.rows[-6] <= self.too_coarse:
            return None
        errors = last.part(0)
        with np.errstate(all="ignore"):
            ratios = np.diff(np.diag(1 / errors.means), axis=0)[-5:]
            spreads = np.sqrt(np.diag(ratios @ errors.covariance @ ratios.T) * last.paths)
        return spreads if spreads[-1] * errors.means[-1] > errors.rounding[-1] else None

    @property
    def is_roughening(self) -> bool:
        """Whether a random term of lower order is growing beneath the errors on the finest meshes.

        Such a term moves the mean error only by its square, but shows much sooner in the spread
        of the paths' slopes. That stops growing near 1, where the term has taken over.
        """
        is_measured = self.is_by_short_steps or self.lagging == OF_THE_NOISE
        if (spreads := self._spreads) is None or is_measured:
            return False
        return bool(spreads[-2:].sum() > limits.ROUGHENING * spreads[:2].sum() and spreads[-1] < 1)

    @property
    def may_hide_noise(self) -> bool:
        """Whether an SDE's errors are still mostly its drift's, or a random term is growing."""
        is_smooth = self._spreads is not None and self._spreads[-1] < limits.SMOOTH
        return self.is_roughening or (is_smooth and self.ladders[0].source.is_diffusion)

    def steps(self, curve: Curve) -> list[int]:
        return [self._steps_at(dt) for dt in np.exp(curve.log_dts).tolist()]

    @cached_property
    def _meshes(self) -> dict[float, int]:
        return {
            dt: n for x in self.ladders for dt, n in zip(x.dts.tolist(), x.plan.rows, strict=True)
        }

    def _steps_at(self, dt: float) -> int:
        return self._meshes[min(self._meshes, key=lambda each: abs(math.log(each / dt)))]

    @property
    def clear_steps(self) -> list[int]:
        """The meshes whose errors stand clear of rounding and of sampling noise."""
        if not self.curves:
            return []
        curve = self.fit.curve if self.fit else Curve.merged(list(self.curves.values()))
        is_signed = self.ladders[0].source.kind.is_signed
        return self.steps(curve[curve.stderrs < 1 / limits.CLEAR] if is_signed else curve)

    @property
    def frontier(self) -> float:
        """The steps of the finest mesh whose mean error is clear of its noise, of either sign."""
        return self._steps_at(rows.finest_clear([x.rows() for x in self.ladders]))

    @cached_property
    def _merged(self) -> rows.Rows:
        return rows.merged([each.rows()[self._stable(each)] for each in self.ladders])

    def _stable(self, ladder: Ladder) -> NDArray[np.bool_]:
        return np.array(ladder.plan.rows) > self.too_coarse

    @property
    def has_clear_end(self) -> bool:
        """Whether the mean error on the finest mesh stands clear of its noise."""
        return bool(self._merged.is_clear[-1])

    def sharpening(self, top: int, paths: int) -> float:
        """By what share that many telescoping sums up to ``top`` would lower that noise."""
        holders = [x for x in self.ladders if x.plan.telescopes and top in x.plan.rows]
        if not holders:
            return 0.0
        like = max(holders, key=lambda each: each.paths)
        further = like.rows()[self._stable(like) & (np.array(like.plan.rows) <= top)]
        further = replace(further, covariance=further.covariance * like.paths / paths)
        return 1 - rows.merged([self._merged, further]).stderrs[-1] / self._merged.stderrs[-1]

    def _curves(self, part: int) -> tuple[dict[Ladder, Curve], bool, bool]:
        """Return the curves to fit, and whether the finest errors are mere rounding or are
        saturated.
        """
        stable = {}
        for ladder in self.ladders:
            own = ladder.rows(part)
            # A small component has its share of the floor, as it has of any rounding.
            share = np.fmin(own.rounding / ladder.rows().rounding, 1) if part else 1
            own = replace(own, rounding=own.rounding.clip(share * self.known.floor))
            stable[ladder] = own[self._stable(ladder)]
        dts = np.concatenate([each.dts for each in stable.values()])
        if not len(dts):
            return {}, False, False
        meshes, where = np.unique(-dts, return_inverse=True)
        sizes, rounding = np.zeros((2, len(meshes)))
        np.maximum.at(sizes, where, np.concatenate([each.sizes for each in stable.values()]))
        np.maximum.at(rounding, where, np.concatenate([each.rounding for each in stable.values()]))
        counts = sizes > rounding
        source, size = self.ladders[0].source, (self.last or self.ladders[0]).summary.size
        # A last state that happens to be near 0 still has the rounding of the path that led to it.
        kind, shrinkage = source.kind, np.clip(source.initial_size / (size or np.inf), 1, None)
        ceiling = min(shrinkage, limits.AMPLIFIED) * limits.AMPLIFIED * rounding
        counts[(floor := rounding_floor(-meshes, sizes, rounding, ceiling)) :] = False
        is_large = sizes > limits.SATURATED * (size or np.inf)
        first = 0 if kind.is_signed else int(np.flatnonzero(is_large).max(initial=-1)) + 1
        is_saturated = first > 0 and counts[first:].sum() < 3 and floor == len(meshes)
        if not is_saturated:
            counts[:first] = False
        kept = [each[np.isin(-each.dts, meshes[counts])] for each in stable.values()]
        if kind.is_signed and counts.any():
            self._zero = rows.zero(kept)
            kept = [each.without_zero_at(self._zero) for each in kept]
        curves = dict(zip(stable, rows.curves(kept, are_signed=kind.is_signed), strict=True))
        return {k: c for k, c in curves.items() if len(c)}, floor < len(meshes), bool(is_saturated)

    def _suspects(self) -> list[int]:
        """The parts whose errors fall slowest on the finest meshes that count."""
        ladder = max(self.curves, key=lambda each: (len(self.curves[each]) > 2, each.top))
        if (parts := ladder.summary.breakdown) is None or not self.fit:
            return []
        if ladder.source.kind.is_signed:
            return []
        ends = np.flatnonzero(np.isin(ladder.plan.rows, self.steps(self.curves[ladder])))[-3:]
        with np.errstate(all="ignore"):
            falls = parts.sums[1:, ends[0]] / parts.sums[1:, ends[-1]]
        return [1 + int(part) for part in np.argsort(falls)[:_SUSPECTS]]

    def forecast(self, ladder: Ladder) -> Curve | None:
        """Forecast the noise of one further path on a ladder, which may have no paths yet."""
        if not self.curves:
            return None
        finest = math.log(ladder.dts[-1])
        depth = max(finest, min(each.log_dts[-1] for each in self.curves.values()))
        holders = [each for each, c in self.curves.items() if c.log_dts[-1] < depth + 1e-6]

        def likeness(each: Ladder) -> tuple[bool, bool, bool, int]:
            is_same_kind = each.plan.telescopes == ladder.plan.telescopes
            return each is ladder, is_same_kind, each.dts[0] > 2 * ladder.dts[-1], each.paths

        curve = self.curves[like := max(holders, key=likeness)]
        shift = curve.log_dts[-1] - finest
        if len(curve) > 1 and shift > 0:
            noise = np.eye(len(curve))
            if like.plan.telescopes:  # the terms of finer meshes agree to within their step
                noise = noise[-1] + (noise - noise[-1]) * math.exp(-shift)
            elif ladder.source.kind.is_signed:
                noise *= math.exp(shift / 2)
            covariance = noise @ curve.covariance @ noise.T
            curve = replace(curve, log_dts=curve.log_dts - shift, covariance=covariance)
        coarsest = max(each.log_dts[0] for each in self.curves.values())
        curve = curve[(curve.log_dts > finest - 1e-6) & (curve.log_dts < coarsest + 1e-6)]
        return replace(curve, covariance=curve.covariance * like.paths) if len(curve) > 1 else None

    def __str__(self) -> str:
        if self.fit is None:
            return "no slope yet"
        limit = self.fit.limit
        low, high = limit.interval(0.95)
        return (
            f"the order {self.lagging or 'of the error'} is {limit.value:.3f} [{low:.3f}, "
            f"{high:.3f}], and the finest slope is {limit.slope.value:.3f} and {limit.trend}"
        )


def _lags(part: Curve, whole: Fit) -> bool:
    """Whether a part of the error surely falls more slowly, and is not catching up."""
    slope, change = part.blurred(whole.scatter).finest_slope()
    rise = max(change.value - change.stderr, 0)  # a rise within the noise is no catching up
    onward = slope._replace(value=slope.value + limits.ONWARD * rise)
    level = min(whole.limit.value, whole.limit.slope.value) - limits.LAG
    return onward.minus(whole.limit.slope._replace(value=0.0)).surely_below(level)
