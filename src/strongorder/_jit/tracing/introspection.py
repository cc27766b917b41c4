"""What a Python function reads, and whose code it is."""

import dis
import functools
import itertools
import random
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeGuard

import numpy as np

if TYPE_CHECKING:
    from numba.core.types import Type
    from numba.core.typing import Signature

_LIBRARIES = {
    "_pytest",
    "array_api_compat",
    "jax",
    "llvmlite",
    "matplotlib",
    "numba",
    "numpy",
    "pandas",
    "scipy",
}
_PACKAGE = Path(__file__).parents[2]
# These parts of the package are written as a user would write them.
_USER_LIKE = [
    _PACKAGE / name for name in ("_problems/equations", "_problems/methods", "paper", "sdes.py")
]
#: It stands among the attributes of code that reads ``random`` as a module of another.
RANDOM_MODULE = "random."


class Place(NamedTuple):
    file: str
    line: int


class Jitted(Protocol):
    """What we read of a function under Numba's ``@njit``."""

    py_func: types.FunctionType
    nopython_signatures: "list[Signature]"
    locals: "dict[str, Type]"
    targetoptions: dict[str, object]
    _can_compile: bool

    def __call__(self, *args: object) -> object: ...

    def compile(self, signature: "tuple[Type, ...]") -> None: ...

    def disable_compile(self) -> None: ...


class Reads(NamedTuple):
    """What the code, or a function inside it, mentions and does."""

    globals: tuple[str, ...]
    attributes: tuple[str, ...]
    operations: frozenset[str]
    #: The outer names that it assigns.
    assigned: tuple[str, ...]
    catches: bool
    has_while_loop: bool


@functools.lru_cache(maxsize=1024)
def reads(code: types.CodeType) -> Reads:
    steps = list(dis.get_instructions(code))
    inner = [reads(const) for const in code.co_consts if isinstance(const, types.CodeType)]

    def names(*opnames: str) -> list[str]:
        return [step.argval for step in steps if step.opname in opnames]

    def joined(own: list[str], field: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*own, *(name for r in inner for name in getattr(r, field))]))

    operations = {step.argrepr if step.opname == "BINARY_OP" else step.opname for step in steps}
    rebound = joined(names("STORE_DEREF"), "assigned")
    following = list(itertools.pairwise(steps))
    # In rng.random(), a method has the name of NumPy's module, which is never called.
    is_module = any(
        a.argval == "random" and b.opname.startswith(("LOAD_ATTR", "LOAD_METHOD", "STORE"))
        for a, b in following
    )
    return Reads(
        joined(names("LOAD_GLOBAL", "LOAD_NAME"), "globals"),
        joined(names("LOAD_ATTR", "LOAD_METHOD") + [RANDOM_MODULE] * is_module, "attributes"),
        frozenset(operations.union(*(r.operations for r in inner))),
        (*names("STORE_GLOBAL"), *(name for name in rebound if name not in code.co_cellvars)),
        any(a.opname == "PUSH_EXC_INFO" and b.opname != "WITH_EXCEPT_START" for a, b in following)
        or any(r.catches for r in inner),
        _has_while_loop(steps) or any(r.has_while_loop for r in inner),
    )


def _has_while_loop(steps: list[dis.Instruction]) -> bool:
    """Whether the code jumps back to anything but the head of a ``for`` loop."""
    heads = {step.offset for step in steps if step.opname in ("FOR_ITER", "EXTENDED_ARG")}
    return any("JUMP_BACKWARD" in step.opname and step.argval not in heads for step in steps)


@functools.cache
def is_ours(file: str) -> bool:
    return Path(file).is_relative_to(_PACKAGE)


def is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


