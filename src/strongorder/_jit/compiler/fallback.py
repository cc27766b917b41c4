"""Chooses the fastest route that computes what Python does, and warns if that is Python itself."""

import linecache
import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from ..._support.filters import in_force
from ...arrays import Array
from ..tracing import introspection
from ..tracing.exploration import Irreproducible, Untraceable
from .crosscheck import are_close

Kernel = TypeVar("Kernel")
#: This begins a reason in Numba's words. Ours are clearer, so they are preferred.
NUMBA_SAYS = "Numba says"
#: The list of filters under which each place was last warned of.
_warned: dict[tuple[str, object], object] = {}


class UncompiledWarning(UserWarning):
    """The warning that a function cannot be compiled, and so runs as plain Python.

    The result is the same, but it takes far longer. The message names the line that could not be
    compiled.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=so.UncompiledWarning):
    ...     solution = so.solve(so.ODE(lambda t, x: np.sin(x), x0=1), steps=8)
    """


def first_route(
    routes: Iterable[Callable[[], Kernel]], agrees: Callable[[Kernel], bool]
) -> Kernel | Untraceable:
    """The first kernel that can be built and agrees with Python, or the most telling refusal."""
    refusals = []
    for build in routes:
        try:
            if agrees(kernel := build()):
                return kernel
            refusals.append(Untraceable("the compiled code gives other values than Python does"))
        except Untraceable as refusal:
            refusals.append(refusal)
            if refusal.needs_python:
                break
        except Irreproducible:
            raise
        except Exception as error:  # as from a Numba or an LLVM that we have not seen
            refusals.append(Untraceable(f"the compiler failed with {error!r}", is_structural=True))
    telling = [refusal for refusal in refusals if not refusal.is_structural]
    telling = telling or [refusal for refusal in refusals if refusal.place] or refusals[-1:]
    return min(telling, key=lambda refusal: refusal.reason.startswith(NUMBA_SAYS))


def compiled_if_same(
    name: str,
    function: object,
    plain: Kernel,
    build: Callable[[], Kernel],
    trial: Callable[[Kernel], Array],
) -> Kernel | None:
    """Return the kernel that ``build`` compiles, if a trial gives what it gives for ``plain``.

    Otherwise warn that the user's ``function`` runs in Python, and return None.
    """
    expected = trial(plain)
    if not np.array_equal(expected, trial(plain), equal_nan=True):
        raise Irreproducible(name)
    found = first_route([build], lambda kernel: are_close(trial(kernel), expected))
    if isinstance(found, Untraceable):
        warn_uncompiled(name, function, found)
        return None
    return found


def warn_uncompiled(name: str, function: object, refusal: Untraceable) -> None:
    """Warn at the user's line, once for each function while the same filters are in force."""
    code = introspection.code_of(function)
    start = introspection.Place(code.co_filename, code.co_firstlineno) if code else None
    place = refusal.place or start or introspection.Place(__file__, 1)
    if _warned.get(key := (name, code or repr(function))) is in_force():
        return
    text = linecache.getline(*place).strip() if refusal.place else ""
    where = f", at `{text}`" if text else ""
    warnings.warn_explicit(
        f"{name} cannot be compiled, so it runs as plain Python, which is far slower: "
        f"{refusal.reason}{where}.",
        UncompiledWarning,
        *place,
    )
    _warned[key] = in_force()
