"""How the diffusion of an SDE acts on its Wiener processes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.space import Space
from ...arrays import Array, State

Coefficient = Callable[[float, State], State]
StochasticStep = Callable[[Coefficient, Coefficient, float, float, State, State, State], State]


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


class Driver(NamedTuple):
    """What a scheme must know of the noise of an SDE."""

    form: Form
    #: The number of Wiener processes of a system, or 0 for a scalar equation.
    processes: int
    is_ito: bool
    #: Whether the diffusion of one process depends on what another moves.
    is_coupled: bool
