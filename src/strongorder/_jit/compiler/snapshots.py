"""Users' functions as they stand now, for Numba and for plain Python.

Numba bakes globals and closure values into machine code and never looks at them again. So we
compile a snapshot of a function, and reuse it only while everything that it reads is unchanged.
"""

import collections
import contextlib
import functools
import hashlib
import inspect
import itertools
import numbers
import operator
import types
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from ..tracing import introspection
from ..tracing.exploration import Irreproducible, Untraceable
from ..tracing.introspection import Jitted, captured, has_overload, is_jitted, reads, rebuilt
from ..tracing.stand_ins import PRIMITIVES, check_plain_array
from .negation import inverts, negating

Held = TypeVar("Held")
Names = tuple[str, ...]
# There is no fastmath. Even a fused multiply-add changes on which side of a comparison a value
# falls, and can make the argument of a square root negative where Python's is 0.
OPTIONS: dict[str, object] = {"error_model": "numpy"}
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Values of these types refer to nothing else.
_DATA = np.ndarray, np.generic, int, float, complex, str, bytes, types.NoneType


@dataclass(frozen=True)
class Keyed(Generic[Held]):
    """A value that compares and hashes as its key."""

    key: Hashable
    value: Held = field(compare=False)


def _source_of(value: object) -> types.FunctionType | None:
    if isinstance(value, types.FunctionType):
        return value if value in PRIMITIVES or introspection.is_user_function(value) else None
    return value.py_func if is_jitted(value) else None


def _has_fields(value: object) -> bool:
    return isinstance(value, types.SimpleNamespace) or introspection.is_user_class(type(value))


def _fields(value: object) -> dict[str, object] | None:
    """The data of a user's object."""
    if not _has_fields(value):
        return None
    kind = type(value)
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
        return [value.__func__, value.__self__], reads(value.__func__.__code__).attributes
    if isinstance(value, tuple | list):
        return list(value), attributes
    items = value if isinstance(value, Mapping) else _fields(value)
    return [*(items or {}).items(), *_methods(value, attributes)], attributes


def _methods(value: object, attributes: Names) -> list[types.FunctionType]:
    """Those of an object or a class that code which reads these attributes may come to run."""
    kind, names, found = value if isinstance(value, type) else type(value), [*attributes], []
    if not introspection.is_user_class(kind):
        return []
    for name in itertools.chain(["__call__"], names):
        member = inspect.getattr_static(kind, name, None)
        if source := _source_of(getattr(member, "__func__", getattr(member, "fget", member))):
            found.append(source)
            names += [each for each in reads(source.__code__).attributes if each not in names]
    return found


class _Visit(NamedTuple):
    value: object
    #: How many parts of the value follow it, each with its own parts.
    parts: int
    #: The position of an earlier visit to the same value, after which its parts stand.
    earlier: int | None = None


def _walk(root: object) -> list[_Visit]:
    """Everything that a value leads to, depth first, with the parts of each value listed once.

    Attributes that create new objects without end raise a RecursionError.
    """
    visits: list[_Visit] = []
    positions: dict[tuple[int, Names], int] = {}

    def visit(value: object, attributes: Names) -> None:
        # What a module leads to depends on which attributes the function above it reads.
        key = id(value), () if _source_of(value) else attributes
        if key in positions:
            visits.append(_Visit(value, 0, positions[key]))
            return
        parts, attributes = ([], ()) if isinstance(value, _DATA) else _parts(value, attributes)
        if parts:
            positions[key] = len(visits)
        visits.append(_Visit(value, len(parts)))
        for part in parts:
            visit(part, attributes)

    visit(root, ())
    return visits


def reachable(root: object) -> list[object]:
    """The values that a function of the user's leads to, or only itself if they have no end."""
    try:
        return [each.value for each in _walk(root)]
    except RecursionError:
        return [root]


def _label(value: object) -> Hashable:
    """What tells a value from others, apart from the values that it refers to."""
    kind: type = type(value)
    if isinstance(value, np.ndarray | np.generic):
        return kind, value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, _DATA):
        return kind, repr(value)
    if isinstance(value, tuple | list | dict | functools.partial | types.MethodType):
        return kind
    if introspection.is_user_function(value) and not has_overload(value):
        return value.__code__
    if _has_fields(value) and not isinstance(value, type):
        return kind
    return Keyed(id(value), value)  # holding the value keeps its id from being reused


