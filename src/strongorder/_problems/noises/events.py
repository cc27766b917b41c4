"""Turns the events of a batch of paths into values on the mesh."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._jit.compiler.jit import cached_kernel
from ...arrays import Array, Indices
from ..mesh import Mesh
from .sampler import Fill

#: The most events that one path may have, on average for Poisson processes.
MAX_EVENTS = 1_000_000
#: The memory, in bytes, that one event takes while a batch is sorted.
EVENT_BYTES = 64


class Events(NamedTuple):
    """The mesh index, the lane and the size of each event."""

    step: Indices
    lane: Indices
    size: Array

    def in_order(self) -> "Events":
        order = np.argsort(self.step, kind="stable")
        return Events(self.step[order], self.lane[order], self.size[order])


def refuse_crowd(name: str, events: float, limit: int, remedy: str) -> None:
    if not events <= limit:
        raise ValueError(
            f"{name} has {events:,.0f} or more events on one path, over the limit of {limit:,}. "
            f"{remedy}, or shorten the time interval."
        )


def poisson_times(
    rate: float, mesh: Mesh, rng: np.random.Generator, lanes: int
) -> tuple[Indices, Array]:
    """The lane and the time of each event of a Poisson process, in no order of time."""
    lane = np.repeat(np.arange(lanes), rng.poisson(rate * mesh.duration, lanes))
    return lane, mesh.t1 - (mesh.t1 - mesh.t0) * rng.random(len(lane))


@cached_kernel
def _paint(
    out: Array,
    start: int,
    levels: Array,
    relaxation: Array,
    events: tuple[Indices, Indices, Array],
    cursor: int,
    replace: bool,
) -> int:
    """Fill ``out`` from ordered events, starting at ``cursor``. Return the next cursor.

    At each step a level becomes ``keep * level + shift``, if ``relaxation`` has such rows.
    Each event then adds to its lane's level, or replaces it.
    """
    rows, lanes = out.shape
    index, lane_of, size = events
    # LLVM knows that a copy cannot overlap ``out``, so it vectorises the loop.
    y = levels.copy()
    for row in range(rows):
        if len(relaxation):
            keep, shift = relaxation[row, 0], relaxation[row, 1]
            for lane in range(lanes):
                y[lane] = keep * y[lane] + shift
        while cursor < len(index) and index[cursor] == start + row:
            # The old level is multiplied by 0, so that a NaN in it survives. Only the last row then
            # needs a check for NaN.
            y[lane_of[cursor]] = size[cursor] + (0.0 if replace else 1.0) * y[lane_of[cursor]]
            cursor += 1
        for lane in range(lanes):
            out[row, lane] = y[lane]
    for lane in range(lanes):
        levels[lane] = y[lane]
    return cursor


_NO_RELAXATION = np.empty((0, 3))


def painter(
    events: Events,
    lanes: int,
    *,
    replace: bool = False,
    y0: float = 0.0,
    relaxation: Callable[[int, int], Array] = lambda start, rows: _NO_RELAXATION,
) -> Fill:
    """Paths from ``y0`` that change at their events, and between them only by ``relaxation``."""
    step, lane, size = events.in_order()
    ordered, levels, cursor = (step, lane, size), np.full(lanes, y0), 0

    def fill(out: Array, start: int) -> None:
        nonlocal cursor
        cursor = _paint(out, start, levels, relaxation(start, len(out)), ordered, cursor, replace)

    return fill
