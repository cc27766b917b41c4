"""Compares a method with its target on one batch of paths."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import LANES, Array, Indices
from ..caching import cached_property
from ..estimate.evidence import Kind
from ..estimate.summary import GROUPS, Breakdown, Summary
from ..noises.sampler import lanes_for
from ..random.streams import Stream
from ..study.source import Plan
from . import controls, faults
from .integration import Integration
from .runner import BatchRunner, BatchSolutions, SolverSet
from .setup import Setup

#: The batches that hold this many first samples also run the target on a coarser mesh.
_CHECKED_SAMPLES = 8
#: The size of state from which batches are small.
LARGE = 16
#: A finer mesh is compared at this many evenly spaced times.
_TABLE_TIMES, _CHOSEN_TIMES, _TRIAL_TIMES = 2**15, 2**11, 2**9

#: From states or differences ``(times, size, lanes)`` to numbers ``(times, lanes)``.
Measure = Callable[[Array], Array]


@dataclass(frozen=True)
class Metric:
    kind: Kind
    moment: float
    #: One for each mesh.
    norms: Sequence[Measure]
    #: The function whose mean a weak error compares.
    phi: Measure | None = None
    #: That mean, if it is known. It then stands in for the target.
    exact_mean: float | None = None


class Comparison:
    """A plan made ready to run. Threads share it, and a batch depends only on its arguments."""

    def __init__(self, setup: Setup, plan: Plan, solver_set: SolverSet, metric: Metric) -> None:
        self.setup, self.plan, self.solver_set, self.metric = setup, plan, solver_set, metric
        self.norm = metric.norms[-1]
        self.kind = metric.kind
        times = _TRIAL_TIMES if plan.is_trial else _CHOSEN_TIMES if plan.is_chosen else _TABLE_TIMES
        self.solve = BatchRunner(
            setup, plan, solver_set, 1 if self.kind in ("final", "weak") else times
        )
        points = sum(map(len, self.solve.save_at))
        checks.fits_in_memory("This suite", 24 * GROUPS * points, "Use smaller steps")
        self.lanes = solver_set.batch or lanes_for(self._path_bytes())
        if setup.size > LARGE and not solver_set.batch:
            self.lanes = min(self.lanes, _CHECKED_SAMPLES)  # small batches share out better

    def _path_bytes(self) -> int:
        plan, setup, solver_set = self.plan, self.setup, self.solver_set
        recorded, width = -(-setup.size // solver_set.target.layout.stride), setup.sampler.width
        values = len(self.solve.target_save_at) * (2 * recorded + width) + 5 * setup.size
        if solver_set.target.step_loop is None:
            values += plan.target_steps * (width + 1)
        if solver_set.solvers[0].step_loop is None:
            values += sum(plan.steps) * width
        if solver_set.solvers[0].reads_all_noise:
            values += 2 * plan.target_steps // plan.steps[0] * width
        return 8 * values + setup.sampler.path_bytes

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        # The table's keys are one shorter, which keeps the paths that a seed has always drawn.
        prefix = (2**32 + self.plan.round,) if self.plan.round else ()
        stream = Stream(seed).child(*prefix, first // self.lanes)
        drawn = self.lanes if self.solver_set.batch and first else count  # one shape throughout
        checks_target = self._is_checked(first) or self.kind == "weak"
        try:
            with np.errstate(all="ignore"):  # a NaN is reported once, with its place
                with faults.excusing(self.plan):
                    solutions = self.solve(stream, drawn, checks_target=checks_target)
                return self._summarise(solutions, first, count)
        except faults.NotFinite as fault:
            sentence = fault.sentence(first)
            return Summary(first, count, fault=sentence, target_failed=fault.is_target)

    def _is_checked(self, first: int) -> bool:
        """Small batches give a noisy check, so a long run repeats it until it has a full one."""
        repeats, place = divmod(first, GROUPS)
        return place < _CHECKED_SAMPLES and repeats * max(self.lanes, _CHECKED_SAMPLES) < LANES

    def _summarise(self, solutions: BatchSolutions, first: int, count: int) -> Summary:
        integrations = [solutions.target, *solutions.meshes, *filter(None, [solutions.check])]
        kind = self._kind(
            has_only_ends=any(len(integration.record) == 1 for integration in integrations)
        )
        for integration in integrations:
            if kind in ("final", "weak"):
                integration.save_at, integration.record = (
                    integration.save_at[-2:],
                    integration.record[-1:],
                )
            integration.record = integration.record[:, :, :count]
        rounding = self._rounding(solutions)
        targets = [self._on_mesh(i, solutions.target.record) for i in range(len(solutions.meshes))]
        some_times = targets[-1][:: -(-len(targets[-1]) // 64)]
        if kind == "weak":
            errors, size = self._weak_errors(solutions)
        else:
            for integration, target in zip(solutions.meshes, targets, strict=True):
                integration.record -= target
            errors = [
                norm(c.record) for norm, c in zip(self.metric.norms, solutions.meshes, strict=True)
            ]
            size = float(self.norm(some_times.copy()).mean(axis=1).max())
        peaks = (
            [each.max(axis=0, keepdims=True) for each in errors] if kind == "pathwise" else errors
        )
        summary = Summary.of(peaks, self.metric.moment, first)
        summary.kind, summary.size, summary.rounding = kind, size, rounding
        summary.seconds = np.array([integration.seconds for integration in solutions.meshes])
        summary.steps_taken = count * np.array(
            [integration.steps_taken for integration in solutions.meshes]
        )
        summary.read = frozenset(solutions.read)
        for i, integration in enumerate(solutions.meshes):
            if failure := faults.in_errors(
                errors[i], self.metric.moment, integration, solutions.raised.get(i)
            ):
                summary.failures[i] = failure.sentence(first)
        movement = np.zeros_like(some_times)
        if solutions.check and kind != "weak":
            skip = self.solver_set.grids[-1] // solutions.target.stride
            movement = solutions.check.record[:, ::skip] - targets[-1]
            change = self.norm(solutions.meshes[-1].record - movement) - errors[-1]
            ratios = (
                np.array([self.norm(movement), change]).sum(axis=1) / errors[-1].sum(axis=0)
            ).T
            summary.target_checks = tuple(
                map(tuple, ratios[np.isfinite(ratios).all(axis=1)][:GROUPS])
            )
        if self.plan.in_parts and kind != "weak":
            summary.breakdown = self._breakdown(
                solutions.meshes, errors, some_times, movement, size
            )
        return summary

    def _kind(self, *, has_only_ends: bool) -> Kind:
        if has_only_ends and self.kind == "pathwise":
            raise ValueError(
                "error='pathwise' needs whole paths, but a solver returned only final states. "
                "Return the shape (samples, n + 1, ...), or use error='final'."
            )
        return "final" if has_only_ends and self.kind == "strong" else self.kind

    def _weak_errors(self, solutions: BatchSolutions) -> tuple[list[Array], float]:
        phi, mean = self.metric.phi or self.norm, self.metric.exact_mean
        values = [phi(integration.record) for integration in solutions.meshes]
        reference = phi(solutions.target.record) if mean is None else np.full((1, 1), mean)
        faults.check_phi(reference)
        size = float(np.abs(reference if mean is None else np.nan_to_num(values[-1])).mean())
        if (
            solutions.check
        ):  # Richardson's extrapolation removes a target's own weak error of order 1
            reference += (reference - phi(solutions.check.record)) / (self.solve.coarsening - 1)
        differences, count = [value - reference for value in values], values[0].shape[1]
        is_coupled = self.solver_set.solvers[0].step_loop or solutions.read & {"y", "dW"}
        has_one_wiener = self.setup.equation.wiener_shape in ((), (1,))
        if solutions.batch and is_coupled and has_one_wiener and count >= 2 * controls.FITTED_PATHS:
            wieners = [solutions.batch.values(n)[0, :, :count] for n in self.plan.steps]
            controls.take_out([d[0] for d in differences], wieners, self.setup.mesh.duration)
        return differences, size

    def _breakdown(
        self,
        meshes: list[Integration],
        norms: list[Array],
        solution: Array,
        movement: Array,
        size: float,
    ) -> Breakdown:
        weighed, space = self._weighed_components, self.setup.space
        names = space.names()

        def parts(difference: Array, norm: Array) -> Array:
            whole = norm.max(axis=0) if self.kind == "pathwise" else _time_mean(norm)
            if not len(weighed):
                return np.array([whole, norm[-1]])
            some_times = difference[:: max((len(difference) - 1) // _TRIAL_TIMES, 1)]
            return np.vstack([whole, norm[-1], _time_mean(space.moduli(some_times))[weighed]])

        sizes = space.moduli(solution).mean(axis=2).max(axis=0)[weighed]
        return Breakdown.of(
            ("", "at the last time", *(f"of {names[i]}" for i in weighed)),
            np.stack(
                [parts(c.record, norm) for c, norm in zip(meshes, norms, strict=True)], axis=1
            ),
            self.metric.moment,
            np.array([size, size, *sizes]),
            parts(movement, self.norm(movement)),
        )

    @cached_property
    def _weighed_components(self) -> Indices:
        """A component that the norm leaves out is no part of the claim."""
        space, weighed = self.setup.space, []
        for first in range(0, space.entries * (space.entries > 1), LANES):
            units = np.eye(min(LANES, space.entries - first), space.entries, first)
            flat = space.flat(units.reshape(-1, *space.shape))
            weighed += list(first + np.flatnonzero(self.norm(flat[:, :, None])[:, 0] > 0))
        return np.array(weighed, np.int64)

    def _rounding(self, solutions: BatchSolutions) -> Array:
        """Rounding can add up over every step of the longer of the two computations."""
        target = solutions.target
        own = _rounding_of(target, target.mesh.steps if self.solver_set.checker else 16)
        own *= self.metric.exact_mean is None
        return np.array([max(own, _rounding_of(c, c.mesh.steps)) for c in solutions.meshes])

    def _on_mesh(self, i: int, target: Array) -> Array:
        rows, skip = (
            self.solve.rows[i],
            self.solver_set.grids[i] // self.solver_set.target.layout.stride,
        )
        if len(target) == 1:
            return target[:, ::skip]
        is_nested = (np.diff(rows) == rows[1]).all()  # then a view saves a copy
        return target[:: rows[1], ::skip] if is_nested else target[rows, ::skip]


def _time_mean(values: Array) -> Array:
    """By the trapezoid rule, whose own error is too small to bend a slope."""
    if len(values) == 1:
        return values[0]
    return (values.sum(axis=0) - (values[0] + values[-1]) / 2) / (len(values) - 1)


def _rounding_of(integration: Integration, steps: int) -> float:
    """The worst case in float64. In float32 that would leave no mesh, so it is the usual case."""
    last = integration.record[-2:, :, :LANES]
    if (last == last.astype(np.float32)).all() and (last != last.astype(np.float16)).any():
        return float(np.finfo(np.float32).eps) * 2 * math.sqrt(steps)
    return math.ulp(1.0) * max(steps / 4, 16)
