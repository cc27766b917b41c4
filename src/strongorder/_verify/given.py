"""Batches whose Wiener paths are made from given normals, on even and uneven meshes."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from .._engine.batch import Batch, Normals
from .._engine.setup import Setup
from .._jit.sampling.streams import Stream
from .._problems.mesh import Mesh
from .._problems.noises.brownian import wedge
from .._support.caching import cached_property
from ..arrays import Array, Indices, aligned

#: Standard normals of each kind, shape ``(count, steps, lanes)``.
Given = Mapping[Normals, Array]


class GivenBatch(Batch):
    def __init__(self, setup: Setup, given: Given, lanes: int, used: set[Normals]) -> None:
        """It adds to ``used`` each kind that is read. A kind that is not given is 0."""
        super().__init__(setup, Stream(0), lanes)
        self._given, self._used = given, used

    def _normals(self, kind: Normals, count: int, spread: float = 1.0) -> Array:
        self._used.add(kind)
        given = self._given.get(kind, np.empty(0))
        return spread * given if len(given) else np.zeros((count, self._fine, self.lanes))

    @cached_property
    def _block(self) -> Array:
        block = aligned(math.prod(self.noise_shape), self._fine + 2, self.lanes)
        block[...] = 0.0
        if self.setup.equation.is_brownian:
            rises = self._normals(Normals.INCREMENT, len(block), self.setup.mesh.dt**0.5)
            block[:, 2:] = rises.cumsum(axis=1)
        return block

    def brownian(self, lanes: Indices, times: Array) -> Array:
        if not np.isin(times, self._times).all():
            self._used.add(Normals.BRIDGE)
        return super().brownian(lanes, times)

    @cached_property
    def _times(self) -> Array:
        return self.setup.mesh.times()


class UnevenBatch(Batch):
    """The paths of another batch, seen at some of the times of its mesh."""

    def __init__(self, whole: Batch, indices: Indices) -> None:
        setup = copy.copy(whole.setup)
        setup.mesh = Mesh.through(whole.setup.mesh.at(indices))
        super().__init__(setup, Stream(0), whole.lanes)
        self._whole, self._indices, self._parts = whole, indices, np.diff(indices)[:, None]
        self._steps = whole.setup.mesh.steps

    @cached_property
    def _block(self) -> Array:
        block = aligned(math.prod(self.noise_shape), self._fine + 2, self.lanes)
        block[:, 0], block[:, 1:] = 0.0, self._whole.values(self._steps)[:, self._indices]
        return block

    def brownian(self, lanes: Indices, times: Array) -> Array:
        return self._whole.brownian(lanes, times)

    def _spread(self, of_steps: Array) -> Array:
        return np.repeat(of_steps, self._parts[:, 0], axis=-2)

    def _summed(self, of_parts: Array) -> Array:
        return np.add.reduceat(of_parts, self._indices[:-1], axis=1)

    @cached_property
    def _rises(self) -> tuple[Array, Array]:
        """For each part of a step, the rise since the step began, and that in the part."""
        w = self._whole.values(self._steps)
        return w[:, :-1] - self._spread(w[:, self._indices[:-1]]), np.diff(w, axis=1)

    def space_time_areas(self, steps: int) -> Array:
        (rise, dw), h = self._rises, self._whole.space_time_areas(self._steps)
        return self._summed(rise + dw / 2 + h) / self._parts - self._summed(dw) / 2

    def space_time_time_areas(self, steps: int) -> Array:
        (rise, dw), h = self._rises, self._whole.space_time_areas(self._steps)
        middles = (self._indices[:-1] + self._indices[1:] - 1)[:, None] / 2
        levers = self._spread(middles) - np.arange(self._steps)[:, None]
        own = self._whole.space_time_time_areas(self._steps) - dw / 12
        moments = self._summed(own + levers * (rise + dw / 2 + h))
        return moments / self._parts**2 + self._summed(dw) / 12

    def levy_areas(self, steps: int) -> Array:
        return self._summed(self._whole.levy_areas(self._steps) + wedge(*self._rises) / 2)
