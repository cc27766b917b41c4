"""Arrays of symbols, which answer to NumPy's functions as arrays of floats do."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Shape
from .graph import Node, node
from .paths import Untraceable, current
from .symbols import OPERATIONS, Symbol, apply, is_truth, number_node, select

# A larger array of plain numbers is data to look up, not room for results.
_MAX_ROOM = 4096


@dataclass(frozen=True)
class Table:
    """Numbers that compiled code looks up."""

    digest: bytes
    values: Array = field(compare=False)

    @classmethod
    def of(cls, values: object) -> "Table":
        if has_symbols(values):
            raise Untraceable("it looks up a table that changes", is_structural=True)
        array = np.array(concrete(values), dtype=float)
        if array.ndim != 1 or not len(array):
            raise Untraceable("it indexes a matrix by a changing number", is_structural=True)
        return cls(hashlib.sha256(array.tobytes()).digest(), array)

    def at(self, index: object) -> Symbol:
        """The entry at a whole number. One past either end gives that end."""
        return Symbol(node("lookup", number_node(index), detail=self), True)

    def rank(self, value: object) -> Symbol:
        """How many of the sorted entries are at most ``value``."""
        return Symbol(node("rank", number_node(value), detail=self), True)


class Constants(np.ndarray):
    """A user's array of plain numbers. A symbol can index it, and a copy can hold symbols."""

    def __getitem__(self, index: object) -> object:  # type: ignore[override]
        if isinstance(index, Symbol) and not is_truth(index):
            return _looked_up(self, index)
        return super().__getitem__(index)

    def copy(self, order: str = "C") -> object:  # type: ignore[override]
        return roomy(np.array(self))

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> object:
        return apply_ufunc(ufunc, method, inputs, options)


class Symbols(np.ndarray):
    """An array of symbols and floats."""

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **options: object
    ) -> object:
        return apply_ufunc(ufunc, method, inputs, options)

    def __getitem__(self, index: object) -> object:  # type: ignore[override]
        if isinstance(index, Symbol) and not is_truth(index):
            return _looked_up(self, index)
        item = super().__getitem__(_decided(index))
        if isinstance(item, Symbol):
            return Symbol(item.node, True)
        return np.float64(item) if type(item) in (float, int) else item

    def __setitem__(self, index: object, value: object) -> None:
        if isinstance(value, complex | np.complexfloating) or np.iscomplexobj(concrete(value)):
            raise Untraceable("it stores a complex number")
        stored = _each(_as_float)(value)
        if isinstance(index, Symbols) and index.shape == self.shape and np.ndim(stored) == 0:
            index, stored = ..., _each(_where)(index, stored, self)
        super().__setitem__(_decided(index), stored)

    def __iter__(self) -> Iterable[object]:  # type: ignore[override]
        return (self[i] for i in range(len(self)))

    def astype(self, dtype: object, *_: object, **__: object) -> object:  # type: ignore[override]
        if getattr(dtype, "stands_for", dtype) not in (float, np.float64):
            raise Untraceable("it converts an array to another type", is_structural=True)
        return _each(_as_float)(self)


def _decided(index: object) -> object:
    """A mask of symbols as a real mask, by branching on each."""
    if isinstance(index, Symbols):
        if not all(map(is_truth, index.flat)):
            raise Untraceable("it indexes by changing numbers", is_structural=True)
        return np.array([bool(item) for item in index.flat]).reshape(index.shape)
    return index


def _looked_up(array: np.ndarray, index: Symbol) -> Symbol:
    table, size = Table.of(array), len(array)
    current().fail_if((~((index >= -size) & (index < size))).node)
    return table.at(select(index < 0, index + size, index))


def _as_float(value: object) -> object:
    return Symbol(number_node(value), True) if isinstance(value, Symbol) else float(value)


def _where(condition: object, one: object, other: object) -> object:
    if isinstance(condition, Symbol):
        return select(condition, one, other)
    return one if condition else other


def symbols(nodes: Iterable[Node], shape: Shape, *, is_numpy: bool = False) -> object:
    """A number or an array for these nodes."""
    items = [Symbol(each, is_numpy or bool(shape)) for each in nodes]
    return np.array(items, dtype=object).reshape(shape).view(Symbols) if shape else items[0]


def leaves(value: object) -> Iterable[object]:
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object else ()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return (leaf for item in value for leaf in leaves(item))
    return (value,)


def has_symbols(value: object) -> bool:
    return any(isinstance(leaf, Symbol) for leaf in leaves(value))


def has_axis(value: object) -> bool:
    return any(isinstance(leaf, Symbol) and leaf.node.axis for leaf in leaves(value))


def concrete(value: object) -> object:
    """What NumPy itself can take, where ``value`` has no symbols."""
    if isinstance(value, Symbols) and not has_symbols(value):
        return np.array(value.tolist()).reshape(value.shape)
    if isinstance(value, Constants):
        return value.view(np.ndarray)
    if type(value) in (list, tuple):
        return type(value)(map(concrete, value))
    return getattr(value, "stands_for", value) if callable(value) else value


def roomy(value: object) -> object:
    """A result of NumPy's in a form that symbols can be stored in."""
    if type(value) is np.ndarray and value.ndim:
        if value.dtype == object:
            return value.view(Symbols)
        if value.dtype == np.float64 and value.size <= _MAX_ROOM and value.flags.writeable:
            return value.astype(object).view(Symbols)
        return value.view(Constants)
    return value[()] if isinstance(value, np.ndarray) and value.dtype == object else value


