"""The schemes for an SDE: ``step(drift, diffusion, t, dt, x, w, w_next)``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.space import Space
from ...arrays import Array, State
from .explicit import tamed
from .implicit import implicit
from .method import Stepper

Coefficient = Callable[[float, State], State]
Scheme = Callable[[Coefficient, Coefficient, float, float, State, State, State], State]
# The width of a central difference, as a share of a typical increment of the noise.
_PROBE = 2e-4


class Form(NamedTuple):
    """How the value ``g`` of a diffusion acts on the Wiener processes."""

    #: ``shock(g, dw)`` is how far the increments ``dw`` move the state.
    shock: Callable[..., State]
    #: ``column(g, j)`` is how far process ``j`` moves it.
    column: Callable[[Array, int], Array]


def _own_entry(g: Array, j: int, parts: int) -> Array:
    column = np.zeros_like(g)
    column[parts * j : parts * (j + 1)] = g[parts * j : parts * (j + 1)]
    return column


_MATRIX = Form(lambda g, dw: g @ dw, lambda g, j: g[:, j])
_DIAGONAL = Form(lambda g, dw: g * dw, lambda g, j: _own_entry(g, j, 1))
_COMPLEX_DIAGONAL = Form(lambda g, dw: g * np.repeat(dw, 2), lambda g, j: _own_entry(g, j, 2))


def form_of(space: Space, *, is_diagonal: bool) -> Form:
    if space.shape and not is_diagonal:
        return _MATRIX
    return _COMPLEX_DIAGONAL if space.shape and space.is_complex else _DIAGONAL


def euler(form: Form) -> Scheme:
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
        return x + dt * drift(t, x) + shock(diffusion(t, x), w_next - w)

    return step


def tamed_euler(form: Form) -> Scheme:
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
        return x + tamed(drift(t, x), dt) + shock(diffusion(t, x), w_next - w)

    return step


def implicit_euler(form: Form) -> Scheme:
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
        return implicit(drift, t + dt, dt, x + shock(diffusion(t, x), w_next - w), ())

    return step


def heun(form: Form) -> Scheme:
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
        move = dt * drift(t, x) + shock(diffusion(t, x), w_next - w)
        guess = x + move
        return x + 0.5 * (
            move + dt * drift(t + dt, guess) + shock(diffusion(t + dt, guess), w_next - w)
        )

    return step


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


def scalar_milstein(is_ito: bool) -> Scheme:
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
        correction = derivative(diffusion, t, dt, x, g) * (dw * dw - is_ito * dt) / 2
        return x + dt * drift(t, x) + g * dw + correction

    return step


def uncoupled_milstein(form: Form, is_ito: bool) -> Scheme:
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
        along = np.ones_like(dw) if is_ito else dw / dt**0.5
        weights = dw * dw - dt if is_ito else dw * dt**0.5
        bend = derivative(diffusion, t, dt, x, shock(g, along))
        return x + dt * drift(t, x) + shock(g, dw) + shock(bend, weights) / 2

    return step


def milstein(form: Form, processes: int, is_ito: bool) -> Callable[..., State]:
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
        integrals = _iterated(w, w_next, processes, is_ito * dt)
        following = x + dt * drift(t, x) + shock(g, (w_next - w)[:processes])
        for j in range(processes):
            bend = derivative(diffusion, t, dt, x, column(g, j))
            following = following + shock(bend, integrals[j])
        return following

    return step


@dataclass(frozen=True)
class Milstein(Stepper):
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
