"""Compares compiled code with the user's own function in Python, before a run relies on it.

The compilers refuse what is known to differ from Python, but no such list can be complete. This
comparison is the safety net for everything else. Its points come from short real paths, from far
around those paths, and from each branch that the trace recorded.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.filters import filtered
from ..._support.interrupt import checkpoint
from ...arrays import Array
from ..tracing.branches import RowOf, points_on_each_branch
from ..tracing.graph import Node
from . import snapshots
from .lanes import NARROWEST

#: How many calls of a small function a comparison may take. Numba's code gets more, because its
#: meaning is less certain and its compilation takes seconds anyway.
CALLS_IF_TRACED, CALLS_IN_NUMBA = 2**11, 2**14
#: In Python, the linear algebra of an implicit step costs at least this many such calls, and a
#: step on arrays costs at least this many times as much as one on scalars.
COST_OF_NEWTON, COST_OF_ARRAYS = 16, 2
_FEWEST_POINTS, _MOST_POINTS = 64, 2**11
# Points share their times only as far as that leaves this many different ones.
_MANY_TIMES = 128
# A very wide system or noise gets fewer points, so that they hold no more numbers than this.
_MOST_VALUES = 2**20
# The points that lie far from the paths are larger or smaller by up to this factor.
_FAR = 30.0
# The search for a branch that is never taken can end at any time. Beyond this multiple of the
# span's times no run goes, and the rounding of a phase would pass for a difference.
_LATEST = 1e4
# The largest differences are each tried again at this many points, at this relative distance.
_SUSPECTS, _NEIGHBOURS, _NEARBY = 32, 16, 1e-6


class Points(NamedTuple):
    """Arguments that share their time, so that one call of a kernel takes them all."""

    #: The time and the time step.
    times: Array
    #: Every other argument, with one column for each point. The state comes first.
    values: Array


#: A function that returns one column of results for each point, or raises.
Evaluate = Callable[[Points], Array]


def around_paths(times: Array, values: Array, count: int, *, goes_far: bool) -> list[Points]:
    """Return about ``count`` points, half of them on some paths and half of them far from these.

    ``times`` has the shape ``(rows, 2)``, and ``values`` the shape ``(rows, arguments, paths)``.
    """
    most = min(_MOST_POINTS, max(_MOST_VALUES // values.shape[1], 4))
    count, rng = min(max(count, _FEWEST_POINTS), most), np.random.default_rng(0)
    lanes = min(max(count // _MANY_TIMES, 2), NARROWEST)
    rows = np.linspace(0, len(times) - 1, count // lanes).round().astype(int)
    paths = (np.arange(len(rows))[:, None] + np.arange(lanes)) % values.shape[2]
    chosen = values[rows[:, None], :, paths].swapaxes(1, 2)
    with np.errstate(all="ignore"):
        sizes = np.abs(chosen).mean(axis=(0, 2))[:, None]
        if goes_far:
            far = chosen[:, :, lanes // 2 :]
            far *= _FAR ** rng.uniform(-1, 1, (len(rows), 1, far.shape[2]))
            # A factor alone would leave every sign, and every zero, as it is.
            shifted = far[1::2, :, -1:]
            shifted += 3 * np.where(sizes > 0, sizes, 1.0) * rng.normal(size=shifted.shape)
    # Every other time lies between two times of the mesh, as the times of finer meshes do.
    when = times[rows]
    gaps = when[:, 0] - times[np.maximum(rows - 1, 0), 0]
    when[1::2, 0] -= (gaps * rng.uniform(size=len(rows)))[1::2]
    return list(map(Points, when, chosen))


def on_each_branch(outputs: Sequence[Node], row_of: RowOf, near: Sequence[Points]) -> list[Points]:
    """Return points that take the branches of a trace. ``row_of`` counts the two times first."""
    times = np.repeat([points.times for points in near], near[0].values.shape[1], axis=0).T
    sample = np.vstack([times, np.hstack([points.values for points in near])])
    found = points_on_each_branch(outputs, row_of, sample)
    found = found[:, np.abs(found[:2]).max(axis=0) <= _LATEST * max(np.abs(times).max(), 1)]
    return [Points(point[:2].copy(), point[2:, None]) for point in found.T]


def agrees(compiled: Evaluate, plain: Evaluate, groups: Iterable[Points], states: int = 0) -> bool:
    """Whether the two differ only by rounding, at all points at which both return.

    Where Python raises, the run itself will raise if its paths go there. Where compiled code
    raises, Python redoes the step. If the first ``states`` arguments are a state and the results
    are the next one, then it is the change of the state that must agree.
    """
    with np.errstate(all="ignore"), filtered("ignore", Warning):
        if (found := _compare(compiled, plain, groups, states)) is None:
            return True
        suspects = np.flatnonzero(found.differs.any(axis=0))
        largest = np.nan_to_num(np.abs(found.differences) / found.tolerances, nan=np.inf)
        suspects = suspects[np.argsort(-largest[:, suspects].max(axis=0), kind="stable")]
        return not any(_persists(compiled, plain, found, i) for i in suspects[:_SUSPECTS])


class _Comparison(NamedTuple):
    """The results of both sides. ``times`` has a row for each point, and the others a column."""

    times: Array
    values: Array
    differences: Array
    tolerances: Array
    differs: NDArray[np.bool_]


def _compare(
    compiled: Evaluate, plain: Evaluate, groups: Iterable[Points], states: int
) -> _Comparison | None:
    used, expected, found = list[Points](), list[Array](), list[Array]()
    for group in groups:
        checkpoint()
        for points, pythons in _where_it_returns(plain, group):
            for some, ours in _where_it_returns(compiled, points):
                used.append(some)
                found.append(ours)
                expected.append(pythons if some is points else plain(some))
    if not used:
        return None
    ours, pythons = np.hstack(found), np.hstack(expected)
    times = np.repeat([each.times for each in used], [len(each.T) for each in found], axis=0)
    values = np.hstack([each.values for each in used])
    tolerances = _tolerances(pythons, values[:states] if states else 0.0)
    differs = _differs(ours, pythons, tolerances)
    return _Comparison(times, values, ours - pythons, tolerances, differs)


def _where_it_returns(evaluate: Evaluate, points: Points) -> list[tuple[Points, Array]]:
    """The results for all the points, or else for each half of them that does not raise."""
    try:
        return [(points, evaluate(points))]
    except Exception:
        times, values = points
        halves = np.array_split(values, 2, axis=1) if values.shape[1] > 1 else []
        return [
            each for half in halves for each in _where_it_returns(evaluate, Points(times, half))
        ]


def _persists(compiled: Evaluate, plain: Evaluate, found: _Comparison, i: int) -> bool:
    """Whether most points close to point ``i`` show the same difference.

    A difference of meaning does. Rounding errors do not, even where cancellation or a jump in the
    function has made them large. The time and round numbers stay as they are, because a function
    may test them for equality.
    """
    times, values, entries = found.times[i], found.values[:, i : i + 1], found.differs[:, i]
    factors = 1 + _NEARBY * np.random.default_rng(i).normal(size=(len(values), _NEIGHBOURS))
    neighbours = np.where(values == values.astype(np.float32), values, values * factors)
    if (nearby := _compare(compiled, plain, [Points(times, neighbours)], 0)) is None:
        return True
    here, there = found.differences[entries, i : i + 1], nearby.differences[entries]
    is_same = np.where(
        np.isfinite(here), np.abs(there - here) < np.abs(here) / 2, nearby.differs[entries]
    )
    return bool((is_same.mean(axis=1) >= 3 / 4).any())


def _tolerances(plain: Array, origin: Array | float) -> Array:
    """How far rounding may move each of Python's results. The points lie on the last axis."""
    change = np.where(np.abs(plain) < 1e100, np.abs(plain - origin), 0.0)
    typical = np.median(np.nan_to_num(change), axis=-1, keepdims=True)
    return 1e-7 * (change + typical) + 1e-13 * np.abs(plain) + 1e-12 * typical.max() + 1e-300


def _differs(compiled: Array, plain: Array, tolerances: Array) -> NDArray[np.bool_]:
    """Results that are about to overflow are not compared, but a NaN must not get lost."""
    is_off = (np.abs(plain) < 1e100) & ~(np.abs(compiled - plain) <= tolerances)
    return is_off | (np.isnan(plain) & np.isfinite(compiled))


def are_close(compiled: Array, plain: Array) -> bool:
    """Whether two sets of results, with the points on the last axis, differ only by rounding."""
    with np.errstate(all="ignore"):
        return not _differs(compiled, plain, _tolerances(plain, 0.0)).any()


def once(key: Hashable, functions: object, compare: Callable[[], bool]) -> bool:
    """Return ``compare()``, unless it has succeeded for this key and these unchanged functions."""
    try:
        memo = _memo((key, snapshots.fingerprint(functions)))
    except Exception:  # the functions read something that cannot be inspected
        return compare()
    # A failure is not kept, since the points of its branches serve the next route as well.
    memo.has_agreed = memo.has_agreed or compare()
    return memo.has_agreed


class _Memo:
    has_agreed = False


@functools.lru_cache(maxsize=256)
def _memo(key: Hashable) -> _Memo:
    return _Memo()
