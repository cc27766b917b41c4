"""The Wiener processes that drive an SDE, and their Lévy areas.

Arrays have the processes on the first axis, time on the second and paths on the last.
"""

from dataclasses import dataclass

import numpy as np

from ..._jit.sampling.normals import standard_normals
from ..._jit.sampling.streams import Stream
from ...arrays import Array, Shape, aligned
from ..mesh import Mesh
from .gaussian import Wiener, white_noise
from .noise import BlockNoise, Product
from .sampler import Fill, Sampler

# Beyond this many processes, a call for each would cost more than its draws.
_MAX_ONE_BY_ONE = 64


def pairs(processes: int) -> int:
    return processes * (processes - 1) // 2


def wedge(a: Array, b: Array) -> Array:
    """The antisymmetric product, with one value for each pair ``i < j``."""
    i, j = np.triu_indices(len(a), 1)
    return a[i] * b[j] - a[j] * b[i]


def levy_areas(dw: Array, h: Array, k: Array, rest: Array) -> Array:
    """``(I[i, j] - I[j, i]) / 2`` of single steps, given their ``dW``, ``H`` and ``K``.

    The first two terms of the expansion of the Brownian bridge in polynomials are exact, and a
    normal has the variance of the others (Foster, 2020). ``rest`` is ``dt``
    times a standard normal for each pair.
    """
    return wedge(h, dw) + 12 * wedge(k, h) + rest / np.sqrt(20)


def swept(w: Array, areas: Array) -> Array:
    """What each step adds to the area swept since the start. ``w`` is at both ends of each."""
    return areas + wedge(w[:, :-1], np.diff(w, axis=1)) / 2


def _wieners(processes: int, mesh: Mesh) -> Sampler:
    if processes <= _MAX_ONE_BY_ONE:
        return Product(*[Wiener()] * processes)._sampler(mesh)

    def begin(stream: Stream, lanes: int) -> Fill:
        level = np.zeros((processes, lanes))

        def fill(out: Array, start: int) -> None:
            rises = standard_normals(stream.child(0, start), out.swapaxes(0, 1).shape)
            rises *= np.sqrt(mesh.widths(start, len(rises)))[:, None, None]
            for row, rise in enumerate(rises):
                out[:, row] = np.add(level, rise, out=level)

        return fill

    return Sampler(begin, (processes,), faults_persist=True, work=processes)


@dataclass(frozen=True)
class Driving(BlockNoise):
    """Wiener processes from 0. ``with_areas`` appends the area that each pair has swept.

    Any coarser mesh then gets its own areas exactly, from the values at the ends of its steps.
    """

    shape: Shape
    with_areas: bool = False

    def _backward_sampler(self, mesh: Mesh) -> Sampler:
        """They start at the first time, and run in the direction of travel."""
        return self._sampler(mesh.mirrored())

    def _sampler(self, mesh: Mesh) -> Sampler:
        if not self.shape:
            return Wiener()._sampler(mesh)
        (processes,), white = self.shape, white_noise(mesh)
        wieners = _wieners(processes, mesh)
        if not self.with_areas:
            return wieners
        width = processes + pairs(processes)

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_wieners, fill_white = (
                wieners.begin(stream, lanes),
                white.begin(stream.child(processes), lanes),
            )
            before = np.zeros((width, 1, lanes))

            def fill(out: Array, start: int) -> None:
                def normals(count: int) -> Array:
                    drawn = aligned(count, *out.shape[1:])
                    for part in drawn:
                        fill_white(part, start)
                    return drawn

                fill_wieners(out[:processes], start)
                w = np.concatenate([before[:processes], out[:processes]], axis=1)
                dt = mesh.widths(start, out.shape[1])[:, None]
                h = np.sqrt(dt / 12) * normals(processes)
                k, rest = np.sqrt(dt / 720) * normals(processes), normals(pairs(processes))
                gains = swept(w, levy_areas(np.diff(w, axis=1), h, k, dt * rest))
                gains[:, :1] = gains[:, :1] + before[processes:] if start else 0.0
                np.cumsum(gains, axis=1, out=out[processes:])
                before[...] = out[:, -1:]

            return fill

        return Sampler(begin, (width,), work=6 * width)
