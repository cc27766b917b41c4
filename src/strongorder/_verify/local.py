"""Orders from the errors of single steps, with no sampling noise.

By Milstein's theorems (Milstein and Tretyakov, 2004), a one-step method has strong order ``p`` if
a step has a mean error of order ``p + 1`` and a root-mean-square error of order ``p + 1/2``. It has
weak order ``p`` if the first ``2p + 1`` moments of a step are right to order ``p + 1``. One step of
``h`` against two of ``h/2`` shows these orders, unless the method solves another equation.
"""

import math

import numpy as np

from .._engine.batch import Normals
from .._engine.refusals import LARGEST_SLACK
from .._order.estimate import rounding
from .._order.estimate.outcomes import Cause, Doubt, Missing, Order
from .._order.estimate.thresholds import HIGHEST_FLOOR
from .._problems.mesh import Mesh
from ..arrays import Array
from .cubature import rule
from .probe import LONGEST, Probe, Refused, is_finite
from .reading import OTHER_SOLUTION, WRONG_STATE, Reading, Standard, Term, order_within

# Errors are read down to this size, about fifty times the rounding of a state.
_ROUNDING = 1e-14
# A term this small comes from a tolerance or a difference quotient, and is no sign of a defect.
_NEGLIGIBLE, _NEGLIGIBLE_BIAS = 1e-6, 1e-5
# The amounts by which a slope may fall short of the claim. Orders come in halves for an SDE and in
# whole numbers for an ODE. The margin is wider where rounding or a high order leaves only steps
# that are too long for an exact slope.
_MARGIN, _RAISED_MARGIN, _ODE_MARGIN = 0.12, 0.3, 0.45
# A kink in a step that is under this share of an error cannot have caused it.
_KINK = 1e-3
# If a restart changes two steps by this share of their error, the error may be that of starting or
# of stopping, which does not add up.
_REMEMBERED = 0.1
# On steps down to h, the next term of the error can hold the slope below its limit by this many
# times h.
_BIAS = 3
# Even a steady slope may be this far from its limit.
_EXACT = 0.01
# Single precision loses a step in the time if it is under this share of that time.
_LOST = 2**-22
_SDE_STEPS = 0.5 ** np.arange(3, 28)
_ODE_STEPS = np.r_[np.outer(0.5 ** np.arange(8), [1, 0.75]).ravel(), 0.5 ** np.arange(8, 26)]
_MOST_STARTS, _LANES, _DIRECTIONS = 8, 400, 3

#: The errors that decide each kind of order, and by how much the power of each exceeds that order.
_CONDITIONS = {
    "strong": {"mean error": 1.0, "root-mean-square error": 0.5},
    "weak": {"error in the moments": 1.0},
}
#: The errors against the equation itself, with their powers. A consistent method has higher powers
#: than these.
_CONSISTENCY = {"strong": {"drift": 1.0, "noise": 0.5}, "weak": {"drift": 1.0, "variance": 1.0}}
_PATHWISE = ("root-mean-square error", "noise")


def directions(probe: Probe) -> Array:
    """The moments along a few random directions stand for all."""
    drawn = probe.rng(4).normal(size=(_DIRECTIONS if len(probe.x0) > 1 else 1, len(probe.x0)))
    return drawn / np.linalg.norm(drawn, axis=1, keepdims=True)