@functools.cache
def is_library_file(file: str) -> bool:
    path = Path(file)
    if is_ours(file):
        return not any(map(path.is_relative_to, _USER_LIKE))
    homes = (getattr(sys.modules.get(name), "__path__", ()) for name in _LIBRARIES)
    if any(map(path.is_relative_to, itertools.chain(*homes))):
        return True
    if is_installed(file):  # which may lie in the stdlib's folder
        return False
    is_generated = file.startswith(("<frozen", "<strongorder"))
    # Compiled extensions report a path from their package's root.
    is_extension = file.endswith((".pyx", ".pxd"))
    return is_generated or is_extension or path.is_relative_to(sysconfig.get_path("stdlib"))


def is_user_function(value: object) -> TypeGuard[types.FunctionType]:
    return isinstance(value, types.FunctionType) and not is_library_file(value.__code__.co_filename)


def is_user_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and file.endswith(".py") and not is_library_file(file)


def user_place(tail: types.TracebackType | None) -> Place | None:
    """The innermost line of the user's code, or else of one of our schemes."""
    places = [Place(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(tail)]
    return next((place for place in reversed(places) if not is_library_file(place.file)), None)


def code_of(function: object) -> types.CodeType | None:
    """The code that calling a function, a partial, a method or an object runs first."""
    for _ in range(8):
        if isinstance(function, types.FunctionType):
            return function.__code__
        names = "py_func", "func", "__func__", "__wrapped__", "__call__"
        function = next((getattr(function, n) for n in names if hasattr(function, n)), None)
    return None


class Captured(NamedTuple):
    """The outer values that a function reads."""

    globals: dict[str, object]
    #: Each holds one value, or none if its name is unbound.
    cells: list[tuple[object, ...]]
    defaults: tuple[object, ...]
    keywords: dict[str, object]


def captured(function: types.FunctionType) -> Captured:
    outer = function.__globals__
    return Captured(
        {name: outer[name] for name in reads(function.__code__).globals if name in outer},
        [_contents(cell) for cell in function.__closure__ or ()],
        function.__defaults__ or (),
        function.__kwdefaults__ or {},
    )


def rebuilt(
    function: types.FunctionType, convert: Callable[[object], object], **extra: object
) -> types.FunctionType:
    """A copy of a function that reads ``convert(value)`` for each outer value."""
    read, cells, defaults, keywords = captured(function)
    copy = types.FunctionType(
        function.__code__,
        function.__globals__ | {name: convert(value) for name, value in read.items()} | extra,
        argdefs=tuple(map(convert, defaults)) or None,
        closure=tuple(types.CellType(*map(convert, cell)) for cell in cells),
    )
    copy.__kwdefaults__ = {name: convert(value) for name, value in keywords.items()} or None
    return copy


def _contents(cell: types.CellType) -> tuple[object, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:
        return ()


def is_random(value: object) -> bool:
    """Whether it is a generator of random numbers, or one of its methods."""
    generators = np.random.RandomState, np.random.Generator, random.Random
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return isinstance(value.__self__, generators)
    return isinstance(value, generators)


def is_single_dispatch(value: object) -> bool:
    """Whether it is a function under ``functools.singledispatch``."""
    return isinstance(value, types.FunctionType) and {"dispatch", "registry"} <= vars(value).keys()


def is_jitted(value: object) -> TypeGuard[Jitted]:
    is_numbas = type(value).__module__.startswith("numba.")
    return is_numbas and hasattr(value, "signatures") and hasattr(value, "py_func")


def declares_types(jitted: Jitted) -> bool:
    """Whether an ``@njit`` fixes the types of its arguments or locals, and so their meaning."""
    return not getattr(jitted, "_can_compile", False) or bool(getattr(jitted, "locals", None))


def has_overload(function: object) -> bool:
    """Whether Numba runs another body for it, registered with ``@overload``."""
    if not is_user_function(function):
        return False
    templates = sys.modules.get("numba.core.typing.templates")
    for value, kind in reversed(getattr(getattr(templates, "builtin_registry", 0), "globals", ())):
        if value is function:
            bodies = (getattr(t, "_overload_func", None) for t in getattr(kind, "templates", ()))
            return not all("register_jitable" in getattr(b, "__qualname__", "") for b in bodies)
    return False
