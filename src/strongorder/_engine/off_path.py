"""Finds out why a solver does not follow the path that it is given."""

from collections.abc import Callable

import numpy as np

from .._problems.paths import ORDER_OF_DRAWS
from ..arrays import Array

OWN_NUMBERS = (
    "The solver draws random numbers of its own, since it gives two results for the same noise. "
    "For a strong order, it must take its increments and areas from paths, or draw from "
    "paths.generator()."
)
_LAYOUT = (
    "Check the order of the axes. The arrays of paths are not in C order, so pass "
    "np.ascontiguousarray(paths.dW) to compiled code."
)
# A change counts from this share of the moves. A step size that a batch shares changes less.
_LARGE = 0.05


def cause(solve: Callable[[Array, int], Array], noise: Array, *, replays: bool) -> str | None:
    """A sentence on the likely one, or None.

    ``solve(noise, seed)`` gives the states ``(times, size, lanes)`` on the noise ``(components,
    steps, lanes)``. ``replays`` says whether the solver draws from ``paths.generator()``.
    """
    states = solve(noise, 0)
    if not np.isfinite(states).all():
        return None
    size = _LARGE * (np.ptp(states, axis=0) + np.ptp(states, axis=2)[-1:].T).max()

    def changes(other: Array, place: tuple[slice, ...], seed: int = 0) -> bool:
        return bool(np.abs(solve(other, seed) - states)[place].max(initial=0) > size)

    if changes(noise, np.s_[:, :], seed=1):
        return OWN_NUMBERS
    kept = noise.shape[2] // 2
    if changes(np.concatenate([noise[..., :kept], -noise[..., kept:]], 2), np.s_[:, :, :kept]):
        mixed = "One path of the solver changes with the noise of the others."
        return f"{mixed} {ORDER_OF_DRAWS if replays else _LAYOUT}"
    half = noise.shape[1] // 2
    later = np.concatenate([noise[:, :half], np.roll(noise[:, half:], 1, axis=2)], axis=1)
    if len(states) > 1 and changes(later, np.s_[: half // 2, :]):
        return f"The early states of the solver change with the late noise. {_LAYOUT}"
    return None
