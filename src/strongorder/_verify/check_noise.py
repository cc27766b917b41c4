"""A conformance check for noises."""

import itertools
import pickle
import random
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._problems.noises.noise import BlockNoise, Noise, PathShapeError, checked_noise
from .._support import validate
from ..arrays import Array
from . import noise_moments
from .noise_moments import ROUNDING, Covariance, Moment

_COARSE, _MIDDLE, _FINE = noise_moments.PARTS, 16, 64
#: The false-alarm rate of the test of independence, and that of each comparison of two laws.
_FALSE_ALARM = 2.5e-5
# The further meshes draw from seeds this far from those of the coarse and the fine one.
_OTHER_SEEDS = 2**64
# Among this many paths, at least this share of the runs of increments must occur at one time only.
_COMPARED_PATHS, _DISTINCT = 2000, 0.9
# Steps of this share of the fine mesh's are as good as no time. A rank correlation under the second
# number is five standard errors of 1,000 paths, and far below that of the roughest usual noise.
_INSTANT, _UNRELATED = 1e-5, 0.16


def check_noise(
    noise: Noise,
    mean: Moment | None = None,
    variance: Moment | None = None,
    *,
    covariance: Covariance | None = None,
    t_span: tuple[float, float] = (0.0, 1.0),
    samples: int = 10_000,
    seed: int = 0,
    depends_on_span: bool = False,
) -> None:
    """Check that a noise has the properties that a convergence study relies on.

    The paths must have the right shape, be finite and independent, repeat for a seed, and use no
    global random state. Their values and increments must have the same law on meshes of 4, 16 and
    64 steps, and on a shorter span. Any moments that you give are compared with those of the paths.

    A correct noise fails on about one seed in 10,000 or fewer. Very heavy tails can raise that rate
    for the moments, and more ``samples`` lower it again.

    Parameters
    ----------
    noise : Noise
        The noise to check.
    mean, variance : float or callable, optional
        Functions of one time ``t``, which are compared with the paths at 65 times. For a vector
        noise they return one number for each component.
    covariance : callable, optional
        A function of two times ``s <= t``, which is compared with the paths and with their
        increments. For a vector noise it returns one number for each component, or the matrix whose
        entry ``[i, j]`` is the covariance of component ``i`` at ``s`` with component ``j`` at
        ``t``.
    t_span : tuple of float, default (0, 1)
        The first and the last time.
    samples : int, default 10,000
        The number of paths on each mesh, which must be at least 1,000.
    seed : int, default 0
        The seed of the paths.
    depends_on_span : bool, default False
        Whether the law may change when the time span is shortened, as that of a bridge does.

    Raises
    ------
    AssertionError
        If the noise fails a check. The message gives the cause.

    Examples
    --------
    >>> so.check_noise(so.Wiener(), mean=0, variance=lambda t: t, covariance=min)
    """
    __tracebackhide__ = True
    checked_noise("noise", noise)
    if covariance is not None:
        validate.signature("covariance", covariance, ["s", "t"], "")
    span, samples = validate.span(t_span), validate.integer("samples", samples, at_least=1000)
    seed = 2 * validate.integer("seed", seed, at_least=0)
    depends_on_span = validate.flag("depends_on_span", depends_on_span)
    t, fine_t = np.linspace(*span, _COARSE + 1), np.linspace(*span, _FINE + 1)
    try:
        with np.errstate(all="ignore"):  # a moment that overflows is reported as wrong
            _check_repeatable(noise, fine_t, seed)
            coarse, fine = _paths(noise, t, samples, seed), _paths(noise, fine_t, samples, seed + 1)
            if coarse.shape[2] != fine.shape[2]:
                _reject("its number of components depends on the mesh: fix the shape of the path")
            is_certain = (
                variance is not None
                and not noise_moments.claimed("variance", variance, t, fine.shape[2]).any()
            )
            if not (is_certain or type(noise).path is BlockNoise.path):
                _check_varied(fine)
                _check_own_increments(fine)
            thinned = fine[:, :: _FINE // _COARSE]
            _check_independent(thinned)
            _check_same_law(t, coarse, thinned, _COARSE)
            _check_short_increments(noise, fine_t, fine, seed + _OTHER_SEEDS)
            both = np.concatenate([coarse, thinned])
            for times, paths in (t, both), (fine_t, fine):
                for name, moment in ("mean", mean), ("variance", variance):
                    if moment is not None and (
                        fault := noise_moments.wrong_moment(name, moment, times, paths)
                    ):
                        _reject(fault)
            if covariance is not None and (
                fault := noise_moments.wrong_covariance(covariance, t, both)
                or noise_moments.wrong_moment("variance", _variance_of(covariance), fine_t, fine)
                or noise_moments.wrong_increments(covariance, fine_t, fine)
            ):
                _reject(fault)
            if not depends_on_span:
                _check_shorter_span(noise, fine_t, fine, seed + _OTHER_SEEDS + 1)
            _check_continuous(noise, fine_t, fine, seed + _OTHER_SEEDS + 2)
    except (_Rejected, PathShapeError) as cause:
        raise AssertionError(f"{type(noise).__name__} does not conform: {cause}") from None


def _variance_of(covariance: Covariance) -> Moment:
    def variance(t: float) -> ArrayLike:
        value = np.asarray(covariance(t, t))
        return np.diag(value) if value.ndim == 2 else value

    return variance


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


def _check_own_increments(paths: Array) -> None:
    """Look for runs of three increments that recur at other times, among many different values."""
    rises = np.diff(paths[:_COMPARED_PATHS, :, 0], axis=1).astype(np.float32)
    if len(np.unique(rises)) < len(rises):  # a discrete law repeats itself anyway
        return
    runs = np.lib.stride_tricks.sliding_window_view(rises, 3, axis=1)
    is_telling = (np.diff(runs, axis=2) != 0).all(axis=2) & (runs != 0).all(axis=2)
    with_times = np.column_stack([runs[is_telling], np.nonzero(is_telling)[1]])
    if len(np.unique(runs[is_telling], axis=0)) < _DISTINCT * len(np.unique(with_times, axis=0)):
        _reject(
            "its paths are shifted copies of one stream, so they are not independent. Draw each "
            "path from rng"
        )


def _check_continuous(noise: Noise, t: Array, fine: Array, seed: int) -> None:
    """Values at nearly the same time must be alike, or no mesh could ever resolve the noise."""
    instant = t[0] + _INSTANT * (t[:5] - t[0])
    if (paths := _if_it_can(noise, instant, 1000, seed, fine)) is None:
        return
    for one, other in zip(paths[:, -2].T, paths[:, -1].T, strict=True):
        is_changed = np.mean(one != other) > 0.25 and np.ptp(one) and np.ptp(other)
        if is_changed and abs(stats.spearmanr(one, other).statistic) < _UNRELATED:
            _reject(
                f"its values are unrelated even {instant[1] - instant[0]:.1g} apart, as if it "
                "were drawn anew at every time. Let each value depend on the time since the last"
            )


def _check_independent(paths: Array) -> None:
    """Fisher's exact test: does a path end high more often when its neighbour does?"""
    ends = paths[: len(paths) // 2 * 2, -1]
    for high in (ends > np.median(ends, axis=0)).T:
        table = np.bincount(2 * high[::2] + high[1::2], minlength=4).reshape(2, 2)
        if stats.fisher_exact(table).pvalue < _FALSE_ALARM / ends.shape[1]:
            _reject("successive paths are not independent. Keep no state between calls of path")


@np.errstate(all="ignore")
def _difference_in_law(t: Array, one: Array, other: Array, places: tuple[str, str]) -> str | None:
    """Kolmogorov-Smirnov tests on the values and increments of two samples at the times ``t``."""
    names = [f"Its value at t = {time:.4g}" for time in t]
    names += [f"Its increment from t = {a:.4g} to {b:.4g}" for a, b in itertools.pairwise(t)]
    # The shift keeps an atom of the law from differing by rounding alone.
    shifts = ROUNDING * np.median(np.abs(other).max(axis=1), axis=0)
    one, other = (np.hstack([paths, np.diff(paths, axis=1)]) for paths in (one, other))
    level = _FALSE_ALARM / (2 * one[0].size)
    for i, component in np.ndindex(one.shape[1:]):
        a, b = one[:, i, component], other[:, i, component]
        for lower, upper in ((a, b), (b, a)):
            shifted = lower + shifts[component] + ROUNDING * np.abs(lower)
            if (test := stats.ks_2samp(shifted, upper, "greater", "asymp")).pvalue < level:
                bound = test.statistic_location
                return (
                    f"{names[i]}{noise_moments.of(component, other)} is at most {bound:.3g} on "
                    f"{np.mean(a <= bound):.1%} of the paths on {places[0]}, but on "
                    f"{np.mean(b <= bound):.1%} on {places[1]}. Its mean and standard deviation "
                    f"are {a.mean():.3g} and {a.std():.3g}, against {b.mean():.3g} and "
                    f"{b.std():.3g}"
                )
    return None


def _check_same_law(t: Array, coarser: Array, fine: Array, steps: int) -> None:
    if found := _difference_in_law(t, coarser, fine, (f"{steps} steps", f"{_FINE}")):
        _reject(
            f"its law depends on the mesh. {found}. Check how it scales with dt: a Brownian "
            "increment goes with sqrt(dt)"
        )


def _if_it_can(noise: Noise, t: Array, samples: int, seed: int, like: Array) -> Array | None:
    """Paths on a further mesh, which a noise is free to refuse."""
    try:
        paths = _paths(noise, t, samples, seed)
    except Exception:
        return None
    return paths if paths.shape[2] == like.shape[2] else None


def _check_short_increments(noise: Noise, t: Array, fine: Array, seed: int) -> None:
    """The first steps of a mesh in between have increments that the coarse mesh lacks."""
    skip, shared = _FINE // _MIDDLE, slice(3)
    if (middle := _if_it_can(noise, t[::skip], len(fine) // 4, seed, fine)) is not None:
        _check_same_law(t[::skip][shared], middle[:, shared], fine[:, ::skip][:, shared], _MIDDLE)


def _check_shorter_span(noise: Noise, t: Array, fine: Array, seed: int) -> None:
    """On the first part of the fine mesh, so that nothing but the end of the span differs."""
    last, shared = _FINE // _COARSE, [0, _FINE // _COARSE // 2, _FINE // _COARSE]
    if (short := _if_it_can(noise, t[: last + 1], len(fine) // 2, seed, fine)) is None:
        return
    places = f"the span ({t[0]:.4g}, {t[last]:.4g})", f"({t[0]:.4g}, {t[-1]:.4g})"
    if found := _difference_in_law(t[shared], short[:, shared], fine[:, shared], places):
        _reject(
            f"its law depends on the span. {found}. Check for code that takes the span to be "
            "(0, 1). For a process that is pinned at the last time, such as a bridge, pass "
            "depends_on_span=True"
        )
