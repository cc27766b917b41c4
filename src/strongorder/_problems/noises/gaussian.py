"""Wiener and Ornstein-Uhlenbeck processes, and the exponentials of Gaussian processes."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.pointwise import Pointwise
from ..._jit.sampling.normals import autoregress, step_law
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ...arrays import LANES, Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .integrals import TimeFunction, checked_breaks, checked_time_function, evaluator, over_steps
from .noise import BlockNoise, Product
from .sampler import Fill, Sampler, prepared, remembered, starts
from .switches import switching_times


def autoregression(
    mesh: Mesh, y0: Law, law: Callable[[int, int], Array], *, stationary: bool = True
) -> Sampler:
    """The Gaussian Markov process whose steps follow ``law(start, rows)``."""
    law = remembered(law, mesh, stationary=stationary)

    def begin(stream: Stream, lanes: int) -> Fill:
        levels, states = np.zeros(LANES), stream.lane_states()
        levels[:lanes] = starts(y0, stream, lanes)
        return lambda out, start: autoregress(out, levels, states, law(start, len(out)))

    return Sampler(begin, faults_persist=True)


def white_noise(mesh: Mesh) -> Sampler:
    """Independent standard normals."""
    return autoregression(mesh, 0.0, lambda _, rows: step_law(rows, keep=0.0, spread=1.0))


def _correlations(covariance: Array) -> tuple[Array, Array]:
    """The standard deviations and the correlations. A component with no spread has none."""
    spreads = np.sqrt(np.diag(covariance))
    units = np.where(spreads > 0, spreads, 1.0)
    return spreads, covariance / units[:, None] / units


def _is_covariance(matrix: Array) -> bool:
    if not np.isfinite(matrix).all() or (np.diag(matrix) < 0).any():
        return False
    spreads, correlations = _correlations(matrix)
    is_symmetric = np.abs(correlations - correlations.T).max() <= 1e-10
    is_positive = np.linalg.eigvalsh(correlations)[0] >= -1e-10 * len(matrix)
    return bool(is_symmetric and is_positive and not matrix[spreads == 0].any())


def matrix_root(covariance: Array) -> Array:
    """``R`` with ``R R' = covariance``. Through the correlations, it is accurate in any units."""
    spreads, correlations = _correlations(covariance)
    values, vectors = np.linalg.eigh(correlations)
    return spreads[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def relaxed(rate: float, duration: Array) -> Array:
    """The integral of ``exp(-rate * s)`` from 0 to ``duration``, accurate for any rate."""
    x = rate * duration
    return duration * np.divide(-np.expm1(-x), x, out=np.ones_like(x), where=x != 0)


@functools.lru_cache(maxsize=64)
def _exponentiator(y0: float) -> Pointwise:
    function = UserFunction("exp", lambda y: y0 * np.exp(y), {"y": ()}, ())
    return Pointwise(function, np.linspace(-9, 9, 24)[None, :, None])


def _exponential(y0: Law, logarithm: Sampler) -> Sampler:
    is_fixed = isinstance(y0, float)
    exponentiate = _exponentiator(y0 if isinstance(y0, float) else 1.0)

    def begin(stream: Stream, lanes: int) -> Fill:
        fill_logarithm, factors = logarithm.begin(stream, lanes), starts(y0, stream, lanes)

        def fill(out: Array, start: int) -> None:
            fill_logarithm(out, start)
            exponentiate(out[None], out[None])
            if not is_fixed:
                out *= factors

        return fill

    # A path could overflow and come back, but where f hides that, the solution is still right.
    return Sampler(begin, faults_persist=True, work=2)


@dataclass(frozen=True)
class Wiener(BlockNoise):
    """Standard Brownian motion.

    Parameters
    ----------
    y0 : float or distribution, default 0
        The value at the first time of the mesh, or its law.

    Examples
    --------
    >>> so.Wiener(y0=2).sample([0.5, 0.75, 1.0], samples=3)[:, 0]
    array([2., 2., 2.])
    """

    y0: Law = 0.0

    def __post_init__(self) -> None:
        validate.settle(self, y0=laws.checked("y0", self.y0))

    def _sampler(self, mesh: Mesh) -> Sampler:
        def law(start: int, rows: int) -> Array:
            return step_law(rows, spread=np.sqrt(mesh.widths(start, rows)))

        return autoregression(mesh, self.y0, law)


@dataclass(frozen=True)
class OrnsteinUhlenbeck(BlockNoise):
    """The Ornstein-Uhlenbeck process ``dY = rate (mean - Y) dt + sigma dW``.

    Source: Glasserman (2004), in :doc:`/references`.

    Parameters
    ----------
    rate : float
        The rate at which the process returns to its mean. A rate of 0 gives Brownian motion.
    sigma : float
        The volatility.
    y0 : float or distribution, default 0
        The first value or its law.
    mean : float, default 0
        The level to which the process returns.

    Raises
    ------
    ValueError
        If ``rate`` or ``sigma`` is negative.

    Examples
    --------
    >>> stationary = so.OrnsteinUhlenbeck(rate=2, sigma=1, y0=stats.norm(scale=0.5))
    """

    rate: float
    sigma: float
    y0: Law = 0.0
    mean: float = 0.0

    def __post_init__(self) -> None:
        validate.settle(
            self,
            rate=validate.real("rate", self.rate, at_least=0),
            sigma=validate.real("sigma", self.sigma, at_least=0),
            y0=laws.checked("y0", self.y0),
            mean=validate.real("mean", self.mean),
        )

    def _sampler(self, mesh: Mesh) -> Sampler:
        def law(start: int, rows: int) -> Array:
            dt = mesh.widths(start, rows)
            return step_law(
                rows,
                keep=np.exp(-self.rate * dt),
                shift=-self.mean * np.expm1(-self.rate * dt),
                spread=self.sigma * np.sqrt(relaxed(2 * self.rate, dt)),
            )

        return autoregression(mesh, self.y0, law)


@dataclass(frozen=True)
class GeometricBrownian(BlockNoise):
    """Geometric Brownian motion, ``dY = mu Y dt + sigma Y dW``.

    Source: Glasserman (2004), in :doc:`/references`.

    Parameters
    ----------
    mu : float
        The drift. The mean after a time ``t`` is ``y0 exp(mu t)``.
    sigma : float
        The volatility.
    y0 : float or distribution, default 1
        The first value or its law.

    Raises
    ------
    ValueError
        If ``sigma`` is negative.

    Examples
    --------
    >>> so.GeometricBrownian(mu=1, sigma=0).sample([0, 1]).round(4)
    array([[1.    , 2.7183]])
    """

    mu: float
    sigma: float
    y0: Law = 1.0

    def __post_init__(self) -> None:
        validate.settle(
            self,
            mu=validate.real("mu", self.mu),
            sigma=validate.real("sigma", self.sigma, at_least=0),
            y0=laws.checked("y0", self.y0),
        )

    def _sampler(self, mesh: Mesh) -> Sampler:
        def law(start: int, rows: int) -> Array:
            dt = mesh.widths(start, rows)
            drift = self.mu - self.sigma**2 / 2
            return step_law(rows, shift=drift * dt, spread=self.sigma * np.sqrt(dt))

        return _exponential(self.y0, autoregression(mesh, 0.0, law))


@dataclass(frozen=True)
class LinearIto(BlockNoise):
    """The linear Itô process ``dY = a(t) Y dt + b(t) Y dW``.

    The package integrates ``a`` and ``b²`` over each step to about ten digits, so the law is right
    on any mesh. It finds any feature of these functions that lasts 1/50,000 of the time span.

    Parameters
    ----------
    a, b : float or callable
        The drift and the volatility, as numbers or as piecewise smooth functions of the time.
    y0 : float or distribution, default 1
        The first value or its law.
    breaks : sequence of float, optional
        The times at which a shorter feature begins and ends, unless comparisons mark it.

    Examples
    --------
    >>> so.LinearIto(a=np.cos, b=0).sample([0, np.pi / 2]).round(6)
    array([[1.      , 2.718282]])
    """

    a: TimeFunction
    b: TimeFunction
    y0: Law = 1.0
    breaks: Sequence[float] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        validate.settle(
            self,
            breaks=checked_breaks(self.breaks),
            a=checked_time_function("a", self.a),
            b=checked_time_function("b", self.b),
            y0=laws.checked("y0", self.y0),
        )

    def _sampler(self, mesh: Mesh) -> Sampler:
        a, b = prepared(self, lambda: [evaluator(n, getattr(self, n), mesh) for n in "ab"])
        breaks = [*self.breaks, *switching_times(self.a, mesh), *switching_times(self.b, mesh)]

        def law(start: int, rows: int) -> Array:
            growth = over_steps("a", a, mesh, start, rows, breaks)
            variance = over_steps("b", lambda t: b(t) ** 2, mesh, start, rows, breaks)
            return step_law(rows, shift=growth - variance / 2, spread=np.sqrt(variance))

        return _exponential(self.y0, autoregression(mesh, 0.0, law, stationary=False))


@dataclass(frozen=True)
class CorrelatedWiener(BlockNoise):
    """A vector Brownian motion with correlated components.

    Parameters
    ----------
    covariance : array_like
        The covariance matrix after one unit of time.
    y0 : number, distribution or sequence, default 0
        The first value or its law. A single one serves for every component.

    Raises
    ------
    ValueError
        If ``covariance`` is not symmetric and positive semi-definite, or ``y0`` has another length.

    Examples
    --------
    >>> so.CorrelatedWiener([[1, 0.8], [0.8, 1]]).sample([0, 1], samples=5).shape
    (5, 2, 2)
    """

    covariance: ArrayLike
    y0: Law = 0.0

    def __post_init__(self) -> None:
        matrix = validate.real_array("covariance", self.covariance)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
            raise ValueError(f"covariance must be a square matrix, got shape {matrix.shape}.")
        if not _is_covariance(matrix):
            raise ValueError(
                "covariance must be finite, symmetric and positive semi-definite. In particular, "
                "no entry may exceed the product of its two standard deviations."
            )
        y0 = laws.checked("y0", self.y0, max_ndim=1)
        if laws.shape_of("y0", y0) not in ((), (len(matrix),)):
            raise ValueError(f"y0 must be one finite number or {len(matrix)}, got {self.y0!r}.")
        y0 = y0 if laws.shape_of("y0", y0) else (y0,) * len(matrix)
        validate.settle(self, covariance=tuple(map(tuple, matrix.tolist())), y0=y0)

    def _sampler(self, mesh: Mesh) -> Sampler:
        root = matrix_root(np.array(self.covariance))
        independent = Product(*[Wiener()] * len(root))._sampler(mesh)

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_independent = independent.begin(stream, lanes)
            y0 = starts(self.y0, stream, lanes).reshape(-1, 1, lanes)

            def fill(out: Array, start: int) -> None:
                fill_independent(out, start)
                np.add(np.einsum("ij,jtl->itl", root, out), y0, out=out)

            return fill

        return Sampler(begin, independent.shape, work=3 * independent.work)
