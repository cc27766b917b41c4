"""Users' functions as they stand now, for Numba and for plain Python.

Numba bakes globals and closure values into machine code and never looks at them again. So we
compile a snapshot of a function, and reuse it only while everything that it reads is unchanged.
"""

import collections
import functools
import hashlib
import numbers
import sys
import types
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar, cast

import numpy as np

from ..tracing import introspection
from ..tracing.exploration import Irreproducible, Untraceable
from ..tracing.introspection import Jitted, captured, has_overload, is_jitted, reads, rebuilt
from ..tracing.stand_ins import PRIMITIVES, check_plain_array

Held = TypeVar("Held")
Names = tuple[str, ...]
# There is no fastmath. Even a fused multiply-add changes on which side of a comparison a value
# falls, and can make the argument of a square root negative where Python's is 0.
OPTIONS: dict[str, object] = {"error_model": "numpy"}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@dataclass(frozen=True)
class Keyed(Generic[Held]):
    """A value that compares and hashes as its key."""

    key: Hashable
    value: Held = field(compare=False)


def _source_of(value: object) -> types.FunctionType | None:
    if isinstance(value, types.FunctionType):
        return value if value in PRIMITIVES or introspection.is_user_function(value) else None
    return value.py_func if is_jitted(value) else None


def _fields(value: object) -> dict[str, object] | None:
    """The data of a user's object."""
    kind = type(value)
    if not (isinstance(value, types.SimpleNamespace) or introspection.is_user_class(kind)):
        return None
    names = [name for name in dir(value) if not name.startswith("_")]
    is_data = [
        not callable(item) and not isinstance(item, property)
        for item in (getattr(kind, n, None) for n in names)
    ]
    return {n: getattr(value, n, None) for n, kept in zip(names, is_data, strict=True) if kept}


def _parts(value: object, attributes: Names) -> tuple[list[object], Names]:
    """The values that this one refers to, and the attributes that it reads of modules."""
    if source := _source_of(value):
        return list(captured(source)), reads(source.__code__).attributes
    if isinstance(value, types.ModuleType):
        return [(n, vars(value)[n]) for n in attributes if n in vars(value)], attributes
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords], attributes
    if isinstance(value, types.MethodType) and _source_of(value.__func__):
        return [value.__func__, value.__self__], attributes
    if isinstance(value, tuple | list):
        return list(value), attributes
    items = value if isinstance(value, Mapping) else _fields(value)
    return [*(items or {}).items(), *filter(_source_of, [type(value).__call__])], attributes


def fingerprint(
    value: object, attributes: Names = (), within: tuple[object, ...] = ()
) -> tuple[object, ...]:
    """Equal for two values only if Numba would compile them to the same code."""
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, int | float | complex | str | bytes | None):
        return type(value), repr(value)
    if any(outer is value for outer in within):
        return ("cycle",)
    parts, attributes = _parts(value, attributes)
    inner = tuple(fingerprint(part, attributes, (*within, value)) for part in parts)
    if isinstance(value, tuple | list | dict | functools.partial | types.MethodType):
        return type(value), inner
    if introspection.is_user_function(value) and not has_overload(value):
        return value.__code__, inner
    if _fields(value) is not None and not isinstance(value, type):
        return type(value), inner
    return Keyed(id(value), value), inner  # holding the value keeps its id from being reused


def _reachable(value: object) -> Iterator[object]:
    seen: dict[tuple[int, Names], object] = {}
    pending: list[tuple[object, Names]] = [(value, ())]
    while pending:
        value, attributes = pending.pop()
        # What a module leads to depends on which of its attributes are read.
        key = id(value), attributes if isinstance(value, types.ModuleType) else ()
        if key not in seen:
            yield seen.setdefault(key, value)
            parts, attributes = _parts(value, attributes)
            pending += [(part, attributes) for part in parts]


def may_loop_forever(value: object) -> bool:
    """Whether it leads to a ``while`` loop of the user's, which may not end for an odd argument."""
    codes = (source.__code__ for source in map(_source_of, _reachable(value)) if source)
    return any(reads(code).has_while_loop for code in codes)


