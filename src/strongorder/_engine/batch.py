"""Whole paths of a batch, the same on every mesh, for solvers that take them all at once."""

import enum
import itertools
import math

import numpy as np

from .._jit.sampling.bridge import rises
from .._jit.sampling.normals import fill_normals, standard_normals
from .._jit.sampling.streams import Stream
from .._problems.noises.brownian import levy_areas, pairs, swept, wedge
from .._problems.paths import Arrivals
from .._support import validate
from .._support.caching import cached_property
from ..arrays import LANES, Array, Indices, aligned
from .setup import Role, Setup


class Normals(enum.IntEnum):
    """The independent draws of a batch, by what they make."""

    INCREMENT = 0
    SPACE_TIME = 1
    SPACE_TIME_TIME = 2
    AREA = 3
    EVENT = 4
    BRIDGE = 5


def accumulate(rises: Array) -> None:
    """Turn increments ``(processes, steps, lanes)`` into their running sums."""
    if rises.shape[2] < 256:
        np.cumsum(rises, axis=1, out=rises)
    else:  # NumPy's own sums down each path, against the order of the memory
        for before, after in itertools.pairwise(rises.swapaxes(0, 1)):
            after += before


class Batch:
    """The ``Draws`` of some paths, on the target mesh. Each kind is drawn when first read."""

    def __init__(
        self, setup: Setup, stream: Stream, lanes: int, *, in_blocks: bool = False
    ) -> None:
        """``in_blocks`` draws the paths that the engine would, where a quicker way exists."""
        self.setup, self._stream, self.lanes = setup, stream.child(Role.BATCH), lanes
        self._fine = setup.mesh.steps
        self._space_time: dict[int, Array] = {}
        self._space_time_time: dict[int, Array] = {}
        self._areas: dict[int, Array] = {}
        self._root, self._in_blocks = stream, in_blocks or setup.equation.wiener_shape is None
        self.noise_shape = setup.noise_shape

    @cached_property
    def _block(self) -> Array:
        setup, fine, lanes = self.setup, self._fine, self.lanes
        width = math.prod(setup.noise_shape)
        # As in a block, a row of no meaning comes first.
        block = aligned(width, fine + 2, lanes)
        block[:, :2] = 0.0
        if self._in_blocks:
            for first in range(0, lanes, LANES):
                part, count = block[:, 1:, first : first + LANES], min(LANES, lanes - first)
                own = self._root.child(Role.NOISE, 2**31, first) if first else self._root
                for noise, start, stop in setup.noise_blocks(own, count):
                    part[:, start:stop] = noise[:width, 1 : 1 + stop - start]
            return block
        stream, w = self._stream.child(Normals.INCREMENT), block[:, 2:]
        if width == 1 and lanes % LANES == 0 and setup.mesh.points is None:
            fill_normals(stream, w.reshape(-1, LANES), setup.mesh.dt**0.5)
        else:
            w[...] = self._normals(Normals.INCREMENT, width, setup.mesh.lengths() ** 0.5)
        accumulate(w)
        return block

    @cached_property
    def _block_with_areas(self) -> Array:
        gains = swept(self.values(self._fine), self.levy_areas(self._fine))
        return np.concatenate([self._block, np.pad(gains.cumsum(axis=1), ((0, 0), (2, 0), (0, 0)))])

    def block(self, width: int) -> Array:
        return self._block_with_areas if width > len(self._block) else self._block

    def values(self, steps: int, width: int = 0) -> Array:
        return self.block(width)[:, 1 :: self._fine // steps]

    @cached_property
    def arrivals(self) -> Arrivals:
        return self.setup.equation.arrivals(
            self.setup.mesh, self._stream.child(Normals.EVENT), self.lanes
        )

    @cached_property
    def _at_events(self) -> Array:
        return self.brownian(self.arrivals.lane, self.arrivals.time)

    def at_events(self, width: int) -> Array:
        w, events = self._at_events, self.arrivals
        if width == len(w):
            return w
        # The area within a part of one fine step is left out, which costs only an error of order 1.
        before = self.values(self._fine, width)[:, events.step(self._fine), events.lane]
        return np.concatenate([w, before[len(w) :] + wedge(before[: len(w)], w) / 2])

    @cached_property
    def _key(self) -> np.uint64:
        return self._stream.child(Normals.BRIDGE).lane_states()[0, 0]

    def brownian(self, lanes: Indices, times: Array) -> Array:
        mesh, w = self.setup.mesh, self.values(self._fine)
        h = self.space_time_areas(self._fine)
        places = np.clip(mesh.direction * (times - mesh.t0) / mesh.dt, 0, self._fine)
        if mesh.points is not None:
            rising = mesh.direction * mesh.points
            places = np.interp(mesh.direction * times, rising, np.arange(self._fine + 1.0))
        rounding = 8 * math.ulp(max(abs(mesh.t0), abs(mesh.t1))) / mesh.dt
        places = np.where(np.abs(places - np.rint(places)) <= rounding, np.rint(places), places)
        before = places.astype(np.int64)
        step = np.minimum(before, self._fine - 1)
        dw = w[:, step + 1, lanes] - w[:, step, lanes]
        counts = (step * self.lanes + lanes) * len(w) + np.arange(len(w))[:, None]
        keys, shares = counts.astype(np.uint64) + self._key, np.tile(places - before, len(w))
        root = np.sqrt(
            mesh.dt if mesh.points is None else np.abs(mesh.at(step + 1) - mesh.at(step))
        )
        areas = (h[:, step, lanes] / root).ravel()
        with np.errstate(over="ignore"):  # the hash wraps around
            found = rises(keys.ravel(), shares, (dw / root).ravel(), areas, 1.0)
        return w[:, before, lanes] + root * found.reshape(dw.shape)

    def _normals(self, kind: Normals, count: int, spread: Array | float = 1.0) -> Array:
        """So many for each step of the target mesh and each path."""
        stream, shape = self._stream.child(kind), (count, self._fine, self.lanes)
        if isinstance(spread, float):
            return standard_normals(stream, shape, spread)
        return spread * standard_normals(stream, shape)

    def require_brownian(self) -> None:
        if not self.setup.equation.is_brownian:
            raise ValueError(
                "paths.H, K, I, J, brownian and generator are those of a Brownian path, but "
                "none drives this problem. Use paths.y, or an SDE, or a Wiener() noise."
            )

    def _finer(self, steps: int) -> tuple[int, Array, Array]:
        """The next finer mesh, and by coarse step, the rise before each of its steps and in it."""
        ratio = self._fine // steps
        parts = next(k for k in range(2, ratio + 1) if ratio % k == 0)
        w = self.values(steps * parts)
        shape = len(w), steps, parts, self.lanes
        before = w[:, :-1].reshape(shape)
        return steps * parts, before - before[:, :, :1], np.diff(w, axis=1).reshape(shape)

    def _shares(self, steps: int, finer: int) -> Array:
        """Those of the finer steps in each coarse one, to go with the arrays of ``_finer``."""
        if (points := self.setup.mesh.points) is None:
            return np.full((1, finer // steps, 1), steps / finer)
        lengths = np.diff(points[:: self._fine // finer]).reshape(steps, -1, 1)
        return lengths / lengths.sum(axis=1, keepdims=True)

    def space_time_areas(self, steps: int) -> Array:
        self.require_brownian()
        if steps not in self._space_time:
            if steps == self._fine:
                spread = (self.setup.mesh.lengths() / 12) ** 0.5
                h = self._normals(Normals.SPACE_TIME, len(self._block), spread)
            else:
                finer, rise, dw = self._finer(steps)
                means = rise + dw / 2 + self.space_time_areas(finer).reshape(dw.shape)
                h = (self._shares(steps, finer) * means).sum(axis=2) - dw.sum(axis=2) / 2
            self._space_time[steps] = h
        return self._space_time[steps]

    def space_time_time_areas(self, steps: int) -> Array:
        self.require_brownian()
        if steps not in self._space_time_time:
            if steps == self._fine:
                spread = (self.setup.mesh.lengths() / 720) ** 0.5
                k = self._normals(Normals.SPACE_TIME_TIME, len(self._block), spread)
            else:  # the integral of (1/2 - u) times the bridge, over a step of length 1
                finer, rise, dw = self._finer(steps)
                shares, h = (
                    self._shares(steps, finer),
                    self.space_time_areas(finer).reshape(dw.shape),
                )
                levers = (1 + shares) / 2 - shares.cumsum(axis=1)
                own = self.space_time_time_areas(finer).reshape(dw.shape) - dw / 12
                k = (shares * (shares * own + levers * (rise + dw / 2 + h))).sum(axis=2)
                k += dw.sum(axis=2) / 12
            self._space_time_time[steps] = k
        return self._space_time_time[steps]

    def levy_areas(self, steps: int) -> Array:
        self.require_brownian()
        if len(self._block) == 1:
            return np.empty((0, steps, self.lanes))
        if steps not in self._areas:
            if steps == self._fine:
                size = 24 * len(self._block) * self._block.size
                validate.fits_in_memory("One area for each pair of processes", size, "Use fewer")
                dw, h = np.diff(self.values(steps), axis=1), self.space_time_areas(steps)
                k, rest = (
                    self.space_time_time_areas(steps),
                    self._normals(Normals.AREA, pairs(len(dw))),
                )
                areas = levy_areas(dw, h, k, self.setup.mesh.lengths() * rest)
            else:  # Chen's relation
                finer, rise, dw = self._finer(steps)
                own = self.levy_areas(finer).reshape(-1, *dw.shape[1:])
                areas = (own + wedge(rise, dw) / 2).sum(axis=2)
            self._areas[steps] = areas
        return self._areas[steps]
