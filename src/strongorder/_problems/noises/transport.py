"""Noises that are a known function of time and of random parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.pointwise import Pointwise
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ...arrays import Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .noise import BlockNoise
from .sampler import PYTHON_STEP, Fill, Sampler, prepared

_MAX_PARAMETERS = 10_000
_CONTRACT = (
    "one real number, but it returned {found}. For a vector noise, use a Product of Transport "
    "noises."
)


@dataclass(frozen=True)
class Transport(BlockNoise):
    """A known function of the time and of random parameters.

    Parameters
    ----------
    g : callable
        ``g(t, r)`` returns one number. It is compiled.
    params : number, distribution or sequence
        The law of ``r``, which is drawn once for each path. It may draw a number, a vector or a
        matrix.

    Examples
    --------
    >>> wave = so.Transport(lambda t, r: r[0] * np.sin(r[1] * t), [stats.norm(), stats.gamma(7)])
    >>> (wave + wave + wave).sample([0, 0.5, 1], samples=2).shape
    (2, 3)
    """

    g: Callable[..., float]
    params: Law

    def __post_init__(self) -> None:
        validate.function("g", self.g, "g(t, r)")
        validate.settle(self, params=laws.checked("params", self.params, max_ndim=2))

    def _drawn(self, rng: np.random.Generator, rows: int, lanes: int) -> Array:
        """A block in which each path's parameters stand at every time."""
        params = laws.draw("params", self.params, rng, lanes).reshape(lanes, -1).T.copy()
        return np.broadcast_to(params[:, None], (len(params), rows, lanes))

    def _compiled(self, mesh: Mesh) -> Pointwise:
        shape = laws.shape_of("params", self.params)
        validate.integer("The size of params", math.prod(shape), at_most=_MAX_PARAMETERS)
        g = UserFunction("g", self.g, {"t": (), "r": shape}, (), _CONTRACT)
        t = mesh.at(np.linspace(0, mesh.steps, 24).astype(np.int64))
        return Pointwise(g, self._drawn(np.random.default_rng(0), len(t), 8), t)

    def _sampler(self, mesh: Mesh) -> Sampler:
        tabulate = prepared(self, lambda: self._compiled(mesh))

        def begin(stream: Stream, lanes: int) -> Fill:
            params = self._drawn(stream.generator(), mesh.steps + 1, lanes)
            return lambda out, at: tabulate(
                out[None], params[:, : len(out)], mesh.times(at, len(out))
            )

        return Sampler(begin, work=2 if tabulate.is_compiled else PYTHON_STEP)
