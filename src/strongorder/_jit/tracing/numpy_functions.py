"""The functions of NumPy that are known to mean the same on symbols. Any other is refused."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import DTypeLike

from . import interpolation, linalg
from .exploration import Untraceable
from .symbolic_arrays import (
    Constants,
    Symbols,
    Values,
    concrete,
    converted,
    entrywise,
    example,
    has_axis,
    has_complex,
    has_symbols,
    has_type,
    leaves,
    objects,
    of_one_kind,
    roomy,
    total,
    where,
)
from .symbols import OPERATIONS, Symbol, apply, is_truth

if TYPE_CHECKING:
    from numpy.lib._index_tricks_impl import CClass, RClass

_LARGEST = float(np.finfo(float).max)


def _select(
    conditions: Sequence[Values], choices: Sequence[Values | float], default: object = 0
) -> object:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = entrywise(where)(condition, choice, default)
    return default


def _norm(
    x: Values, ord: float | str | None = None, axis: int | tuple[int, ...] | None = None
) -> Values | Symbol:
    if has_axis(x) and ord in (None, 2) and axis is None:
        return apply("sqrt", total(x * x))
    entries = np.abs(_array(x)) if has_complex(x) else _array(x, float)
    axes = normalize_axis_tuple(range(entries.ndim) if axis is None else axis, entries.ndim)
    is_euclidean = ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2))
    if has_axis(x) or not (is_euclidean or (ord in (1, np.inf) and len(axes) in (1, 2))):
        raise Untraceable("it takes an unusual norm", is_structural=True)
    if is_euclidean:
        return np.sqrt(np.add.reduce(entries * entries, axes))
    if len(axes) == 1:
        return (np.add if ord == 1 else np.maximum).reduce(np.abs(entries), axes)
    # The norm of a matrix is its largest sum over a column, or over a row.
    sums = np.add.reduce(np.abs(entries), axes[0] if ord == 1 else axes[1], keepdims=True)
    return np.maximum.reduce(sums, axes)


def _fill_diagonal(array: Symbols, values: object) -> None:
    size = min(array.shape)
    array[np.diag_indices(size, array.ndim)] = np.resize(objects(values), size)


def _full_like(like: Values, value: Values | float, dtype: DTypeLike | None = None) -> Values:
    dtype = np.asarray(example(_gathered(like))).dtype if dtype is None else dtype
    return _array(np.full(objects(like).shape, objects(value)), dtype)


def _array(value: Values, dtype: DTypeLike | None = None, **options: bool) -> Values:
    if not options.pop("copy", True) and _needs_no_copy(value, dtype):
        return functools.partial(np.array, copy=None, subok=True)(value, **options)
    stacked = functools.partial(np.array, dtype=object)(value, **options)
    return of_one_kind(stacked) if dtype is None else converted(stacked, dtype)


def _as_array(value: Values, dtype: DTypeLike | None = None, *, copy: bool = False) -> Values:
    return _array(value, dtype, copy=copy)


def _needs_no_copy(value: Values, dtype: DTypeLike | None) -> bool:
    """Whether ``np.asarray`` returns the array itself, so that a write reaches both names."""
    return isinstance(value, Symbols) and has_type(value, dtype)


def _as_contiguous(value: Values, dtype: DTypeLike | None = None) -> Values:
    if _needs_no_copy(value, dtype) and value.flags.c_contiguous:
        return value
    return roomy(np.ascontiguousarray(objects(_array(value, dtype))))


def _clip(
    a: Values, a_min: Values | None = None, a_max: Values | None = None, **named: Values
) -> Values:
    a_min, a_max = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise Untraceable("it clips in place", is_structural=True)
    raised = +_gathered(a) if a_min is None else np.maximum(_gathered(a), a_min)
    return raised if a_max is None else np.minimum(_gathered(raised), a_max)


def _nan_to_num(
    x: Values, *, nan: float = 0.0, posinf: float = _LARGEST, neginf: float = -_LARGEST
) -> object:
    x = _gathered(x)
    return _select([x != x, x == np.inf, x == -np.inf], [nan, posinf, neginf], x)


def _round(a: Values, decimals: int = 0) -> Values:
    """NumPy scales and rounds, where Python's ``round`` works on the exact decimal value."""
    a, scale = _gathered(a), 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


class Ufunc:
    """Stands in for a ufunc, which would take a list of symbols as bare objects."""

    def __init__(self, ufunc: np.ufunc, method: str = "__call__") -> None:
        self.stands_for = getattr(ufunc, method) if method != "__call__" else ufunc

    def __call__(self, *args: Values, **options: object) -> object:
        return roomy(self.stands_for(*map(_gathered, args), **options))

    def __getattr__(self, method: str) -> "Ufunc":
        return Ufunc(self.stands_for, method)


class Joiner:
    """Stands in for ``np.r_`` or ``np.c_``."""

    def __init__(self, joiner: "RClass | CClass") -> None:
        self._joiner = joiner

    def __getitem__(self, parts: object) -> object:
        return _of_one_type(self._joiner[parts])


