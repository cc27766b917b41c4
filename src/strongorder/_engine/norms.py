"""Norms of the difference between two solutions, and the functions of a weak error."""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np

from .._jit.compiler.functions import UserFunction
from .._jit.compiler.pointwise import Pointwise
from .._support import validate
from .._support.space import Space
from ..arrays import Array, State

Norm = Literal["euclidean", "l1", "rms"] | Callable[[Array], float]


def _squares(differences: Array) -> Array:
    return np.einsum("tsl,tsl->tl", differences, differences)


#: Each takes flat differences of shape ``(times, size, lanes)``.
NAMED: dict[str, Callable[[Space, Array], Array]] = {
    "euclidean": lambda space, d: np.sqrt(_squares(d)),
    "l1": lambda space, d: np.einsum("tsl->tl", space.moduli(d)),
    "rms": lambda space, d: np.sqrt(_squares(d) / space.entries),
}


def prepare(norm: Norm, space: Space) -> Callable[[Array], Array]:
    """A function from differences ``(times, size, lanes)`` to their norms ``(times, lanes)``."""
    size = space.size
    if isinstance(norm, str):
        return functools.partial(NAMED[norm], space) if size > 1 else lambda d: np.abs(d[:, 0])
    contract = "but it returned {found}. The value of norm must be a real number."
    seen = Space((size,)) if space.is_flat else space  # a real number comes as a vector
    function = UserFunction("norm", norm, {"the difference": seen}, (), contract)
    for sign in (1.0, -1.0):
        validate.real("The value of norm", function.plain(np.full(size, sign)), at_least=0)
    scales = np.logspace(-12, 3, 24)[:, None]
    return _on_blocks(
        Pointwise(function, np.random.default_rng(0).normal(size=(size, 24, 1)) * scales)
    )


def observable(
    phi: Callable[[State], float], space: Space, starts: Array
) -> Callable[[Array], Array]:
    """``phi`` of each state, in the form of a norm. ``starts`` are states ``(size, lanes)``."""
    contract = "one real number for one state, but it returned {found}."
    function = UserFunction("weak", phi, {"x": space}, (), contract)
    return _on_blocks(Pointwise(function, starts[:, None] * np.linspace(1, 0.5, 24)[:, None]))


def _on_blocks(measure: Pointwise) -> Callable[[Array], Array]:
    def apply(values: Array) -> Array:
        out = np.empty((1, len(values), values.shape[2]))
        measure(out, values.swapaxes(0, 1))
        return out[0]

    return apply
