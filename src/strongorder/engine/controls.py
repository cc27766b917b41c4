"""Control variates for a weak error, from the Wiener path that the method and the target share.

Most of the noise in their difference is the strong error, whose leading term is the gap between
the squared increments and ``dt``. Every control has mean 0, so taking it out leaves the weak error.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array

#: Each half of a batch takes its coefficients from this many paths of the other, to be unbiased.
FITTED_PATHS = 1024


def take_out(differences: Sequence[Array], wieners: Sequence[Array], duration: float) -> None:
    """Change each mesh's differences ``(paths,)``, given its Wiener path ``(times, paths)``."""
    end, half = wieners[0][-1] / duration**0.5, wieners[0].shape[1] // 2
    controls = np.zeros((6, len(end)))
    controls[0], controls[1], sign = end, end * end - 1, np.sign(end)
    for difference, wiener in zip(differences, wieners, strict=True):
        steps, rises = len(wiener) - 1, np.diff(wiener, axis=0)
        # The bridge is independent of its end, so any function of that may weigh its variation.
        variation = np.einsum("tp,tp->p", rises, rises) / duration - 1 - controls[1] / steps
        controls[2] = controls[3]  # the coarser mesh's, for a method that extrapolates
        controls[3:] = variation, variation * end, variation * sign
        halves = slice(0, half), slice(half, None)
        fits = [
            _fit(controls[:, part][:, :FITTED_PATHS], difference[part][:FITTED_PATHS])
            for part in halves
        ]
        for part, coefficients in zip(halves, reversed(fits), strict=True):
            difference[part] -= np.einsum("c,cp->p", coefficients, controls[:, part])


def _fit(controls: Array, values: Array) -> Array:
    """Least squares. A value that is not finite is left for the check that names its sample."""
    products = controls @ controls.T + 1e-9 * np.eye(len(controls))
    coefficients = np.linalg.solve(products, controls @ (values - values.mean()))
    return coefficients if np.isfinite(coefficients).all() else np.zeros(len(controls))
