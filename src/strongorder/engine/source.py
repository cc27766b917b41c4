"""The engine as a source of summaries."""

import contextlib
import functools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import LANES, Array
from ..compiler.lanes import NARROWEST
from ..estimate.evidence import Reference
from ..methods.base import Method, PathMethod
from ..methods.explicit import Heun
from ..noises.sampler import PYTHON_STEP
from ..problem import RODE
from ..random.streams import Stream
from ..study.source import Plan
from . import norms
from .comparison import LARGE, Comparison
from .course import Course
from .setup import Setup
from .solvers import Solver

_UNVECTORISED_STEP = 10


@dataclass(frozen=True)
class Design:
    """What a suite compares, on whatever meshes."""

    problem: RODE
    method: Method
    target: Method | None
    norm: norms.Norm
    moment: float
    #: One for each mesh, if the meshes are tied to spatial grids.
    strides: tuple[int, ...] | None
    #: A mesh on which the noise can be drawn for a trial step.
    trial_steps: int


def reference_of(method: Method, target: Method | None) -> Reference:
    return "built-in" if target is None else "itself" if target == method else "given"


class Engine:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.duration = design.problem.t_span[1] - design.problem.t_span[0]
        self.moment = design.moment
        self.reference = reference_of(design.method, design.target)
        self.can_refine = design.strides is None
        self.may_replace_target = design.target is None and self.can_refine
        self.has_exact_target = isinstance(design.target, PathMethod)
        self._setup = setup = Setup(design.problem, design.trial_steps)
        if design.strides and max(design.strides) > 1 and max(design.strides) >= setup.size:
            raise ValueError(
                f"strides must be smaller than the length of x0, which is {setup.size}, "
                f"got {max(design.strides)}."
            )
        self._built_in = Heun()
        self._grids = design.strides or (1,)
        solvers = [self._solver_of_target(self.reference), *self._solvers()]
        self.holds_the_gil = setup.uncompiled
        self.fewest_paths = NARROWEST if all(solver.in_lanes for solver in solvers) else 1
        self._norms = [norms.prepare(design.norm, -(-setup.size // grid)) for grid in self._grids]
        self.job = functools.lru_cache(maxsize=2)(self._job)

    def __reduce__(self) -> tuple[type["Engine"], tuple[Design]]:
        return Engine, (self.design,)

    def _solvers(self) -> list[Solver]:
        return [self._setup.solver(self.design.method, grid) for grid in self._grids]

    def _solver_of_target(self, reference: Reference) -> Solver:
        methods = {"itself": self.design.method, "given": self.design.target}
        method = methods.get(reference) or self._built_in
        return self._setup.solver(method, stride=math.gcd(*self._grids))

    def _job(self, plan: Plan) -> Comparison:
        repeats = len(plan.steps) // len(self._grids)
        return Comparison(
            self._setup.on_mesh(plan.target_steps),
            plan,
            self._solvers() * repeats,
            self._solver_of_target(plan.reference),
            strides=self._grids * repeats,
            norms=self._norms * repeats,
            moment=self.moment,
        )

    def work(self, plan: Plan) -> float:
        setup = self._setup

        def per_step(solver: Solver) -> float:
            if not solver.is_compiled:
                return PYTHON_STEP + setup.size
            return setup.size + _UNVECTORISED_STEP * (not solver.in_lanes)

        target = setup.sampler.work + 2 * per_step(self._solver_of_target(plan.reference))
        return plan.target_steps * target + sum(plan.steps) * (1 + per_step(self._solvers()[-1]))

    def trials(self) -> dict[str, Array]:
        setup = self._setup
        x0, noise, times = setup.example
        found = {"x0": x0, "the noise": noise[:64, :: max(len(times) // 16, 1)]}
        solvers = {"method": self._solvers()[-1], "target": self._solver_of_target(self.reference)}
        for name, solver in solvers.items():
            grid = self._grids[-1] if name == "method" else 1
            # A solver of whole paths may refuse so short a mesh.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                found[f"a step of f by the {name}"] = setup.trial_steps(solver, grid)
        size = len(x0[:: self._grids[-1]])
        return found | {"the norm": self._norms[-1](np.arange(1.0, size + 1)[None, :, None])}

    def is_deterministic(self, seed: int) -> bool:
        """Whether as many paths as a first round has give one solution."""
        if self.design.strides:
            return False
        is_quick = not self.holds_the_gil and self._setup.size <= LARGE
        setup = self._setup if self.design.trial_steps <= 2**15 else self._setup.on_mesh(4096)
        solver = setup.solver(self._built_in)
        if not is_quick:
            setup = setup.on_mesh(256)
        marks, first = np.linspace(0, setup.mesh.steps, 65).astype(np.int64), None
        for batch, lanes in enumerate([2, *[LANES] * (8 if is_quick else 2)]):
            stream = Stream(seed).child(2**32, batch)
            x0 = setup.initial(stream, lanes)
            if (x0 != x0[:, :1]).any():
                return False
            course = Course(solver, setup.mesh, x0, np.unique(marks), stream)
            feed = course.feeder()
            with np.errstate(all="ignore"):
                for block in setup.noise_blocks(stream, lanes):
                    feed(*block)
            first = course.record[:, :, :1] if first is None else first
            if not (course.record == first).all():
                return False
        return True
