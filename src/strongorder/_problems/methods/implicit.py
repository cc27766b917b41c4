"""Schemes for stiff problems."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.tracing.loops import iterate, solve_linear
from ...arrays import Array, Rhs, State
from .forms import Coefficient, Driver, StochasticStep
from .method import Scheme, Traits

_TOLERANCE, _STALLED, _PROBE = 1e-11, 1e-7, 1.5e-8
_GAMMA = 1 - math.sqrt(0.5)
#: The time, the weight of f, the known part, and any noise in ``z = known + weight f(t, z, *y)``.
Equation = tuple[float, float, State, tuple[State, ...]]


class NoConvergence(ArithmeticError):
    """Newton's method found no next state. The argument is the time."""

    def __str__(self) -> str:
        return (
            f"Newton's method does not converge in the implicit step to t = {self.args[0]:.6g}. "
            "Use more steps, and check that f is smooth in x and that X does not blow up."
        )


def _residual(f: Callable[..., State], equation: Equation, z: Array) -> Array:
    t, weight, known, y = equation
    if isinstance(known, float):
        return np.array([z[0] - known - weight * f(t, z[0], *y)])
    return z - known - weight * f(t, z, *y)


def _newton(f: Callable[..., State], equation: Equation, state: Array) -> tuple[Array, bool]:
    """One iteration. ``state`` is the guess, the last good guess, its residual and its change.

    A guess that is worse by both measures retreats half of the way to the last good one.
    """
    n = len(state) // 2 - 1
    z, good = state[:n].copy(), state[n : 2 * n]
    residual = _residual(f, equation, z)
    misfit = np.max(np.abs(residual))
    sizes = np.abs(z) + np.minimum(np.abs(residual), np.abs(equation[2]))
    sizes = sizes + 1e-4 * np.max(sizes) + (np.max(sizes) == 0) * (min(misfit, 1.0) + 1e-290)
    jacobian = np.empty((n, n))
    for j in range(n):
        moved = z.copy()
        moved[j] += _PROBE * sizes[j]
        jacobian[:, j] = (_residual(f, equation, moved) - residual) / (moved[j] - z[j])
    change = solve_linear(jacobian, residual)
    length = np.max(np.abs(change))
    # In a very stiff step, rounding can keep the change from getting any smaller.
    tolerance = _STALLED if length > state[-1] / 2 else _TOLERANCE
    is_done = np.max(np.abs(change) - tolerance * sizes) <= 0
    is_better = is_done | (misfit < state[-2]) | (length < state[-1])
    advanced = np.concatenate((z - change, z, np.array([misfit, length])))
    return advanced if is_better else np.concatenate(((z + good) / 2, state[n:])), is_done


def implicit(
    f: Callable[..., State], t: float, weight: float, known: State, y: tuple[State, ...]
) -> State:
    """The ``z`` with ``z = known + weight f(t, z, *y)``."""
    start = np.array([known]) if isinstance(known, float) else known
    state = np.concatenate((start, start, np.array([np.inf, np.inf])))
    state, is_done = iterate(_newton, f, (t, weight, known, y), state)
    if not is_done:
        raise NoConvergence(t)
    return state[0] if isinstance(known, float) else state[: len(start)].copy()


@dataclass(frozen=True)
class ImplicitEuler(Scheme):
    """The implicit Euler method, ``x_next = x + dt f(t + dt, x_next, y_next)``.

    It has the strong order of Euler's method, and is stable on any mesh where the solution
    decays. Newton's method solves each step to 11 digits, with a numerical Jacobian. If that
    fails it raises an ``ArithmeticError`` that gives the time.

    For an Itô :class:`SDE` only the drift is implicit, and the diffusion is taken at the start of
    the step. Its strong order is then 1/2, and its weak order 1.

    Source: Hairer and Wanner, in :doc:`/references`.

    Examples
    --------
    >>> stiff = so.RODE(lambda t, x, y: -1e6 * (x - np.cos(y)), x0=0, noise=so.Wiener())
    >>> path = so.solve(stiff, steps=100, method=so.ImplicitEuler())
    >>> bool(abs(path.x[0, -1] - np.cos(path.y[0, -1])) < 1e-4)
    True
    """

    traits = Traits(("ordinary", "ito"), is_implicit=True)

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        return implicit(f, t + dt, dt, x, (y_next,))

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
            return implicit(drift, t + dt, dt, x + shock(diffusion(t, x), w_next - w), ())

        return step


@dataclass(frozen=True)
class StiffTarget(Scheme):
    """The L-stable two-stage method of order 2 (Alexander, 1977). It replaces an unstable Heun."""

    @staticmethod
    def step(f: Rhs, t: float, dt: float, x: State, y: State, y_next: State) -> State:
        stage = implicit(f, t + _GAMMA * dt, _GAMMA * dt, x, (y + _GAMMA * (y_next - y),))
        known = x + (1 - _GAMMA) / _GAMMA * (stage - x)
        return implicit(f, t + dt, _GAMMA * dt, known, (y_next,))
