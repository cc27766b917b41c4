"""NumPy generators that hand out given normals, for solvers that take no increments."""

import math
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Array, Shape

Size = int | Shape | None


def shape_of(size: Size) -> Shape:
    return () if size is None else tuple(size) if np.iterable(size) else (size,)  # type: ignore[arg-type, return-value]


class Replay(np.random.Generator):
    """Other laws, and normals beyond the given ones, are drawn as usual."""

    def __init__(self, normals: Array) -> None:
        super().__init__(np.random.PCG64(0))
        self.load(normals)

    def load(self, normals: Array) -> None:
        """With a second axis for a batch of paths, every draw gets that axis too."""
        self._normals, self._lanes = normals, normals.shape[1:]
        #: How many normals each path has drawn.
        self.used = 0

    def _take(self, shape: Shape) -> Array:
        if not (shape or self._lanes) and self.used < len(self._normals):
            self.used += 1
            return self._normals[self.used - 1]
        if self._lanes and shape[-1:] == self._lanes:  # as for size=x.shape
            shape = shape[:-1]
        first, self.used = self.used, self.used + math.prod(shape)
        values = self._normals[first : self.used]
        if missing := self.used - first - len(values):
            values = np.concatenate([values, self._further(missing)])
        return values.reshape(shape + self._lanes).copy()[()]

    def _further(self, count: int) -> Array:
        return super().standard_normal((count, *self._lanes))

    def standard_normal(  # type: ignore[override]
        self, size: Size = None, dtype: DTypeLike = float, out: Array | None = None
    ) -> Array | float:
        values = self._take(shape_of(size) if out is None else out.shape)
        if out is None:
            return values if size is None or np.dtype(dtype) == float else values.astype(dtype)
        out[...] = values
        return out

    def normal(  # type: ignore[override]
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None
    ) -> Array | float:
        if size is None and not (isinstance(loc, int | float) and isinstance(scale, int | float)):
            size = np.broadcast_shapes(np.shape(loc), np.shape(scale))
        mean, spread = (np.array(v) if isinstance(v, list | tuple) else v for v in (loc, scale))
        return mean + spread * self._take(shape_of(size))  # type: ignore[operator, return-value]

    def multivariate_normal(  # type: ignore[override]
        self, mean: ArrayLike, cov: ArrayLike, size: Size = None, **options: object
    ) -> Array:
        """With Cholesky's factor, so that each entry of a diagonal ``cov`` has its own normal."""
        try:
            factor = np.linalg.cholesky(np.asarray(cov, float))
        except np.linalg.LinAlgError:
            return super().multivariate_normal(mean, cov, size, **options)  # type: ignore[arg-type]
        return np.asarray(mean) + self._take((*shape_of(size), len(factor))) @ factor.T


class StrictReplay(Replay):
    """That of ``paths.generator()``, whose user has promised to draw just our normals."""

    def __init__(self, normals: Array) -> None:
        super().__init__(normals)
        # NumPy's own draw refuses whatever arguments a real generator would.
        self._real = np.random.default_rng(0)

    def _further(self, count: int) -> NoReturn:
        raise ValueError(
            f"solve asked paths.generator() for over {len(self._normals):,} normals, which is "
            "all that it has: one for each step, sample and process. Make the solver take just "
            "the steps of paths.t, and pass areas=True if it draws two for each."
        )

    def standard_normal(  # type: ignore[override]
        self, size: Size = None, dtype: DTypeLike = float, out: Array | None = None
    ) -> Array | float:
        self._real.standard_normal(size, dtype, out)  # type: ignore[arg-type]
        return super().standard_normal(size, dtype, out)

    def normal(  # type: ignore[override]
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None
    ) -> Array | float:
        self._real.normal(loc, scale, size)  # type: ignore[arg-type]
        return super().normal(loc, scale, size)

    def check_used_up(self) -> None:
        if self.used < len(self._normals):
            raise ValueError(
                f"solve took {self.used:,} of the {len(self._normals):,} normals of "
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

    setattr(StrictReplay, name, refuse)


for _name in set(dir(np.random.Generator)) - {*vars(StrictReplay), "bit_generator"}:
    if not _name.startswith("_"):
        _refuse(_name)
