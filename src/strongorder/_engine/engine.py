"""The engine, which solves the plans of a study and counts their work."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._jit.compiler.lanes import NARROWEST
from .._jit.sampling.streams import Stream
from .._order.estimate.evidence import Reference
from .._order.estimate.kinds import KINDS, OF_PATHS, KindName, Measure
from .._order.estimate.levels import Levels, Tolerances
from .._order.estimate.short_steps import Mismatch, ShortSteps, Term
from .._order.estimate.summary import Summary
from .._order.study import budget
from .._order.study.ladder import Ladder
from .._order.study.source import Family, Job, Plan
from .._problems import laws, schedule
from .._problems.equations.problem import Equation, Problem, equation_of
from .._problems.mesh import Mesh
from .._problems.methods.method import Method
from .._problems.methods.substep import AveragedHeun
from .._problems.methods.wrappers import of_paths
from .._problems.paths import Paths
from .._problems.schedule import Timeline
from .._support import validate
from .._support.caching import cached_property
from .._support.space import Numbers
from ..arrays import LANES, Array
from . import faults, norms, off_path, pieces, short_steps, telescope
from .batch import Batch, Normals
from .batch_runner import SolverSet
from .calling.dealing import seeded
from .comparison import LARGE, Comparison, Metric
from .functionals import Functional, example_paths, takes_a_path
from .given import GivenRun
from .grids import stride_of, tied_family
from .integration import Integration
from .levels import LevelPairs, in_pairs
from .probing import Lines, count_lines
from .setup import Setup
from .short_steps import Steps
from .solvers import FORMULA_STEP, Load, Solver
from .whole_paths import solve_on

# The work of the engine's own Python around each batch, in units of a compiled step.
_BATCH = 500_000
# A batch grows with the number of samples while it fits in the smaller of these sizes. It may grow
# to the larger one where that pays, since a loop in Python costs the same for any batch, and a weak
# error needs a regression for each batch.
_SMALL_BYTES, _WHOLE_BYTES = 2**25, 2**29
_LOOP_BATCH, _LARGEST_BATCH = 2048, 2**14
# A piece of the span has about this many steps, which must outweigh the start of a call.
_PIECE = 256
# The work of locating a jump and of drawing W at its time, on each mesh.
_EVENT = 150
# The overhead of each mesh in a batch, and the work of the control variates for one step.
_MESH, _CONTROLLED_STEP = 200_000, 8
# The work of a function of the whole path for each time, for a compiled call, and for a call in
# Python.
_FUNCTIONAL_STEP, _COMPILED_CALL, _PYTHON_CALL = 3, 100, 5000
# The work of moving one entry of a state in and out of a call, in a telescoping sum.
_COPY = 12
# An adaptive solver has no mesh from which to derive that of the reference solution. These are its
# steps without noise, its steps with noise, and the most that it may get.
_ADAPTIVE_TARGETS = 2**10, 2**14, 2**20
# A solver whose errors fall with a lower order than this may not follow the paths at all.
_OFF_PATH, _FEW_PATHS = 0.25, 8


@dataclass(frozen=True)
class Design:
    """What a suite compares, on whatever meshes."""

    problem: Problem
    method: Method
    target: Method | None
    kind: KindName
    norm: norms.Norm
    moment: float
    phi: Callable[..., float] | None
    exact_mean: float | None
    #: By the steps of each given mesh, if the meshes are tied to spatial grids.
    strides: dict[int, int] | None
    #: One for each mesh, if the method chooses its own steps.
    tolerances: tuple[float, ...]
    #: A mesh on which the noise can be drawn, and a coarse one on which to count a solver's cost.
    trial_steps: int
    trial_mesh: int
    timeline: Timeline


def given_target(
    equation: Equation, target: Method | None, exact_mean: float | None
) -> Method | None:
    return of_paths(_stay) if exact_mean is not None else target or equation.exact


def _stay(paths: Paths) -> Numbers:
    """Stand in for the reference solution where the mean is known. Its value is never read."""
    return paths.x0


def _power_of_two(most: int) -> int:
    return 1 << max(most, 1).bit_length() - 1


def reference_of(method: Method, target: Method | None) -> Reference:
    return "built-in" if target is None else "itself" if target == method else "given"


class Engine:
    has_equation = True

    def __init__(self, design: Design) -> None:
        self.design, problem = design, design.problem
        self.duration, self.moment = abs(problem.t_span[1] - problem.t_span[0]), design.moment
        self.kind = (OF_PATHS if design.phi and takes_a_path(design.phi) else KINDS)[design.kind]
        self._given = given_target(equation_of(problem), design.target, design.exact_mean)
        self._has_formula = self._given is not design.target
        self.reference = reference_of(design.method, self._given)
        self._has_free_meshes = design.strides is None and not design.tolerances
        self.target_refinements = (
            (8, _ADAPTIVE_TARGETS[-1]) if design.tolerances else (2, budget.MAX_REFINEMENT)
        )
        methods = [design.method, self._given]
        if self.reference == "itself":
            methods.append(None)  # the built-in method still has to check the equation
        self._setup = setup = Setup(problem, design.trial_steps, methods, design.timeline)
        self._equation = equation = setup.equation
        self.other_references: tuple[Reference, ...] = ()
        if self._given is None and self._has_free_meshes:
            self.other_references = ("implicit", "itself") if equation.stiff_target else ("itself",)
        self._grids = tuple(design.strides.values()) if design.strides else (1,)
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
        self._target(self.reference)  # its errors are the first that a user should see
        self._finest = [self._solver(n) for n in design.strides or (1,)][-1]
        #: How the method and any target of the user's are called, where that took any reading.
        self.calling = self._checked_calling()
        self.takes_batches = self._finest.gains_from_batches
        self.holds_the_gil = setup.uncompiled or self.takes_batches
        self._lines = functools.cache(self._count_lines)
        self._may_read_areas = functools.cache(self._try_for_areas)
        self._normals = functools.cache(self._normals_of_a_step)
        self.noise_refinement = self._finest.noise_refinement
        self.is_diffusion = equation.wiener_shape is not None
        self.built_in_order = equation.built_in_order
        self.has_exact_target = self.reference == "given" and self._is_target_exact()
        self.stiffness = 0.0 if design.strides else setup.stiffness()
        #: States on which the measure is tried, with the times first.
        self._example = setup.example.state[None, :: self._grids[-1]]
        if self.kind.takes_paths:
            self._example = example_paths(setup, self._target("built-in"), self.stiffness)
        self._measure = functools.cache(self._prepared_measure)
        for grid in self._grids:
            self._measure(grid)
        with np.errstate(all="ignore"):
            starts = self._measure(self._grids[-1])(self._example)
        self.initial_size = float(np.nan_to_num(np.abs(starts), posinf=0.0).mean())
        finest = schedule.MOST_STEPS if design.timeline.schedule else validate.MAX_STEPS
        self.family = Family(2, 1, finest) if self._has_free_meshes else None
        if design.strides:
            self.family = tied_family(design.strides, setup.size)
        self.job = functools.lru_cache(maxsize=2)(self._job)

    def __reduce__(self) -> tuple[type["Engine"], tuple[Design]]:
        return Engine, (self.design,)

    def _checked_calling(self) -> tuple[str, ...]:
        solvers = dict.fromkeys([self._finest, self._target(self.reference)])
        for solver in solvers:
            if solver.off_path and not self.kind.is_signed:
                raise ValueError(
                    f"The solver cannot follow our path, because {solver.off_path}. So it has no "
                    "strong order to measure. Its weak order can be checked: pass weak=, and "
                    "exact_mean= if you know it."
                )
        return tuple(solver.calling for solver in solvers if solver.calling)

    def _is_target_exact(self) -> bool:
        """Whether the given reference has no error of its own.

        A formula may contain a quadrature, which shows as a change with the mesh along one path.
        """
        # A function of the path changes with the mesh, even where the states on it are exact.
        needs_no_mesh = self.design.exact_mean is not None or not self.kind.takes_paths
        if self.kind.is_between_levels or not needs_no_mesh:
            return False
        if not self._has_formula:
            return self._given is not None and self._given.traits.is_exact
        fine, coarse = self._trial_batch(self._target("given"), 1, (64, 16), "exact")
        return bool(np.abs(fine - coarse).max() <= 1e-12 * np.abs(fine).max())

    def _trial_batch(
        self, solver: Solver, grid: int, meshes: tuple[int, ...], name: str, paths: int = 4
    ) -> list[Array]:
        """The final states of a few paths on each of the meshes."""
        setup, found = self._setup.on_mesh(meshes[0]), []
        batch, x0 = Batch(setup, Stream(0), paths), setup.initial(Stream(0), paths)[::grid]
        for steps in meshes:
            mesh = setup.timeline.mesh(steps)
            integration = Integration(solver, mesh, x0, np.array([0, steps]), Stream(0))
            if self.design.tolerances and solver.method == self.design.method:
                integration.tolerance = self.design.tolerances[0]
            with np.errstate(all="ignore"):
                solve_on(batch, integration, name)
            found.append(integration.record[-1])
        return found

    def rows(self, plan: Plan, summary: Summary) -> tuple[Array, Levels]:
        if not self.design.tolerances:
            timeline = self.design.timeline
            return np.array([timeline.mesh(n).longest for n in plan.rows]), Levels()
        recorded = summary.steps_taken / summary.count if summary.steps_taken.any() else None
        levels = Tolerances(self.design.tolerances, recorded)
        return levels.sizes(self.duration), levels

    def default_refinement(self, finest: int) -> int:
        """How much finer than the finest of given meshes the target is."""
        if self.has_exact_target and self._has_formula:
            return self.noise_refinement
        if self.design.tolerances:
            smooth, rough, most = _ADAPTIVE_TARGETS
            stable = min(_power_of_two(int(8 * self.stiffness * self.duration)), most)
            return max(smooth if self._equation.is_random is False else rough, stable)
        if self.kind.is_signed or self._target(self.reference).gains_from_batches:
            return 16
        if self.reference != "built-in" or not self._has_free_meshes:
            return 64
        # On a long mesh a sharper target costs much, and the run checks this one anyway.
        return max(min(64, 2**18 >> (finest - 1).bit_length()), 8, 2 * self.noise_refinement)

    def _grid(self, steps: int) -> int:
        return stride_of(self.design.strides, steps) if self.design.strides else 1

    def _solver(self, steps: int) -> Solver:
        return self._setup.solver(self.design.method, self._grid(steps))

    def _prepared_measure(self, grid: int) -> Measure:
        setup, phi = self._setup, self.design.phi
        if phi and self.kind.takes_paths:
            return Functional(phi, setup.space, setup.timeline, self._example)
        if phi:
            return norms.observable(phi, setup.space, setup.example.state)
        return norms.prepare(self.design.norm, setup.space.thinned(grid))

    def _target(self, reference: Reference) -> Solver:
        stiff = self._equation.stiff_target
        methods = {"itself": self.design.method, "given": self._given, "implicit": stiff}
        method = methods.get(reference) or self._equation.built_in_target()
        return self._setup.solver(method, stride=math.gcd(*self._grids))

    def _batch(self, plan: Plan) -> int | None:
        """How many whole paths are solved at once, or None if the noise can go by in blocks."""
        solvers = [self._finest, *([self._target(plan.reference)] if plan.reference else [])]
        takers = [solver for solver in solvers if solver.solve_batch]
        equation, width = self._equation, math.prod(self._setup.noise_shape)
        is_weak_sde = not self.kind.compares_states and equation.wiener_shape is not None
        is_quicker = is_weak_sde and all(solver.in_lanes for solver in solvers)
        gains = any(solver.gains_from_batches for solver in solvers)
        if not (takers or gains or equation.has_events or is_quicker):
            return None
        has_areas = self._setup.sampler.width > width or any(map(self._may_read_areas, takers))
        areas = equation.areas_each(width) if has_areas else 1
        values = 4 * width + 3 * width * areas + 3 * self._setup.size
        path_bytes = 8 * int(equation.most_rows(plan.target_steps)) * values
        most, least = _power_of_two(_WHOLE_BYTES // path_bytes), self.kind.effort.batch
        is_cramped = plan.is_trial and most < min(plan.samples or 1, LANES)
        if is_cramped and takers == [self._finest] and self._runs_in_pieces:
            return None
        if takers and not gains:
            return min(LANES, most)
        if not plan.samples:
            return min(least, most)
        if self.takes_batches or (takers and not self._has_formula):
            least = max(least, _LOOP_BATCH)
        most = min(max(_power_of_two(_SMALL_BYTES // path_bytes), least), most, _LARGEST_BATCH)
        return -(-plan.samples // -(-plan.samples // most))  # as few as fit, all of one size

    @cached_property
    def _runs_in_pieces(self) -> bool:
        """Whether the method may solve a batch piece by piece, and would gain from a larger one."""
        is_plain = self._has_free_meshes and self._setup.mesh.is_plain and self.kind.compares_states
        if not is_plain or self._equation.has_events:
            return False
        lines = self._lines(self._finest)
        if lines.per_path or lines.per_call > _PIECE * lines.per_batch:
            return False
        try:
            return pieces.changes_nothing(self._setup, self._finest, self.stiffness)
        except Exception:  # nobody has asked the solver for such a span
            return False

    def _try_for_areas(self, solver: Solver) -> bool:
        """Whether a batch needs room for an area of each pair of Wiener processes."""
        if math.prod(self._setup.noise_shape) == 1:
            return False
        run, x0 = GivenRun(self._setup, solver), self._setup.initial(Stream(0), 2)
        try:
            run.solve(Mesh(*self.design.problem.t_span, self.design.trial_mesh), x0, {}, Stream(0))
        except Exception:  # the run itself will meet it, if it matters
            return True
        return Normals.AREA in run.used

    def _count_lines(self, solver: Solver) -> Lines:
        def solve(steps: int, paths: int) -> None:
            self._trial_batch(solver, self._grids[-1], (steps,), "solve", paths)

        return count_lines(solve, self.design.trial_mesh)

    def _solved(self, plan: Plan) -> Plan:
        """The plan that is really solved.

        A table of variances needs each mesh and its double, but the check of the equation still
        needs its reference.
        """
        is_table_of_levels = self.kind.is_between_levels and plan.reference and not plan.is_trial
        return in_pairs(plan, self.noise_refinement) if is_table_of_levels else plan

    def _job(self, plan: Plan) -> Job:
        if plan.telescopes:
            return telescope.Telescope(
                self._setup, plan, self._finest, self._measure(1), self._normals()
            )
        with faults.excusing(plan, self.duration):
            comparison = self._comparison(solved := self._solved(plan))
        return comparison if solved is plan else LevelPairs(comparison)

    def _comparison(self, plan: Plan) -> Comparison:
        if self._equation.is_random is not False or self.kind.times > 1:
            for steps in plan.steps:
                self.design.timeline.require_nesting(steps, plan.target_steps)
        if batch := self._batch(plan):
            path_bytes = 80 * plan.target_steps * self._setup.size
            validate.fits_in_memory("One path", path_bytes, "Use fewer steps")
        target = checker = self._target(plan.reference) if plan.reference else None
        is_exact = plan.reference == "given" and self.has_exact_target
        if plan.refinement == 1 or is_exact:
            checker = None
        elif target and self._finest.reads_all_noise and plan.reference == "built-in":
            # The method sees all the noise that the target does, so the check must too.
            checker = self._setup.solver(AveragedHeun(), stride=target.layout.stride)
        name = "exact" if self._has_formula and plan.reference == "given" else "solve"
        grids = [self._grid(n) for n in plan.steps]
        solver_set = SolverSet(
            [self._solver(n) for n in plan.steps],
            grids,
            target,
            checker,
            name,
            batch,
            is_formula=name == "exact" and self.has_exact_target,
            tolerances=self.design.tolerances,
            has_strides=max(self._grids) > 1,
        )
        measures = [self._measure(grid) for grid in grids]
        metric = Metric(self.kind, self.moment, measures, self.design.exact_mean)
        return Comparison(self._setup.on_mesh(plan.target_steps), plan, solver_set, metric)

    def work(self, plan: Plan, paths: int) -> float:
        if plan.telescopes:
            return self._telescoping_work(plan, paths)
        plan = self._solved(plan)
        setup, batch = self._setup, self._batch(plan)
        batches, lanes = -(-paths // (batch or LANES)), max(paths, NARROWEST)

        of_mesh = functools.partial(self._work_of_mesh, paths=paths, batches=batches)
        total: float = (_BATCH + _MESH * len(plan.steps)) * batches
        total += plan.target_steps * lanes * setup.sampler.work
        for n in plan.steps:
            steps = n * self._finest.substeps(plan.target_steps // n)
            total += (_CONTROLLED_STEP * (steps + 16) if self.kind.is_signed else steps) * paths
            total += of_mesh(self._finest, steps, setup.size / self._grid(n))
        if isinstance(measure := self._measure(self._grids[-1]), Functional):
            meshes = [*plan.steps, *([plan.target_steps] * 2 if plan.reference else [])]
            call = _COMPILED_CALL if measure.is_compiled else _PYTHON_CALL
            total += paths * sum(call + _FUNCTIONAL_STEP * setup.size * n for n in meshes)
        if plan.reference:
            target = self._target(plan.reference)
            total += of_mesh(target, plan.target_steps, setup.size) * (2 if target.step_loop else 1)
        return total

    def _work_of_mesh(
        self, solver: Solver, steps: int, size: float, paths: int, batches: int
    ) -> float:
        events = _EVENT * self._equation.expected_events * paths
        if self._has_formula and solver.method is self._given:
            is_needless = self.kind.times == 1 and self.has_exact_target
            return events + (0 if is_needless else FORMULA_STEP * size * paths * steps)
        return events + solver.work(self._equation, Load(steps, size, paths, batches), self._lines)

    def _telescoping_work(self, plan: Plan, paths: int) -> float:
        """Each step takes two calls, which together advance about one copy for every node."""
        nodes = telescope.count_nodes(2 * sum(self._normals().values()))
        batches, size = (
            -(-paths // min(plan.samples or paths, telescope.MOST_LANES)),
            self._setup.size,
        )
        solving = self._work_of_mesh(self._finest, 1, size, paths * nodes, 2 * batches)
        return sum(plan.rows) * (solving + _COPY * size * paths * nodes + 2 * _MESH * batches)

    def can_telescope(self, most_paths: int) -> bool:
        normals = sum(self._normals().values())
        copies = 2 * telescope.count_nodes(2 * normals) * telescope.MOST_LANES
        return 0 < normals <= telescope.MOST_NORMALS and copies <= most_paths

    def _normals_of_a_step(self) -> dict[Normals, int]:
        """How many of each kind the method reads, if it takes each step on its own."""
        design, setup, processes = self.design, self._setup, math.prod(self._setup.noise_shape)
        is_plain = self.is_diffusion and self._has_free_meshes and not self._equation.has_events
        is_plain &= design.timeline.schedule is None
        # Only a comparison with a known mean shows whether a solver has it.
        if not is_plain or self.kind.takes_paths or design.exact_mean is not None:
            return {}
        try:
            run = GivenRun(setup, self._finest)
            # What a solver remembers would hardly show in short steps.
            if not self._steps(0).runs_anywhere(run, 1 / 100):
                return {}
        except Exception:  # nobody has asked the solver for such a span
            return {}
        reads_areas = Normals.AREA in run.used
        return {} if reads_areas else dict.fromkeys(sorted(run.used), processes)

    def short_steps(self, seed: int) -> ShortSteps:
        """What single short steps show. A solver that cannot take them shows nothing."""
        design, equation = self.design, self._equation
        is_users, has_correction = (
            not design.method.traits.is_built_in,
            design.method.traits.has_correction,
        )
        is_rough = self.is_diffusion and self.kind.compares_states and not has_correction
        # A norm of the user's may leave out the very entry that differs.
        is_whole = not (callable(design.norm) or design.strides or self.kind.is_between_levels)
        # A step without increments still has the quadratic variation of any other driver in it.
        is_whole &= self.is_diffusion or equation.kind != "an SDE"
        if not ((is_users or is_rough) and is_whole and design.exact_mean is None):
            return ShortSteps()
        normals = math.prod(equation.wiener_shape or ()) * self.is_diffusion
        one_call = self.work(Plan((1,), 1, None), short_steps.PATHS * (1 + 4 * normals))
        if len(short_steps.SHARES) * len(short_steps.TIMES) * one_call > budget.SHORT_STEPS:
            return ShortSteps()
        try:
            found = self._short_steps(seed)
        except Exception:  # nobody has asked the solver for such a span
            return ShortSteps()
        is_exact = self.kind.compares_states and equation.built_in_target().traits.has_correction
        lacks_correction = bool(found.pop(Term.CORRECTION, None)) and is_exact
        return ShortSteps(next(iter(found.values()), None), lacks_correction)

    def _steps(self, seed: int) -> Steps:
        setup = self._setup
        # Its set-up may have left out the built-in method, or have unequal steps.
        if self.reference == "given" or setup.timeline.schedule:
            setup = Setup(self.design.problem, 16, [self.design.method, None])
        built_in = setup.solver(self._equation.built_in_target())
        return Steps(setup, built_in, seed, self.stiffness)

    def _short_steps(self, seed: int) -> dict[Term, Mismatch]:
        steps = self._steps(seed)
        setup = steps.setup
        if not steps.runs_anywhere(run := GivenRun(setup, self._finest)):
            return {}
        in_law = self.kind.is_signed
        found = {each.term: each for each in steps.differences(run, in_law=in_law)}
        is_open = self.is_diffusion and not (found or in_law)
        if is_open and (louder := steps.with_larger_normals()):
            loud = {each.term: each for each in louder.differences(run)}
            # A method that truncates its increments differs in the diffusion there.
            found = loud if loud.keys() == {Term.CORRECTION} else {}
        if in_law and not run.read & {"dJ", "dN", "events"}:  # it may draw its own
            found.pop(Term.JUMP, None)
        if found and self.reference == "given":
            # The user's reference decides which equation is meant, so it must be the declared one.
            target = GivenRun(setup, self._target("given"))
            if not steps.agrees_at_the_start(target):
                return {}
        return found

    def remembers(self) -> bool:
        """Whether the solver takes another path if it is stopped halfway and started again."""
        if self._finest.solve_batch is None:
            return False
        run = GivenRun(self._setup, self._finest)
        with contextlib.suppress(Exception):  # this is only a hint
            return not (self._steps(0).runs_anywhere(run, 1 / 64) or run.has_its_own_noise)
        return False

    def evaluations(self, plan: Plan) -> Array | None:
        """For each mesh, how often one path calls ``f`` or the drift, if that is known."""
        solver = self._finest
        each = [solver.evaluations(solver.substeps(plan.target_steps // n)) for n in plan.steps]
        return None if None in each else np.array(plan.steps) * np.array(each, float)

    def advice(self, table: Ladder) -> str | None:
        """A sentence on a likely cause, should the verdict not confirm."""
        solver, read = self._finest, table.summary.read
        if solver.step_loop and not solver.method.traits.is_implicit:
            return faults.stiffness_advice(self.stiffness, self.duration, table.plan.steps[0])
        if not read or table.is_deterministic or self.design.exact_mean is not None:
            return None
        if self.kind.is_signed:
            return self._equation.advice(read, None) if solver.method.traits.takes_paths else None
        order = table.table.order
        if not order > _OFF_PATH and (cause := self._why_off_path(table.plan.steps[0], read)):
            return cause
        return self._equation.advice(read, order) if solver.method.traits.takes_paths else None

    def _why_off_path(self, steps: int, read: frozenset[str]) -> str | None:
        run, mesh = GivenRun(self._setup, self._finest), self.design.timeline.mesh(steps)
        x0 = self._setup.initial(Stream(0), 1).repeat(_FEW_PATHS, axis=1)[:: self._grids[0]]

        def solve(noise: Array, seed: int) -> Array:
            rises = {Normals.INCREMENT: noise / mesh.dt**0.5} if self.is_diffusion else {}
            with seeded(seed):
                return run.solve(mesh, x0, rises, Stream(seed), noise=None if rises else noise)

        with contextlib.suppress(Exception):  # this is only a hint
            values = Batch(self._setup.on_mesh(steps), Stream(0), _FEW_PATHS).values(steps)
            noise = np.diff(values, axis=1) if self.is_diffusion else values
            return off_path.cause(solve, noise, replays="generator" in read)
        return None

    def trials(self) -> dict[str, Array]:
        x0, noise, times = self._setup.example
        found = {"x0": x0, "the noise": noise[:64, :: max(len(times) // 16, 1)]}
        solvers = {"method": self._finest, "target": self._target(self.reference)}
        for name, solver in solvers.items():
            grid = self._grids[-1] if name == "method" else 1
            with contextlib.suppress(Exception):  # a solver of whole paths may refuse this mesh
                found[f"a step of the {name} on f"] = (
                    solver.step_loop.trial()
                    if solver.step_loop
                    else self._trial_batch(solver, grid, (16,), "solve")[0]
                )
        ramp = np.arange(1.0, len(x0[:: self._grids[-1]]) + 1)[None, :, None]
        measure, is_weak = self._measure(self._grids[-1]), self.design.phi is not None
        found["weak" if is_weak else "the norm"] = measure(self._example if is_weak else ramp)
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
        solver = self._finest if self._finest.step_loop else self._target("built-in")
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
