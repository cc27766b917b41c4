"""Compares the moments of sampled paths with those that their author claims.

Paths have the shape ``(samples, times, components)``. Each function returns a sentence on the first
moment that is wrong, or None.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from ..arrays import Array, Indices

Moment = Callable[[float], ArrayLike] | ArrayLike
Covariance = Callable[[float, float], ArrayLike]
#: Standard errors by which a moment may miss. A normal law would need 4.9: the rest is for skew.
_MARGIN = 6.0
ROUNDING = 1e-8
#: The span has this many parts, whose ends every mesh of a check has.
PARTS = 4
# The lengths of the increments that are compared with a covariance, in steps of the fine mesh.
_LAGS = 1, 4, 16


def of(component: int, paths: Array) -> str:
    return f" (component {component})" if paths.shape[2] > 1 else ""


def claimed(name: str, moment: Moment, t: Array, components: int) -> Array:
    values = validate.real_array(name, [moment(time) if callable(moment) else moment for time in t])
    if values.shape[1:] not in ((), (components,)) or not np.isfinite(values).all():
        raise ValueError(f"{name}(t) must be one finite number, or one for each component.")
    return np.broadcast_to(values.reshape(len(t), -1), (len(t), components))


def _stderrs(terms: Array) -> Array:
    return terms.std(axis=0) / np.sqrt(len(terms))


def _size(paths: Array) -> Array:
    return np.abs(paths).mean(axis=0).max(axis=0)


def _misses(found: Array, stderr: Array, expected: Array, floor: Array, *, power: int) -> Indices:
    """The places at which a moment of that power is wrong, from the last to the first."""
    # A sample that lacks its share of the tail is low in both its mean square and its spread.
    ratios = np.divide(expected, found, out=np.ones_like(found), where=found != 0)
    widening = np.clip(ratios, 1, 2) if power == 2 else 1
    return np.argwhere(np.abs(found - expected) > _MARGIN * stderr * widening + floor**power)[::-1]


def wrong_moment(name: str, moment: Moment, t: Array, paths: Array) -> str | None:
    """For the ``"mean"`` or the ``"variance"``."""
    power = 1 if name == "mean" else 2
    terms = paths if power == 1 else (paths - paths.mean(axis=0)) ** 2
    expected, found, stderr = (
        claimed(name, moment, t, paths.shape[2]),
        terms.mean(axis=0),
        _stderrs(terms),
    )
    # Soon after the start of a part, a sample may have none of the rare jumps that carry a moment.
    # Its spread then says nothing, but that of the whole part does.
    parts = stderr[1:].reshape(PARTS, -1, paths.shape[2])
    if (steps := parts.shape[1]) > 1:
        elapsed = np.arange(1, steps + 1)[:, None] / steps
        parts[...] = np.maximum(parts, parts.max(axis=1, keepdims=True) * np.sqrt(elapsed))
    for i, k in _misses(found, stderr, expected, ROUNDING * _size(paths), power=power):
        return (
            f"its {name} at t = {t[i]:.4g}{of(k, paths)} is {found[i, k]:.5g} ± "
            f"{stderr[i, k]:.2g}, not {expected[i, k]:.5g}"
        )
    return None


def _matrix(covariance: Covariance, s: float, t: float, components: int) -> Array:
    """With NaN for the entries that a number or a vector says nothing of."""
    value = validate.real_array("covariance", covariance(s, t))
    is_valid = value.shape in ((), (components,), (components, components))
    if not (is_valid and np.isfinite(value).all()):
        raise ValueError(
            "covariance(s, t) must be one finite number, one for each component, or a matrix with "
            "a row for each component at s and a column for each at t."
        )
    return value if value.ndim == 2 else np.where(np.eye(components), value, np.nan)


def wrong_covariance(covariance: Covariance, t: Array, paths: Array) -> str | None:
    """Between times that are far apart."""
    centred, count, components = paths - paths.mean(axis=0), len(paths), paths.shape[2]
    spreads, floor = centred.std(axis=0), ROUNDING * np.sqrt(np.outer(*[_size(paths)] * 2))
    times = range(0, len(t), (len(t) - 1) // PARTS)
    for i, j in itertools.combinations_with_replacement(times, 2):
        one, other = centred[:, i], centred[:, j]
        found = one.T @ other / count
        # Two rare events may never coincide in the sample, although they sometimes do.
        variances = np.maximum(
            (one**2).T @ other**2 / count - found**2, np.outer(spreads[i], spreads[j]) ** 2
        )
        stderr, expected = np.sqrt(variances / count), _matrix(covariance, t[i], t[j], components)
        for k, m in _misses(found, stderr, expected, floor, power=2):
            which = f" (components {k} and {m})" if components > 1 else ""
            return (
                f"its covariance at s = {t[i]:.4g} and t = {t[j]:.4g}{which} is {found[k, m]:.5g} "
                f"± {stderr[k, m]:.2g}, not {expected[k, m]:.5g}"
            )
    return None


def wrong_increments(covariance: Covariance, t: Array, paths: Array) -> str | None:
    """Near times have nearly equal values, so only increments show a wrong covariance there.

    The increments in a part of the span count together, since one short step has few jumps.
    """
    centred, components = paths - paths.mean(axis=0), paths.shape[2]

    def c(s: float, u: float) -> Array:
        return np.diag(_matrix(covariance, s, u, components))

    for lag in _LAGS:
        times, squares = t[::lag], np.diff(centred[:, ::lag], axis=1) ** 2
        terms = squares.reshape(len(paths), PARTS, -1, components).mean(axis=2)
        each = [c(s, s) + c(u, u) - 2 * c(s, u) for s, u in itertools.pairwise(times)]
        expected = np.reshape(each, (PARTS, -1, components)).mean(axis=1)
        found, stderr = terms.mean(axis=0), _stderrs(terms)
        for part, k in _misses(found, stderr, expected, ROUNDING**0.75 * _size(paths), power=2):
            first, last = np.linspace(t[0], t[-1], PARTS + 1)[part : part + 2]
            return (
                f"its increments over {times[1] - times[0]:.4g}, from t = {first:.4g} to "
                f"{last:.4g}{of(k, paths)}, have the variance {found[part, k]:.5g} ± "
                f"{stderr[part, k]:.2g}, where the covariance gives {expected[part, k]:.5g}"
            )
    return None