def fingerprint(value: object) -> Hashable:
    """Equal for two values only if Numba would compile them to the same code."""
    return tuple((_label(each.value), each.parts, each.earlier) for each in _walk(value))


def may_loop_forever(value: object) -> bool:
    """Whether it leads to a ``while`` loop of the user's, which may not end for an odd argument."""
    try:
        sources = [_source_of(each.value) for each in _walk(value)]
    except RecursionError:
        return True
    return any(reads(source.__code__).has_while_loop for source in sources if source)


def interpreted(value: Held) -> Held:
    """A function as Python should run it.

    Each plain ``@njit`` is taken off, so that Python checks every index, and ``~`` negates.
    """

    def needs_a_copy(each: object) -> bool:
        if (source := _source_of(each)) is None:
            return False
        # An installed library knows what it applies ~ to, unless we hand it the floats.
        code = source.__code__
        is_own = not introspection.is_installed(code.co_filename)
        negates = inverts(code) and (is_own or code is introspection.code_of(value))
        return negates or is_jitted(each) or has_overload(each)

    if not callable(value):
        return value
    # Where the walk does not end, the function may still call compiled code.
    with contextlib.suppress(RecursionError):
        if not any(needs_a_copy(each.value) for each in _walk(value)):
            return value
    try:
        return cast("Held", _Snapshot("f", compiles=False)(value))
    except Untraceable:
        return value


def may_invert(value: object) -> bool:
    """Whether it leads to a ``~`` that :func:`interpreted` has left, as in a method."""
    functions = filter(introspection.is_user_function, reachable(value))
    return any(inverts(each.__code__) for each in functions)


def compiled(name: str, value: object) -> object:
    """A value as Numba should see it."""
    return _Snapshot(name, compiles=True)(value)


def jit(function: Callable[..., object], *signatures: object, **options: object) -> Jitted:
    import numba

    options = OPTIONS | {"boundscheck": True, "nogil": True} | options
    return numba.njit(*signatures, **options)(function)


def _sharing(source: types.FunctionType, copy: types.FunctionType) -> types.FunctionType:
    """The copy for Python. If it reads the same values, it shares their names with the source.

    Functions that keep a state in those names then still see one another's changes.
    """
    code = negating(source.__code__)
    if not all(map(operator.is_, _outer_values(source), _outer_values(copy))):
        copy.__code__ = code
        return copy
    if code is source.__code__:
        return source
    copy = types.FunctionType(
        code, source.__globals__, None, source.__defaults__, source.__closure__
    )
    copy.__kwdefaults__ = source.__kwdefaults__
    return copy


def _outer_values(function: types.FunctionType) -> list[object]:
    read, cells, defaults, keywords = captured(function)
    return [*read.values(), *itertools.chain(*cells), *defaults, *keywords.values()]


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
            items = tuple(self(item, attributes) for item in value)
            return value if all(map(operator.is_, items, value)) else items
        return self._data(value, attributes) if self._compiles else self._bound(value)

    def _bound(self, value: object) -> object:
        """A partial, a method or an object, with the function that a call of it runs first."""
        function: object
        if isinstance(value, functools.partial):
            function, args, keywords = value.func, value.args, value.keywords
        elif isinstance(value, types.MethodType):
            function, args, keywords = value.__func__, (value.__self__,), {}
        elif not self._within and callable(value) and _source_of(type(value).__call__):
            # Only we call this object. A function that refers to one may also read its fields.
            function, args, keywords = type(value).__call__, (value,), {}
        else:
            return value
        own = cast("Callable[..., object]", self(function))
        return value if own is function else functools.partial(own, *args, **keywords)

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
        if typed is None and not self._compiles:
            return _sharing(source, copy)
        from .auditing import Audited
        from .laps import Bounded

        if typed is not None:
            fixed = [] if typed._can_compile else [list(typed.nopython_signatures)]
            return jit(copy, *fixed, locals=typed.locals, pipeline_class=Bounded)
        pipeline = Audited if is_plain else Bounded
        # Inlining lets the loops of f shed their bounds checks. In a scheme it only takes time.
        return jit(copy, forceinline=self._name != "step", **_INNER, pipeline_class=pipeline)

    def _module(self, module: types.ModuleType, attributes: Names) -> object:
        members = {name: vars(module)[name] for name in attributes if name in vars(module)}
        if module is np:
            members.pop("random", None)
            members |= {"random": np.random} if introspection.RANDOM_MODULE in attributes else {}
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
        if value is np.diff:
            from .supplements import diff

            return diff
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
