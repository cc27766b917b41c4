"""Control variates for a weak error, from the Wiener path that the two solutions share.

Most of the noise in their difference is the strong error, whose leading term is the gap between
the squared increments and ``dt``. Every control has mean 0, so taking it out leaves the weak error.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .batch import antithetic_sets

#: Each half of a batch takes its coefficients from this many paths of the other, to be unbiased.
FITTED_PATHS = 2048
#: With more Wiener processes, so many controls would cost more than they save.
MOST_PROCESSES = 4


def take_out(
    differences: Sequence[Array],
    wieners: Sequence[Array],
    duration: float,
    *,
    is_antithetic: bool = False,
) -> None:
    """Change each mesh's differences ``(paths,)``, given its ``(processes, times, paths)`` of W.

    If there is one more mesh of W than of differences, each difference is from the next mesh.
    """
    ends, half = wieners[0][:, -1] / duration**0.5, wieners[0].shape[2] // 2
    # A bridge is independent of its end, so any function of that may weigh its variation.
    weights = np.array([np.ones_like(ends), ends, np.sign(ends), np.abs(ends)])
    variations = [_variations(w, ends, duration) for w in wieners]
    if len(wieners) > len(differences):
        variations = list(np.diff(variations, axis=0))
    controls = np.zeros((5 + len(weights), *ends.shape))
    controls[0], controls[1], flat = ends, ends**2 - 1, controls.reshape(-1, ends.shape[1])
    halves = slice(0, half), slice(half, None)
    for difference, (variation, tilt) in zip(differences, variations, strict=True):
        controls[2] = controls[3]  # the coarser mesh's, for a method that extrapolates
        np.multiply(weights, variation, out=controls[3:-2])
        np.multiply(weights[:2], tilt, out=controls[-2:])
        fits = []
        for part in halves:
            fitted = np.vstack([flat[:, part][:, :FITTED_PATHS], difference[part][:FITTED_PATHS]])
            if is_antithetic:  # only what the sets leave of the noise is worth fitting
                fitted = antithetic_sets(fitted).sum(axis=-2).reshape(len(fitted), -1)
            fits.append(_fit(fitted[:-1], fitted[-1]))
        for part, coefficients in zip(halves, reversed(fits), strict=True):
            difference[part] -= np.einsum("c,cp->p", coefficients, flat[:, part])


def _variations(w: Array, ends: Array, duration: float) -> Array:
    """The quadratic variation less its mean given the end, and how much more of it comes late."""
    steps = w.shape[1] - 1
    early, late = (
        _squared_rises(part) / duration for part in (w[:, : steps // 2 + 1], w[:, steps // 2 :])
    )
    tilt = np.zeros_like(late) if steps % 2 else late - early
    return np.array([early + late - 1 - (ends**2 - 1) / steps, tilt])


def _squared_rises(w: Array) -> Array:
    """Their sum over the steps. Forming the rises themselves would take most of a batch's time."""
    squares = np.einsum("mtp,mtp->mp", w, w) - (w[:, 0] ** 2 + w[:, -1] ** 2) / 2
    return 2 * (squares - np.einsum("mtp,mtp->mp", w[:, 1:], w[:, :-1]))


def _fit(controls: Array, values: Array) -> Array:
    """Least squares. A value that is not finite is left for the check that names its sample."""
    products = controls @ controls.T + 1e-9 * np.eye(len(controls))
    coefficients = np.linalg.solve(products, controls @ (values - values.mean()))
    return coefficients if np.isfinite(coefficients).all() else np.zeros(len(controls))
