"""Arrays of symbols, which answer to NumPy's functions as arrays of floats do."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import EllipsisType
from typing import TypeAlias, cast

import numpy as np

from ...arrays import Array, Shape
from .exploration import Untraceable, current
from .graph import Node, node
from .introspection import is_library_file
from .symbols import (
    OPERATIONS,
    Symbol,
    apply,
    check_on_truths,
    complex_parts,
    is_complex,
    is_truth,
    number_node,
    operate,
    select,
)

#: What NumPy's functions take and give here: an array of symbols and numbers, or a lone entry.
Values: TypeAlias = np.ndarray
Entry: TypeAlias = Symbol | complex
#: What goes between the brackets of an array.
Index: TypeAlias = "Symbol | np.ndarray | int | slice | EllipsisType | tuple[Index, ...]"
# A larger array of plain numbers is data to look up, not room for results.
_MAX_ROOM = 4096
#: What means the same on an array of symbols as on one of numbers.
_ATTRIBUTES = frozenset(
    """T all any astype clip conj conjugate copy cumprod cumsum diagonal dot flatten imag max mean
    min ndim prod ravel real repeat reshape shape size squeeze std sum swapaxes take tolist trace
    transpose var
    """.split()
)


@dataclass(frozen=True)
class Table:
    """Numbers that compiled code looks up."""

    digest: bytes
    values: Array = field(compare=False)
    is_whole: bool

    @classmethod
    def of(cls, values: object) -> "Table":
        if has_symbols(values):
            raise Untraceable("it looks up a table that changes", is_structural=True)
        given = np.asarray(concrete(values))
        if given.dtype.kind == "c":
            raise Untraceable("it looks up a table of complex numbers", is_structural=True)
        array = given.astype(float)
        if array.ndim != 1 or not len(array):
            raise Untraceable("it indexes a matrix by a changing number", is_structural=True)
        return cls(hashlib.sha256(array.tobytes()).digest(), array, given.dtype.kind != "f")

    def at(self, index: object) -> Symbol:
        """The entry at a whole number. One past either end gives that end."""
        return Symbol(node("lookup", number_node(index), detail=self), True)

    def rank(self, value: object) -> Symbol:
        """How many of the sorted entries are at most ``value``."""
        return Symbol(node("rank", number_node(value), detail=self), True)


def _on_ufunc(
    operand: "Values | Symbol", ufunc: np.ufunc, method: str, *inputs: Values, **options: object
) -> object:
    return apply_ufunc(ufunc, method, inputs, options)


# A ufunc of a lone symbol may give an array, so this module supplies that method of ``Symbol``.
Symbol.__array_ufunc__ = _on_ufunc  # type: ignore[attr-defined]


class Constants(np.ndarray):
    """A user's array of plain numbers. A symbol can index it, and a copy can hold symbols."""

    def __getitem__(self, index: Index) -> Values | Symbol:  # type: ignore[override]
        if isinstance(index, Symbol) and not is_truth(index):
            return _looked_up(self, index)
        return super().__getitem__(cast("np.ndarray", index))

    def copy(self, order: str = "C") -> object:  # type: ignore[override]
        return roomy(np.array(self))

    __array_ufunc__ = _on_ufunc


class Symbols(np.ndarray):
    """An array of symbols and floats."""

    def __getattribute__(self, name: str) -> object:
        """NumPy's own code must see an array of objects, and the user's must not."""
        if name not in _ATTRIBUTES and not is_library_file(sys._getframe(1).f_code.co_filename):
            if name not in ("dtype", "itemsize", "nbytes", "__class__"):
                raise Untraceable(f"it uses an array's {name}", is_structural=True)
            return getattr(example(self), name)
        return super().__getattribute__(name)

    __array_ufunc__ = _on_ufunc

    def __getitem__(self, index: Index) -> Values | Symbol:  # type: ignore[override]
        if isinstance(index, Symbol) and not is_truth(index):
            return _looked_up(self, index)
        item = super().__getitem__(_decided(index))
        if isinstance(item, Symbol):
            return Symbol(item.node, True)
        return np.array(item)[()] if type(item) in (float, int, bool, complex) else item

    def __setitem__(self, index: Index, value: Values) -> None:  # type: ignore[override]
        stored = _fitted(value, self)
        if isinstance(index, Symbols) and index.shape == self.shape and np.ndim(stored) == 0:
            index, stored = ..., entrywise(where)(index, stored, self)
        super().__setitem__(_decided(index), stored)

    def __iter__(self) -> Iterator[Values]:
        return (cast("Values", self[i]) for i in range(len(self)))

    def astype(self, dtype: object, *, copy: bool = True) -> object:  # type: ignore[override]
        return self if not copy and has_type(self, dtype) else converted(self, dtype)

    def conjugate(self) -> object:  # type: ignore[override]
        """NumPy's method returns a real array itself, although its function copies it."""
        return np.conjugate(self) if has_complex(self) else self

    conj = conjugate  # type: ignore[assignment]

    @property  # type: ignore[misc]
    def real(self) -> object:  # type: ignore[override]
        return _part(self, np.real) if has_complex(self) else self

    @property  # type: ignore[misc]
    def imag(self) -> object:  # type: ignore[override]
        return _part(self, np.imag)

    def tolist(self) -> object:  # type: ignore[override]
        return [each.tolist() if self.ndim > 1 else each.item() for each in self]


