"""Laws: numbers, SciPy distributions, functions ``law(rng)``, or sequences of those."""

import numbers
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.space import Numbers
from ..arrays import Array, Shape, describe

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


class ClassicLaw(Protocol):
    def rvs(self, *, size: int | Shape, random_state: np.random.Generator) -> ArrayLike: ...


class NewerLaw(Protocol):
    def sample(self, shape: int, /, *, rng: np.random.Generator) -> ArrayLike: ...


Drawing = Callable[[np.random.Generator], ArrayLike]
Law: TypeAlias = "complex | Numbers | ClassicLaw | NewerLaw | Drawing | Sequence[Law]"

#: Only the initial value may be complex.
_STATE = "x0"
_COMPLEX = "{} must be real. For a complex noise, give its two parts as two components."
_WANTED = "a number", "a number or a non-empty vector", "a number, a vector or a matrix, not empty"


def checked(name: str, law: Law, *, max_ndim: int = 0) -> Law:
    """Return ``law`` in immutable form, after a trial draw."""
    law = _immutable(name, law)
    shape = shape_of(name, law)
    if len(shape) > max_ndim or 0 in shape:
        raise ValueError(f"{name} must draw {_WANTED[max_ndim]}, but it draws {describe(shape)}.")
    return law


def is_constant(law: Law) -> bool:
    return all(map(is_constant, law)) if isinstance(law, tuple) else np.isscalar(law)


def shape_of(name: str, law: Law) -> Shape:
    return draw(name, law, np.random.default_rng(0), 2).shape[1:]


def draw(name: str, law: Law, rng: np.random.Generator, count: int) -> Array:
    """``count`` independent draws, on the first axis."""
    if count == 0:
        return np.empty(0)
    if isinstance(law, float | complex):
        return np.full(count, law)
    if isinstance(law, tuple):
        if all(isinstance(part, float | complex) for part in law):
            return np.tile(law, (count, 1))
        parts = [draw(name, part, rng, count) for part in law]
        return _numbers(name, parts).swapaxes(0, 1).copy()
    if hasattr(law, "rvs"):
        return _numbers(name, _draw_classic(name, cast("ClassicLaw", law), rng, count))
    if hasattr(law, "resample"):  # a kernel density estimate, which puts the draws last
        draws = _numbers(name, law.resample(count, seed=rng))
        return draws[0] if len(draws) == 1 else draws.T.copy()
    if hasattr(law, "sample"):
        return _numbers(name, law.sample(count, rng=rng))
    return _numbers(name, [cast("Drawing", law)(rng) for _ in range(count)])


def draw_nonnegative(name: str, law: Law, rng: np.random.Generator, count: int) -> Array:
    values = draw(name, law, rng, count)
    if not (values >= 0).all():
        raise ValueError(f"{name} must be at least 0, but it drew {values.min():.6g}.")
    return values


def _draw_classic(name: str, law: ClassicLaw, rng: np.random.Generator, count: int) -> ArrayLike:
    # Multivariate laws drop an axis of length 1, and array parameters must be part of the size.
    size: int | Shape = max(count, 2)
    try:
        frozen = cast("rv_frozen", law)
        parameters = [*frozen.args, *frozen.kwds.values()] if hasattr(law, "dist") else []
        if not all(map(np.isscalar, parameters)):
            size = (max(count, 2), *np.shape(frozen.support()[0]))  # a vector may be one parameter
        draws = law.rvs(size=size, random_state=rng)
        # A joint law may return one array for each of its variables.
        return (np.stack(draws, axis=-1) if isinstance(draws, tuple) else np.asarray(draws))[:count]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} cannot be drawn from. Check its parameters: {error}") from error


def _numbers(name: str, draws: ArrayLike | Sequence[ArrayLike]) -> Array:
    try:
        values = np.asarray(draws)
    except ValueError:
        raise ValueError(f"{name} must draw values of one shape every time.") from None
    if values.dtype.kind == "c" and name == _STATE:
        return values.astype(complex, copy=False)
    if values.dtype.kind == "c":
        raise TypeError(_COMPLEX.format(name))
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must draw real numbers, but it drew {values.flat[0]!r}.")
    return values.astype(float, copy=False)


def _has_no_support(law: Law) -> bool:
    """SciPy's newer distributions take invalid parameters in silence, and then draw NaN."""
    is_newer = type(law).__module__.startswith("scipy.") and hasattr(law, "sample")
    return is_newer and hasattr(law, "support") and bool(np.isnan(law.support()).any())


def _immutable(name: str, law: Law) -> Law:
    if isinstance(law, type):
        raise TypeError(
            f"{name} must be an instance: write {law.__name__}(...) with its parameters, not the "
            "class."
        )
    if hasattr(law, "__array__"):  # pandas has a sample method, but its objects are no laws
        law = np.asarray(law).tolist()
    if _has_no_support(law):
        raise ValueError(f"{name} cannot be drawn from. Check its parameters, which are invalid.")
    if isinstance(law, numbers.Real):
        return validate.real(name, law)
    if isinstance(law, numbers.Complex) and name == _STATE:
        return complex(validate.real(name, law.real), validate.real(name, law.imag))
    if isinstance(law, numbers.Complex):
        raise TypeError(_COMPLEX.format(name))
    if isinstance(law, Sequence) and not isinstance(law, str | bytes) and len(law) > 0:
        return tuple(_immutable(name, part) for part in law)
    is_noise = hasattr(law, "path")
    if not is_noise and (hasattr(law, "rvs") or hasattr(law, "sample") or callable(law)):
        return law
    raise TypeError(
        f"{name} must be a number, a SciPy distribution, a function law(rng), or a non-empty "
        f"sequence of those, got {law!r}."
    )
