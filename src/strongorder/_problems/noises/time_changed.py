"""Brownian motion on a random clock."""

from dataclasses import dataclass

import numpy as np

from ..._jit.sampling.streams import Stream
from ..._support import validate
from ...arrays import Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .gaussian import white_noise
from .noise import BlockNoise, Noise, checked_noise, sampler_of
from .sampler import Fill, Sampler, starts


def _accumulate(increments: Array, level: Array) -> None:
    """Turn increments into a path that continues from ``level``, and move ``level`` on."""
    increments[0] += level
    np.cumsum(increments, axis=0, out=increments)
    level[:] = increments[-1]


@dataclass(frozen=True)
class TimeChangedBrownian(BlockNoise):
    """Brownian motion on a random clock, ``y0 + drift T + sigma W(T)``.

    Parameters
    ----------
    clock : Noise
        A scalar noise that never decreases, and is independent of ``W``. ``T`` is its rise since
        the first time.
    sigma : float, default 1
        The volatility in a unit of the clock's time.
    drift : float, default 0
        The drift in a unit of the clock's time.
    y0 : float or distribution, default 0
        The first value or its law.

    Raises
    ------
    TypeError, ValueError
        If ``clock`` is not a noise, or ``sigma`` is negative.

    Examples
    --------
    >>> trading_time = so.CompoundPoisson(rate=50, jumps=stats.expon(scale=0.02))
    >>> so.TimeChangedBrownian(trading_time, sigma=0.3).sample([0, 1]).shape
    (1, 2)
    """

    clock: Noise
    sigma: float = 1.0
    drift: float = 0.0
    y0: Law = 0.0

    def __post_init__(self) -> None:
        checked_noise("clock", self.clock)
        validate.settle(
            self,
            sigma=validate.real("sigma", self.sigma, at_least=0),
            drift=validate.real("drift", self.drift),
            y0=laws.checked("y0", self.y0),
        )

    def _sampler(self, mesh: Mesh) -> Sampler:
        clock, white = sampler_of(self.clock, mesh), white_noise(mesh)
        if clock.shape:
            raise ValueError(f"clock must be a scalar noise, but it has {clock.width} components.")

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_clock = clock.begin(stream.child(0), lanes)
            fill_white = white.begin(stream.child(1), lanes)
            level, shown = starts(self.y0, stream, lanes), np.empty((1, lanes))

            def fill(out: Array, start: int) -> None:
                fill_clock(out, start)
                passed = np.diff(out, axis=0, prepend=shown if start else out[:1])
                shown[0] = out[-1]
                if (passed < 0).any():
                    raise ValueError(f"clock must never decrease, but {self.clock!r} does.")
                fill_white(out, start)
                out *= self.sigma * np.sqrt(passed)
                out += self.drift * passed
                _accumulate(out, level)

            return fill

        return Sampler(begin, path_bytes=clock.path_bytes, work=clock.work + 8)


@dataclass(frozen=True)
class _GammaClock(BlockNoise):
    nu: float

    def _sampler(self, mesh: Mesh) -> Sampler:
        def begin(stream: Stream, lanes: int) -> Fill:
            rng, level = stream.generator(), np.zeros(lanes)

            def fill(out: Array, start: int) -> None:
                rng.standard_gamma(mesh.widths(start, len(out))[:, None] / self.nu, out=out)
                out *= self.nu
                _accumulate(out, level)

            return fill

        return Sampler(begin, work=32)


@dataclass(frozen=True)
class VarianceGamma(BlockNoise):
    """The variance gamma process, which is Brownian motion on a gamma clock.

    After a time ``t`` the clock has mean ``t`` and variance ``nu t``. The noise then has mean
    ``y0 + theta t`` and variance ``(sigma² + nu theta²) t``.

    Source: Madan, Carr and Chang (1998), in :doc:`/references`.

    Parameters
    ----------
    sigma : float
        The volatility of the Brownian motion.
    nu : float
        The variance of the clock after one unit of time.
    theta : float, default 0
        The drift of the Brownian motion.
    y0 : float or distribution, default 0
        The first value or its law.

    Raises
    ------
    ValueError
        If ``sigma`` is negative, or ``nu`` is not positive.

    Examples
    --------
    >>> so.VarianceGamma(sigma=0.2, nu=0.1).sample([0, 0.5, 1], samples=4).shape
    (4, 3)
    """

    sigma: float
    nu: float
    theta: float = 0.0
    y0: Law = 0.0

    def __post_init__(self) -> None:
        validate.settle(
            self,
            sigma=validate.real("sigma", self.sigma, at_least=0),
            nu=validate.real("nu", self.nu, above=0),
            theta=validate.real("theta", self.theta),
            y0=laws.checked("y0", self.y0),
        )

    def _sampler(self, mesh: Mesh) -> Sampler:
        clock = _GammaClock(self.nu)
        return TimeChangedBrownian(clock, self.sigma, self.theta, self.y0)._sampler(mesh)
