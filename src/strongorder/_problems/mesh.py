"""Time meshes, read in blocks so that a fine one never has to be stored."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from ..arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Mesh:
    """``steps + 1`` times from ``t0`` to ``t1``, evenly spaced unless ``points`` lists them.

    It may run backward. Its ``duration``, its ``dt`` and its ``widths`` are positive all the same.
    """

    t0: float
    t1: float
    steps: int
    points: Array | None = None

    @classmethod
    def through(cls, t: ArrayLike) -> "Mesh":
        points = validate.real_array("t", t)
        if points.ndim != 1 or len(points) == 0:
            raise ValueError(
                f"t must be a one-dimensional array of times, got shape {points.shape}. "
                "Try numpy.linspace(0, 1, 101)."
            )
        if not np.isfinite(points).all() or (np.diff(points) <= 0).any():
            raise ValueError("t must be finite and strictly increasing. Sort it and drop repeats.")
        return cls(float(points[0]), float(points[-1]), len(points) - 1, points)

    @property
    def duration(self) -> float:
        return abs(self.t1 - self.t0)

    @property
    def direction(self) -> float:
        return -1.0 if self.t1 < self.t0 else 1.0

    @property
    def is_plain(self) -> bool:
        """Whether it runs forward in equal steps."""
        return self.points is None and self.t0 <= self.t1

    @property
    def longest(self) -> float:
        return self.dt if self.points is None else float(np.abs(np.diff(self.points)).max())

    def lengths(self) -> Array | float:
        """Those of the steps as a column, or the one length of them all."""
        return self.dt if self.points is None else self.widths(1, self.steps)[:, None]

    def reversed(self) -> "Mesh":
        points = None if self.points is None else self.points[::-1]
        return Mesh(self.t1, self.t0, self.steps, points)

    def mirrored(self, axis: float = 0.0) -> "Mesh":
        """With ``2 axis - t`` for each time ``t``."""
        points = None if self.points is None else 2 * axis - self.points
        return Mesh(2 * axis - self.t0, 2 * axis - self.t1, self.steps, points)

    @property
    def dt(self) -> float:
        return self.duration / max(self.steps, 1)

    def is_uniform(self) -> bool:
        if self.points is None:
            return True
        rounding = 8 * np.spacing(max(abs(self.t0), abs(self.t1)))
        return np.allclose(self.lengths(), self.dt, rtol=1e-9, atol=rounding)

    def at(self, indices: Indices) -> Array:
        if self.points is not None:
            return self.points[indices]
        return np.where(
            indices == self.steps, self.t1, self.t0 + indices * (self.direction * self.dt)
        )

    def times(self, start: int = 0, rows: int | None = None) -> Array:
        return self.at(np.arange(start, self.steps + 1 if rows is None else start + rows))

    def widths(self, start: int, rows: int) -> Array:
        """The length of the step that ends at each index. Index 0 ends a step of length 0."""
        indices = np.arange(start, start + rows)
        if self.points is None:
            return np.where(indices == 0, 0.0, self.dt)
        return np.abs(self.points[indices] - self.points[np.maximum(indices - 1, 0)])

    def locate(self, times: Array) -> Indices:
        """The index of the first mesh time that sees an event at each of ``times``."""
        if self.direction < 0:
            return self.mirrored().locate(-times)
        if self.points is None:
            indices = np.ceil((times - self.t0) / self.dt).astype(np.int64)
        else:
            indices = np.searchsorted(self.points, times)
        return np.clip(indices, 1, self.steps)