class _Cubature:
    """Hands a solver the nodes of a rule as its samples, from each of a few starts."""

    def __init__(self, probe: Probe, degree: int, t: float) -> None:
        self._probe, self._degree, self._t = probe, degree, t
        self._directions = directions(probe)
        #: The steps on which the solver returned a state that is not finite.
        self.failed: list[float] = []
        nodes, self._weights = rule(2 * sum(probe.counts.values()), degree, probe.rng(5))
        starts = probe.starts(min(-(-_LANES // len(self._weights)), _MOST_STARTS))
        self._coefficients = probe.coefficients(t, starts)
        lanes = len(starts.T) * len(self._weights)
        self._x0 = np.repeat(starts, len(self._weights), axis=1)
        normals = np.tile(nodes, len(starts.T)).reshape(len(nodes) // 2, 2, lanes)
        parts = np.split(normals, np.cumsum(list(probe.counts.values()), dtype=int))
        self._given = dict(zip(probe.counts, parts, strict=False))

    def memory(self, h: float) -> float:
        """How far two steps in one call are from two calls of one step."""
        probe, mesh, start = self._probe, Mesh(self._t, self._t + h, 2), (self._x0, self._given)
        change = probe.solve(mesh, *start)[-1] - probe.in_pieces(mesh, (0, 1, 2), *start)[-1]
        return float(np.square(change).mean() ** 0.5)

    def errors(self, h: float) -> dict[str, Array] | None:
        """Each kind of error, as a vector. None if the solver refuses this step."""
        try:
            one, two = self._probe.one_and_two(self._t, h, self._x0, self._given)
        except Refused:
            return None
        if not (is_finite(one) and is_finite(two)):
            if _LOST * abs(self._t) < h <= LONGEST:
                self.failed.append(h)
            return None
        weights, (drift, g) = self._weights, self._coefficients
        shape = len(one), -1, len(weights)
        one, two = one.reshape(shape), two.reshape(shape)
        halves = self._given.get(Normals.INCREMENT, np.zeros((g.shape[1], 2, one[0].size)))
        dw = halves.sum(axis=1).reshape(len(halves), *one.shape[1:]) * (h / 2) ** 0.5
        along = np.einsum("ds,osln->odln", self._directions, [one, two])
        powers = np.cumprod([along] * self._degree, axis=0)
        variance = np.square(np.einsum("ds,sml->dml", self._directions, g)).sum(axis=1)
        by_euler = h * drift[..., None] + np.einsum("sml,mln->sln", g, dw)
        return {
            "move": by_euler,
            "mean error": (one - two) @ weights,
            "root-mean-square error": one - two,
            "error in the moments": (powers[:, 0] - powers[:, 1]) @ weights,
            "drift": one @ weights - h * drift,
            "noise": one - by_euler,
            "variance": powers[1, 0] @ weights - h * variance,
        }


class LocalErrors:
    """The errors of single steps from the time ``t``, on ever shorter ones."""

    def __init__(self, probe: Probe, degree: int, t: float) -> None:
        self._probe, self.t = probe, t
        self._cubature = cubature = _Cubature(probe, degree, t)
        steps = _SDE_STEPS if probe.recipe.is_sde else _ODE_STEPS
        errors = {h: found for h in steps.tolist() if (found := cubature.errors(h))}
        slack = _slack(errors)
        self._errors = {h: found for h, found in errors.items() if h / 2 > slack}
        self._steps = np.array(list(self._errors))
        #: The error that no shorter step gets below, if that is more than rounding.
        self.floor = max(self._floor(name) for name in ("mean error", "root-mean-square error"))

    def _sizes(self, name: str) -> Array:
        return np.array([np.square(each[name]).mean() ** 0.5 for each in self._errors.values()])

    def _floor(self, name: str) -> float:
        sizes = self._sizes(name)
        first = rounding.floor(self._steps, sizes, _ROUNDING, HIGHEST_FLOOR)
        floor = sizes[first + 1 :].max(initial=0)
        return float(floor) if floor > _ROUNDING else 0.0

    def readings(self, kind: str, standard: Standard) -> list[Reading]:
        if failed := self._cubature.failed:
            reason = f"It returns NaN or overflows on one or two steps that span {failed[0]:.2g}."
            return [Reading(WRONG_STATE, reason)]
        if len(self._steps) < 16:
            return [Reading(Missing(Cause.REFUSED))]
        if self._steps[4] < 1e3 * self.floor:
            return [Reading(Missing(Cause.ROUNDING))]
        is_sde = self._probe.recipe.is_sde
        for name, power in _CONSISTENCY[kind if is_sde else "strong"].items():
            if (name == "drift" or is_sde) and (bias := self._bias(name, power)):
                inconsistency = self._inconsistency(name, power, *bias)
                return [self._excuse(name, bias[1], 0.0) or inconsistency]
        conditions = _CONDITIONS[kind] if is_sde else {"root-mean-square error": 1.0}
        return [self._condition(name, standard, excess) for name, excess in conditions.items()]

    def _inconsistency(self, name: str, power: float, size: float, h: float) -> Reading:
        sizes = self._sizes("noise")[self._steps >= h]
        if sizes[-1] > sizes[0] / 2:
            reason = f"A step jumps by about {sizes[-1]:.2g}, however short it is."
            return Reading(OTHER_SOLUTION, reason)
        if (term := Term(size, power, 0)).is_rounding:
            return Reading(OTHER_SOLUTION, "Its error stops falling on fine meshes.", term)
        reason = f"It converges to another equation, whose {name} is off by {size:.2g}."
        return Reading(OTHER_SOLUTION, reason)

    def _bias(self, name: str, power: float) -> tuple[float, float] | None:
        """What the error, over this power of the step, does not fall below, and at which step."""
        floor = max(self.floor, _ROUNDING)
        usable = self._steps**power > 1e3 * floor
        steps, sizes = self._steps[usable][-3:], self._sizes(name)[usable][-3:]
        shares = sizes / steps**power
        is_biased = shares[-1] > max(0.9 * shares[0], _NEGLIGIBLE_BIAS) and sizes.min() > 30 * floor
        return (shares[-1], steps[-1]) if is_biased else None

    def _condition(self, name: str, standard: Standard, excess: float) -> Reading:
        sizes = self._sizes(name)
        clear = np.append(sizes > max(_ROUNDING, 10 * self.floor), False).argmin()
        steps, sizes = self._steps[:clear][-4:], sizes[:clear][-4:]
        if len(steps) < 3:
            return Reading(Missing(Cause.ROUNDING) if self.floor else order_within(math.inf))
        slope, slopes = _slopes(steps[-3::2], sizes[-3::2])[0], _slopes(steps, sizes)
        below, above = self._margins(standard, float(np.ptp(slopes)), steps[-1])
        # A high order meets rounding while its slope still rises, by a bias in proportion to dt.
        onward = slopes[-1] + (slopes[-1] - slopes[-2]) / ((steps[-3] / steps[-1]) ** 0.5 - 1)
        most = max(*slopes, onward) + _BIAS * steps[-1] + above if len(steps) > 3 else math.inf
        doubts = [Doubt(Cause.ROUNDING if self.floor else Cause.NEAR, high=most - excess)]
        doubts += [Doubt(Cause.ROUNDING)] * bool(sizes[-1] < _NEGLIGIBLE * steps[-1] ** slope)
        order = slope - excess
        what, power = name if self._probe.recipe.is_sde else "error", round(2 * slope) / 2
        found = Reading(
            Order(order, order - below, order + above, tuple(doubts)),
            f"The {what} of one step falls as dt^{slope:.2f}, where that order needs "
            f"dt^{standard.claim + excess:g}.",
            Term(sizes[-1] / steps[-1] ** power, power, power - excess),
        )
        is_refuting = standard.decide_order([found])[0].status == "refuted"
        return (is_refuting and self._excuse(name, steps[-1], order)) or found

    def _margins(self, standard: Standard, wavering: float, h: float) -> tuple[float, float]:
        """How far an order may be below and above a slope that wavers so much on steps down to h.

        A claim that is near the next lower order gets no more than half of the distance.
        """
        is_sde, noise = self._probe.recipe.is_sde, 3 * wavering + _EXACT
        most = _RAISED_MARGIN if is_sde else _ODE_MARGIN
        margin = most if self.floor else _MARGIN
        if not is_sde:
            margin = min(margin + 3 * (wavering + _BIAS * h), most)
        distance = standard.claim - standard.rival
        above = max(min(margin, distance / 2), margin + distance - standard.spacing)
        return min(max(noise, min(above, distance / 2)), standard.spacing - margin), above

    def _excuse(self, name: str, h: float, order: float) -> Reading | None:
        """Why Milstein's theorems do not apply to a failure, which then shows nothing."""
        size = self._sizes(name)[self._steps == h][0]
        noise = max(self.floor, _ROUNDING, _KINK * size)
        if name not in _PATHWISE and _roughness(self._probe, self.t, h) > noise:
            return Reading(Missing(Cause.KINK))
        return Reading(Missing(Cause.MEMORY)) if order and self._remembers(name, h, order) else None

    def _remembers(self, name: str, h: float, order: float) -> bool:
        """Whether a restart changes two half steps by a share of their error."""
        sizes = self._sizes(name) * 2**-order
        is_clear = (_REMEMBERED * sizes > max(self.floor, _ROUNDING)) & (self._steps >= h)
        return any(
            self._cubature.memory(float(self._steps[i])) > _REMEMBERED * sizes[i]
            for i in np.flatnonzero(is_clear)[-1:]
        )


def _slack(errors: dict[float, dict[str, Array]]) -> float:
    """The longest step that is lost by a loop which guards its end with a slack, or 0.

    Such a solver is close to Euler's method on short steps, and far from it on still shorter ones.
    """
    is_lost = {
        h: np.linalg.norm(found["noise"]) > np.linalg.norm(found["move"]) / 2
        for h, found in errors.items()
        if h < 4 * LARGEST_SLACK
    }
    longest = max((h for h in is_lost if is_lost[h]), default=0.0)
    return longest if longest < LARGEST_SLACK else 0.0


def _roughness(probe: Probe, t: float, h: float) -> float:
    """A high difference of the step along a line of normals, which shows any kink."""
    line = np.linspace(-2, 2, 32)
    drawn = probe.normals(2, 2, probe.rng(8))
    given = {kind: pair[..., :1] / 10 + pair[..., 1:] * line for kind, pair in drawn.items()}
    moves = probe.one_and_two(t, h, np.repeat(probe.x0, len(line), axis=1), given)
    return float(np.abs(np.diff(moves, 9)).max() / 2**9)


def _slopes(steps: Array, sizes: Array) -> Array:
    return np.diff(np.log(sizes)) / np.diff(np.log(steps))
