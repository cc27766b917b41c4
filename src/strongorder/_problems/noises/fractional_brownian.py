"""Fractional Brownian motion, by circulant embedding (Davies and Harte, 1987)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ..._jit.compiler.fourier import Complex, RowTransform
from ..._jit.compiler.jit import cached_kernel
from ..._jit.sampling.normals import autoregress, step_law
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.interrupt import checkpoint
from ...arrays import LANES, Array, aligned
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .gaussian import matrix_root
from .noise import BlockNoise
from .sampler import Fill, Sampler, replay, starts

_MAX_UNEVEN_STEPS = 2048


def autocovariance(hurst: float, lags: int) -> Array:
    """The covariance of unit-step increments at the lags 0 to ``lags``.

    The textbook second difference of ``k**2H`` cancels at long lags, which makes eigenvalues
    negative. Its binomial series has terms of one sign.
    """
    power = 2 * hurst
    covariance = np.empty(lags + 1)
    covariance[:2] = 1.0, math.expm1((power - 1) * math.log(2))
    for first, last, terms in ((2, 256, 28), (256, lags + 1, 4)):
        k = np.arange(first, min(last, lags + 1), dtype=float)
        series = special.binom(power, 2 * np.arange(terms, 0, -1))
        covariance[first:last] = k ** (power - 2) * np.polyval(series, 1 / (k * k))
    return covariance


class _Embedding:
    """Turns white noise into two independent sequences of increments, with one complex FFT.

    The transform is split into short ones along the rows and the columns of a matrix, which
    stay in cache.
    """

    def __init__(self, hurst: float, mesh: Mesh) -> None:
        half = fft.next_fast_len(max(mesh.steps, LANES), real=True)
        size = 2 * half
        eigenvalues = np.maximum(fft.dct(autocovariance(hurst, half), type=1), 0)
        scale = np.sqrt(np.append(eigenvalues, eigenvalues[-2:0:-1]) / size) * mesh.dt**hurst
        rows = next(n for n in range(math.isqrt(size), 0, -1) if size % n == 0)
        twiddle = np.exp(-2j * np.pi / size * np.outer(np.arange(size // rows), np.arange(rows)))
        self._along_rows = RowTransform(scale.reshape(-1, rows).T, size // rows)
        self._along_columns = RowTransform(twiddle, (rows + 1) // 2)
        #: How many normals it takes.
        self.draws = 2 * size
        self.white = step_law(math.ceil(self.draws / LANES), keep=0.0, spread=1.0)

    def increments(self, normals: Array, out: Complex) -> None:
        """Fill ``out`` with the two sequences, as real and imaginary parts."""
        z = normals.reshape(-1)[: self.draws].view(complex)
        matrix = self._along_columns(self._along_rows(z))
        rows, rest = divmod(len(out), width := matrix.shape[1])
        out[: rows * width].reshape(rows, width)[...] = matrix[:rows]
        out[rows * width :] = matrix[rows : rows + 1, :rest].ravel()


@cached_kernel
def _sum_up(out: Array, pairs: Array, start: int, totals: Array) -> None:
    """Running sums of increments. Each row of ``pairs`` interleaves those of two lanes."""
    for row in range(len(out)):
        for lane in range(out.shape[1]):
            totals[lane] += pairs[np.uint64(lane >> 1), np.uint64(2 * (start + row) + (lane & 1))]
            out[row, lane] = totals[lane]


@dataclass(frozen=True)
class FractionalBrownian(BlockNoise):
    """Fractional Brownian motion.

    A mesh with equal steps may have any number of them, and any other mesh at most 2,048. Whole
    paths are held in memory.

    Source: Davies and Harte (1987), in :doc:`/references`.

    Parameters
    ----------
    hurst : float
        The Hurst parameter. The variance after a time ``t`` is ``t**(2 hurst)``.
    y0 : float or distribution, default 0
        The first value or its law.

    Raises
    ------
    ValueError
        If ``hurst`` is not strictly between 0 and 1.

    Examples
    --------
    >>> so.FractionalBrownian(hurst=0.2).sample(np.linspace(0, 1, 1001), samples=2).shape
    (2, 1001)
    """

    hurst: float
    y0: Law = 0.0

    def __post_init__(self) -> None:
        hurst = validate.real("hurst", self.hurst, above=0, below=1)
        validate.settle(self, hurst=hurst, y0=laws.checked("y0", self.y0))

    def _sampler(self, mesh: Mesh) -> Sampler:
        if not mesh.is_uniform():
            return self._uneven(mesh)
        validate.fits_in_memory("FractionalBrownian", 160 * mesh.steps, "Use fewer steps")
        embedding = _Embedding(self.hurst, mesh)

        def begin(stream: Stream, lanes: int) -> Fill:
            states, levels = stream.lane_states(), np.zeros(LANES)
            normals = aligned(len(embedding.white), LANES)
            pairs = np.empty(((lanes + 1) // 2, mesh.steps + 1), complex)
            pairs[:, 0] = 0.0
            for pair in pairs:
                checkpoint()
                autoregress(normals, levels, states, embedding.white)
                embedding.increments(normals, pair[1:])
            totals = starts(self.y0, stream, lanes)
            return lambda out, start: _sum_up(out, pairs.view(float), start, totals)

        return Sampler(begin, path_bytes=8 * (mesh.steps + 1), faults_persist=True, work=16)

    def _uneven(self, mesh: Mesh) -> Sampler:
        if mesh.steps > _MAX_UNEVEN_STEPS:
            raise ValueError(
                f"t has {mesh.steps:,} uneven steps, over FractionalBrownian's limit of "
                f"{_MAX_UNEVEN_STEPS:,}. Space the times evenly."
            )
        s, power = mesh.times()[1:, None] - mesh.t0, 2 * self.hurst
        covariance = (s**power + s.T**power - np.abs(s - s.T) ** power) / 2
        root = np.vstack([np.zeros(mesh.steps), matrix_root(covariance)])

        def begin(stream: Stream, lanes: int) -> Fill:
            normals = stream.generator().standard_normal((lanes, mesh.steps))
            return replay(starts(self.y0, stream, lanes)[:, None] + normals @ root.T)

        return Sampler(begin, path_bytes=8 * (mesh.steps + 1))
