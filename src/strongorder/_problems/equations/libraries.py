"""Lets one coefficient serve solvers that are written in NumPy, PyTorch, JAX or Numba."""

from collections.abc import Callable, Iterator, KeysView, Sequence
from types import ModuleType

import array_api_compat
import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.python_source import Twofold
from ...arrays import Array, Shape, State

Coefficient = Callable[..., Array]
Entries = Sequence["Entries"] | State
_NUMPY_TAKES = float, int, complex, np.ndarray, np.generic, list, tuple
_libraries: dict[type, ModuleType] = {}


def library_of(x: State) -> ModuleType:
    """NumPy, or the array API of the other library that ``x`` belongs to."""
    if isinstance(x, _NUMPY_TAKES):
        return np
    if (kind := type(x)) not in _libraries:  # finding it takes longer than a small product
        is_array = array_api_compat.is_array_api_obj(x)
        _libraries[kind] = array_api_compat.array_namespace(x) if is_array else np
    return _libraries[kind]


def like(x: Array, entries: Entries) -> Array:
    """A number, an array or nested lists, as an array that arithmetic with ``x`` accepts.

    PyTorch mixes with neither NumPy nor another precision. Lists are stacked and not copied, so
    that a library can differentiate through them.
    """
    # A solver in NumPy meets this case many times in each step.
    if type(x) is type(entries) is np.ndarray:
        return entries
    if (library := library_of(x)) is np:
        return np.array(entries) if isinstance(entries, (list, tuple)) else entries  # type: ignore[return-value]
    if isinstance(entries, (list, tuple)):
        return library.stack([like(x, entry) for entry in entries])
    if isinstance(entries, _NUMPY_TAKES):
        return library.asarray(np.array(entries), dtype=x.dtype)
    return entries  # type: ignore[return-value]


def transposed(x: Array) -> Array:
    """With its axes reversed. PyTorch's own ``T`` takes only a matrix."""
    if (library := library_of(x)) is np:
        return np.asanyarray(x).T
    return library.permute_dims(x, tuple(reversed(range(x.ndim))))


def zeros_like(x: Array) -> Array:
    """PyTorch differentiates only what depends on ``x``, and diffrax checks that nothing does."""
    if (library := library_of(x)) is not np and array_api_compat.is_torch_array(x):
        return 0 * x
    return library.zeros(np.shape(x))


class _Unlisted(dict[str, object]):
    """Attributes that ``functools.wraps`` does not copy, or Numba would skip the wrapper."""

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def keys(self) -> KeysView[str]:  # type: ignore[override]
        return dict[str, object]().keys()


def for_numba_too(
    function: Coefficient,
    describe: Callable[[], UserFunction],
    inputs: int,
    kind: type[Twofold] = Twofold,
) -> Coefficient:
    """The same function of two or three inputs, in a form that Numba accepts too.

    Numba then takes it as an argument, as a global and in ``njit``. What it compiles is the trace
    of ``describe()``.
    """
    import numba

    twofold = kind(function)
    twofold.describe = describe

    def forwarded() -> Callable[..., State]:
        return (lambda t, x: twofold(t, x)) if inputs == 2 else lambda t, x, y: twofold(t, x, y)

    coefficient = forwarded()
    if not numba.config.DISABLE_JIT:
        # Numba looks for this attribute on an argument of an unknown type. The type holds only a
        # weak reference to the compiled function.
        compiled = numba.njit(forwarded())
        coefficient.__dict__ = _Unlisted(_numba_type_=numba.typeof(compiled), _compiled=compiled)
    return coefficient  # type: ignore[return-value]


def for_all_libraries(
    function: Coefficient, *shapes: Shape, kind: type[Twofold] = Twofold
) -> Coefficient:
    """A coefficient of one of our equations, given the shapes of its inputs after the time."""
    takes = dict(zip("txy", [(), *shapes], strict=False))

    def describe() -> UserFunction:
        gives = np.shape(function(*(np.zeros(shape)[()] for shape in takes.values())))
        return UserFunction("the coefficient", function, takes, gives)

    return for_numba_too(function, describe, len(takes), kind)
