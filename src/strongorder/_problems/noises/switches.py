"""Finds the times at which a function of time switches from one formula to another.

A burst can be far shorter than any grid. The comparison that starts it is not: the difference of
its two sides varies slowly, and only changes its sign.
"""

from collections.abc import Callable

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.python_source import Source
from ..._jit.tracing.graph import in_order, node
from ...arrays import Array
from ..mesh import Mesh

_GRID = 2**15
# Each of these rounds narrows a bracket 16-fold, which takes it from the grid to rounding.
_ROUNDS, _POINTS = 10, 33


def switching_times(function: object, mesh: Mesh) -> list[float]:
    """The times in the span at which a comparison in the function's trace changes its answer."""
    if not callable(function):
        return []
    user = UserFunction("a function of t", function, {"t": ()}, (), "but it returned {found}.")
    comparisons = [each for each in in_order(user.outputs or []) if each.op in ("lt", "le")]
    times: list[float] = []
    for comparison in comparisons:
        source = Source(user, [node("sub", *comparison.operands)])
        run = source.for_arrays(np)

        def margin(t: Array) -> Array:
            return run(source.constants, t)[0] + 0 * t  # noqa: B023  # it is used at once

        with np.errstate(all="ignore"):
            times += _roots(margin, np.linspace(mesh.t0, mesh.t1, _GRID + 1)).tolist()
    return times


def _roots(margin: Callable[[Array], Array], t: Array) -> Array:
    """Where the sign changes, between two of the times or within a dip towards 0 around one."""
    values = margin(t)
    sizes = np.pad(np.abs(values), 1, constant_values=np.inf)
    dips = np.flatnonzero((sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    low, high = t[np.maximum(dips - 1, 0)], t[np.minimum(dips + 1, len(t) - 1)]
    for _ in range(_ROUNDS):
        points = np.linspace(low, high, _POINTS)
        deepest = (np.sign(values[dips]) * margin(points)).argmin(axis=0)
        low, high = (points[(deepest + k).clip(0, _POINTS - 1), range(len(dips))] for k in (-1, 1))
    t = np.unique(np.concatenate([t, low, high]))
    signs = np.sign(margin(t))
    changes = np.flatnonzero(np.abs(np.diff(signs)) > 0)
    low, high = t[changes], t[changes + 1]
    for _ in range(4 * _ROUNDS):
        middle = (low + high) / 2
        is_before = np.sign(margin(middle)) == signs[changes]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return high
