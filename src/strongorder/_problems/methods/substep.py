"""Schemes that read the noise inside a step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.tracing.loops import middle, step_mean
from ...arrays import Array, Rhs, Shape, State
from .method import Scheme, Traits


@dataclass(frozen=True)
class RK4(Scheme):
    """The classical Runge-Kutta method, which reads the noise at mid-step too.

    Its strong order is 4 for a smooth noise, and 1 for Wiener or jump noise.

    Source: Hairer, Nørsett and Wanner (1993), in :doc:`/references`.

    Examples
    --------
    >>> so.solve(so.ODE(lambda t, x: x, x0=1), steps=1, method=so.RK4()).x.round(4)
    array([[1.    , 2.7083]])
    """

    traits = Traits(substeps=2)

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, ys: Array) -> State:
        y = middle(ys)
        first = f(t, x, ys[0])
        second = f(t + dt / 2, x + dt / 2 * first, y)
        third = f(t + dt / 2, x + dt / 2 * second, y)
        return x + dt / 6 * (first + 2 * (second + third) + f(t + dt, x + dt * third, ys[-1]))


@dataclass(frozen=True)
class AveragedHeun(Scheme):
    """Heun's method with ``f`` averaged over the noise in the step.

    With ``A(x)`` the trapezoid mean of ``f(s, x, Y_s)``, the step is
    ``x + dt/2 (A(x) + A(x + dt A(x)))``. We measure a strong order near 2, also for rough noises.
    That is no theorem, and it leaves out the error of the noise's own mesh.

    Source: Han and Kloeden (2017), in :doc:`/references`.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
    >>> so.ConvergenceSuite(problem, method=so.AveragedHeun()).run().check(2).passed
    True
    """

    traits = Traits(substeps=None)

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, ys: Array) -> State:
        slope = step_mean(f, t, dt, x, ys)
        return x + dt / 2 * (slope + step_mean(f, t, dt, x + dt * slope, ys))


def _rise(t: float, start: State, y: State) -> State:
    return y - start


def _squared_rise(t: float, start: State, y: State) -> State:
    return (y - start) * (y - start)


@dataclass(frozen=True)
class Taylor(Scheme):
    """A Taylor scheme in a scalar noise, known to have pathwise order 1.5.

    It is Heun's step with the noise frozen, plus ``f_y ∫ΔY ds + f_yy ∫ΔY² ds / 2``, where ``ΔY`` is
    the change since the step began. The derivatives are central differences, ``√dt`` to each side.
    We measure a strong order near 2 for Wiener noise, and 1 for jumps. Those are no theorems, and
    they leave out the error of the noise's own mesh.

    Source: Kloeden and Jentzen (2007), in :doc:`/references`.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: np.sin(y) - x, x0=1, noise=so.Wiener())
    >>> so.solve(problem, steps=8, method=so.Taylor(), noise_steps=512).x.shape
    (1, 9)
    """

    traits = Traits(substeps=None)

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, ys: Array) -> State:
        y, width = ys[0], np.sqrt(abs(dt))
        slope, above, below = f(t, x, y), f(t, x, y + width), f(t, x, y - width)
        frozen = x + dt / 2 * (slope + f(t + dt, x + dt * slope, y))
        linear = (above - below) * (dt / width / 2) * step_mean(_rise, t, dt, y, ys)
        return (
            frozen
            + linear
            + (above - 2 * slope + below)
            * (dt / abs(dt) / 2)
            * step_mean(_squared_rise, t, dt, y, ys)
        )

    def _ordinary_step(self, noise_shape: Shape) -> Callable[..., State]:
        if noise_shape:
            raise ValueError(
                f"Taylor() needs a scalar noise, but this one has {noise_shape[0]} components. "
                "Use AveragedHeun()."
            )
        return self.step
