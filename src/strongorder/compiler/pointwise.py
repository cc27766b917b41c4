"""Applies a user's function to every time and path of a block."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, State
from ..interrupt import checkpoint
from ..tracing.arrays import symbols
from ..tracing.graph import Input, Node, variable
from ..tracing.paths import Irreproducible, Untraceable, explore
from .fallback import are_close, first_route, warn_uncompiled
from .functions import UserFunction, result_nodes
from .lanes import LaneKernel

_MAX_UNROLLED = 128
_CHECKED_POINTS = 24
#: ``kernel(out, block, t)``. False means that Python must redo it.
Kernel = Callable[[Array, Array, Array], bool]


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
        once, again = (self._result(self._plain, example[:, :1, :1], t[:1]) for _ in range(2))
        if not np.array_equal(once, again, equal_nan=True):
            raise Irreproducible(function.name)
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

    def _plain(self, out: Array, block: Array, t: Array) -> bool:
        for lane in range(block.shape[2]):
            checkpoint()
            with np.errstate(all="ignore"):
                self._plain_loop(out[:, :, lane : lane + 1], block[:, :, lane : lane + 1], t)
        return True

    def _result(self, kernel: Kernel, block: Array, t: Array) -> Array:
        out = np.empty((self.width, *block.shape[1:]))
        return out if kernel(out, block, t) else np.full_like(out, np.nan)

    def _agrees(self, kernel: Kernel, example: Array, t: Array) -> bool:
        results = []
        for i, row in enumerate(np.linspace(0, len(t) - 1, _CHECKED_POINTS).astype(int)):
            point = example[:, row : row + 1, i % example.shape[2], None], t[row : row + 1]
            try:
                results.append([self._result(run, *point)[:, 0] for run in (kernel, self._plain)])
            except Exception:  # the run itself will meet it, if its paths go there
                continue
        return not results or are_close(*(np.hstack(part) for part in zip(*results, strict=True)))

    def _in_lanes(self) -> Kernel:
        size = math.prod(self._shape)
        if size > _MAX_UNROLLED:
            raise Untraceable("it is too large to unroll", is_structural=True)

        def run() -> list[Node]:
            value = symbols([variable(Input("start", i)) for i in range(size)], self._shape)
            time = [symbols([variable(Input("column"))], ())] * self._is_timed
            return result_nodes(self._function.symbolic(*time, value), self._function.shape)

        scan = LaneKernel([], *explore(run))

        def kernel(out: Array, block: Array, t: Array) -> bool:
            columns, nothing = np.repeat(t, 2).reshape(-1, 2), np.empty((0, block.shape[2]))
            return scan(nothing, block, columns, 1, np.arange(len(t) + 1), out.swapaxes(0, 1))

        return kernel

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
