"""The functions of NumPy that are known to mean the same on symbols. Any other is refused."""

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import (
    Symbols,
    Table,
    as_float,
    concrete,
    entrywise,
    has_axis,
    has_symbols,
    leaves,
    objects,
    roomy,
    total,
    where,
)
from .paths import Untraceable
from .symbols import OPERATIONS, Symbol, apply, is_truth, number_node, select


def _select(conditions: Sequence[object], choices: Sequence[object], default: object = 0) -> object:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = entrywise(where)(condition, choice, default)
    return default


def _norm(x: object, ord: object = None, axis: int | None = None) -> object:
    if has_axis(x) and ord in (None, 2) and axis is None:
        return apply("sqrt", total(x * x))
    entries = objects(x).view(Symbols)
    is_of_vectors = entries.ndim == 1 or axis is not None
    if has_axis(x) or not (ord is None or (is_of_vectors and ord in (1, 2, np.inf))):
        raise Untraceable("it takes an unusual norm", is_structural=True)
    if ord in (None, 2):
        return np.sqrt(np.add.reduce(entries * entries, axis))
    return (np.add if ord == 1 else np.maximum).reduce(np.abs(entries), axis)


def _interp(x: object, xp: object, fp: object, left: object = None, right: object = None) -> object:
    knots, values = Table.of(xp), Table.of(fp)
    slopes = Table.of(np.append(np.diff(values.values) / np.diff(knots.values), 0))
    first, last = knots.values[[0, -1]]

    def at(point: object) -> object:
        point = Symbol(number_node(point))
        j = knots.rank(point) - 1
        inside = slopes.at(j) * (point - knots.at(j)) + values.at(j)
        below = select(point < first, values.values[0] if left is None else left, inside)
        beyond = values.values[-1] if right is None else right
        return select(point > last, beyond, below)

    return entrywise(at)(x)


def _searchsorted(a: object, v: object, side: str = "left") -> object:
    if side == "right":
        return entrywise(Table.of(a).rank)(v)
    reflected = Table.of(-Table.of(a).values[::-1])
    return entrywise(lambda value: len(reflected.values) - reflected.rank(-value))(v)


def _solve(a: object, b: object) -> object:
    """Gaussian elimination. Each path picks its own pivots."""
    matrix, right = objects(a).view(Symbols), objects(b).view(Symbols)
    n = len(matrix)
    rows = list(roomy(np.column_stack([objects(matrix), objects(right)])))
    for k in range(n):
        for i in range(k + 1, n):
            swap, pair = abs(rows[i][k]) > abs(rows[k][k]), (rows[i], rows[k])
            rows[k], rows[i] = entrywise(where)(swap, *pair), entrywise(where)(swap, *pair[::-1])
        rows[k] = rows[k] * (1 / rows[k][k])
        for i in range(n):
            rows[i] = rows[i] if i == k else rows[i] - rows[i][k] * rows[k]
    return roomy(objects([row[n:] for row in rows]).reshape(right.shape))


def _filled(value: float) -> Callable[..., object]:
    return lambda like, dtype=None: roomy(np.full(np.shape(objects(like)), value)[()])


def _array(value: object, dtype: object = None, **options: object) -> object:
    if concrete(dtype) not in (None, float, np.float64, object):
        raise Untraceable("it converts an array to another type", is_structural=True)
    stacked = np.array(value, dtype=object, **options)
    are_truths = dtype is None and all(map(is_truth, stacked.flat))
    return roomy(stacked) if are_truths else entrywise(as_float)(stacked)


def _as_array(value: object, dtype: object = None) -> object:
    return value if isinstance(value, Symbols) and dtype is None else _array(value, dtype)


def _clip(a: object, a_min: object = None, a_max: object = None, **named: object) -> object:
    a_min, a_max = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        raise Untraceable("it clips in place", is_structural=True)
    raised = a if a_min is None else np.maximum(_gathered(a), a_min)
    return raised if a_max is None else np.minimum(_gathered(raised), a_max)


def _gathered(value: object) -> object:
    """A list with symbols as an array. NumPy would make one of bare objects, with other rules."""
    return _array(value) if isinstance(value, list | tuple) and has_symbols(value) else value


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: These only move entries about, or read a shape.
REARRANGING = _names(
    "append array_split asanyarray atleast_1d atleast_2d broadcast_arrays broadcast_to column_stack"
    " concatenate copy copyto delete diag diagflat diagonal dstack expand_dims fill_diagonal flip"
    " fliplr flipud full_like hstack insert isscalar iterable meshgrid moveaxis ndim pad ravel real"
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
    np.ascontiguousarray: _as_array,
    np.where: entrywise(where),
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.zeros_like: _filled(0.0),
    np.empty_like: _filled(0.0),
    np.ones_like: _filled(1.0),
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


def call_numpy(function: Callable[..., object], *args: object, **options: object) -> object:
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
        if not _is_view(result, copies):  # a view must be of the array itself
            return roomy(result)
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **options)
    name = function.__name__ * (not function.__module__.startswith("numpy.ma"))
    if name in REARRANGING:
        return _of_one_type(function(*args, **options))
    has_truths = any(isinstance(leaf, Symbol) and is_truth(leaf) for leaf in leaves(args))
    if name in REDUCING or (name in ARITHMETIC and not has_truths):
        return roomy(function(*map(_gathered, args), **options))
    raise Untraceable(f"it calls numpy's {function.__name__}")


def _is_view(result: object, arrays: Sequence[object]) -> bool:
    parts = result if isinstance(result, list | tuple) else [result]
    own = [part for part in parts if isinstance(part, np.ndarray)]
    return any(np.may_share_memory(part, np.asarray(array)) for part in own for array in arrays)


def _of_one_type(result: object) -> object:
    """Truth values that are joined with numbers become numbers."""
    if isinstance(result, list | tuple):
        return type(result)(map(roomy, result))
    is_mixed = isinstance(result, np.ndarray) and len(set(map(is_truth, leaves(result)))) > 1
    return entrywise(as_float)(result) if is_mixed else roomy(result)
