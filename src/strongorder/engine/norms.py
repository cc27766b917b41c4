"""Norms of the difference between two solutions."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, describe
from ..compiler.fallback import with_fallback
from ..compiler.jit import cached_kernel, kernel
from ..compiler.user_code import compiled, interpreted
from ..interrupt import checkpoint

Norm = str | Callable[[Array], float]


@cached_kernel
def _total(differences: Array, squared: bool) -> Array:
    """Sums over the middle axis. NumPy is slow at this when there are few lanes."""
    times, size, lanes = differences.shape
    totals = np.zeros((times, lanes))
    for time in range(times):
        for lane in range(lanes):
            total = 0.0
            for i in range(size):
                value = differences[time, i, lane]
                total += value * value if squared else abs(value)
            totals[time, lane] = total
    return totals


#: Each takes contiguous differences of shape ``(times, size, lanes)``.
NAMED: dict[str, Callable[[Array], Array]] = {
    "euclidean": lambda d: np.sqrt(_total(d, True)),
    "l1": lambda d: _total(d, False),
    "rms": lambda d: np.sqrt(_total(d, True) / d.shape[1]),
}


def _row_by_row(norm: Any) -> Callable[[Array, Array], None]:
    def measure(out: Array, differences: Array) -> None:
        for row in range(len(out)):
            out[row] = norm(differences[row])

    return measure


@functools.lru_cache(maxsize=128)
def _compiled_row_by_row(norm: Any) -> Any:
    return kernel(_row_by_row(norm))


def prepare(norm: Norm, size: int) -> Callable[[Array], Array]:
    """A function from differences ``(times, size, lanes)`` to their norms ``(times, lanes)``."""
    if isinstance(norm, str):
        return NAMED[norm] if size > 1 else lambda d: np.abs(d[:, 0])
    plain = interpreted(norm)
    with checks.explained_indexing("norm", f"the difference is {describe((size,))}"):
        for sign in (1.0, -1.0):
            checks.real("The value of norm", plain(np.full(size, sign)), at_least=0)
    measure = with_fallback(
        "norm",
        lambda: _compiled_row_by_row(compiled(norm)),
        _row_by_row(plain),
        np.empty(1),
        np.empty((1, size)),
    )

    def apply(differences: Array) -> Array:
        out = np.empty((differences.shape[2], len(differences)))
        for lane, row in enumerate(out):
            checkpoint()
            measure(row, np.ascontiguousarray(differences[:, :, lane]))
        return out.T

    return apply
