"""The engine as a source of summaries."""

import functools
from dataclasses import dataclass

import numpy as np

from ..arrays import LANES
from ..estimate.evidence import Reference
from ..methods.base import Method, PathMethod
from ..methods.explicit import Heun
from ..problem import RODE
from ..random.streams import Stream
from ..study.source import Plan
from . import norms
from .comparison import Comparison
from .course import Course
from .kernels import MAX_LANE_SIZE
from .setup import Setup

#: What a step in Python counts for, beside a compiled step of one equation.
PYTHON_STEP = 1000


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
        methods = self._target(self.reference), design.method
        stride = max(design.strides or [1])
        in_python = [
            not setup.solver(m, s).is_compiled for m, s in zip(methods, (1, stride), strict=True)
        ]
        self.holds_the_gil = setup.uncompiled
        self.fewest_paths = 1 if any(in_python) or setup.size > MAX_LANE_SIZE else LANES
        self._norm = norms.prepare(design.norm, -(-setup.size // stride))
        self.job = functools.lru_cache(maxsize=2)(self._job)

    def __reduce__(self) -> tuple[type["Engine"], tuple[Design]]:
        return Engine, (self.design,)

    def _target(self, reference: Reference) -> Method:
        if reference == "itself":
            return self.design.method
        is_given = reference == "given" and self.design.target is not None
        return self.design.target if is_given else self._built_in  # type: ignore[return-value]

    def _job(self, plan: Plan) -> Comparison:
        design, setup = self.design, self._setup.on_mesh(plan.target_steps)
        strides = design.strides or (1,) * len(plan.steps)
        return Comparison(
            setup,
            plan,
            [setup.solver(design.method, stride) for stride in strides],
            setup.solver(self._target(plan.reference)),
            strides=strides,
            norm=self._norm,
            moment=design.moment,
        )

    def work(self, plan: Plan) -> float:
        setup = self._setup

        def per_step(method: Method) -> float:
            stride = max(self.design.strides or [1])
            is_compiled = setup.solver(method, stride if method is self.design.method else 1)
            return setup.size if is_compiled.is_compiled else PYTHON_STEP + setup.size

        target = setup.sampler.work + 2 * per_step(self._target(plan.reference))
        return plan.target_steps * target + sum(plan.steps) * (1 + per_step(self.design.method))

    def is_deterministic(self, seed: int) -> bool:
        """Whether as many paths as a first round has give one solution."""
        if self.design.strides:
            return False
        is_quick = not self.holds_the_gil and self._setup.size <= MAX_LANE_SIZE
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
            with np.errstate(all="ignore"):
                for block in setup.noise_blocks(stream, lanes):
                    course.feed(*block)
            first = course.record[:, :, :1] if first is None else first
            if not (course.record == first).all():
                return False
        return True