def _part(array: Symbols, take: Callable[..., object]) -> Values:
    """Return the real or the imaginary part.

    NumPy returns a view and this is a copy, so a later write to either array would be lost, and is
    refused.
    """
    part = entrywise(take)(array)
    for each in (part, array, array.base, getattr(array.base, "base", None)):
        if each is not None:
            each.flags.writeable = False
    return part


def _fitted(value: Values, array: Symbols) -> Values:
    """Prepare a value for storing in an array, whose type NumPy would cast it to."""
    if not array.size or array.flat[0] is None:  # NumPy's own code fills an empty array
        return value
    if (kind := kind_of(array.flat[0])) in _CASTS:
        return entrywise(_CASTS[kind])(value)
    if any(kind_of(each) is not kind for each in objects(value).flat):
        raise Untraceable(f"it casts a value to {kind.__name__}", is_structural=True)
    return value


def kind_of(entry: object) -> type:
    """The type that Python may give it."""
    if is_complex(entry):
        return complex
    if isinstance(entry, Symbol):
        return bool if entry.node.is_truth else int if entry.node.is_whole else float
    return bool if is_truth(entry) else int if isinstance(entry, int | np.integer) else float


def has_complex(value: object) -> bool:
    return any(map(is_complex, leaves(value)))


def has_type(array: Symbols, dtype: object) -> bool:
    """Whether NumPy would find that the array needs no conversion to ``dtype``."""
    return dtype is None or {np.dtype(kind_of(each)) for each in array.flat} <= {
        np.dtype(concrete(dtype))  # type: ignore[call-overload]
    }


def of_one_kind(array: object) -> Values:
    """The array with its entries converted to their common type, as NumPy would join them."""
    kinds = set(map(kind_of, leaves(array)))
    if len(kinds) < 2:
        return roomy(array)
    return entrywise(next((_CASTS[kind] for kind in _CASTS if kind in kinds), as_number))(array)


def example(value: object) -> object:
    """A real value of the type that a symbolic one stands for."""
    if isinstance(value, Constants):
        return value.view(np.ndarray)
    if not isinstance(value, Symbol | Symbols):
        return value
    if (kind := kind_of(next(iter(leaves(value)), 0.0))) is int:
        raise Untraceable("it depends on the type of a whole number")
    if isinstance(value, Symbols):
        return np.zeros(value.shape, kind)
    if value.node.axis:
        raise Untraceable("it tests the type of a long vector", is_structural=True)
    return np.dtype(kind).type() if value.is_numpy else kind()


def _decided(index: Index) -> np.ndarray:
    """A mask of symbols as a real mask, by branching on each."""
    if isinstance(index, Symbols):
        if not all(map(is_truth, index.flat)):
            raise Untraceable("it indexes by changing numbers", is_structural=True)
        return np.array([bool(item) for item in index.flat]).reshape(index.shape)
    return cast("np.ndarray", index)


def _looked_up(array: np.ndarray, index: Symbol) -> Symbol:
    if array.dtype not in (object, np.float64, np.int64):
        raise Untraceable(f"it looks up an array of {array.dtype}", is_structural=True)
    table, size = Table.of(array), len(array)
    current().fail_if((~((index >= -size) & (index < size))).node)
    return table.at(select(index < 0, index + size, index))


def check_float(dtype: object) -> None:
    if concrete(dtype) not in (None, float, np.float64, object):
        raise Untraceable("it converts an array to another type", is_structural=True)


def converted(values: object, dtype: object) -> Values:
    if concrete(dtype) in (complex, np.complex128):
        return entrywise(as_complex)(values)
    check_float(dtype)
    return entrywise(as_float)(values)


def as_float(value: Entry) -> Entry:
    if not (isinstance(value, Symbol) or is_complex(value)):
        return float(cast("float", value))
    return as_number(value if kind_of(value) is float else apply("mul", value, 1.0))


def as_complex(value: Entry) -> Entry:
    if not isinstance(value, Symbol):
        return complex(value)
    return Symbol(node("complex", *complex_parts(value)), True)


_CASTS: dict[type, Callable[[Entry], Entry]] = {complex: as_complex, float: as_float}


def as_number(value: Entry) -> Entry:
    """A truth value counts as an integer."""
    return Symbol(number_node(value), True) if isinstance(value, Symbol) else value * 1


