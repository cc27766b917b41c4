"""Copies of a user's functions and objects in which ``math``, NumPy and built-ins take symbols.

The originals are never touched, so nothing symbolic can stay behind in them.
"""

import abc
import builtins
import collections
import enum
import functools
import math
import sys
import types
from collections.abc import Callable, Iterable
from typing import Generic, Protocol, TypeVar, cast

import numpy as np

from . import introspection, splines, symbolic_arrays
from .exploration import Irreproducible, Untraceable
from .numpy_functions import Joiner, Ufunc, call_numpy
from .symbolic_arrays import Values
from .symbols import OPERATIONS, Symbol, apply, number_node, select

Original = TypeVar("Original")
Container = list[object] | set[object] | collections.deque[object] | dict[object, object]
#: Functions of ours that have a symbolic form of their own.
PRIMITIVES: dict[object, Callable[..., object]] = {}
#: These add no behaviour to an instance.
_MARKER_BASES = object, abc.ABC, Generic, Protocol
_MACHINERY = {"__dict__", "__weakref__", "__init_subclass__", "__del__", "__abstractmethods__"}


def _number_type(real: type, convert: Callable[[Symbol], Symbol]) -> type:
    """Stands in for ``float`` or ``int``, as a function and in ``isinstance``."""

    class Kind(type):
        def __call__(cls, *values: object) -> object:
            if values and isinstance(values[0], Symbol):
                return convert(values[0])
            if real is np.float64 and values and isinstance(values[0], np.ndarray):
                return call_numpy(np.asarray, values[0], dtype=float)
            return real(*map(symbolic_arrays.concrete, values))

        def __instancecheck__(cls, value: object) -> bool:
            return _isinstance(value, real)

    return Kind(real.__name__, (), {"stands_for": real, "dtype": np.dtype(real)})


def _extreme(real: Callable[..., object], replaces: str) -> Callable[..., object]:
    def choose(*values: object, **options: object) -> object:
        items = list(cast("Iterable[Values]", values[0] if len(values) == 1 else values))
        if options or not items or not all(np.ndim(item) == 0 for item in items):
            return real(items, **options)
        best: object = items[0]
        for item in items[1:]:
            if symbolic_arrays.has_axis((item, best)):
                raise Untraceable("it compares whole vectors", is_structural=True)
            is_symbolic = symbolic_arrays.has_symbols((item, best))
            best = (
                select(OPERATIONS[replaces](item, best), item, best)
                if is_symbolic
                else real(best, item)
            )
        return best

    return choose


def _isinstance(value: object, kinds: "type | tuple[type, ...]") -> bool:
    return isinstance(symbolic_arrays.example(value), kinds)


def _getattr(value: object, name: str, *default: object) -> object:
    if isinstance(value, Symbol | symbolic_arrays.Symbols):
        raise Untraceable("it calls getattr on a number", needs_python=True)
    return getattr(value, name, *default)


def _refused(what: str) -> Callable[..., object]:
    def refuse(*_: object, **__: object) -> object:
        raise Untraceable(f"it calls {what}")

    return refuse


def _math(function: Callable[..., object]) -> Callable[..., object]:
    name = function.__name__

    def call(*values: Values, **options: object) -> object:
        if name in ("prod", "floor", "ceil", "trunc") or not symbolic_arrays.has_symbols(values):
            return function(*values, **options)
        if name == "fsum":
            return sum(*values)
        if name == "log" and len(values) == 2:
            return apply("log", values[0]) / apply("log", values[1])
        if name == "hypot":
            return functools.reduce(OPERATIONS["hypot"], values, Symbol(number_node(0.0)))
        if name not in OPERATIONS or name == "remainder":  # NumPy's remainder is another function
            raise Untraceable(f"it calls math.{name}")
        return Symbol(OPERATIONS[name](*values).node)

    return call


_BUILTINS: dict[object, Callable[..., object]] = {
    float: _number_type(float, lambda value: Symbol(number_node(value))),
    np.float64: _number_type(np.float64, lambda value: Symbol(number_node(value), True)),
    int: _number_type(int, math.trunc),
    isinstance: _isinstance,
    hasattr: lambda value, name: hasattr(symbolic_arrays.example(value), name),
    getattr: _getattr,
    max: _extreme(max, "greater"),
    min: _extreme(min, "less"),
    **{function: _refused(function.__name__) for function in (print, open, breakpoint, next)},
}
_BUILTINS_BY_NAME = {
    name: _BUILTINS[value]
    for name, value in vars(builtins).items()
    if callable(value) and value in _BUILTINS
}


