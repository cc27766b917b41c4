"""Noises that are a known function of time and of random parameters."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks, laws
from ..arrays import Array, Shape, describe
from ..compiler.fallback import with_fallback
from ..compiler.intrinsics import lane_reader
from ..compiler.jit import kernel
from ..compiler.user_code import compiled, interpreted
from ..interrupt import checkpoint
from ..laws import Law
from ..mesh import Mesh
from ..random.streams import Stream
from .base import BlockNoise
from .sampler import Fill, Sampler

_MAX_PARAMETERS = 10_000  # they are copied to the stack


@functools.lru_cache(maxsize=128)
def _tabulator(g: Any, shape: Shape) -> Any:
    read = lane_reader(shape)

    @kernel
    def tabulate(out: Array, t: Array, params: Array) -> None:
        for row in range(len(out)):
            time = t[row]
            for lane in range(out.shape[1]):
                out[row, lane] = g(time, read(params, lane))

    return tabulate


@dataclass(frozen=True)
class Transport(BlockNoise):
    """``g(t, r)``, with ``r`` drawn once a path from the law ``params``.

    ``r`` is a number, a vector or a matrix, as the law draws it, and ``g`` returns a number.
    ``g`` is compiled. Without loops it runs in SIMD lanes, so write a sum of independent terms
    as a sum of noises.

    Examples
    --------
    >>> wave = so.Transport(lambda t, r: r[0] * np.sin(r[1] * t), [stats.norm(), stats.gamma(7)])
    >>> (wave + wave + wave).sample([0, 0.5, 1], samples=2).shape
    (2, 3)
    """

    g: Callable[[float, Any], float]
    params: Law

    def __post_init__(self) -> None:
        checks.function("g", self.g, "g(t, r)")
        checks.settle(self, params=laws.checked("params", self.params, max_ndim=2))

    def _sampler(self, mesh: Mesh) -> Sampler:
        trial = laws.draw("params", self.params, np.random.default_rng(0), 1)[0]
        shape, g = trial.shape, interpreted(self.g)
        checks.integer("The size of params", trial.size, at_most=_MAX_PARAMETERS)

        def plain(out: Array, t: Array, params: Array) -> None:
            for lane in range(out.shape[1]):
                checkpoint()
                r = params[:, lane].reshape(shape)[()]
                with checks.explained_indexing("g", f"r is {describe(shape)}"):
                    values = np.array([g(time, r) for time in t])
                if values.dtype.kind not in "biuf" or values.ndim != 1:
                    raise ValueError(
                        f"g must return one real number, got {values[0]!r}. "
                        "For a vector noise, use a Product of Transport noises."
                    )
                out[:, lane] = values

        example = np.empty((1, 1)), mesh.times(0, 1), trial.reshape(-1, 1).copy()
        with np.errstate(all="ignore"):
            plain(*example)
        tabulate = with_fallback("g", lambda: _tabulator(compiled(self.g), shape), plain, *example)

        def begin(stream: Stream, lanes: int) -> Fill:
            drawn = laws.draw("params", self.params, stream.generator(), lanes)
            params = drawn.reshape(lanes, -1).T.copy()
            return lambda out, start: tabulate(out, mesh.times(start, len(out)), params)

        return Sampler(begin, work=2)
