"""The built-in schemes."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Rhs, State
from .base import Stepper


@dataclass(frozen=True)
class Euler(Stepper):
    """Euler's method, ``x + dt f(t, x, y)``.

    Its strong order is 1 for any semi-martingale noise, and ``min(H + 1/2, 1)`` for a linear
    equation with fractional Brownian noise (Kloeden and Rosa). It is unstable on a path where
    ``dt`` times the rate of decay exceeds 2.
    """

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        return x + dt * f(t, x, y)


@dataclass(frozen=True)
class Heun(Stepper):
    """Heun's method: the mean of the slopes at both ends of an Euler step.

    Its strong order is 2 for a smooth noise. With Wiener or jump noise it is 1, since the method
    sees the noise only at mesh times. It is the default target of a suite.
    """

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        slope = f(t, x, y)
        return x + 0.5 * dt * (slope + f(t + dt, x + dt * slope, y_next))


@dataclass(frozen=True)
class TamedEuler(Stepper):
    """Euler's method with a bounded step, ``x + dt f / (1 + dt |f|)``.

    ``|f|`` is the Euclidean norm of the whole vector. No step is longer than 1, so a fast-growing
    ``f`` cannot make a path overflow. The change to Euler's step is of second order, so the
    strong order is the same.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: (3, 4), x0=[0, 0], noise=so.Wiener())
    >>> so.solve(problem, steps=1, method=so.TamedEuler()).x[0, -1].round(4)
    array([0.5   , 0.6667])
    """

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        slope = f(t, x, y)
        size = abs(slope) if isinstance(slope, float) else np.sqrt(np.sum(slope * slope))
        return x + dt / (1 + dt * size) * slope
