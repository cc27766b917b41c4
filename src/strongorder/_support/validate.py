"""Argument checks and resource limits. Each error names the argument and the remedy."""

import inspect
import math
import numbers
import os
import re
import reprlib
import sys
import textwrap
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ..arrays import Array

DEFAULT_MEMORY_GIB = 4.0
MAX_STEPS = 2**30
#: The finest mesh of a table. Its target may be finer.
MAX_TABLE_STEPS = 2**22
MAX_SAMPLES = 10**9

_BAD_INDEXING = re.compile(
    r"out of bounds for axis|invalid index to scalar|too many indices|values to unpack"
    r"|float(64)?' (object is not (subscriptable|iterable)|has no len)|non-iterable .*float"
)


class TooLarge(ValueError):
    """A request is past a limit of memory or of size."""


def real(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """Return ``value`` as a finite float within the given bounds."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}.")
    if (
        (above is not None and number <= above)
        or (at_least is not None and number < at_least)
        or (below is not None and number >= below)
    ):
        bounds = {"greater than": above, "at least": at_least, "less than": below}
        wanted = " and ".join(f"{word} {b:g}" for word, b in bounds.items() if b is not None)
        raise ValueError(f"{name} must be {wanted}, got {number:g}.")
    return number


def brief(value: object) -> str:
    """The ``repr`` of a value, cut short if it is a whole set of data."""
    return textwrap.shorten(reprlib.repr(value), 120, placeholder=" ...")


def real_array(name: str, value: Any, *, or_complex: bool = False) -> Array:
    """Return a copy of ``value`` as an array of floats."""
    try:
        kind = complex if or_complex and np.iscomplexobj(value) else float
        return np.asarray(value).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a regular array of real numbers, got {brief(value)}."
        ) from None


def integer(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return ``value`` as an int. Whole floats such as ``1e4`` count."""
    whole_float = isinstance(value, float) and value.is_integer()
    if isinstance(value, bool) or not (isinstance(value, numbers.Integral) or whole_float):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    number = int(value)
    if number < at_least:
        raise ValueError(f"{name} must be at least {at_least}, got {number}.")
    if at_most is not None and number > at_most:
        raise ValueError(f"{name} is {number:,}, over the limit of {at_most:,}. Ask for fewer.")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | int | np.bool_) or value not in (True, False):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}.")
    return value


def function(name: str, value: Any, signature: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function {signature}, got {value!r}.")


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Its annotations stay unevaluated, since a name may be imported only for type checking."""
    function = getattr(function, "py_func", function)
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def signature(name: str, value: object, arguments: Sequence[str], remedy: str) -> None:
    """Check that ``value`` is a function that takes these arguments."""
    call = f"{name}({', '.join(arguments)})"
    function(name, value, call)
    try:
        signature_of(value).bind(*arguments)  # type: ignore[arg-type]
    except TypeError as error:
        raise TypeError(f"{name} cannot be called as {call}: {error}. {remedy}".strip()) from None
    except ValueError:  # a built-in function may have no signature
        pass


def arguments(args: object) -> tuple[object, ...]:
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple: write args=({args!r},).")
    return tuple(args)


def span(t_span: object, *, may_run_backward: bool = False) -> tuple[float, float]:
    try:
        first, last = t_span  # type: ignore[misc]
    except (TypeError, ValueError):
        raise TypeError(f"t_span must be a pair (first time, last time), got {t_span!r}.") from None
    times = real("t_span", first), real("t_span", last)  # type: ignore[has-type]
    if times[0] == times[1]:
        raise ValueError(f"t_span must have two different times, got {t_span!r}.")
    if times[1] < times[0] and not may_run_backward:
        raise ValueError(f"t_span must run forwards: put the earlier time first, got {t_span!r}.")
    return times


def explain_indexing(error: Exception, name: str, shapes: str) -> None:
    """Raise an explanation if ``error`` is a user's indexing past an array."""
    if _BAD_INDEXING.search(str(error)) and "indexes past" not in str(error):
        raise ValueError(
            f"{name} indexes past the end of an array ({error}). Here {shapes}: "
            "make the indices and the sizes agree."
        ) from error


def settle(frozen: object, **fields: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def memory_limit() -> float:
    """The most bytes that one request may hold."""
    text = os.environ.get("STRONGORDER_MAX_GIB", DEFAULT_MEMORY_GIB)
    try:
        gib = float(text)
    except ValueError:
        raise ValueError(f"STRONGORDER_MAX_GIB must be a number of GiB, got {text!r}.") from None
    return real("STRONGORDER_MAX_GIB", gib, above=0) * 2**30


def fits_in_memory(what: str, size: float, remedy: str) -> None:
    limit = memory_limit()
    if size > limit:
        raise TooLarge(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, over the limit of "
            f"{limit / 2**30:g} GiB. {remedy}, or raise the limit with the environment variable "
            "STRONGORDER_MAX_GIB."
        )


def deadline(max_seconds: object) -> float:
    """The time of ``time.monotonic`` at which that many seconds from now are up."""
    if max_seconds is None:
        return math.inf
    return time.monotonic() + real("max_seconds", max_seconds, above=0)
