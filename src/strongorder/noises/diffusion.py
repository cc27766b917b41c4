"""A general scalar Itô diffusion."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..compiler.fallback import with_fallback
from ..compiler.jit import kernel
from ..compiler.user_code import compiled, interpreted
from ..mesh import Mesh
from ..random.streams import Stream
from .base import BlockNoise
from .gaussian import white_noise
from .sampler import Fill, Sampler


def _maruyama(drift: Any, diffusion: Any) -> Callable[..., None]:
    def advance(out: Array, normals: Array, previous: Array, t: Array, dt: Array) -> None:
        for row in range(len(out)):
            time, step, root = t[row], dt[row], np.sqrt(dt[row])
            before = out[row - 1] if row else previous
            for lane in range(out.shape[1]):
                y = before[lane]
                shock = diffusion(time, y) * root * normals[row, lane]
                out[row, lane] = y + drift(time, y) * step + shock

    return advance


@functools.lru_cache(maxsize=128)
def _compiled_maruyama(drift: Any, diffusion: Any) -> Any:
    return kernel(_maruyama(drift, diffusion))


@dataclass(frozen=True)
class ItoDiffusion(BlockNoise):
    """``dY = drift(t, Y) dt + diffusion(t, Y) dW``, from ``y0``.

    This noise is **not exact** in distribution: it takes one Euler-Maruyama step for each step
    of the mesh, so its law is off by a term of the order of the step. A suite draws it on the
    target mesh, and every coarser mesh reads that same path.

    Examples
    --------
    >>> double_well = so.ItoDiffusion(lambda t, y: y - y**3, lambda t, y: 0.5)
    >>> double_well.sample(np.linspace(0, 1, 1001)).shape
    (1, 1001)
    """

    drift: Callable[[float, float], float]
    diffusion: Callable[[float, float], float]
    y0: float = 0.0

    def __post_init__(self) -> None:
        checks.function("drift", self.drift, "drift(t, y)")
        checks.function("diffusion", self.diffusion, "diffusion(t, y)")
        checks.settle(self, y0=checks.real("y0", self.y0))

    def _sampler(self, mesh: Mesh) -> Sampler:
        drift, diffusion = interpreted(self.drift), interpreted(self.diffusion)
        checks.real("drift(t0, y0)", drift(mesh.t0, self.y0))
        checks.real("diffusion(t0, y0)", diffusion(mesh.t0, self.y0))
        advance = with_fallback(
            "drift or diffusion",
            lambda: _compiled_maruyama(compiled(self.drift), compiled(self.diffusion)),
            _maruyama(drift, diffusion),
            *[np.empty((1, 1))] * 2,
            *[np.empty(1)] * 3,
        )
        white = white_noise(mesh)

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_white, previous = white.begin(stream, lanes), np.full(lanes, self.y0)

            def fill(out: Array, start: int) -> None:
                normals, dt = np.empty_like(out), mesh.widths(start, len(out))
                fill_white(normals, start)
                advance(out, normals, previous, mesh.times(start, len(out)) - dt, dt)
                previous[:] = out[-1]

            return fill

        return Sampler(begin)