def objects(value: object) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _each(function: Callable[..., object]) -> Callable[..., object]:
    def broadcast(*values: object) -> object:
        return roomy(np.frompyfunc(function, len(values), 1)(*map(objects, values)))

    return broadcast


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: Sequence[object], options: dict[str, object]
) -> object:
    (out,) = options.pop("out", (None,))  # type: ignore[misc]
    if not has_symbols(inputs):
        result = roomy(getattr(ufunc, method)(*map(concrete, inputs), **options))
    elif options.pop("where", True) is not True or method == "at":
        raise Untraceable(f"it masks {ufunc.__name__}", is_structural=True)
    elif has_axis(inputs) and (method != "__call__" or any(map(np.ndim, inputs))):
        raise Untraceable("it needs the entries of a long vector", is_structural=True)
    elif ufunc is np.matmul:
        result = total(inputs[0] * inputs[1]) if has_axis(inputs) else _matrix_product(*inputs)
    else:
        options.pop("dtype", None)
        result = _elementwise(ufunc, method, inputs, options)
    if out is None:
        return result
    if isinstance(out, Symbol) or (has_symbols(result) and not isinstance(out, Symbols)):
        raise Untraceable("it writes into an array that it did not create", is_structural=True)
    out[...] = result if isinstance(out, Symbols) else concrete(result)
    return out


def _matrix_product(left: object, right: object) -> object:
    return roomy(np.matmul(objects(left), objects(right)))


def _elementwise(
    ufunc: np.ufunc, method: str, inputs: Sequence[object], options: dict[str, object]
) -> object:
    name = getattr(ufunc, "__name__", "a ufunc")
    # A function of the user's under @vectorize may share a name with one of NumPy's.
    is_known = name in OPERATIONS and (name == "clip" or _is_standard(ufunc, name))
    if not is_known:
        raise Untraceable(f"it calls {name}")
    counts = ufunc is np.add and method in ("reduce", "accumulate")

    def operate(*values: object) -> object:
        if not any(isinstance(value, Symbol) for value in values):
            return ufunc(*values)
        result = apply("add", *values) if counts else OPERATIONS[name](*map(_as_numpy, values))
        return _as_numpy(result)

    generic = np.frompyfunc(operate, ufunc.nin, 1, identity=None)
    return roomy(getattr(generic, method)(*map(objects, inputs), **options))


def _is_standard(ufunc: np.ufunc, name: str) -> bool:
    from scipy import special

    return ufunc in (getattr(np, name, None), getattr(special, name, None))


def _as_numpy(value: object) -> object:
    return Symbol(value.node, True) if isinstance(value, Symbol) else value


def total(vector: object) -> Symbol:
    """The sum of a long vector's entries."""
    return Symbol(node("total", number_node(vector)), True)


def _select(conditions: Sequence[object], choices: Sequence[object], default: object = 0) -> object:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = _each(_where)(condition, choice, default)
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

    return _each(at)(x)


def _searchsorted(a: object, v: object, side: str = "left") -> object:
    if side == "right":
        return _each(Table.of(a).rank)(v)
    reflected = Table.of(-Table.of(a).values[::-1])
    return _each(lambda value: len(reflected.values) - reflected.rank(-value))(v)


def _solve(a: object, b: object) -> object:
    """Gaussian elimination. Each path picks its own pivots."""
    matrix, right = objects(a).view(Symbols), objects(b).view(Symbols)
    n = len(matrix)
    rows = list(roomy(np.column_stack([objects(matrix), objects(right)])))
    for k in range(n):
        for i in range(k + 1, n):
            swap, pair = abs(rows[i][k]) > abs(rows[k][k]), (rows[i], rows[k])
            rows[k], rows[i] = _each(_where)(swap, *pair), _each(_where)(swap, *pair[::-1])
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
    return roomy(stacked) if are_truths else _each(_as_float)(stacked)


def _as_array(value: object, dtype: object = None) -> object:
    return value if isinstance(value, Symbols) and dtype is None else _array(value, dtype)


#: NumPy's functions that need more than arrays of objects to work on symbols.
_FUNCTIONS: dict[object, Callable[..., object]] = {
    np.array: _array,
    np.asarray: _as_array,
    np.ascontiguousarray: _as_array,
    np.where: _each(_where),
    np.select: _select,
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
    np.where: _where,
    np.copy: lambda a: a,
    np.asarray: lambda a: a,
    np.clip: OPERATIONS["clip"],
}
# These may return a view, which must stay one.
_VIEWS = {
    np.asarray,
    np.reshape,
    np.ravel,
    np.transpose,
    np.atleast_1d,
    np.fill_diagonal,
    np.copyto,
}


def call_numpy(function: Callable[..., object], *args: object, **options: object) -> object:
    if has_axis((args, options)):
        is_plain = not options and not any(isinstance(arg, np.ndarray | list) for arg in args)
        if function not in _ON_AXIS or not is_plain:
            raise Untraceable("it needs the entries of a long vector", is_structural=True)
        return _ON_AXIS[function](*args)
    is_view = function in _VIEWS and bool(args) and isinstance(args[0], Symbols)
    if not (is_view or has_symbols((args, options)) or isinstance(options.get("out"), Symbols)):
        plain = {name: concrete(value) for name, value in options.items()}
        return roomy(function(*map(concrete, args), **plain))
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **options)
    return roomy(function(*args, **options))