def interpreted(value: Held) -> Held:
    """Take each plain ``@njit`` off a function, so that Python checks every index."""
    if "numba" not in sys.modules or _source_of(value) is None:
        return value
    if not any(
        is_jitted(part) or has_overload(part) for part in _reachable(value) if callable(part)
    ):
        return value
    try:
        return cast("Held", _Snapshot("f", compiles=False)(value))
    except Untraceable:
        return value


def compiled(name: str, value: object) -> object:
    """A value as Numba should see it."""
    return _Snapshot(name, compiles=True)(value)


def jit(function: Callable[..., object], *signatures: object, **options: object) -> Jitted:
    import numba

    options = OPTIONS | {"boundscheck": True, "nogil": True} | options
    return numba.njit(*signatures, **options)(function)


class _Snapshot:
    def __init__(self, name: str, *, compiles: bool) -> None:
        self._name, self._compiles = name, compiles
        self._within: list[object] = []

    def __call__(self, value: object, attributes: Names = ()) -> object:
        if source := _source_of(value):
            return self._function(value, source)
        if isinstance(value, types.ModuleType):
            return self._module(value, attributes)
        if type(value) is tuple:
            return tuple(self(item, attributes) for item in value)
        return self._data(value, attributes) if self._compiles else value

    def _function(self, value: object, source: types.FunctionType) -> object:
        if has_overload(value):
            return value if self._compiles else jit(lambda *args: source(*args))
        found = reads(source.__code__)
        if source in self._within:
            raise Untraceable(f"{source.__name__} calls itself")
        if self._compiles and (found.catches or found.assigned) and source not in PRIMITIVES:
            raise Untraceable("it catches exceptions or assigns to an outer name")
        # An @njit and our own schemes were written for Numba.
        is_plain = value is source and not introspection.is_ours(source.__code__.co_filename)
        if self._compiles and is_plain and {"isinstance", "hasattr", "type"} & {*found.globals}:
            raise Untraceable(f"{source.__name__} tests a type")  # Numba answers before the audit
        typed = value if is_jitted(value) and introspection.declares_types(value) else None
        inner = self if typed is None else _Snapshot(self._name, compiles=True)
        inner._within = [*self._within, source]
        try:
            copy = rebuilt(source, lambda item: inner(item, found.attributes))
        finally:
            inner._within = inner._within[:-1]
        if typed is not None:
            fixed = [] if typed._can_compile else [list(typed.nopython_signatures)]
            return jit(copy, *fixed, locals=typed.locals)
        if not self._compiles:
            return copy
        from .auditing import Audited

        audit = {"pipeline_class": Audited} if is_plain else {}
        # Inlining lets the loops of f shed their bounds checks. In a scheme it only takes time.
        return jit(copy, forceinline=self._name != "step", **_INNER, **audit)

    def _module(self, module: types.ModuleType, attributes: Names) -> object:
        members = {name: vars(module)[name] for name in attributes if name in vars(module)}
        if module is np and "random" in attributes:
            members["random"] = np.random
        swapped = {
            name: self(member, tuple(n for n in attributes if n != name))
            for name, member in members.items()
        }
        if all(swapped[name] is member for name, member in members.items()):
            return module
        proxy = types.ModuleType(module.__name__)
        vars(proxy).update(vars(module) | swapped)
        return proxy

    def _data(self, value: object, attributes: Names) -> object:
        if introspection.is_random(value):
            raise Irreproducible(self._name)
        if isinstance(value, np.ndarray):
            check_plain_array(value)
            return value.copy()  # Numba keeps a pointer to a large array
        if isinstance(value, list):
            are_numbers = all(isinstance(item, numbers.Real) for item in value)
            items = tuple(self(item, attributes) for item in value)
            return tuple(np.array(items).tolist()) if are_numbers else items
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            arrays = {key: np.asarray(self(item)) for key, item in value.items()}
            kinds = [(k, a.dtype, a.shape) for k, a in arrays.items() if a.dtype.kind in "biuf"]
            return np.array([tuple(arrays[key] for key, *_ in kinds)], np.dtype(kinds, align=True))[
                0
            ]
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(self(item, attributes) for item in value)
        if (fields := _fields(value)) and not isinstance(value, type):
            named = {name: self(item, attributes) for name, item in fields.items()}
            return collections.namedtuple("Fields", named)(**named)
        return value
