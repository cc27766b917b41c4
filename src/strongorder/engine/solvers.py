"""A method made ready for one problem."""

from dataclasses import dataclass

from ..arrays import Shape
from ..compiler.functions import UserFunction
from ..compiler.walk import Example, Layout, Walk
from ..methods.base import Method, PathMethod
from ..problem import RODE


@dataclass(frozen=True, eq=False)
class Solver:
    method: Method
    layout: Layout
    #: None for a method that takes whole paths.
    walk: Walk | None

    @property
    def is_compiled(self) -> bool:
        return self.walk is not None and self.walk.is_compiled

    @property
    def in_lanes(self) -> bool:
        return self.walk is not None and self.walk.in_lanes


def functions_of(problem: RODE, shape: Shape, noise_shape: Shape) -> list[UserFunction]:
    inputs = {"t": (), "x": shape, "y": noise_shape}
    return [
        UserFunction(
            "f",
            problem.f,
            inputs,
            shape,
            args=problem.args,
            inplace=problem.inplace,
            span=problem.t_span,
        )
    ]


def solver_for(
    method: Method, functions: list[UserFunction], layout: Layout, example: Example
) -> Solver:
    if isinstance(method, PathMethod):
        return Solver(method, layout, None)
    return Solver(method, layout, Walk(method.step, functions, layout, example))