def where(condition: object, one: object, other: object) -> Entry:
    if isinstance(condition, Symbol):
        return Symbol(select(condition, one, other).node, True)
    return of_one_kind(objects([one, other]))[0 if condition else 1]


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
        copy = np.array(value.tolist()).reshape(value.shape)
        copy.flags.writeable = False  # a write would be lost
        return copy
    if isinstance(value, Constants):
        return value.view(np.ndarray)
    if type(value) is list or type(value) is tuple:
        return type(value)(map(concrete, value))
    return getattr(value, "stands_for", value) if callable(value) else value


def roomy(value: object) -> Values:
    """A result of NumPy's in a form that symbols can be stored in."""
    if type(value) is np.ndarray and value.ndim:
        if value.dtype == object:
            return value.view(Symbols)
        if value.dtype in (float, complex) and value.size <= _MAX_ROOM and value.flags.writeable:
            return value.astype(object).view(Symbols)
        return value.view(Constants)
    is_boxed = isinstance(value, np.ndarray) and value.dtype == object
    return cast("Values", value)[()] if is_boxed else cast("Values", value)


def objects(value: object) -> np.ndarray:
    return np.asarray(value, dtype=object)


def entrywise(function: Callable[..., object]) -> Callable[..., Values]:
    def broadcast(*values: object) -> Values:
        return roomy(np.frompyfunc(function, len(values), 1)(*map(objects, values)))

    return broadcast


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: Sequence[Values], options: dict[str, object]
) -> object:
    (out,) = cast("tuple[Values | None]", options.pop("out", (None,)))
    result: Values | Symbol
    if out is not None and "where" in options:
        raise Untraceable(f"it masks {ufunc.__name__}", is_structural=True)
    if method == "at":
        raise Untraceable(f"it calls {ufunc.__name__}.at")
    if not has_symbols(inputs):
        result = roomy(getattr(ufunc, method)(*map(concrete, inputs), **options))
    elif options.pop("where", True) is not True:
        raise Untraceable(f"it masks {ufunc.__name__}", is_structural=True)
    elif has_axis(inputs) and (method != "__call__" or any(map(np.ndim, inputs))):
        raise Untraceable("it needs the entries of a long vector", is_structural=True)
    elif ufunc is np.matmul:
        result = total(inputs[0] * inputs[1]) if has_axis(inputs) else _matrix_product(*inputs)
    else:
        result = _elementwise(ufunc, method, inputs, options)
    if out is None:
        return result
    if isinstance(out, Symbol) or (has_symbols(result) and not isinstance(out, Symbols)):
        raise Untraceable("it writes into an array that it did not create", is_structural=True)
    out[...] = result if isinstance(out, Symbols) else concrete(result)
    return out


def _matrix_product(left: object, right: object) -> Values:
    return roomy(np.matmul(objects(left), objects(right)))


def _elementwise(
    ufunc: np.ufunc, method: str, inputs: Sequence[Values], options: dict[str, object]
) -> Values:
    name = getattr(ufunc, "__name__", "a ufunc")
    # A function of the user's under @vectorize may share a name with one of NumPy's.
    is_known = name in OPERATIONS and (name == "clip" or _is_standard(ufunc, name))
    if not is_known:
        raise Untraceable(f"it calls {name}")
    counts = ufunc in (np.add, np.multiply) and method in ("reduce", "accumulate")
    dtype = options.pop("dtype", None)
    if dtype is not None and dtype != np.bool_:
        inputs = [converted(value, dtype) for value in inputs]
    elif counts and not has_complex(inputs):
        check_float(dtype)
        inputs = [entrywise(as_number)(value) for value in inputs]
    if ufunc in (np.logical_and, np.logical_or) and method != "__call__":
        # NumPy would return a lone entry of an array of objects as it is.
        inputs = [np.not_equal(roomy(objects(inputs[0]).copy()), 0), *inputs[1:]]

    def on_entries(*values: object) -> object:
        if not any(isinstance(value, Symbol) for value in values):
            return ufunc(*values)
        if all(map(is_truth, values)):
            check_on_truths(name)
        return _as_numpy(operate(name, *map(_as_numpy, values)))

    generic = np.frompyfunc(on_entries, ufunc.nin, 1, identity=None)
    return roomy(getattr(generic, method)(*map(objects, inputs), **options))


def _is_standard(ufunc: np.ufunc, name: str) -> bool:
    from scipy import special

    return ufunc in (getattr(np, name, None), getattr(special, name, None))


def _as_numpy(value: object) -> object:
    return Symbol(value.node, True) if isinstance(value, Symbol) else value


def total(vector: object) -> Symbol:
    """The sum of a long vector's entries."""
    return Symbol(node("total", number_node(vector)), True)
