"""The source of a study that refines a count of the user's, such as of modes or of particles."""

import contextlib
import copy
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._jit.sampling.streams import Stream
from .._order.estimate.evidence import Reference
from .._order.estimate.kinds import KINDS
from .._order.estimate.levels import Counts, Levels
from .._order.estimate.short_steps import ShortSteps
from .._order.estimate.summary import Breakdown, Summary
from .._order.study.source import Family, Plan, Unsolvable
from .._problems.mesh import Mesh
from .._problems.noises.noise import Noise, sampler_of
from .._support import validate
from .._support.space import Numbers, Space
from ..arrays import Array, describe
from . import faults, norms
from .calling.at_a_level import Solve
from .comparison import rounding_in_doubles, rounding_of
from .probing import Cost, cost_of

# A run tries levels up to this many times the user's highest. Compiled code gets the shorter reach,
# since its cost cannot be counted, and may grow as any power of the level.
_REACH, _BLIND_REACH = 64, 8
# A loop that we have compiled gets its look at that reach or at this level, where a sum over its
# whole past is still quick. A doubt that more samples cannot settle may take it this much further.
_COMPILED_LEVEL, _BEYOND_THE_LOOK = 4096, 4
# The cost of a call is counted on further levels until it has this much work.
_CHEAP_CALL = 2e6
# A sample is a call in Python, so a batch is small, and so is the first ladder of a weak error.
_LANES, _WEAK_PATHS = 8, 128
# The work of the engine's own Python around a call, and the least for each unit of the level.
_CALL, _UNIT = 50_000, 20
# A result may be small beside the terms that it is computed from. So an error counts as large only
# beside this many times the result.
_HEADROOM = 8


@dataclass(frozen=True)
class Subject:
    """What a refinement compares."""

    solve: Callable[..., object]
    levels: tuple[int, ...]
    against: str
    noise: Noise | None
    t_span: tuple[float, float]
    exact: Numbers | None
    weak: Callable[..., float] | None
    norm: norms.Norm
    moment: float
    #: Whether it may be called on higher levels.
    looks: bool