def check_plain_array(array: np.ndarray) -> None:
    if type(array) not in (np.ndarray, np.memmap, symbolic_arrays.Constants):
        name = type(array).__name__
        raise Untraceable(f"it reads a {name}, which has arithmetic of its own", needs_python=True)


class _Module:
    _module: types.ModuleType
    _convert: "StandIns"

    def __init__(self, module: types.ModuleType, convert: "StandIns") -> None:
        vars(self).update(_module=module, _convert=convert)

    def __getattr__(self, name: str) -> object:
        return self._convert(getattr(self._module, name))

    def __setattr__(self, name: str, value: object) -> None:
        raise Untraceable(f"it assigns to {name}, in another module")


class StandIns:
    """Converts values on demand, and notices when the copies are changed."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._made: dict[int, tuple[object, object]] = {}
        self._watched: list[tuple[str, Callable[[], list[object]], list[object]]] = []
        self._builtins = vars(builtins) | _BUILTINS_BY_NAME
        self._builtins["__import__"] = lambda *args, **options: self(__import__(*args, **options))
        self._builtins["type"] = lambda value: self(type(symbolic_arrays.example(value)))

    def __call__(self, value: Original) -> Original:
        """The stand-in is of another class, but can be used wherever the original can."""
        if isinstance(value, int | float | complex | str | bytes | enum.Enum | np.generic | None):
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, self._convert(value)
        return cast("Original", self._made[id(value)][1])

    def check_unchanged(self) -> None:
        for what, read, before in self._watched:
            now = read()
            if len(now) != len(before) or any(a is not b for a, b in zip(now, before, strict=True)):
                raise Untraceable(f"it changes {what} that outlives the call", needs_python=True)

    def _watch(self, what: str, read: Callable[[], Iterable[object]]) -> None:
        self._watched.append((what, lambda: list(read()), list(read())))

    def _convert(self, value: object) -> object:
        if introspection.is_random(value):
            return _Random(self._name)
        if isinstance(value, types.ModuleType):
            return _Module(value, self)
        if value is np.r_ or value is np.c_:
            return Joiner(value)
        if isinstance(value, np.ufunc):
            return Ufunc(value)
        if callable(value) and (reader := splines.reader_of(value)):
            return splines.Spline(value, reader, self)  # type: ignore[arg-type]
        if splines.is_splev(value):
            return splines.splev
        if isinstance(value, np.ndarray) and value.dtype != object:
            check_plain_array(value)
            view = value.view(symbolic_arrays.Constants)
            view.flags.writeable = False
            return view
        if isinstance(value, tuple):
            kind = self(type(value)) if introspection.is_user_class(type(value)) else type(value)
            is_plain = type(value) is tuple or hasattr(value, "_make")
            return tuple.__new__(kind, map(self, value)) if is_plain else value
        if type(value) in (list, set, collections.deque, dict, collections.defaultdict):
            return self._container(cast("Container", value))
        if isinstance(value, types.MappingProxyType | collections.OrderedDict):
            return self._container(dict(value))
        if callable(value) and (converted := self._callable(value)) is not None:
            return converted
        if isinstance(value, types.SimpleNamespace) or introspection.is_user_class(type(value)):
            return self._instance(value)
        return value

    def _container(self, value: Container) -> Container:
        copy = value.copy()
        self._made[id(value)] = value, copy
        if isinstance(copy, dict):
            copy.update({key: self(item) for key, item in copy.items()})
            self._watch("a dict", copy.values)
            return copy
        if isinstance(copy, list):
            copy[:] = map(self, copy)
        self._watch(f"a {type(copy).__name__}", lambda: copy)
        return copy

    def _callable(self, value: Callable[..., object]) -> object:
        is_hashable = isinstance(value, type | types.BuiltinFunctionType | types.FunctionType)
        if is_hashable and (known := _BUILTINS.get(value) or PRIMITIVES.get(value)):
            return known
        if introspection.is_jitted(value):
            return (
                self._typed(value) if introspection.declares_types(value) else self(value.py_func)
            )
        if isinstance(value, functools.partial):
            keywords = {name: self(item) for name, item in value.keywords.items()}
            return functools.partial(self(value.func), *map(self, value.args), **keywords)
        if isinstance(value, types.MethodType) and introspection.is_user_function(value.__func__):
            return types.MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, type):
            is_own = introspection.is_user_class(value) and not issubclass(
                value, BaseException | enum.Enum
            )
            return self._class(value) if is_own else value
        if introspection.is_single_dispatch(value):
            return lambda first, *args, **options: self(
                value.dispatch(type(symbolic_arrays.example(first)))  # type: ignore[attr-defined]
            )(first, *args, **options)
        if isinstance(value, types.FunctionType) and introspection.is_user_function(value):
            return self._function(value)
        package = (getattr(value, "__module__", None) or "").partition(".")[0]
        if package == "math":
            return _math(value)
        if package == "numpy" and hasattr(value, "__name__"):
            return functools.partial(call_numpy, value)
        if package == "time":
            return _refused(f"time.{value.__name__}")
        return None

    def _function(self, function: types.FunctionType) -> Callable[..., object]:
        """A function is copied at its first call, so that only code that runs is inspected."""

        @functools.cache
        def copy() -> Callable[..., object]:
            found = introspection.reads(function.__code__)
            refusal = None
            if introspection.has_overload(function):
                refusal = Untraceable(f"{function.__name__} has an @overload", is_structural=True)
            elif found.assigned:
                refusal = Untraceable(
                    f"it assigns to the outer name {found.assigned[0]}", needs_python=True
                )
            elif found.catches:  # compiled arithmetic gives NaN where Python's raises
                refusal = Untraceable("it catches exceptions", needs_python=True)
            if refusal:
                code = function.__code__
                refusal.place = introspection.Place(code.co_filename, code.co_firstlineno)
                raise refusal
            return introspection.rebuilt(function, self, __builtins__=self._builtins)

        @functools.wraps(function)
        def call(*args: object, **options: object) -> object:
            return copy()(*args, **options)

        self._watch("an attribute", vars(call).values)
        return call

    def _typed(self, jitted: introspection.Jitted) -> Callable[..., object]:
        """An ``@njit`` with a signature converts its arguments. Only floats can be followed."""
        numba, source = sys.modules["numba"], jitted.py_func
        signatures = jitted.nopython_signatures
        kinds = [kind for s in signatures for kind in (*s.args, s.return_type)]
        is_real = all(getattr(kind, "dtype", kind) in (numba.float64, numba.none) for kind in kinds)

        def call(*args: Values) -> object:
            if not is_real or jitted.locals:
                raise Untraceable(f"{source.__name__} declares its types", is_structural=True)
            floats = (arg if np.ndim(arg) else _BUILTINS[np.float64](arg) for arg in args)
            return self(source)(*floats)

        return call

    def _class(self, kind: type) -> type:
        """Make a twin of a class, which is a copy whose members are stand-ins.

        A subclass would not do, because making one runs the user's ``__init_subclass__``.
        """
        if not _can_be_twinned(kind):
            return kind
        bases = [self(base) for base in kind.__bases__ if base not in _MARKER_BASES]
        twin = type(kind.__name__, tuple(bases), {"__module__": kind.__module__})
        self._made[id(kind)] = kind, twin
        for name, member in vars(kind).items():
            if name not in _MACHINERY and not isinstance(member, types.MemberDescriptorType):
                setattr(twin, name, self._member(member))
        self._watch("an attribute", vars(twin).values)
        return twin

    def _member(self, member: object) -> object:
        if isinstance(member, staticmethod | classmethod):
            return type(member)(self(member.__func__))
        if isinstance(member, property):
            return property(self(member.fget), self(member.fset))
        if isinstance(member, functools.cached_property):
            return property(self(member.func))
        return self(member)

    def _instance(self, value: object) -> object:
        is_namespace = type(value) is types.SimpleNamespace
        if not (is_namespace or _can_be_twinned(type(value))):
            return value
        try:
            copy = types.SimpleNamespace() if is_namespace else object.__new__(self(type(value)))
        except TypeError:  # it extends a built-in type
            return value
        self._made[id(value)] = value, copy
        state = object.__getstate__(value)
        own, slots = state if isinstance(state, tuple) else (state, {})
        vars(copy).update({name: self(item) for name, item in ((own or {}) | slots).items()})
        self._watch("an attribute", vars(copy).values)
        return copy


def _can_be_twinned(kind: type) -> bool:
    """Whether a twin behaves as it does, and can be made without running a library's hooks."""
    foreign = [base for base in kind.__mro__ if not introspection.is_user_class(base)]
    return type(kind).__call__ is type.__call__ and not any(
        "__init_subclass__" in vars(base) or type(base) not in (type, abc.ABCMeta)
        for base in foreign
        if base not in _MARKER_BASES
    )


class _Random:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> "_Random":
        return self

    def __call__(self, *_: object, **__: object) -> object:
        raise Irreproducible(self._name)
