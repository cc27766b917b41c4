"""Norms of the difference between two solutions."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..arrays import Array
from ..compiler.functions import UserFunction
from ..compiler.pointwise import Pointwise

Norm = str | Callable[[Array], float]


def _squares(differences: Array) -> Array:
    return np.einsum("tsl,tsl->tl", differences, differences)  # type: ignore[no-any-return]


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
    measure = Pointwise(function, np.random.default_rng(0).normal(size=(size, 24, 1)) * scales)

    def apply(differences: Array) -> Array:
        out = np.empty((1, len(differences), differences.shape[2]))
        measure(out, differences.swapaxes(0, 1))
        return out[0]  # type: ignore[no-any-return]

    return apply
