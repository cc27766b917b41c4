"""Equations to test solvers on: some with exact solutions, and some with nothing special.

The coefficients take floats and the arrays of NumPy, PyTorch and JAX alike, and Numba can call
them. A system's may also be given a whole batch, with the samples on the last axis.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, cast

import numpy as np

from ._problems.equations.generic import CLASSES, generic
from ._problems.equations.libraries import (
    Coefficient,
    for_all_libraries,
    library_of,
    like,
    zeros_like,
)
from ._problems.equations.sde import CALCULI, SDE
from ._problems.noises.jump_processes import CompoundPoisson
from ._problems.paths import Paths
from .arrays import Array

__all__ = ["CATALOGUE", "MOMENTS", "generic"]


def _sde(
    drift: Coefficient, diffusion: Coefficient, x0: float | list[float], **more: object
) -> SDE:
    drift, diffusion = (for_all_libraries(each, np.shape(x0)) for each in (drift, diffusion))
    return SDE(drift, diffusion, x0, **more)  # type: ignore[arg-type]


def _one(t: float, x: Array) -> Array:
    return 1.0 if library_of(x) is np else 1 + zeros_like(x)  # type: ignore[return-value]


def _elapsed(paths: Paths) -> Array:
    return paths.t - paths.t[0]


def _running(increments: Array) -> Array:
    return np.pad(increments.cumsum(axis=1), ((0, 0), (1, 0)))


def _geometric(paths: Paths) -> Array:
    return paths.x0[:, None] * np.exp((1 - 0.6**2 / 2) * _elapsed(paths) + 0.6 * paths.W)


def _nonlinear(paths: Paths) -> Array:
    return np.tanh(np.arctanh(paths.x0)[:, None] - _elapsed(paths) + 0.8 * paths.W)


def _additive(paths: Paths) -> Array:
    """(1 + t) X has the differential (1 + t) dW."""
    area = _running(paths.dt * (paths.W[:, :-1] + paths.dW / 2 + paths.H))
    return ((1 + paths.t[0]) * paths.x0[:, None] - area) / (1 + paths.t) + paths.W


def _stratonovich(paths: Paths) -> Array:
    return np.sinh(np.arcsinh(paths.x0)[:, None] - 0.5 * _elapsed(paths) + 0.7 * paths.W)


def _diagonal(paths: Paths) -> Array:
    rates, spreads = np.array([0.5, -0.5]), np.array([0.5, 0.8])
    drift = (rates - spreads**2 / 2) * _elapsed(paths)[:, None]
    return paths.x0[:, None] * np.exp(drift + spreads * paths.W)


def _turned(start: Array, exponent: np.ndarray) -> list[Array]:
    """The two components of ``start``, as a complex number, times ``exp(exponent)``."""
    z = (start[:, :1] + 1j * start[:, 1:]) * np.exp(exponent)
    return [z.real, z.imag]


def _commutative(paths: Paths) -> Array:
    rate = -0.5 - 0.5**2 / 2 + 0.7**2 / 2
    exponent = rate * _elapsed(paths) + 0.5 * paths.W[..., 0] + 0.7j * paths.W[..., 1]
    return np.stack(_turned(paths.x0, exponent), axis=-1)


def _noncommutative(paths: Paths) -> Array:
    """The first component sets the pace at which the second noise turns the other two."""
    pace = paths.x0[:, :1] + paths.W[..., 0]
    angle = _running(pace[:, :-1] * paths.dW[..., 1] + paths.I[..., 0, 1])
    return np.stack([pace, *_turned(paths.x0[:, 1:], 0.6j * angle)], axis=-1)


def _merton(paths: Paths) -> Array:
    exponent = (0.1 - 0.5**2 / 2) * _elapsed(paths) + 0.5 * paths.W + _running(paths.dJ)
    return paths.x0[:, None] * np.exp(exponent)


#: The equations by name. Those with an exact solution run from the time 0 to 1.
CATALOGUE: Mapping[str, SDE] = MappingProxyType(
    {
        "geometric": _sde(lambda t, x: 1.0 * x, lambda t, x: 0.6 * x, 1.0, exact=_geometric),
        "nonlinear": _sde(
            lambda t, x: -(1 + 0.64 * x) * (1 - x * x),
            lambda t, x: 0.8 * (1 - x * x),
            0.1,
            exact=_nonlinear,
        ),
        "additive": _sde(lambda t, x: -x / (1 + t), _one, 1.0, exact=_additive),
        "stratonovich": _sde(
            lambda t, x: -0.5 * (1 + x * x) ** 0.5,
            lambda t, x: 0.7 * (1 + x * x) ** 0.5,
            0.5,
            calculus="stratonovich",
            exact=_stratonovich,
        ),
        "diagonal": _sde(
            lambda t, x: like(x, [0.5 * x[0], -0.5 * x[1]]),
            lambda t, x: like(x, [[0.5 * x[0], 0 * x[0]], [0 * x[0], 0.8 * x[1]]]),
            [1.0, 2.0],
            exact=_diagonal,
        ),
        "commutative": _sde(
            lambda t, x: like(x, [-0.5 * x[0], -0.5 * x[1]]),
            lambda t, x: like(x, [[0.5 * x[0], -0.7 * x[1]], [0.5 * x[1], 0.7 * x[0]]]),
            [1.0, 0.5],
            exact=_commutative,
        ),
        "noncommutative": _sde(
            lambda t, x: like(x, [0 * x[0], -0.18 * x[0] ** 2 * x[1], -0.18 * x[0] ** 2 * x[2]]),
            lambda t, x: like(
                x,
                [
                    [1 + 0 * x[0], 0 * x[0]],
                    [0 * x[0], -0.6 * x[0] * x[2]],
                    [0 * x[0], 0.6 * x[0] * x[1]],
                ],
            ),
            [0.5, 1.0, 0.0],
            exact=_noncommutative,
        ),
        "merton": _sde(
            lambda t, x: 0.1 * x,
            lambda t, x: 0.5 * x,
            1.0,
            exact=_merton,
            jump=for_all_libraries(lambda t, x, z: x * (math.e**z - 1), (), ()),
            jumps=CompoundPoisson(2.0, lambda rng: rng.normal(-0.1, 0.3)),
        ),
        **{
            f"generic-{noise}-{calculus}": cast("SDE", generic(noise, calculus=calculus))
            for noise in CLASSES[1:]
            for calculus in CALCULI
        },
    }
)


class _Moments(NamedTuple):
    #: ``E X(1)`` and ``E X(1)**2``. A system has one of each for each component.
    mean: float | tuple[float, ...]
    square: float | tuple[float, ...]


def _of_normal(solution: Callable[[Array], Array]) -> _Moments:
    """For a function of ``W(1)``. Gauss-Hermite quadrature is exact to rounding."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    return _Moments(*(float(np.average(solution(nodes) ** k, weights=weights)) for k in (1, 2)))


