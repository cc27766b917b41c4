"""A conformance check for noises."""

import pickle
import random
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy import stats

from . import checks
from .arrays import Array
from .noises.base import BlockNoise, Noise, PathShapeError, checked_noise

_COARSE, _FINE = 4, 64
#: The false-alarm rate of the test of independence, and that of the test of the two laws.
_FALSE_ALARM = 2.5e-5
#: Standard errors by which a moment may miss. A normal law would need 4.6: the rest is for skew.
_MOMENT_MARGIN = 6.0
_ROUNDING = 1e-8

Moment = Callable[[float], Any] | float | None


def check_noise(
    noise: Noise,
    mean: Moment = None,
    variance: Moment = None,
    *,
    t_span: tuple[float, float] = (0.0, 1.0),
    samples: int = 10_000,
    seed: int = 0,
) -> None:
    """Raise ``AssertionError``, with the cause, unless ``noise`` behaves as a noise must.

    It checks the shape of the paths, that they are finite, that a seed repeats them, that they
    use no global random state, that they are independent, and that they have the same law on a
    coarse and a fine mesh. A correct noise fails about once in 10,000 seeds or less. Very heavy
    tails can raise that rate for ``mean`` and ``variance``: raise ``samples`` then.

    Parameters
    ----------
    mean, variance
        Functions of one time ``t``, to compare with the paths. For a vector noise they return
        one number for each component.

    Examples
    --------
    >>> so.check_noise(so.Wiener(), mean=lambda t: 0, variance=lambda t: t)
    """
    __tracebackhide__ = True
    checked_noise("noise", noise)
    span, samples = checks.span(t_span), checks.integer("samples", samples, at_least=1000)
    seed = 2 * checks.integer("seed", seed, at_least=0)
    t, fine_t = np.linspace(*span, _COARSE + 1), np.linspace(*span, _FINE + 1)
    try:
        _check_repeatable(noise, fine_t, seed)
        coarse, fine = _paths(noise, t, samples, seed), _paths(noise, fine_t, samples, seed + 1)
        if coarse.shape[2] != fine.shape[2]:
            _reject("its number of components depends on the mesh: fix the shape of the path")
        is_certain = variance is not None and not _claimed("variance", variance, t, coarse).any()
        if not (is_certain or type(noise).path is BlockNoise.path):
            _check_varied(fine)
        fine = fine[:, :: _FINE // _COARSE]
        _check_independent(fine)
        _check_same_law(t, coarse, fine)
        _check_moments(t, np.concatenate([coarse, fine]), mean, variance)
    except (_Rejected, PathShapeError) as cause:
        raise AssertionError(f"{type(noise).__name__} does not conform: {cause}") from None


class _Rejected(Exception):
    pass


def _reject(cause: str) -> NoReturn:
    raise _Rejected(cause + ".")


def _paths(noise: Noise, t: Array, samples: int, seed: int) -> Array:
    """Finite paths of shape ``(samples, times, components)``."""
    paths = noise.sample(t, samples, seed).reshape(samples, len(t), -1)
    if not np.isfinite(paths).all():
        sample, time, _ = np.argwhere(~np.isfinite(paths))[0]
        _reject(f"path {sample} is not finite at t = {t[time]:.4g}")
    return paths


def _global_state() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


def _check_repeatable(noise: Noise, t: Array, seed: int) -> None:
    before = _global_state()
    first = _paths(noise, t, 64, seed)
    if _global_state() != before:
        _reject("it uses global random state. Draw from rng, and give SciPy random_state=rng")
    if not np.array_equal(first, _paths(noise, t, 64, seed)):
        _reject("one seed does not repeat its paths. Draw only from rng, and keep no state")


def _check_varied(paths: Array) -> None:
    if (paths == paths[0]).all() and (paths != paths[:, :1]).any():
        _reject(
            "its paths are all the same, so they are not independent. Draw from rng, or pass "
            "variance=0 if it is meant to be deterministic"
        )


def _check_independent(paths: Array) -> None:
    """Fisher's exact test: does a path end high more often when its neighbour does?"""
    ends = paths[: len(paths) // 2 * 2, -1]
    for high in (ends > np.median(ends, axis=0)).T:
        table = np.bincount(2 * high[::2] + high[1::2], minlength=4).reshape(2, 2)
        if stats.fisher_exact(table).pvalue < _FALSE_ALARM / ends.shape[1]:
            _reject("successive paths are not independent. Keep no state between calls of path")


def _check_same_law(t: Array, coarse: Array, fine: Array) -> None:
    """Kolmogorov-Smirnov tests on the values and the increments that both meshes have."""
    names = [f"its value at t = {time:.4g}" for time in t]
    names += [f"its increment up to t = {time:.4g}" for time in t[1:]]
    # The shift keeps an atom of the law from differing by rounding alone.
    shifts = _ROUNDING * np.median(np.abs(fine).max(axis=1), axis=0)
    coarse, fine = (np.hstack([paths, np.diff(paths, axis=1)]) for paths in (coarse, fine))
    level = _FALSE_ALARM / (2 * coarse[0].size)
    for i, component in np.ndindex(coarse.shape[1:]):
        a, b = coarse[:, i, component], fine[:, i, component]
        for one, other in ((a, b), (b, a)):
            shifted = one + shifts[component] + _ROUNDING * np.abs(one)
            if stats.ks_2samp(shifted, other, "greater", "asymp").pvalue < level:
                _reject(
                    f"its law depends on the mesh. {names[i].capitalize()}{_of(component, fine)} "
                    f"has mean {a.mean():.3g} and standard deviation {a.std():.3g} on {_COARSE} "
                    f"steps, but {b.mean():.3g} and {b.std():.3g} on {_FINE}. Check how it scales "
                    "with dt: a Brownian increment goes with sqrt(dt)"
                )


def _of(component: int, paths: Array) -> str:
    return f" (component {component})" if paths.shape[2] > 1 else ""


def _claimed(name: str, moment: Any, t: Array, paths: Array) -> Array:
    values = checks.real_array(name, [moment(time) if callable(moment) else moment for time in t])
    if values.shape[1:] not in ((), paths.shape[2:]) or not np.isfinite(values).all():
        raise ValueError(f"{name}(t) must be one finite number, or one for each component.")
    return np.broadcast_to(values.reshape(len(t), -1), paths.shape[1:])


def _check_moments(t: Array, paths: Array, mean: Moment, variance: Moment) -> None:
    size = np.abs(paths).mean(axis=0).max(axis=0)
    squares = (paths - paths.mean(axis=0)) ** 2
    for name, moment, terms, floor in (
        ("mean", mean, paths, _ROUNDING * size),
        ("variance", variance, squares, (_ROUNDING * size) ** 2),
    ):
        if moment is None:
            continue
        claimed, found = _claimed(name, moment, t, paths), terms.mean(axis=0)
        stderr = terms.std(axis=0) / np.sqrt(len(paths))
        # A sample that lacks its share of the tail is low in both its mean and its spread.
        widening = np.clip(
            np.divide(claimed, found, out=np.ones_like(found), where=found != 0), 1, 2
        )
        margin = _MOMENT_MARGIN * stderr * (widening if name == "variance" else 1) + floor
        for i, component in np.argwhere(np.abs(found - claimed) > margin)[::-1]:
            _reject(
                f"its {name} at t = {t[i]:.4g}{_of(component, paths)} is "
                f"{found[i, component]:.5g} ± {stderr[i, component]:.2g}, "
                f"not {claimed[i, component]:.5g}"
            )