class Refiner:
    duration, stiffness, initial_size, built_in_order = 1.0, 0.0, 0.0, 1.0
    is_diffusion = takes_batches = has_equation = False
    other_references: tuple[Reference, ...] = ()
    noise_refinement, target_refinements = 1, (2, 1)

    def __init__(self, subject: Subject) -> None:
        self.subject, self.moment, levels = subject, subject.moment, subject.levels
        self.has_exact_target = subject.exact is not None
        self.reference: Reference = "given" if self.has_exact_target else "itself"
        self._solve = Solve(subject.solve, subject.t_span)
        self._first = self._solve(levels[0], Stream(0), self._paths(levels[0], Stream(0), 1)[0])
        self._check_first()
        self.space = Space(self._first.shape, np.iscomplexobj(self._first))
        self.norm = norms.prepare(subject.norm, self.space)
        self._costs = self._costs_once_compiled()
        *_, lower, top = self._costs.values()
        self.holds_the_gil = top.is_mostly_python
        look = reach = _REACH if top.work > lower.work else _BLIND_REACH
        if top.arrays is not None:
            look = min(reach, max(_BLIND_REACH, _COMPILED_LEVEL // levels[-1]))
            reach = min(reach, _BEYOND_THE_LOOK * look)
        self.kind = copy.copy(KINDS["weak" if subject.weak else "strong"])
        paths = min(self.kind.effort.paths, _WEAK_PATHS)
        self.kind.effort = replace(self.kind.effort, paths=paths, steps=levels[-1], reach=look)
        highest = levels[-1] * reach * (1 if self.has_exact_target else 2)
        self.family: Family | None = Family(2, levels[0], highest, is_tied=True)
        self.least_size = 0.0 if subject.weak else self._least_size()

    def __reduce__(self) -> tuple[type["Refiner"], tuple[Subject]]:
        return Refiner, (self.subject,)

    def _check_first(self) -> None:
        subject, n, first = self.subject, self.subject.levels[0], self._first
        again = self._solve(n, Stream(0), self._paths(n, Stream(0), 1)[0])
        if not np.array_equal(first, again, equal_nan=True):
            raise ValueError(
                f"solve gave two results for {self._name(n)}, so its levels do not share their "
                "randomness. Give it a parameter rng, and draw every random number from that."
            )
        exact = subject.exact
        if exact is not None and exact.shape not in ((), () if subject.weak else first.shape):
            wanted = "the mean of weak, a number" if subject.weak else describe(first.shape)
            raise ValueError(f"exact must be {wanted}, but it is {describe(exact.shape)}.")

    def _least_size(self) -> float:
        """A result that tends to 0 is its own error, and shows no size of a solution.

        Its size on the user's highest level stands in for that. It counts as at least 1, since it
        may be a difference of such numbers and have their rounding.
        """
        exact, levels = self.subject.exact, self.subject.levels
        if exact is not None and exact.any():
            return 0.0
        count = _LANES if self._solve.takes_randomness else 1
        values = self.values([levels[0], *levels[-2:]], Stream(0), count)
        lowest, lower, top = (values[n] for n in (levels[0], *levels[-2:]))
        with np.errstate(all="ignore"):
            first, last, change = (float(self.norm(x).mean()) for x in (lowest, top, top - lower))
        is_falling = 2 * last < first < math.inf and last < _HEADROOM * change
        return max(1.0, last) if exact is not None or is_falling else 0.0

    def _name(self, n: int) -> str:
        return self._levels.name(n)

    @property
    def _levels(self) -> Levels:
        return Levels() if self.subject.against == "time step" else Counts(self.subject.against)

    def rows(self, plan: Plan, summary: Summary) -> tuple[Array, Levels]:
        first, last = self.subject.t_span
        length = abs(last - first) if self.subject.against == "time step" else 1.0
        return length / np.array(plan.rows), self._levels

    def _paths(self, steps: int, stream: Stream, lanes: int) -> list[Array | None]:
        """Those of the noise, each with time on the first axis."""
        if self.subject.noise is None:
            return [None] * lanes
        mesh = Mesh(*self.subject.t_span, steps)
        validate.fits_in_memory("One batch of the noise", 32 * lanes * steps, "Use lower levels")
        sampler = sampler_of(self.subject.noise, mesh)
        return list(sampler.own_axes(sampler.whole(mesh, stream.child(0), lanes)).T)

    def observed(self, n: int, stream: Stream, path: Array | None) -> Array:
        """The result as a flat vector, or the value of ``weak``."""
        value = self._solve(n, stream, path)
        if self.subject.weak:
            mean = validate.real_array("The value of weak", self.subject.weak(value[()]))
            if mean.size != 1:
                raise ValueError(f"weak must return one number, got {describe(mean.shape)}.")
            return mean.ravel()
        if value.shape != self._first.shape:
            raise ValueError(
                f"solve must return the same shape on every level, but it returned "
                f"{describe(self._first.shape)} for {self._name(self.subject.levels[0])} and "
                f"{describe(value.shape)} for {self._name(n)}. Return values at fixed points, or "
                "pad the coefficients with zeros to one length."
            )
        if np.iscomplexobj(value) and not self.space.is_complex:
            raise ValueError("solve returned real numbers, and then complex ones. Keep to one.")
        return self.space.flat(value)

    def solved(self, plan: Plan) -> list[int]:
        """The levels that a plan needs."""
        doubles = () if self.has_exact_target else (2 * n for n in plan.rows)
        return sorted({*plan.rows, *doubles})

    def values(self, levels: list[int], stream: Stream, count: int) -> dict[int, Array]:
        """By level, those of a batch of samples, shape ``(1, size, count)``."""
        paths = list(enumerate(self._paths(math.lcm(*levels), stream, count)))
        return {
            n: np.array([self.observed(n, stream.child(1, i), y) for i, y in paths]).T[None]
            for n in levels
        }

    def job(self, plan: Plan) -> "_Job":
        return _Job(self, plan)

    def _costs_once_compiled(self) -> dict[int, Cost]:
        """Those of the two highest levels of the user's, and of higher ones while they are cheap.

        Small arrays leave no trace, so a low level can hide a cost that grows as its square.
        """
        levels, paths, costs = self.subject.levels, dict[int, Array | None](), dict[int, Cost]()

        def measure(n: int) -> None:
            path = self._paths(n, Stream(0), 1)[0]
            costs[n], paths[n] = cost_of(functools.partial(self.observed, n, Stream(0), path)), path

        measure(levels[-2])
        measure(top := levels[-1])
        grows = costs[top].lines > costs[levels[-2]].lines
        highest = top * _BLIND_REACH if grows and self.subject.looks else top
        with contextlib.suppress(Exception):  # the search will meet it, if it goes there
            while top < highest and costs[top].work < _CHEAP_CALL:
                measure(2 * top)
                top *= 2
        # A single sample would not repay the compiler.
        if grows and costs[top].is_mostly_python and self._solve.takes_randomness:
            paths |= {n: self._paths(n, Stream(0), 1)[0] for n in levels[:-2]}
            if arrays := self._solve.compile(paths):
                return {n: cost.compiled(arrays[n]) for n, cost in costs.items()}
        return costs

    def work(self, plan: Plan, paths: int) -> float:
        """It follows the power law through the two highest levels whose cost is known."""
        *_, lower, top = self._costs
        highest = max(self._costs[top].work, _UNIT * top)
        growth = math.log(highest / max(self._costs[lower].work, _UNIT * lower), top / lower)
        powers = max(round(2 * growth) / 2, 0), max(round(2 * growth) / 2, 1)
        return paths * sum(
            _CALL + highest * (n / top) ** powers[n > top] for n in self.solved(plan)
        )

    def short_steps(self, seed: int) -> ShortSteps:
        return ShortSteps()

    def can_telescope(self, most_paths: int) -> bool:
        return False

    def trials(self) -> dict[str, Array]:
        return {"solve": self.values([self.subject.levels[0]], Stream(0), 1).popitem()[1]}

    def is_deterministic(self, seed: int) -> bool:
        if not self._solve.takes_randomness:
            return True
        values = self.values([self.subject.levels[-1]], Stream(seed), _LANES).popitem()[1]
        return bool((values == values[..., :1]).all())

    def spread(self, seed: int) -> float:
        """How far apart the results of two samples are, on the highest level of the user's."""
        values = self.values([self.subject.levels[-1]], Stream(seed), 2 * _LANES).popitem()[1]
        return float(self.norm(np.diff(values, axis=2)).mean())


class _Job:
    lanes = _LANES

    def __init__(self, source: Refiner, plan: Plan) -> None:
        self._source, self._plan = source, plan

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        source, plan, subject = self._source, self._plan, self._source.subject
        levels, stream = source.solved(plan), Stream(seed).child(2**32 + plan.round, first)
        try:
            values = source.values(levels, stream, count)
        except Exception as error:
            # A function need not work beyond the levels that it was written for.
            if plan.rows[-1] > subject.levels[-1]:
                raise Unsolvable(faults.described(error)) from error
            raise
        if subject.exact is None:
            limits = {n: values[2 * n] for n in plan.rows}
        else:
            exact = subject.exact.reshape(1) if subject.weak else self._flat(subject.exact)
            limits = dict.fromkeys(plan.rows, exact[None, :, None])
        with np.errstate(all="ignore"):
            errors = [source.kind.error(source.norm, values[n] - limits[n]) for n in plan.rows]
            sizes = np.abs([source.kind.error(source.norm, each) for each in values.values()])
            own = float(np.where(sizes < np.inf, sizes, 0).mean(axis=2)[-1, 0])
            size = _HEADROOM * max(own, source.least_size)
            summary = Summary.of(errors, subject.moment, first)
            parts = np.concatenate(errors)[None]
            summary.breakdown = Breakdown.of(("",), parts, subject.moment, np.array([size]))
        summary.kind, summary.size, summary.finite = source.kind.name, size, count
        # A difference of doubles that nearly cancel has as few digits as single precision has.
        rounding = [
            max(own * rounding_of(values[n], 2 * n), source.least_size * rounding_in_doubles(2 * n))
            for n in plan.rows
        ]
        summary.rounding = np.array(rounding) / (size or 1)
        for row in np.flatnonzero(~np.isfinite(parts[0]).all(axis=1)).tolist():
            summary.failures[row] = (
                f"The result of solve is NaN or overflows near {source._name(plan.rows[row])}."
            )
        return summary

    def _flat(self, exact: Numbers) -> Array:
        space = self._source.space
        return space.flat(np.broadcast_to(exact, space.shape))
