"""Calls the function of a refinement, and compiles it if its time goes into a loop."""

import contextlib
import functools
from collections.abc import Callable, Mapping

import numpy as np

from ..._jit.sampling.streams import Stream
from ..._jit.tracing.exploration import Untraceable
from ..._problems.mesh import Mesh
from ..._problems.methods.names import parameters_of
from ..._support import validate
from ..._support.interrupt import checkpoint
from ..._support.space import Numbers
from ...arrays import Array

#: What ``solve`` may take by name, after its level.
INPUTS = "rng", "t", "y"
# Compiled code rounds otherwise than Python, but by less than this share of the result.
_SAME = 1e-11


class Solve:
    def __init__(self, function: Callable[..., object], t_span: tuple[float, float]) -> None:
        self._function, self._t_span = function, t_span
        self._takes = {each.name for each in parameters_of(function)[1:]}
        self.takes_randomness = bool(self._takes & {"rng", "y"})
        self._compiled: Callable[..., object] | None = None

    def _inputs(self, n: int, stream: Stream, path: Array | None) -> dict[str, object]:
        inputs: dict[str, object] = {}
        if "rng" in self._takes:
            inputs["rng"] = stream.generator()
        if "t" in self._takes:
            inputs["t"] = Mesh(*self._t_span, n).times()
        if "y" in self._takes and path is not None:
            inputs["y"] = path[:: (len(path) - 1) // n].copy()
        return inputs

    def __call__(self, n: int, stream: Stream, path: Array | None) -> Numbers:
        """``path`` is that of the noise, on a mesh that holds the one of ``n`` steps."""
        checkpoint()
        if self._compiled:
            with contextlib.suppress(Exception):  # Python raises it with its traceback, or can cope
                return _numbers(self._compiled(n, *self._inputs(n, stream, path).values()))
        with np.errstate(all="ignore"):
            return _numbers(self._function(n, **self._inputs(n, stream, path)))

    def compile(self, paths: Mapping[int, Array | None]) -> dict[int, int] | None:
        """Use Numba's code from now on, if it has Python's results on each of these levels.

        Return how many arrays it then makes on each, or None if the function stays in Python. Most
        do, because they call a library, so that is no cause for a warning.
        """
        from ..._jit.compiler import through_numba  # slow to import, and few refinements need it

        def inputs(n: int) -> dict[str, object]:
            return self._inputs(n, Stream(0), paths[n])

        def call(n: int) -> Numbers:
            return _numbers(compiled(n, *inputs(n).values()))

        with contextlib.suppress(Exception, Untraceable):
            lowest = min(paths)
            compiled = through_numba.as_it_is("solve", self._function, lowest, inputs(lowest))
            if all(_are_same(call(n), self(n, Stream(0), path)) for n, path in paths.items()):
                arrays = {n: through_numba.allocations(functools.partial(call, n)) for n in paths}
                self._compiled = compiled
                return arrays
        return None


def _numbers(returned: object) -> Numbers:
    return validate.real_array("The value of solve", returned, or_complex=True).copy()


def _are_same(ours: Numbers, theirs: Numbers) -> bool:
    slack = _SAME * np.abs(theirs).max()
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 0, slack)
