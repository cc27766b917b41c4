"""The engine as a source of summaries."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import checks, laws
from ..arrays import LANES, Array, State
from ..compiler.lanes import NARROWEST
from ..equations.base import Equation, Problem, equation_of
from ..estimate import thresholds as limits
from ..estimate.evidence import Kind, Reference
from ..estimate.fit import Estimate, noting
from ..estimate.summary import Summary
from ..mesh import Mesh
from ..methods.base import BatchMethod, Method, PathMethod
from ..methods.implicit import ImplicitEuler
from ..methods.substep import AveragedHeun
from ..noises.sampler import PYTHON_STEP
from ..paths import Paths
from ..random.streams import Stream
from ..space import Numbers
from ..study.source import Plan
from . import faults, norms
from .batch import Batch
from .comparison import LARGE, Comparison, Metric
from .integration import Integration
from .probing import Lines, count_lines
from .runner import SolverSet
from .setup import Setup
from .solvers import Solver
from .whole_paths import solve_on

# The work of a step outside SIMD lanes, of one in a formula on a batch, of a line of NumPy on a
# batch, of a line with which a library starts, and of the engine's own Python around each batch.
_UNVECTORISED_STEP, _FORMULA_STEP, _LINE, _PLAIN_LINE, _BATCH = 10, 10, 400, 100, 500_000
# A batch grows with the samples while memory stays about flat. Beyond that it has as many paths
# as its kind needs: a loop in Python pays for each step, and a weak error for each fit.
_SMALL_BYTES, _WHOLE_BYTES = 2**25, 2**29
_TABLE_BATCH, _LOOP_BATCH, _WEAK_BATCH, _LARGEST_BATCH = 256, 2048, 4096, 2**14


@dataclass(frozen=True)
class Design:
    """What a suite compares, on whatever meshes."""

    problem: Problem
    method: Method
    target: Method | None
    kind: Kind
    norm: norms.Norm
    moment: float
    phi: Callable[[State], float] | None
    exact_mean: float | None
    #: One for each mesh, if the meshes are tied to spatial grids.
    strides: tuple[int, ...] | None
    #: One for each mesh, if the method chooses its own steps.
    tolerances: tuple[float, ...]
    #: A mesh on which the noise can be drawn, and a coarse one on which to count a solver's cost.
    trial_steps: int
    trial_mesh: int


def given_target(
    equation: Equation, target: Method | None, exact_mean: float | None
) -> Method | None:
    return BatchMethod(_stay) if exact_mean is not None else target or equation.exact


def _stay(paths: Paths) -> Numbers:
    """A known mean needs no target, so this costs nothing and is never read."""
    return paths.x0


def _power_of_two(most: int) -> int:
    return 1 << max(most, 1).bit_length() - 1


def reference_of(method: Method, target: Method | None) -> Reference:
    return "built-in" if target is None else "itself" if target == method else "given"


class Engine:
    def __init__(self, design: Design) -> None:
        self.design, problem = design, design.problem
        self.duration, self.moment = problem.t_span[1] - problem.t_span[0], design.moment
        self.is_weak = design.kind == "weak"
        self._given = given_target(equation_of(problem), design.target, design.exact_mean)
        self._has_formula = self._given is not design.target
        self.reference = reference_of(design.method, self._given)
        self.can_refine = design.strides is None and not design.tolerances
        self.tolerances = design.tolerances
        methods = [design.method, self._given, *[None] * (self.reference == "itself")]
        self._setup = setup = Setup(problem, design.trial_steps, methods)
        self._equation = equation = setup.equation
        self.other_references: tuple[Reference, ...] = ()
        if self._given is None and self.can_refine:
            self.other_references = ("implicit", "itself") if equation.stiff_target else ("itself",)
        self._grids = design.strides or (1,)
        if max(self._grids) > 1 and not equation.takes_strides:
            raise ValueError(
                "strides need a state that is a real vector, with no jumps and no diagonal=True. "
                "Leave strides out, and measure the order in time on one grid."
            )
        if max(self._grids) > 1 and max(self._grids) >= setup.size:
            raise ValueError(
                f"strides must be smaller than the length of x0, which is {setup.size}, "
                f"got {max(self._grids)}."
            )
        solvers = [self._target(self.reference), *self._solvers()]
        self.takes_batches = isinstance(design.method, BatchMethod)
        self.holds_the_gil = setup.uncompiled or self.takes_batches
        self._lines = functools.cache(self._count_lines)
        self.least_refinement = (
            16 if solvers[-1].reads_all_noise else 4 if solvers[-1].layout.reads_inside else 2
        )
        self.has_exact_target = self.reference == "given" and self._is_target_exact()
        self.stiffness = 0.0 if design.strides else setup.stiffness()
        self._norms = [norms.prepare(design.norm, solver.space) for solver in solvers[1:]]
        self._phi = design.phi and norms.observable(design.phi, setup.space, setup.example.state)
        self.job = functools.lru_cache(maxsize=2)(self._job)

    def __reduce__(self) -> tuple[type["Engine"], tuple[Design]]:
        return Engine, (self.design,)

    def _is_target_exact(self) -> bool:
        """A formula may hold a quadrature. Then it changes with the mesh, on one path."""
        if not self._has_formula:
            return isinstance(self._given, PathMethod)
        fine, coarse = self._trial_batch(self._target("given"), 1, (64, 16), "exact")
        return bool(np.abs(fine - coarse).max() <= 1e-12 * np.abs(fine).max())

    def _trial_batch(
        self, solver: Solver, grid: int, meshes: tuple[int, ...], name: str, paths: int = 4
    ) -> list[Array]:
        """The final states of a few paths on each of the meshes."""
        setup, found = self._setup.on_mesh(meshes[0]), []
        batch, x0 = Batch(setup, Stream(0), paths), setup.initial(Stream(0), paths)[::grid]
        for steps in meshes:
            mesh = Mesh(*setup.problem.t_span, steps)
            integration = Integration(solver, mesh, x0, np.array([0, steps]), Stream(0))
            if self.tolerances and solver.method == self.design.method:
                integration.tolerance = self.tolerances[0]
            with np.errstate(all="ignore"):
                solve_on(batch, integration, name)
            found.append(integration.record[-1])
        return found

    def default_refinement(self, finest: int) -> int:
        """How much finer than the finest of given meshes the target is."""
        if self.has_exact_target and self._has_formula:
            return self.least_refinement // 2
        if self.tolerances:
            smooth, rough, most = limits.ADAPTIVE_TARGETS
            stable = min(_power_of_two(int(8 * self.stiffness * self.duration)), most)
            return max(smooth if self._equation.is_random is False else rough, stable)
        if self.is_weak or isinstance(self._given, BatchMethod):
            return 16
        if self.reference != "built-in" or not self.can_refine:
            return 64
        # On a long mesh a sharper target costs much, and the run checks this one anyway.
        return max(min(64, 2**18 >> (finest - 1).bit_length()), 8, self.least_refinement)

    def _solvers(self) -> list[Solver]:
        return [self._setup.solver(self.design.method, grid) for grid in self._grids]

    def _target(self, reference: Reference) -> Solver:
        stiff = self._equation.stiff_target
        methods = {"itself": self.design.method, "given": self._given, "implicit": stiff}
        method = methods.get(reference) or self._equation.built_in_target()
        return self._setup.solver(method, stride=math.gcd(*self._grids))

    def _batch(self, plan: Plan) -> int | None:
        """How many whole paths are solved at once, or None if the noise can go by in blocks."""
        solvers = self._solvers()[0], self._target(plan.reference)
        takers = [solver.method for solver in solvers if isinstance(solver.method, BatchMethod)]
        equation, width = self._equation, math.prod(self._setup.noise_shape)
        is_weak_sde = self.is_weak and equation.wiener_shape is not None
        is_quicker = is_weak_sde and all(solver.in_lanes for solver in solvers)
        if not (takers or equation.has_events or is_quicker):
            return None
        values = 4 * width + 3 * width * equation.areas_each(width) + 3 * self._setup.size
        path_bytes = 8 * int(equation.most_rows(plan.target_steps)) * values
        most = _power_of_two(_WHOLE_BYTES // path_bytes)
        if not plan.samples:
            return min(_WEAK_BATCH if self.is_weak else _TABLE_BATCH, most)
        has_loop = self.takes_batches or (takers and not self._has_formula)
        least = _WEAK_BATCH if self.is_weak else _LOOP_BATCH if has_loop else _TABLE_BATCH
        most = min(max(_power_of_two(_SMALL_BYTES // path_bytes), least), most, _LARGEST_BATCH)
        return -(-plan.samples // -(-plan.samples // most))  # as few as fit, all of one size

    def _count_lines(self, solver: Solver) -> Lines:
        def solve(steps: int, paths: int) -> None:
            self._trial_batch(solver, self._grids[-1], (steps,), "solve", paths)

        return count_lines(solve, self.design.trial_mesh)

    def _job(self, plan: Plan) -> Comparison:
        with faults.excusing(plan):
            return self._comparison(plan)

    def _comparison(self, plan: Plan) -> Comparison:
        if batch := self._batch(plan):
            path_bytes = 80 * plan.target_steps * self._setup.size
            checks.fits_in_memory("One path", path_bytes, "Use fewer steps")
        repeats, solvers = len(plan.steps) // len(self._grids), self._solvers()
        target = self._target(plan.reference)
        checker: Solver | None = target
        if plan.refinement == 1 or (plan.reference == "given" and self.has_exact_target):
            checker = None
        elif solvers[0].reads_all_noise and plan.reference == "built-in":
            # The method sees all the noise that the target does, so the check must too.
            checker = self._setup.solver(AveragedHeun(), stride=target.layout.stride)
        name = "exact" if self._has_formula and plan.reference == "given" else "solve"
        solver_set = SolverSet(
            solvers * repeats,
            self._grids * repeats,
            target,
            checker,
            name,
            batch,
            name == "exact" and self.has_exact_target,
            self.tolerances,
        )
        metric = Metric(
            self.design.kind, self.moment, self._norms * repeats, self._phi, self.design.exact_mean
        )
        return Comparison(self._setup.on_mesh(plan.target_steps), plan, solver_set, metric)

    def work(self, plan: Plan, paths: int) -> float:
        setup, solver, batch = self._setup, self._solvers()[-1], self._batch(plan)
        batches, lanes = -(-paths // (batch or LANES)), max(paths, NARROWEST)

        def per_step(solver: Solver) -> float:
            if self._has_formula and solver.method is self._given:
                is_needless = self.is_weak and self.has_exact_target
                return _FORMULA_STEP * setup.size * paths * (not is_needless)
            if isinstance(solver.method, BatchMethod):
                lines = self._lines(solver)
                numbers = (_FORMULA_STEP * setup.size + lines.per_batch) * paths
                return _LINE * (lines.per_batch * batches + lines.per_path * paths) + numbers
            if solver.step_loop is None or not solver.is_compiled:
                return (PYTHON_STEP + setup.size) * paths
            calls = max(solver.step_loop.evaluations(1) / 2, 1)
            own = calls * (setup.size + _UNVECTORISED_STEP * (not solver.in_lanes))
            extra = self._equation.extra_work(solver.method)
            return (own + extra) * (lanes if solver.in_lanes else paths)

        target, start = self._target(plan.reference), Lines(0, 0)
        if self.takes_batches:
            start = self._lines(solver)
        per_target_step = lanes * setup.sampler.work + per_step(target) * (
            2 if target.step_loop else 1
        )
        steps = sum(n * solver.substeps(plan.target_steps // n) for n in plan.steps)
        return (
            self._equation.most_rows(plan.target_steps) * per_target_step
            + steps * (paths + per_step(solver))
            + (_BATCH + len(plan.steps) * _PLAIN_LINE * start.per_call) * batches
            + len(plan.steps) * _PLAIN_LINE * start.per_start * paths
        )

    def annotated(self, table: Estimate, plan: Plan, summary: Summary) -> Estimate:
        solver, steps = self._solvers()[-1], plan.steps
        evaluations = None
        if solver.step_loop:
            counts = (
                solver.step_loop.evaluations(solver.substeps(plan.target_steps // n)) for n in steps
            )
            evaluations = np.array(steps) * np.fromiter(counts, float)
        advice = None
        if summary.read and not table.evidence.deterministic and self.design.exact_mean is None:
            advice = self._equation.advice(summary.read, None if self.is_weak else table.order)
        if solver.step_loop and not isinstance(solver.method, ImplicitEuler):
            advice = faults.stiffness_advice(self.stiffness, self.duration, steps[0])
        seconds = None if summary.fault else summary.seconds / summary.count
        return noting(
            table,
            evaluations=evaluations,
            seconds=seconds,
            advice=advice,
            exact_mean=self.design.exact_mean,
            stiffness=0.0 if self.tolerances else self.stiffness,
        )

    def trials(self) -> dict[str, Array]:
        x0, noise, times = self._setup.example
        found = {"x0": x0, "the noise": noise[:64, :: max(len(times) // 16, 1)]}
        solvers = {"method": self._solvers()[-1], "target": self._target(self.reference)}
        for name, solver in solvers.items():
            grid = self._grids[-1] if name == "method" else 1
            with contextlib.suppress(Exception):  # a solver of whole paths may refuse this mesh
                found[f"a step of the {name} on f"] = (
                    solver.step_loop.trial()
                    if solver.step_loop
                    else self._trial_batch(solver, grid, (16,), "solve")[0]
                )
        ramp = np.arange(1.0, len(x0[:: self._grids[-1]]) + 1)[None, :, None]
        found["weak" if self._phi else "the norm"] = (
            self._phi(x0[None]) if self._phi else self._norms[-1](ramp)
        )
        return found

    def is_deterministic(self, seed: int) -> bool:
        """Whether as many paths as a first round has give one solution."""
        if self.design.strides or not laws.is_constant(self.design.problem.x0):
            return False
        if self._equation.is_random is not None:
            return not self._equation.is_random
        is_quick = not self._setup.uncompiled and self._setup.size <= LARGE
        setup = self._setup.on_mesh(256)
        if is_quick:
            setup = self._setup if self.design.trial_steps <= 4096 else self._setup.on_mesh(4096)
        solver = self._solvers()[0] if self._solvers()[0].step_loop else self._target("built-in")
        save_at, first = np.unique(np.linspace(0, setup.mesh.steps, 65).astype(np.int64)), None
        for batch, lanes in enumerate([2, *[LANES] * (8 if is_quick else 2)]):
            stream = Stream(seed).child(2**32, batch)
            integration = Integration(
                solver, setup.mesh, setup.initial(stream, lanes), save_at, stream
            )
            feed = integration.feeder(setup.mesh.steps)
            try:
                with np.errstate(all="ignore"):
                    for block in setup.noise_blocks(stream, lanes):
                        feed(*block)
            except Exception:  # nobody asked for this mesh
                return False
            first = integration.record[:, :, :1] if first is None else first
            if not (integration.record == first).all():
                return False
        return True
