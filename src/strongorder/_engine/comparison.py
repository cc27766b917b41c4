"""Compares a method with its target, or with itself on the next mesh, on one batch of paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._jit.sampling.streams import Stream
from .._order.estimate.kinds import ErrorKind, Measure
from .._order.estimate.summary import GROUPS, OF_THE_NOISE, OF_THE_SQUARE, Breakdown, Summary
from .._order.study.source import Plan
from .._problems.noises.sampler import lanes_for
from .._support import validate
from .._support.caching import cached_property
from ..arrays import LANES, Array, Indices
from . import controls, faults
from .batch_runner import BatchRunner, BatchSolutions, SolverSet
from .setup import Setup

#: For this many first samples of a table, the reference is also solved on a coarser mesh, to
#: measure its own error.
_CHECKED_SAMPLES = 8
#: The size of state from which batches are small.
LARGE = 16
#: A finer mesh of a table is compared at this many evenly spaced times.
_TABLE_TIMES, _CHOSEN_TIMES = 2**15, 2**11
#: The error of a single path can have a narrow peak. Ladders that saw it at only a few times would
#: disagree, so it is compared at this many.
_ONE_PATH_TIMES = 2**12
#: The parts of an error are averaged over about this many times.
_PART_TIMES = 2**9


@dataclass(frozen=True)
class Metric:
    kind: ErrorKind
    moment: float
    #: For each mesh, the norm of a difference, or the function whose mean a weak error compares.
    measures: Sequence[Measure]
    #: That mean, if it is known. It then stands in for the target.
    exact_mean: float | None = None


class Comparison:
    """A plan made ready to run. Threads share it, and a batch depends only on its arguments."""

    def __init__(self, setup: Setup, plan: Plan, solver_set: SolverSet, metric: Metric) -> None:
        self.setup, self.plan, self.solver_set, self.metric = setup, plan, solver_set, metric
        times = metric.kind.times
        if times > 1 and not plan.is_trial:
            times = _CHOSEN_TIMES if plan.is_chosen else _TABLE_TIMES
        elif times > 1 and plan.samples == 1:
            times = max(times, _ONE_PATH_TIMES * LARGE // max(setup.size, LARGE))
        self.solve = BatchRunner(
            setup, plan, solver_set, None if metric.kind.takes_paths else times
        )
        points = len(plan.steps) if metric.kind.takes_paths else sum(map(len, self.solve.save_at))
        validate.fits_in_memory("This suite", 24 * GROUPS * points, "Use smaller steps")
        self.lanes = solver_set.batch or lanes_for(self._path_bytes())
        if setup.size > LARGE and not solver_set.batch:
            self.lanes = min(self.lanes, _CHECKED_SAMPLES)  # small batches share out better

    def _path_bytes(self) -> int:
        plan, setup, solver_set = self.plan, self.setup, self.solver_set
        finest, width = solver_set.target or solver_set.solvers[-1], setup.sampler.width
        recorded = -(-setup.size // finest.layout.stride)
        values = len(self.solve.target_save_at) * (2 * recorded + width) + 5 * setup.size
        if solver_set.solvers[0].reads_all_noise:
            values += 2 * plan.target_steps // plan.steps[0] * width
        return 8 * values + setup.sampler.path_bytes

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        # The random streams of the table have a shorter key, so that a seed gives the paths of any
        # stored baseline.
        prefix = (2**32 + self.plan.round,) if self.plan.round else ()
        stream = Stream(seed).child(*prefix, first // self.lanes)
        drawn = self.lanes if self.solver_set.batch and first else count  # one shape throughout
        is_checked = self.plan.is_trial or self.metric.kind.is_signed or self._is_checked(first)
        try:
            with np.errstate(all="ignore"):  # a NaN is reported once, with its place
                with faults.excusing(self.plan, self.setup.mesh.duration):
                    solutions = self.solve(stream, drawn, checks_target=is_checked)
                return self._summarise(solutions, first, count, in_parts=is_checked)
        except faults.NotFinite as fault:
            sentence = fault.sentence(first)
            return Summary(first, count, fault=sentence, target_failed=fault.is_target)

    def _is_checked(self, first: int) -> bool:
        """Whether this batch measures the error of the reference.

        A small batch measures it badly, so a long run repeats the measurement until a full batch of
        paths has taken part.
        """
        repeats, place = divmod(first, GROUPS)
        return place < _CHECKED_SAMPLES and repeats * max(self.lanes, _CHECKED_SAMPLES) < LANES

    def _summarise(
        self, solutions: BatchSolutions, first: int, count: int, *, in_parts: bool
    ) -> Summary:
        kind, measures, moment = self.metric.kind, self.metric.measures, self.metric.moment
        if any(len(integration.record) == 1 for integration in solutions.integrations):
            kind = kind.at_the_end()
        for integration in solutions.integrations:
            if kind.times == 1 and not kind.takes_paths:
                integration.save_at = integration.save_at[-2:]
                integration.record = integration.record[-1:]
            integration.record = integration.record[:, :, :count]
        rounding, rows = self._rounding(solutions), len(self.plan.rows)
        failures = self._set_aside_failures(solutions, kind)
        ours, theirs, movement = self._observed(solutions, kind)
        if failures:
            theirs = [np.where(*each) for each in zip(failures, ours, theirs, strict=True)]
            movement = np.where(failures[-1], 0.0, movement)
        errors, parts = [], []
        for i in range(rows):
            errors.append(kind.error(measures[i], difference := ours[i] - theirs[i]))
            if in_parts and not kind.is_signed:
                parts.append(self._parts(kind, i, difference, errors[i]))
        solution = ours[-1] if self.metric.exact_mean is not None else theirs[-1]
        solution = solution[:: -(-len(solution) // 64)].copy()
        sizes = np.abs(kind.error(measures[rows - 1], solution))
        size = float(np.where(sizes < np.inf, sizes, 0.0).sum(axis=1).max() / sizes.shape[1])
        moved = kind.error(measures[rows - 1], movement)
        if kind.is_signed:
            self._steady(errors, moved, solutions)

        summary = Summary.of([kind.over_time(each) for each in errors], moment, first)
        summary.kind, summary.size, summary.rounding = kind.name, size, rounding
        summary.seconds = np.array([each.seconds for each in solutions.meshes[:rows]])
        summary.steps_taken = count * np.array(
            [each.steps_taken for each in solutions.meshes[:rows]]
        )
        summary.read = frozenset(solutions.read)
        summary.finite = count * (1 - failures[-1].mean()) if failures else count
        summary.raised = {
            self.plan.steps[i]: faults.described(error) for i, error in solutions.raised.items()
        }
        for i in range(rows):
            at_fault = i + 1 if not solutions.target and np.isfinite(ours[i]).all() else i
            integration, raised = solutions.meshes[at_fault], solutions.raised.get(at_fault)
            if failure := faults.in_errors(
                errors[i], moment, solutions.meshes[i], integration, raised
            ):
                summary.failures[i] = failure.sentence(first)
        if solutions.check and not kind.is_signed:
            change = kind.error(measures[-1], ours[-1] - theirs[-1] + movement) - errors[-1]
            ratios = (np.array([moved, change]).sum(axis=1) / errors[-1].sum(axis=0)).T
            finite = ratios[np.isfinite(ratios).all(axis=1)]
            summary.target_checks = tuple(map(tuple, finite[:GROUPS]))
        if kind.is_signed:
            pairs = [*zip(ours, theirs, strict=True), (theirs[-1], theirs[-1] - movement)]
            squares = [(one * one - other * other)[0] for one, other in pairs]
            signed = np.concatenate(
                [np.stack(each, axis=1) for each in ([*errors, moved], squares)]
            )
            sizes = np.array([size, size * size])  # a power of a float would raise on overflow
            summary.breakdown = Breakdown.of(("", OF_THE_SQUARE), signed, 1, sizes)
        elif in_parts:
            parts.append(self._parts(kind, rows - 1, movement, moved))
            summary.breakdown = self._breakdown(np.stack(parts, axis=1), solution, size)
        return summary

    def _set_aside_failures(
        self, solutions: BatchSolutions, kind: ErrorKind
    ) -> list[NDArray[np.bool_]]:
        """For each mesh, where the reference has failed, shape ``(times, 1, paths)``.

        The list is empty if it never has. The failed states are replaced by a valid one, so that
        the user's norm or test function can be called.
        """
        records = [each.record for each in solutions.references]
        if not self.solve.skips_failures or all(np.isfinite(each.sum()) for each in records):
            return []
        failed = [(~np.isfinite(each)).sum(axis=1, keepdims=True) > 0 for each in records]
        for reference, where in zip(solutions.references, failed, strict=True):
            valid = self.setup.example.state[:: reference.stride, :1]
            reference.record = np.where(where, valid, reference.record)
        if not kind.compares_states:
            failed = [each.sum(axis=0, keepdims=True) > 0 for each in failed]
        fine, coarse = failed
        *others, finest = (fine[rows] if len(fine) > 1 else fine for rows in self.solve.rows)
        return [*others, finest | coarse]

    def _observed(
        self, solutions: BatchSolutions, kind: ErrorKind
    ) -> tuple[list[Array], list[Array], Array]:
        """Return each row's values, those that they are compared with, and the reference's own
        change.
        """
        measures, grids, solve = self.metric.measures, self.solver_set.grids, self.solve
        seen = [
            kind.observe(m, each.record) for m, each in zip(measures, solutions.meshes, strict=True)
        ]
        if (target := solutions.target) is None:
            finer = [
                _thinned(seen[i + 1], rows, grids[i] // grids[i + 1])
                for i, rows in enumerate(solve.rows)
            ]
            return seen[:-1], finer, np.zeros_like(seen[-2])
        if self.metric.exact_mean is None:
            reference = kind.observe(measures[-1], target.record)
        else:
            reference = np.full_like(seen[-1], self.metric.exact_mean)
        if not kind.compares_states:
            faults.check_phi(reference[:, 0])
        skips = [grid // target.stride for grid in grids]
        theirs = [_thinned(reference, *each) for each in zip(solve.rows, skips, strict=True)]
        if solutions.check is None:
            return seen, theirs, np.zeros_like(seen[-1])
        coarser = kind.observe(measures[-1], solutions.check.record)[:, :: skips[-1]]
        return seen, theirs, theirs[-1] - coarser

    def _steady(self, errors: list[Array], moved: Array, solutions: BatchSolutions) -> None:
        """Remove from signed errors the bias of the reference, and the noise that control variates
        explain.
        """
        for each in errors if solutions.check else ():
            each -= moved / (self.solve.coarsening - 1)  # Richardson's extrapolation, for order 1
        batch, count = solutions.batch, errors[0].shape[1]
        is_coupled = self.solver_set.solvers[0].step_loop or solutions.read & {"y", "dW"}
        shape = self.setup.equation.wiener_shape
        has_few_wieners = shape is not None and math.prod(shape) <= controls.MOST_PROCESSES
        is_even = self.setup.mesh.points is None
        if batch and is_even and is_coupled and has_few_wieners and count >= controls.FITTED_PATHS:
            wieners = [batch.values(n)[:, :, :count] for n in self.plan.steps]
            controls.take_out([each[0] for each in errors], wieners, self.setup.mesh.duration)

    def _parts(self, kind: ErrorKind, mesh: int, difference: Array, norms: Array) -> Array:
        """Each path's error in the parts that a breakdown names, shape ``(parts, paths)``."""
        some = slice(None, None, max((len(norms) - 1) // _PART_TIMES, 1))
        weights = _time_weights(self.solve.save_at[mesh][-len(norms) :][some])

        def over_time(errors: Array) -> Array:
            reduced = kind.over_time(errors)
            return reduced[0] if len(reduced) == 1 else np.einsum("t,tp->p", weights, errors[some])

        parts = [over_time(norms), norms[-1]]
        if len(weighed := self._weighed_components):
            moduli = self.setup.space.moduli(difference[some])
            parts += list(np.einsum("t,tcp->cp", weights, moduli)[weighed])
        if self._has_a_part_of_the_noise:
            count = difference.shape[2]
            others = difference[:, :, (np.arange(count) ^ 1) % count]
            parts.append(
                over_time(kind.error(self.metric.measures[mesh], (difference - others) / 2))
            )
        return np.array(parts)

    @cached_property
    def _has_a_part_of_the_noise(self) -> bool:
        """Short steps show more of an SDE with a small noise."""
        equation, is_ladder = (
            self.setup.equation,
            self.plan.is_trial and not self.solve.skips_failures,
        )
        is_random_ode = equation.wiener_shape is None and equation.is_random is not False
        return is_ladder and is_random_ode and self.metric.kind.compares_states

    def _breakdown(self, parts: Array, solution: Array, size: float) -> Breakdown:
        weighed, space = self._weighed_components, self.setup.space
        sizes = {"": size, "at the last time": size}
        if len(weighed):
            names, largest = space.names(), space.moduli(solution).mean(axis=2).max(axis=0)
            sizes |= {f"of {names[i]}": largest[i] for i in weighed}
        if self._has_a_part_of_the_noise:
            sizes[OF_THE_NOISE] = size
        return Breakdown.of(tuple(sizes), parts, self.metric.moment, np.array([*sizes.values()]))

    @cached_property
    def _weighed_components(self) -> Indices:
        """The components whose errors are followed one by one.

        Those that the norm ignores are no part of the claim, and neither are the points of a PDE's
        grid.
        """
        space, norm, weighed = self.setup.space, self.metric.measures[-1], []
        has_components = space.entries > 1 and not self.solver_set.has_strides
        has_components &= self.metric.kind.compares_states
        for first in range(0, space.entries if has_components else 0, LANES):
            units = np.eye(min(LANES, space.entries - first), space.entries, first)
            flat = space.flat(units.reshape(-1, *space.shape))
            weighed += list(first + np.flatnonzero(norm(flat[:, :, None])[:, 0] > 0))
        return np.array(weighed, np.int64)

    def _rounding(self, solutions: BatchSolutions) -> Array:
        """Rounding can add up over every step of the longer of the two computations."""
        levels = np.array([rounding_of(each.record, each.noise_steps) for each in solutions.meshes])
        if (target := solutions.target) is None:
            return levels[1:]
        if self.metric.exact_mean is not None:
            return levels
        steps = target.mesh.steps if self.solver_set.checker else 16
        return np.maximum(levels, rounding_of(target.record, steps))


def _thinned(record: Array, rows: Indices, skip: int) -> Array:
    """A finer record at the times and on the grid of a coarser one."""
    if len(record) == 1:
        return record[:, ::skip]
    is_nested = (rows[1:] - rows[:-1] == rows[1]).all()  # then a view saves a copy
    return record[:: rows[1], ::skip] if is_nested else record[rows, ::skip]


def _time_weights(indices: Indices) -> Array:
    """The weights of the trapezoid rule, whose own error is too small to bend a slope."""
    if len(indices) == 1:
        return np.ones(1)
    gaps = np.diff(indices) / (indices[-1] - indices[0])
    return (np.append(gaps, 0) + np.append(0, gaps)) / 2


def rounding_of(record: Array, steps: int) -> float:
    """Bound the relative rounding error.

    In float64 this is the worst case. In float32 the worst case would rule out every mesh, so it is
    the typical case there.
    """
    last = record[-2:, :, :LANES]
    is_single = float(np.float32(one := last.item(-1))) == one  # which mostly spares the next test
    is_single = is_single and (last == last.astype(np.float32)).all()
    if is_single and (last != last.astype(np.float16)).any():
        return float(np.finfo(np.float32).eps) * 2 * math.sqrt(steps)
    return rounding_in_doubles(steps)


def rounding_in_doubles(steps: int) -> float:
    return math.ulp(1.0) * max(steps / 4, 16)
