"""The schemes for an SDE: ``step(drift, diffusion, t, dt, x, w, w_next)``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, State
from .base import Stepper

Coefficient = Callable[[float, State], State]
# The width of a central difference, as a share of a typical increment of the noise.
_PROBE = 2e-4


def _shock(g: State, dw: State) -> State:
    return g * dw if isinstance(g, float) else g @ dw  # type: ignore[operator]


def euler_maruyama(
    drift: Coefficient,
    diffusion: Coefficient,
    t: float,
    dt: float,
    x: State,
    w: State,
    w_next: State,
) -> State:
    return x + dt * drift(t, x) + _shock(diffusion(t, x), w_next - w)


def stratonovich_heun(
    drift: Coefficient,
    diffusion: Coefficient,
    t: float,
    dt: float,
    x: State,
    w: State,
    w_next: State,
) -> State:
    move = dt * drift(t, x) + _shock(diffusion(t, x), w_next - w)
    guess = x + move
    return x + 0.5 * (
        move + dt * drift(t + dt, guess) + _shock(diffusion(t + dt, guess), w_next - w)
    )


def derivative(diffusion: Coefficient, t: float, dt: float, x: State, direction: State) -> State:
    probe = _PROBE * dt**0.5
    ahead, behind = diffusion(t, x + probe * direction), diffusion(t, x - probe * direction)
    return (ahead - behind) * (0.5 / probe)


def _iterated(w: Array, w_next: Array, processes: int, variation: float) -> Array:
    """The iterated integrals of a step. Any entries after the processes are their swept areas."""
    dw = w_next - w
    integrals = np.outer(dw[:processes], dw[:processes]) / 2
    pair = processes
    for i in range(processes):
        integrals[i, i] -= variation / 2
        for j in range(i + 1, processes if len(w) > processes else 0):
            area = dw[pair] - (w[i] * dw[j] - w[j] * dw[i]) / 2
            integrals[i, j] += area
            integrals[j, i] -= area
            pair += 1
    return integrals


def _milstein(is_ito: bool, is_system: bool) -> Callable[..., State]:
    def scalar(
        drift: Coefficient,
        diffusion: Coefficient,
        t: float,
        dt: float,
        x: float,
        w: float,
        w_next: float,
    ) -> State:
        g, dw = diffusion(t, x), w_next - w
        correction = derivative(diffusion, t, dt, x, g) * (dw * dw - is_ito * dt) / 2
        return x + dt * drift(t, x) + g * dw + correction

    def system(
        drift: Coefficient,
        diffusion: Coefficient,
        t: float,
        dt: float,
        x: Array,
        w: Array,
        w_next: Array,
    ) -> State:
        g = np.asarray(diffusion(t, x))
        processes = g.shape[1]
        integrals = _iterated(w, w_next, processes, is_ito * dt)
        following = x + dt * drift(t, x) + g @ (w_next - w)[:processes]
        for j in range(processes):
            following = following + derivative(diffusion, t, dt, x, g[:, j]) @ integrals[j]
        return following

    return system if is_system else scalar


@dataclass(frozen=True)
class Milstein(Stepper):
    """Milstein's method for an :class:`SDE` in either calculus, of strong order 1.

    It differentiates the diffusion numerically, and gets Lévy areas where the noise does not
    commute. It is the default target for an SDE with no exact solution.
    """

    def _sde_step(self, calculus: str, is_system: bool) -> Callable[..., State]:
        return _milstein(calculus == "ito", is_system)
