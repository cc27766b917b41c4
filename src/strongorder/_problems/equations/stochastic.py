"""What every SDE has, whatever drives it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._support import validate
from ..._support.filters import filtered
from ..._support.space import NOT_REAL, Space
from ...arrays import Shape, State, describe
from ..methods.explicit import Euler, Heun
from ..methods.forms import Driver, form_of
from ..methods.method import Method, Scheme
from ..methods.wrappers import of_paths
from .problem import Equation, Exact, Problem
from .stiffness import decay_rate

Calculus = Literal["ito", "stratonovich"]


class StochasticProblem(Problem):
    """The fields of an SDE that a run reads."""

    drift: Callable[..., ArrayLike]
    diffusion: Callable[..., ArrayLike]
    calculus: Calculus
    exact: Exact | None
    diagonal: bool


class Stochastic(Equation):
    kind, is_random = "an SDE", True

    def __init__(self, problem: StochasticProblem) -> None:
        super().__init__(problem)
        self._problem, self._is_ito, space = problem, problem.calculus == "ito", self.space
        self.exact = of_paths(problem.exact) if problem.exact else None
        #: That of one value of the driver.
        self.driver_shape = self._checked_driver_shape()
        self._processes = math.prod(self.driver_shape)
        self._starts = space.flat(self.x0).reshape(-1, *space.flat_shape)
        takes: dict[str, Shape | Space] = {"t": (), "x": space}
        self._drift = UserFunction(
            "drift", problem.drift, takes, space, args=problem.args, span=problem.t_span
        )
        self._diffusion = replace(
            self._drift,
            name="diffusion",
            function=problem.diffusion,
            gives=space if problem.diagonal else replace(space, columns=self.driver_shape),
            contract="as it did at x0, but it returned {found}.",
        )
        self._form = form_of(space, is_diagonal=problem.diagonal)
        self.takes_strides &= not problem.diagonal

    def _checked_driver_shape(self) -> Shape:
        sde, shape = self._problem, self.space.shape
        try:
            # The first step reports a lost imaginary part, as an error.
            with np.errstate(all="ignore"), filtered("ignore", np.exceptions.ComplexWarning):
                value = sde.diffusion(sde.t_span[0], self.x0[0].copy(), *sde.args)
        except (IndexError, TypeError, ValueError) as error:
            validate.explain_indexing(error, "diffusion", f"x is {self.space}")
            raise
        found = validate.real_array("The value of diffusion", value, or_complex=True)
        if np.iscomplexobj(found) and not self.space.is_complex:
            raise ValueError(NOT_REAL.format("diffusion returned"))
        returned = f"but it returned {describe(found.shape)}"
        if not shape and found.shape:
            raise ValueError(
                f"diffusion must return a number, as x0 is one, {returned}. For several Wiener "
                "processes, make x0 a sequence and return a matrix (1, m)."
            )
        if sde.diagonal and found.shape != shape:
            raise ValueError(
                f"With diagonal=True, diffusion must return {self.space}, as x0 is, {returned}. "
                "Return the coefficient of each entry, without np.diag."
            )
        if not shape or sde.diagonal:
            return (self.space.entries,) if shape else ()
        if found.shape[:-1] != shape or not found.size:
            wanted = "a matrix" if len(shape) == 1 else "an array"
            raise ValueError(
                f"diffusion must return {wanted} of shape ({', '.join(map(str, shape))}, m), with "
                f"one column for each Wiener process, {returned}. If each entry has a process of "
                "its own, pass diagonal=True, which is faster than np.diag(g). For a single "
                "process return g[..., None]."
            )
        return found.shape[-1:]

    def _plain_method(self) -> Scheme:
        return Euler() if self._is_ito else Heun()

    @property
    def _is_coupled(self) -> bool:
        return True

    def check(self, method: Method, name: str) -> None:
        super().check(method, name)
        if self._problem.calculus in (senses := method.traits.senses):
            return
        use = f"{self._plain_method().title}(){' or Milstein()' * self.is_brownian}"
        if senses != ("ordinary",):
            other = "Stratonovich" if self._is_ito else "Itô"
            raise ValueError(
                f"{name} {method.title}() converges to the {other} solution, but this SDE has "
                f"calculus={self._problem.calculus!r}. Use {use}."
            )
        jumps = ", and takes no jumps" if self.has_events else ""
        raise TypeError(
            f"{name} {method.title} solves a RODE{jumps}. For this SDE "
            f"use {use}, or a function of your own that takes g and dW, or paths."
        )

    def _step(self, method: Scheme) -> Callable[..., State]:
        is_coupled = method.traits.has_correction and self._is_coupled
        processes = sum(self.driver_shape)
        return method._stochastic_step(Driver(self._form, processes, self._is_ito, is_coupled))

    def coefficients(self, layout: Layout) -> dict[str, UserFunction]:
        if (space := Space(layout.shape)).size == self.space.size:
            return {"f": self._drift, "g": self._diffusion}
        takes: dict[str, Shape | Space] = {"t": (), "x": space}  # a coarser grid of a PDE
        columns = replace(space, columns=self._diffusion.result.columns)
        return {
            "f": replace(self._drift, takes=takes, gives=space),
            "g": replace(self._diffusion, takes=takes, gives=columns),
        }

    def step_loop(self, method: Scheme, layout: Layout, example: Example) -> StepLoop:
        functions = list(self.coefficients(layout).values())
        return StepLoop(self._step(method), functions, layout, example)

    def stiffness(self, layout: Layout, example: Example) -> float:
        return decay_rate(self._drift, self.direction, self.t_span[0], example.state[:, 0])
