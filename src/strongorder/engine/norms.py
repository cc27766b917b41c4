"""Norms of the difference between two solutions, and the functions of a weak error."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..arrays import Array, Shape, State
from ..compiler.functions import UserFunction
from ..compiler.pointwise import Pointwise

Norm = str | Callable[[Array], float]


def _squares(differences: Array) -> Array:
    return np.einsum("tsl,tsl->tl", differences, differences)


#: Each takes differences of shape ``(times, size, lanes)``.
NAMED: dict[str, Callable[[Array], Array]] = {
    "euclidean": lambda d: np.sqrt(_squares(d)),
    "l1": lambda d: np.einsum("tsl->tl", np.abs(d)),
    "rms": lambda d: np.sqrt(_squares(d) / d.shape[1]),
}


def prepare(norm: Norm, size: int) -> Callable[[Array], Array]:
    """A function from differences ``(times, size, lanes)`` to their norms ``(times, lanes)``."""
    if isinstance(norm, str):
        return NAMED[norm] if size > 1 else lambda d: np.abs(d[:, 0])
    contract = "but it returned {found}. The value of norm must be a real number."
    function = UserFunction("norm", norm, {"the difference": (size,)}, (), contract)
    for sign in (1.0, -1.0):
        checks.real("The value of norm", function.plain(np.full(size, sign)), at_least=0)
    scales = np.logspace(-12, 3, 24)[:, None]
    return _on_blocks(
        Pointwise(function, np.random.default_rng(0).normal(size=(size, 24, 1)) * scales)
    )


def observable(
    phi: Callable[[State], float], shape: Shape, starts: Array
) -> Callable[[Array], Array]:
    """``phi`` of each state, in the form of a norm. ``starts`` are states ``(size, lanes)``."""
    contract = "one real number for one state, but it returned {found}."
    function = UserFunction("weak", phi, {"x": shape}, (), contract)
    return _on_blocks(Pointwise(function, starts[:, None] * np.linspace(1, 0.5, 24)[:, None]))


def _on_blocks(measure: Pointwise) -> Callable[[Array], Array]:
    def apply(values: Array) -> Array:
        out = np.empty((1, len(values), values.shape[2]))
        measure(out, values.swapaxes(0, 1))
        return out[0]

    return apply