def _of_complex(mean: complex, square: complex, modulus: float) -> list[tuple[float, float]]:
    """The moments of the two parts of ``Z``, from ``E Z``, ``E Z**2`` and ``E |Z|**2``."""
    return [(mean.real, (modulus + square.real) / 2), (mean.imag, (modulus - square.real) / 2)]


def _cameron_martin(rate: float) -> float:
    """``E exp(-rate**2 / 2 * integral of (0.5 + W)**2)``, by the formula of Cameron and Martin."""
    return math.exp(-(0.5**2) * rate * math.tanh(rate) / 2) / math.sqrt(math.cosh(rate))


def _merton_moment(k: int) -> float:
    at_one_jump = math.exp(-0.1 * k + (0.3 * k) ** 2 / 2)
    return math.exp(0.1 * k + 0.5**2 * k * (k - 1) / 2 + 2 * (at_one_jump - 1))


def _system(components: Sequence[tuple[float, float]]) -> _Moments:
    return _Moments(*zip(*components, strict=True))


#: The ``mean`` and the mean ``square`` of the last state, where the solution is known.
MOMENTS: Mapping[str, _Moments] = MappingProxyType(
    {
        "geometric": _Moments(math.e, math.exp(2 + 0.6**2)),
        "nonlinear": _of_normal(lambda w: np.tanh(math.atanh(0.1) - 1 + 0.8 * w)),
        "additive": _Moments(1 / 2, 5 / 6),
        "stratonovich": _of_normal(lambda w: np.sinh(math.asinh(0.5) - 0.5 + 0.7 * w)),
        "diagonal": _system(
            [(math.exp(0.5), math.exp(1 + 0.5**2)), (2 * math.exp(-0.5), 4 * math.exp(0.8**2 - 1))]
        ),
        "commutative": _system(
            _of_complex(
                (1 + 0.5j) * math.exp(-0.5),
                (1 + 0.5j) ** 2 * math.exp(0.5**2 - 0.7**2 - 1),
                1.25 * math.exp(0.5**2 + 0.7**2 - 1),
            )
        ),
        "noncommutative": _system(
            [(0.5, 1.25), *_of_complex(_cameron_martin(0.6), _cameron_martin(1.2), 1)]
        ),
        "merton": _Moments(_merton_moment(1), _merton_moment(2)),
    }
)