def _gathered(value: Values) -> Values:
    """A list with symbols as an array. NumPy would make one of bare objects, with other rules."""
    return _array(value) if isinstance(value, list | tuple) and has_symbols(value) else value


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: These only move entries about, or read a shape.
REARRANGING = _names(
    "append array_split atleast_1d atleast_2d broadcast_arrays broadcast_to column_stack"
    " concatenate copy delete diag diagflat diagonal dstack expand_dims flip"
    " fliplr flipud hstack insert iterable meshgrid moveaxis ndim pad ravel"
    " repeat reshape resize roll rot90 shape size split squeeze stack swapaxes take tile transpose"
    " tril triu vstack block"
)
#: These work through ufuncs, and so follow NumPy's rules for truth values and NaN.
REDUCING = _names(
    "all amax amin any average count_nonzero cumprod cumsum max mean min prod ptp sum"
)
#: These only add, subtract, multiply and divide the entries, which must be floats.
ARITHMETIC = _names(
    "chebval convolve correlate cross diff dot ediff1d einsum inner kron legval matmul matrix_power"
    " multi_dot outer polyval std tensordot trace trapezoid vander var"
)
#: NumPy's functions that need more than arrays of objects to work on symbols.
_FUNCTIONS: dict[object, Callable[..., object]] = {
    np.array: _array,
    np.asarray: _as_array,
    np.asanyarray: _as_array,
    np.ascontiguousarray: _as_contiguous,
    np.where: entrywise(where),
    np.select: _select,
    np.clip: _clip,
    np.interp: interpolation.interp,
    np.searchsorted: interpolation.searchsorted,
    np.linalg.norm: _norm,
    np.linalg.solve: linalg.solve,
    np.linalg.inv: linalg.inv,
    np.linalg.det: linalg.det,
    np.linalg.cholesky: linalg.cholesky,
    np.copyto: lambda array, values: array.__setitem__(..., values),
    np.fill_diagonal: _fill_diagonal,
    np.full_like: _full_like,
    np.zeros_like: lambda like, dtype=None: _full_like(like, 0.0, dtype),
    np.empty_like: lambda like, dtype=None: _full_like(like, 0.0, dtype),
    np.ones_like: lambda like, dtype=None: _full_like(like, 1.0, dtype),
    np.real: lambda value: _gathered(value).real,
    np.imag: lambda value: _gathered(value).imag,
    np.vdot: lambda a, b: np.sum(np.conj(_array(a).ravel()) * _array(b).ravel()),
    np.nan_to_num: _nan_to_num,
    np.round: _round,
    np.isscalar: lambda value: np.isscalar(example(value)),
    np.full: lambda shape, value, dtype=None: _array(np.full(shape, objects(value)), dtype),
}
#: Those that also work on a long vector, entry by entry.
_ON_AXIS: dict[object, Callable[..., object]] = {
    np.sum: total,
    np.dot: lambda a, b: total(a * b),
    np.linalg.norm: _norm,
    np.where: where,
    np.copy: lambda a: a,
    np.asarray: lambda a: a,
    np.clip: OPERATIONS["clip"],
}


def call_numpy(function: Callable[..., object], *args: Values, **options: object) -> object:
    if has_axis((args, options)):
        is_plain = not options and not any(isinstance(arg, np.ndarray | list) for arg in args)
        if function not in _ON_AXIS or not is_plain:
            raise Untraceable("it needs the entries of a long vector", is_structural=True)
        return _ON_AXIS[function](*args)
    writes = function in (np.fill_diagonal, np.copyto) or isinstance(options.get("out"), Symbols)
    if not (writes or has_symbols((args, options))):
        plain = list(map(concrete, args))
        result = function(*plain, **{name: concrete(value) for name, value in options.items()})
        copies = [copy for copy, arg in zip(plain, args, strict=True) if isinstance(arg, Symbols)]
        if isinstance(result, np.ndarray) and _is_view(
            result, [a for a in args if isinstance(a, Constants)]
        ):
            return result.view(Constants)  # a copy with room for symbols would lose a write
        if not _is_view(result, copies):  # a view must be of the array itself
            return roomy(result)
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **options)
    # The functions for masked arrays share their names with the ordinary ones.
    name = "" if function.__module__.startswith("numpy.ma") else function.__name__
    if "dtype" in options and name in REARRANGING | ARITHMETIC:
        raise Untraceable("it converts an array to another type", is_structural=True)
    if name in REARRANGING:
        return _of_one_type(function(*args, **options))
    has_truths = any(isinstance(leaf, Symbol) and is_truth(leaf) for leaf in leaves(args))
    conjugates = name == "correlate" and any(map(has_complex, map(objects, args)))
    if name in REDUCING or (name in ARITHMETIC and not (has_truths or conjugates)):
        return roomy(function(*map(_gathered, args), **options))
    raise Untraceable(f"it calls numpy's {function.__name__}")


def _is_view(result: object, arrays: Sequence[object]) -> bool:
    parts = result if isinstance(result, list | tuple) else [result]
    own = [part for part in parts if isinstance(part, np.ndarray)]
    return any(np.may_share_memory(part, np.asarray(array)) for part in own for array in arrays)


def _of_one_type(result: object) -> object:
    if isinstance(result, list | tuple):
        return type(result)(map(roomy, result))
    return of_one_kind(result)
