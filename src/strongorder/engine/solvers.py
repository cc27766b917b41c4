"""Solves a batch of paths with one method, compiled if possible."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, Shape, describe
from ..compiler.fallback import compile_for, replaying
from ..compiler.user_code import compiled, interpreted
from ..interrupt import checkpoint
from ..methods.base import Method, PathMethod, Stepper
from ..problem import RODE, checked_state
from . import kernels

# No computation yields this NaN, so finding it in `out` means that f did not write there.
_UNWRITTEN = np.uint64(0x7FF8_0000_DEAD_BEEF)


def _plain_rhs(problem: RODE, shape: Shape) -> Callable[[float, Any, Any], Any]:
    """``f(t, x, y)`` in Python, with every result checked."""
    f, args = interpreted(problem.f), problem.args

    def returning(t: float, x: Any, y: Any) -> Any:
        return checked_state("f", f(t, x, y, *args), shape)

    def in_place(t: float, x: Any, y: Any) -> Any:
        out = np.full(shape, _UNWRITTEN).view(float)
        f(t, x, y, out, *args)
        missed = np.flatnonzero(out.view(np.uint64) == _UNWRITTEN)
        if len(missed):
            raise ValueError(
                f"With inplace=True, f must assign every entry of out, but it left "
                f"out[{missed[0]}] unset. Write out[i] = ... or out[:] = ..."
            )
        return out

    return in_place if problem.inplace else returning


def _plain_walk(problem: RODE, method: Stepper, shape: Shape, noise_shape: Shape) -> Any:
    """The kernel of :mod:`.kernels`, in Python."""
    rhs, step = _plain_rhs(problem, shape), interpreted(method.step)
    name = "f" if method._step_in_place else "f or step"
    shapes = f"x is {describe(shape)} and y is {describe(noise_shape)}"

    def walk(*arguments: Any) -> None:
        state, noise, start, stop, t0, dt, marks, stride, record, _ = arguments
        for lane in range(state.shape[1]):
            checkpoint()
            x = state[:, lane].copy() if shape else state[0, lane]
            y, mark = (noise[:, :, lane].T.copy() if noise_shape else noise[0, :, lane]), 0
            with checks.explained_indexing(name, shapes):
                for row, index in enumerate(range(start, stop)):
                    if index:
                        x = step(rhs, t0 + (index - 1) * dt, dt, x, y[row], y[row + 1])
                        x = checked_state("step", x, shape)
                    if marks[mark] == index:
                        record[mark, :, lane] = x[::stride] if shape else x
                        mark += 1
            state[:, lane] = x

    return walk


class Solver:
    """A method made ready for one problem, one size of state and one size of noise.

    ``trial`` is a state of shape ``(size, 1)`` and a noise of shape ``(width, 2, 1)``. One step
    in plain Python on them finds wrong shapes before Numba or a long run can.
    """

    def __init__(
        self,
        problem: RODE,
        method: Method,
        shapes: tuple[Shape, Shape],
        trial: tuple[Array, Array],
        dt: float,
    ) -> None:
        self.method, (self.shape, self.noise_shape) = method, shapes
        #: Why Numba refused, if it did.
        self.refusal: Exception | None = None
        if isinstance(method, PathMethod):
            return
        x0, noise = trial
        self._check_arguments_survive(problem, x0, noise)
        plain = _plain_walk(problem, method, *shapes)
        record = np.empty((1, len(x0), 1))
        example = x0.copy(), noise.copy(), 1, 2, problem.t_span[0], dt, np.array([1, 2]), 1, record
        plain(*example, ())
        in_place = method._step_in_place if self.shape else None

        def build() -> Any:
            step = kernels.trusted(in_place) if in_place else compiled(method.step)
            f, inplace = compiled(problem.f), problem.inplace
            return kernels.build(f, step, *shapes, inplace=inplace, step_in_place=bool(in_place))

        self.args = compiled(tuple(tuple(a) if isinstance(a, list) else a for a in problem.args))
        kernel = compile_for(build, *example, self.args)
        if isinstance(kernel, Exception):
            self.refusal, self.walk = kernel, plain
        else:
            self.walk = replaying(kernel, plain)

    @property
    def is_compiled(self) -> bool:
        return not (self.refusal or isinstance(self.method, PathMethod))

    def _check_arguments_survive(self, problem: RODE, x0: Array, noise: Array) -> None:
        originals = x0.reshape(self.shape), noise[:, 0].reshape(self.noise_shape)
        x, y = (value.copy()[()] for value in originals)
        shapes = f"x is {describe(self.shape)} and y is {describe(self.noise_shape)}"
        with checks.explained_indexing("f", shapes):
            _plain_rhs(problem, self.shape)(problem.t_span[0], x, y)
        for name, before, after in zip("xy", originals, (x, y), strict=True):
            if not np.array_equal(before, after, equal_nan=True):
                raise ValueError(f"f must not change its argument {name}. Work on a copy.")
