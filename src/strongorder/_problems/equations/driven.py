"""An SDE whose driver is not Brownian motion, during one run."""

import enum
import math

import numpy as np

from ..._jit.sampling.streams import Stream
from ..._jit.tracing.graph import in_order
from ..._support.caching import cached_property
from ...arrays import LANES, describe
from ..mesh import Mesh
from ..methods.explicit import Euler, Heun
from ..methods.method import Method, Scheme
from ..noises.noise import Noise, Product, sampler_of
from .stochastic import Stochastic, StochasticProblem

# The sums of powers of the increments are compared on a mesh of so many steps, and on one that is
# so many times coarser. With these paths, a Hurst parameter is known to about 0.002.
_STEPS, _COARSENING, _PATHS = 2**13, 16, LANES
# A Hurst parameter within this of 1/2 is that of a semi-martingale. Below a third, second-order
# information no longer defines the integral.
_NEAR_A_HALF, _ROUGHEST = 0.008, 1 / 3
# The roughness is that on this share of the span, where no drift of the noise shows any more.
_SHORT = 2**-10
# Without jumps, the sum of fourth powers falls at least by the coarsening. It keeps this with them.
_KEPT_BY_JUMPS = 0.25


class Variation(enum.Enum):
    """What the paths of a driver are like, which decides what its integrals mean."""

    #: The quadratic variation is 0, so every sense gives Young's integral.
    NONE = enum.auto()
    FINITE = enum.auto()
    JUMPS = enum.auto()
    #: It is infinite, so there is only the geometric integral, if any.
    INFINITE = enum.auto()


def _kept(noise: Noise, mesh: Mesh, power: int) -> list[float]:
    """By what factor each moving component's sum of powers changes when the mesh is refined."""
    with np.errstate(all="ignore"):
        paths = sampler_of(noise, mesh).whole(mesh, Stream(0), _PATHS)
        fine, coarse = (np.diff(paths[:, ::k], axis=1) ** power for k in (1, _COARSENING))
        ratios = fine.sum(axis=1) / coarse.sum(axis=1)
    return [float(np.median(own[np.isfinite(own)])) for own in ratios if np.isfinite(own).any()]


def variation_of(noise: Noise, t_span: tuple[float, float]) -> tuple[Variation, float]:
    """With the Hurst parameter of its roughest component. Both are read off its paths."""
    first, last = sorted(t_span)
    squares = _kept(noise, Mesh(first, first + _SHORT * (last - first), _STEPS), 2)
    hurst = (1 - math.log(max(squares, default=1 / _COARSENING), _COARSENING)) / 2
    if hurst < 0.5 - _NEAR_A_HALF:
        return Variation.INFINITE, hurst
    if max(_kept(noise, Mesh(first, last, _STEPS), 4), default=1) > _KEPT_BY_JUMPS:
        return Variation.JUMPS, hurst
    return Variation.NONE if hurst > 0.5 + _NEAR_A_HALF else Variation.FINITE, hurst


class Driven(Stochastic):
    built_in_order = 0.5

    def __init__(self, problem: StochasticProblem, noise: Noise) -> None:
        super().__init__(problem)
        own = sampler_of(noise, Mesh(*self.t_span, 16)).shape
        if own and own != self.driver_shape:
            raise ValueError(
                f"noise is {describe(own)}, so diffusion must have a column for each of its "
                f"{own[0]} components, but it has {self._processes}."
            )
        is_copied = own != self.driver_shape
        self._noise = Product(*[noise] * self._processes) if is_copied else noise

    @cached_property
    def _roughness(self) -> tuple[Variation, float]:
        outputs, state = self._diffusion.outputs, self._diffusion.parameters[1]
        if outputs and not {*in_order(outputs)} & {*state}:  # additive noise needs no calculus
            return Variation.NONE, math.nan
        return variation_of(self._noise, self.t_span)

    def noise(self, methods: list[Method]) -> Noise:
        return self._noise

    def built_in_target(self) -> Scheme:
        is_left_point = self._is_ito and self._roughness[0] in (Variation.FINITE, Variation.JUMPS)
        return Euler() if is_left_point else Heun()

    def check(self, method: Method, name: str) -> None:
        senses, (variation, hurst) = method.traits.senses, self._roughness
        rough = f"noise has the roughness of a Hurst parameter of {hurst:.2f}"
        if method.traits.has_correction:
            raise TypeError(
                f"{name} Milstein() needs Brownian motion as the driver. With this noise, use "
                f"{self.built_in_target().title}() or a function of your own."
            )
        if variation is Variation.INFINITE and hurst < _ROUGHEST:
            raise ValueError(
                f"{rough}, which is below 1/3, so its increments do not define the integral of a "
                "diffusion that depends on the state. Use a smoother noise, or an additive one."
            )
        if variation is Variation.INFINITE and (self._is_ito or "stratonovich" not in senses):
            raise ValueError(
                f"{rough}, which is below 1/2, so Itô's integral is not defined and Euler's method "
                'diverges. Pass calculus="stratonovich", and use Heun() or a function of your own.'
            )
        if variation is Variation.JUMPS and not self._is_ito:
            raise ValueError(
                "noise has jumps, at which Stratonovich's integral is not defined. Pass "
                'calculus="ito", which takes the diffusion before each jump.'
            )
        if variation is Variation.NONE and senses != ("ordinary",):
            method._check(self.kind, name)
        else:
            super().check(method, name)
