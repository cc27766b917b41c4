"""Applies a user's function to every time and path of a block."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._support.interrupt import checkpoint
from ...arrays import Array, State
from ..tracing.exploration import Irreproducible, Trace, Untraceable, explore
from ..tracing.graph import Input, Node, variable
from ..tracing.symbolic_arrays import symbols
from . import crosscheck
from .crosscheck import Points
from .fallback import first_route, warn_uncompiled
from .functions import UserFunction, result_nodes
from .lanes import LaneKernel
from .snapshots import may_loop_forever

_MAX_UNROLLED = 128
#: ``kernel(out, block, t)``. False means that Python must redo it.
Kernel = Callable[[Array, Array, Array], bool]


class _Traced:
    """The kernel for a function that could be traced."""

    def __init__(self, trace: Trace) -> None:
        self._scan = LaneKernel([], *trace)
        self.program = self._scan.program

    def __call__(self, out: Array, block: Array, t: Array) -> bool:
        columns, no_state = np.repeat(t, 2).reshape(-1, 2), np.empty((0, block.shape[2]))
        return self._scan(no_state, block, columns, 1, np.arange(len(t) + 1), out.swapaxes(0, 1))


def _row_of(given: Input) -> int:
    """Where an input of the trace stands among the two times and the value."""
    return 0 if given.source == "column" else 2 + given.index


class Pointwise:
    """``function(value)``, or ``function(t, value)`` if it has two inputs.

    Blocks have the shape ``(width, rows, lanes)``, with each value flattened along the width.
    ``example`` and ``t`` are real inputs, on which compiled code must agree with Python.
    """

    def __init__(
        self, function: UserFunction, example: Array, t: Array | None = None, *, warns: bool = True
    ) -> None:
        self._function, self._is_timed = function, len(function.inputs) == 2
        *_, self._shape = function.inputs.values()
        self.width = math.prod(function.shape)
        self._plain_loop = _loop(self._shape, function.shape, self._is_timed, function.plain)
        t = np.zeros(example.shape[1]) if t is None else t
        once, again = np.empty((2, self.width, 1, 1))
        for out in once, again:
            self._plain(out, example[:, :1, :1], t[:1])
        if not np.array_equal(once, again, equal_nan=True):
            raise Irreproducible(function.name)
        #: Points on the branches of a trace. Numba's code is tried on them too, if its turn comes.
        self._branches: list[Points] = []
        routes = [self._in_lanes, self._in_numba] if warns else [self._in_lanes]
        found = first_route(routes, lambda kernel: self._agrees(kernel, example, t))
        self._kernel = None if isinstance(found, Untraceable) else found
        if warns and isinstance(found, Untraceable):
            warn_uncompiled(function.name, function.function, found)

    @property
    def is_compiled(self) -> bool:
        return self._kernel is not None

    def __call__(self, out: Array, block: Array, t: Array | None = None) -> None:
        t = np.zeros(block.shape[1]) if t is None else t
        if not (self._kernel and self._kernel(out, block, t)):
            self._plain(out, block, t)

    def _plain(self, out: Array, block: Array, t: Array) -> None:
        for lane in range(block.shape[2]):
            checkpoint()
            with np.errstate(all="ignore"):
                self._plain_loop(out[:, :, lane : lane + 1], block[:, :, lane : lane + 1], t)

    def _agrees(self, kernel: Kernel, example: Array, t: Array) -> bool:
        """Whether the kernel gives the values that Python does."""
        user, program = self._function, kernel.program if isinstance(kernel, _Traced) else None
        functions = user.function, user.args

        def compare() -> bool:
            if program:
                calls = crosscheck.CALLS_IF_TRACED // (1 + len(program.nodes) // 32)
            else:
                calls = crosscheck.CALLS_IN_NUMBA // max(len(example) // 4, 1)
            goes_far = program is not None or not may_loop_forever(functions)
            paths = np.column_stack([t, t]), example.swapaxes(0, 1)
            points = crosscheck.around_paths(*paths, calls, goes_far=goes_far)
            if program:
                self._branches += crosscheck.on_each_branch(program.outputs, _row_of, points)
            compiled, plain = (partial(self._value_at, run) for run in (kernel, self._plain_loop))
            return crosscheck.agrees(compiled, plain, [*points, *self._branches])

        key = program and program.identity, user.interface, example[:, -1].tobytes(), t[-1]
        return crosscheck.once(key, functions, compare)

    def _value_at(self, run: Callable[..., object], points: Points) -> Array:
        out = np.empty((self.width, 1, points.values.shape[1]))
        if run(out, points.values[:, None], points.times[:1]) is False:
            raise ArithmeticError("Python would redo this value.")
        return out[:, 0]

    def _in_lanes(self) -> Kernel:
        size = math.prod(self._shape)
        if size > _MAX_UNROLLED:
            raise Untraceable("it is too large to unroll", is_structural=True)

        def run() -> list[Node]:
            value = symbols([variable(Input("start", i)) for i in range(size)], self._shape)
            time = [symbols([variable(Input("column"))], ())] if self._is_timed else []
            return result_nodes(self._function.symbolic(*time, value), self._function.shape)

        return _Traced(explore(run))

    def _in_numba(self) -> Kernel:
        from . import through_numba  # slow to import, and few functions need it

        layout = self._shape, self._function.shape, self._is_timed
        example = np.empty((1, 1, 1)), np.broadcast_to(0.0, (1, 1, 1)), np.broadcast_to(0.0, 1)
        loop = through_numba.compiled_loop(_loop, layout, [self._function], [], example)

        def kernel(out: Array, block: Array, t: Array) -> bool:
            try:
                loop(out, block, t)
            except Exception:
                return False
            return True

        return kernel


def _loop(
    shape: tuple[int, ...], result: tuple[int, ...], is_timed: bool, function: Callable[..., State]
) -> Callable[..., None]:
    """The loop in plain Python, written so that Numba can compile it too."""
    takes_array, gives_array = bool(shape), bool(result)

    def apply(out: Array, block: Array, t: Array) -> None:
        for row in range(block.shape[1]):
            for lane in range(block.shape[2]):
                value = (
                    block[:, row, lane].copy().reshape(shape)
                    if takes_array
                    else block[0, row, lane]
                )
                image = function(t[row], value) if is_timed else function(value)
                if gives_array:
                    out[:, row, lane] = image
                else:
                    out[0, row, lane] = image

    return apply
