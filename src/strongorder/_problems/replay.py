"""A NumPy generator that hands out given normals, for libraries that take no increments."""

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Array, Shape


class Replay(np.random.Generator):
    def __init__(self, normals: Array) -> None:
        super().__init__(np.random.PCG64(0))
        self._normals, self._used, self._real = normals, 0, np.random.default_rng(0)

    def standard_normal(  # type: ignore[override]
        self, size: int | Shape | None = None, dtype: DTypeLike = float, out: Array | None = None
    ) -> Array | float:
        # NumPy's own draw refuses whatever arguments a real generator would.
        shape = np.shape(self._real.standard_normal(size, dtype, out))  # type: ignore[arg-type]
        first, stop = self._used, self._used + int(math.prod(shape))
        if stop > len(self._normals):
            raise ValueError(
                f"solve asked paths.generator() for over {len(self._normals):,} normals, which is "
                "all that it has: one for each step, sample and process. Make the solver take just "
                "the steps of paths.t, and pass areas=True if it draws two for each."
            )
        self._used, values = stop, self._normals[first:stop].reshape(shape)
        if out is not None:
            out[...] = values
            return out
        return float(values) if size is None else values.astype(dtype)

    def normal(  # type: ignore[override]
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: int | Shape | None = None
    ) -> Array | float:
        drawn = self._real.normal(loc, scale, size)  # type: ignore[arg-type]
        values = np.add(loc, np.multiply(scale, self.standard_normal(np.shape(drawn))))
        return float(values) if isinstance(drawn, float) else np.asarray(values)

    def check_used_up(self) -> None:
        if self._used < len(self._normals):
            raise ValueError(
                f"solve took {self._used:,} of the {len(self._normals):,} normals of "
                "paths.generator(), so it does not follow the path of the reference solution. Make "
                "it take each step of paths.t for every sample, or pass path to serve one sample. "
                "Compiled code and copies of the generator do not take our normals at all."
            )


def _refuse(name: str) -> None:
    remedy = "Draw anything else from paths.rng."
    if name == "multivariate_normal":
        # NumPy's factor of the covariance is not the diffusion, so it would give another path.
        remedy = (
            "Call standard_normal(m) for the m Wiener processes instead, and multiply the result "
            "by sqrt(dt) and the diffusion matrix."
        )

    def refuse(*_: ArrayLike, **__: ArrayLike) -> NoReturn:
        raise ValueError(
            f"paths.generator() replays the Brownian increments through normal and "
            f"standard_normal, but solve called {name}. {remedy}"
        )

    setattr(Replay, name, refuse)


for _name in set(dir(np.random.Generator)) - {*vars(Replay), "bit_generator"}:
    if not _name.startswith("_"):
        _refuse(_name)
