"""The built-in schemes."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Rhs, State
from .forms import Coefficient, Driver, StochasticStep
from .method import Scheme, Traits


@dataclass(frozen=True)
class Euler(Scheme):
    """Euler's method, ``x + dt f(t, x, y)``.

    Kloeden and Rosa proved its strong order 1 for semi-martingale noises, under moment bounds
    and conditions on ``f``, and order ``min(H + 1/2, 1)`` for a linear equation with fractional
    Brownian noise. It is unstable on a path where ``dt`` times the rate of decay exceeds 2.

    For an Itô :class:`SDE` it is the Euler-Maruyama method, of strong order 1/2 and weak order 1.
    All jumps of a step act on the state at its start.

    Source: Kloeden and Rosa (2025) and Maruyama (1955), in :doc:`/references`.

    Examples
    --------
    >>> so.solve(so.ODE(lambda t, x: x, x0=1), steps=2, method=so.Euler()).x
    array([[1.  , 1.5 , 2.25]])
    """

    traits = Traits(("ordinary", "ito"))

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        return x + dt * f(t, x, y)

    @staticmethod
    def _stochastic_step(driver: Driver) -> StochasticStep:
        shock = driver.form.shock

        def step(
            drift: Coefficient,
            diffusion: Coefficient,
            t: float,
            dt: float,
            x: State,
            w: State,
            w_next: State,
        ) -> State:
            return x + dt * drift(t, x) + shock(diffusion(t, x), w_next - w)

        return step


@dataclass(frozen=True)
class Heun(Scheme):
    """Heun's method, which takes the mean of the slopes at both ends of an Euler step.

    Its strong order is 2 for a smooth noise. With Wiener or jump noise it is 1, since the method
    sees the noise only at the times of the mesh. It computes the default reference solution of a
    :class:`RODE`.

    For a Stratonovich :class:`SDE` its strong order is 1 if the noise commutes, and otherwise 1/2.

    Source: Hairer, Nørsett and Wanner (1993) and Rümelin (1982), in :doc:`/references`.

    Examples
    --------
    >>> so.solve(so.ODE(lambda t, x: x, x0=1), steps=1, method=so.Heun()).x
    array([[1. , 2.5]])
    """

    traits = Traits(("ordinary", "stratonovich"))

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        slope = f(t, x, y)
        return x + 0.5 * dt * (slope + f(t + dt, x + dt * slope, y_next))

    @staticmethod
    def _stochastic_step(driver: Driver) -> StochasticStep:
        shock = driver.form.shock

        def step(
            drift: Coefficient,
            diffusion: Coefficient,
            t: float,
            dt: float,
            x: State,
            w: State,
            w_next: State,
        ) -> State:
            move = dt * drift(t, x) + shock(diffusion(t, x), w_next - w)
            guess = x + move
            return x + 0.5 * (
                move + dt * drift(t + dt, guess) + shock(diffusion(t + dt, guess), w_next - w)
            )

        return step


def tamed(slope: State, dt: float) -> State:
    size = abs(slope) if isinstance(slope, float) else np.sqrt(np.sum(slope * slope))
    return dt / (1 + abs(dt) * size) * slope


@dataclass(frozen=True)
class TamedEuler(Scheme):
    """Euler's method with a bounded step, ``x + dt f / (1 + dt |f|)``.

    ``|f|`` is the Euclidean norm of the whole vector. No step is longer than 1, so a fast-growing
    ``f`` cannot make a path overflow. The change to Euler's step is of second order, so the
    strong order is the same. It is no cure for stiffness: see :class:`ImplicitEuler`.

    For an Itô :class:`SDE` it tames the drift, and adds the diffusion as Euler's method does. Its
    strong order is then 1/2, also for a drift such as ``x - x**3``.

    Source: Hutzenthaler, Jentzen and Kloeden (2012), in :doc:`/references`.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: (3, 4), x0=[0, 0], noise=so.Wiener())
    >>> so.solve(problem, steps=1, method=so.TamedEuler()).x[0, -1].round(4)
    array([0.5   , 0.6667])
    """

    traits = Traits(("ordinary", "ito"))

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        return x + tamed(f(t, x, y), dt)

    @staticmethod
    def _stochastic_step(driver: Driver) -> StochasticStep:
        shock = driver.form.shock

        def step(
            drift: Coefficient,
            diffusion: Coefficient,
            t: float,
            dt: float,
            x: State,
            w: State,
            w_next: State,
        ) -> State:
            return x + tamed(drift(t, x), dt) + shock(diffusion(t, x), w_next - w)

        return step


@dataclass(frozen=True)
class ExtrapolatedMidpoint(Scheme):
    """Gragg's midpoint rule on 2, 4, 6 and 8 parts, extrapolated to order 8. An ODE's target."""

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        slope = f(t, x, y)
        total = 0.0 * slope
        for parts, weight in ((2, -1 / 360), (4, 16 / 45), (6, -729 / 280), (8, 1024 / 315)):
            # It extrapolates the change of x, whose rounding is far below that of x.
            h = dt / parts
            before, change = 0.0 * slope, h * slope
            for i in range(1, parts):
                before, change = change, before + 2 * h * f(t + i * h, x + change, y)
            total = total + weight * change
        return x + total
