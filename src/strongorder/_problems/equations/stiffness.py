"""How fast an equation pulls nearby states together, which bounds the steps that resolve it."""

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ...arrays import Array, State

_MAX_JACOBIAN_SIZE = 256


def decay_rate(f: UserFunction, direction: float, t: float, x: Array, *y: State) -> float:
    """The fastest rate at which ``f`` pulls nearby states together. 0 if it cannot be told."""
    if len(x) > _MAX_JACOBIAN_SIZE:
        return 0.0

    def slope(state: Array) -> Array:
        return direction * np.atleast_1d(f.plain(t, state.reshape(f.shape)[()], *y))

    widths = 1e-7 * np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
    try:
        with np.errstate(all="ignore"):
            here = slope(x)
            jacobian = np.array([slope(x + move) - here for move in np.diag(widths)]).T / widths
            return max(float(-np.linalg.eigvals(jacobian).real.min()), 0.0)
    except Exception:  # this is only a diagnosis, at a point that no path need visit
        return 0.0
