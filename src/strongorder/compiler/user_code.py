"""Compiles users' functions as they stand now.

Numba bakes globals and closure values into machine code and never looks at them again. So we
compile a snapshot of a function, and reuse it only while everything that it reads is unchanged.
"""

import functools
import hashlib
import sys
import types
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from .elementary import STAND_INS
from .jit import inlined

_LIBRARIES = {"numba", "numpy", "scipy", *sys.stdlib_module_names}
# Traits of a function or its helpers, as they appear in a fingerprint.
_JITTED, _RECURSION = object(), object()


@dataclass(frozen=True)
class _Keyed:
    key: Hashable
    value: Any = field(compare=False)


def compiled(value: Any) -> Any:
    """A value as compiled code should see it: functions compiled, helpers included."""
    if _source_of(value) is None:
        return _snapshot(value, (), compiled, STAND_INS)
    return _compile(_Keyed(_fingerprint(value, (), ()), value))


def interpreted(value: Any) -> Any:
    """A function with every ``@njit`` taken off, so that Python checks each index."""
    if _source_of(value) is None or not _involves(value, _JITTED) or _involves(value, _RECURSION):
        return _source_of(value) or value
    return _copy(_source_of(value), interpreted, {})


@functools.lru_cache(maxsize=256)
def _compile(keyed: _Keyed) -> Any:
    if _involves(keyed.value, _RECURSION):
        return _source_of(keyed.value)  # Numba rejects it, so it runs as Python
    return inlined(_copy(_source_of(keyed.value), compiled, STAND_INS), boundscheck=True)


def _source_of(value: Any) -> Any:
    """The Python source of a user's function, or None for any other value."""
    if isinstance(value, Dispatcher):
        return value.py_func
    if isinstance(value, types.FunctionType):
        package = (value.__module__ or "").partition(".")[0]
        return None if package in _LIBRARIES else value
    return None


def _names(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that the code, or a function inside it, mentions."""
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return tuple(dict.fromkeys(sum(inner, code.co_names)))


def _members(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _fingerprint(value: Any, names: tuple[str, ...], within: tuple[Any, ...]) -> Any:
    """Equal for two values only if Numba would compile them to the same code."""
    source = _source_of(value)
    if any(outer is (source or value) for outer in within):
        return _RECURSION if source else None
    if source is not None:
        names = _names(source.__code__)
        cells = [cell.cell_contents for cell in source.__closure__ or ()]
        read = (*_members(source.__globals__, names).items(), *cells, source.__defaults__)
        kind = _JITTED if isinstance(value, Dispatcher) else None
        return kind, source.__code__, _fingerprint(read, names, (*within, source))
    if isinstance(value, types.ModuleType):
        members = tuple(_members(vars(value), names).items())
        return value.__name__, _fingerprint(members, names, (*within, value))
    if isinstance(value, tuple):
        return type(value), *(_fingerprint(item, names, within) for item in value)
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, int | float | complex | str | bytes | None):
        return type(value), repr(value)
    return _Keyed(id(value), value)  # holding the value keeps its id from being reused


def _involves(function: Any, trait: object) -> bool:
    def mentions(key: Any) -> bool:
        return any(map(mentions, key)) if isinstance(key, tuple) else key is trait

    return mentions(_fingerprint(function, (), ()))


def _copy(source: Any, convert: Callable[[Any], Any], swaps: dict[Any, Any]) -> Any:
    names = _names(source.__code__)

    def snapshot(value: Any) -> Any:
        return _snapshot(value, names, convert, swaps)

    read = {name: snapshot(v) for name, v in _members(source.__globals__, names).items()}
    cells = tuple(types.CellType(snapshot(cell.cell_contents)) for cell in source.__closure__ or ())
    copy = types.FunctionType(
        source.__code__, source.__globals__ | read, None, snapshot(source.__defaults__), cells
    )
    copy.__kwdefaults__ = source.__kwdefaults__
    return copy


def _snapshot(
    value: Any, names: tuple[str, ...], convert: Callable[[Any], Any], swaps: dict[Any, Any]
) -> Any:
    if _source_of(value) is not None:
        return convert(value)
    if isinstance(value, np.ufunc | types.BuiltinFunctionType):
        return swaps.get(value, value)
    if isinstance(value, np.ndarray) and convert is compiled:
        return value.copy()  # Numba keeps a pointer to a large array
    if type(value) is tuple:
        return tuple(_snapshot(item, names, convert, swaps) for item in value)
    if isinstance(value, types.ModuleType):
        members = _members(vars(value), names)
        swapped = {
            name: _snapshot(member, tuple(n for n in names if n != name), convert, swaps)
            for name, member in members.items()
        }
        if any(swapped[name] is not member for name, member in members.items()):
            proxy = types.ModuleType(value.__name__)
            vars(proxy).update(vars(value) | swapped)
            return proxy
    return value
