"""Milstein's method, for each way in which the noises of an SDE can be coupled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, State
from .forms import Coefficient, Driver, Form, StochasticStep
from .method import Scheme, Traits

# The width of a central difference, as a share of a typical increment of the noise.
_PROBE = 2e-4


def derivative(diffusion: Coefficient, t: float, dt: float, x: State, direction: State) -> State:
    probe = _PROBE * abs(dt) ** 0.5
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


def _scalar(is_ito: bool) -> StochasticStep:
    def step(
        drift: Coefficient,
        diffusion: Coefficient,
        t: float,
        dt: float,
        x: State,
        w: State,
        w_next: State,
    ) -> State:
        g, dw = diffusion(t, x), w_next - w
        correction = derivative(diffusion, t, dt, x, g) * (dw * dw - is_ito * abs(dt)) / 2
        return x + dt * drift(t, x) + g * dw + correction

    return step


def _uncoupled(form: Form, is_ito: bool) -> StochasticStep:
    """With one derivative. Were the processes coupled after all, its limit would still be right."""
    shock = form.shock

    def step(
        drift: Coefficient,
        diffusion: Coefficient,
        t: float,
        dt: float,
        x: State,
        w: State,
        w_next: State,
    ) -> State:
        g, dw = diffusion(t, x), w_next - w
        along = np.ones_like(dw) if is_ito else dw / abs(dt) ** 0.5
        weights = dw * dw - abs(dt) if is_ito else dw * abs(dt) ** 0.5
        bend = derivative(diffusion, t, dt, x, shock(g, along))
        return x + dt * drift(t, x) + shock(g, dw) + shock(bend, weights) / 2

    return step


def _coupled(form: Form, processes: int, is_ito: bool) -> Callable[..., State]:
    shock, column = form

    def step(
        drift: Coefficient,
        diffusion: Coefficient,
        t: float,
        dt: float,
        x: Array,
        w: Array,
        w_next: Array,
    ) -> State:
        g = np.asarray(diffusion(t, x))
        integrals = _iterated(w, w_next, processes, is_ito * abs(dt))
        following = x + dt * drift(t, x) + shock(g, (w_next - w)[:processes])
        for j in range(processes):
            bend = derivative(diffusion, t, dt, x, column(g, j))
            following = following + shock(bend, integrals[j])
        return following

    return step


@dataclass(frozen=True)
class Milstein(Scheme):
    """Milstein's method for an :class:`SDE` in either calculus, of strong order 1.

    It differentiates the diffusion numerically, and uses Lévy areas where the noise does not
    commute. With jumps it steps to each event, which keeps the order. It computes the default
    reference solution of an SDE that has no exact one.

    Source: Kloeden and Platen (1992), in :doc:`/references`.

    Examples
    --------
    >>> problem = so.sdes.CATALOGUE["geometric"]
    >>> so.ConvergenceSuite(problem, method=so.Milstein()).run().check(1).passed
    True
    """

    traits = Traits(("ito", "stratonovich"), has_correction=True)

    @staticmethod
    def _stochastic_step(driver: Driver) -> Callable[..., State]:
        form, processes, is_ito, is_coupled = driver
        if not processes:
            return _scalar(is_ito)
        return _coupled(form, processes, is_ito) if is_coupled else _uncoupled(form, is_ito)
