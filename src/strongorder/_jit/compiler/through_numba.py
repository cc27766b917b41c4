"""Compiles a function that cannot be traced, or is too large to unroll, with Numba."""

import contextlib
import functools
import os
import re
import types
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.runtime import _nrt_python, rtsys
from numba.extending import intrinsic, overload

from ..._support.filters import filtered
from ..._support.space import Space
from ...arrays import Array
from ..tracing import introspection
from ..tracing.exploration import TOO_DEEP, Irreproducible, Untraceable
from . import snapshots
from .fallback import NUMBA_SAYS
from .functions import UNWRITTEN, UserFunction
from .locking import COMPILING
from .per_path import Callback
from .snapshots import Keyed, fingerprint, jit

Built = TypeVar("Built")
_POISON = float(np.array(UNWRITTEN).view(float))


def store(out: Array, value: object) -> None:
    """Copy a result into ``out``, which must have its shape."""
    raise NotImplementedError("only compiled code calls this")


@overload(store, jit_options={"forceinline": True})
def _compile_store(out, value):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    def from_mixed_tuple(out, value):  # type: ignore[no-untyped-def]
        if len(value) != len(out):
            raise ValueError("wrong length")
        i = 0
        for item in numba.literal_unroll(value):
            out[i] = item
            i += 1  # noqa: SIM113

    def from_vector(out, value):  # type: ignore[no-untyped-def]
        if len(value) != len(out):
            raise ValueError("wrong length")
        for i in range(len(out)):
            out[i] = value[i]

    def from_rows(out, value):  # type: ignore[no-untyped-def]
        if len(value) != len(out):
            raise ValueError("wrong length")
        for i in range(len(out)):
            store(out[i], value[i])

    if out.ndim > 1:
        return from_rows
    return from_mixed_tuple if isinstance(value, numba.types.Tuple) else from_vector


@intrinsic
def _read_only(typing, array):  # type: ignore[no-untyped-def]
    """Return the array as read-only, so that a write to it fails to compile.

    The array must not own its memory.
    """
    return array.copy(readonly=True)(array), lambda context, builder, signature, args: args[0]


@contextlib.contextmanager
def _strictly() -> Iterator[None]:
    """Compile with bounds checks, whatever NUMBA_BOUNDSCHECK says."""
    if numba.config.DISABLE_JIT:
        raise Untraceable("NUMBA_DISABLE_JIT is set")
    with COMPILING, filtered("ignore", numba.NumbaWarning):
        before, numba.config.BOUNDSCHECK = numba.config.BOUNDSCHECK, None
        try:
            yield
        finally:
            numba.config.BOUNDSCHECK = before


def attempt(key: Hashable, uses: object, build: Callable[[], Built]) -> Built:
    """``build()``, or the same as last time if nothing in ``uses`` has changed."""
    try:
        found = _attempt(Keyed((key, fingerprint(uses)), build))
    except RecursionError:
        raise Untraceable(TOO_DEEP) from None
    if isinstance(found, Untraceable):
        raise found
    return found


@functools.lru_cache(maxsize=256)
def _attempt(build: Keyed[Callable[[], Built]]) -> Built | Untraceable:
    try:
        with _strictly():
            return build.value()
    except Irreproducible:
        raise
    except Untraceable as refusal:
        return refusal
    except Exception as error:  # Numba's refusals share no base class
        return _refusal(error)


def _refusal(error: Exception) -> Untraceable:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    reason = next(
        (line for line in lines if line and not line.startswith("Failed in ")), repr(error)
    )
    refusal = Untraceable(f"{NUMBA_SAYS}: {reason.rstrip('.:')}")
    for file, line in re.findall(r'File "(.+?)", line (\d+)', text):
        if not introspection.is_library_file(os.path.abspath(file)) and not file.startswith("<s"):
            refusal.place = introspection.Place(os.path.abspath(file), int(line))
            break
    return refusal


def _unwrapped(function: object) -> tuple[object, tuple[object, ...], dict[str, object]]:
    """The plain function behind a partial, a method or an object, and what those pass to it."""
    if isinstance(function, functools.partial):
        inner, leading, keywords = _unwrapped(function.func)
        return inner, (*leading, *function.args), keywords | function.keywords
    if isinstance(function, types.MethodType):
        return function.__func__, (function.__self__,), {}
    if introspection.is_user_function(call := type(function).__call__):
        return call, (function,), {}
    return function, (), {}


class _Names(dict[str, object]):
    """Those that the source of a call of the user's function ``name`` reads."""

    def __init__(self, name: str) -> None:
        super().__init__(np=np, numba=numba, store=store, POISON=_POISON)
        self._name = name

    def of(self, value: object) -> str:
        self[name := f"value{len(self)}"] = snapshots.compiled(self._name, value)
        return name

    def call(self, function: object, inputs: Sequence[str], by_name: Sequence[str] = ()) -> str:
        function, leading, keywords = _unwrapped(function)
        passed = [*map(self.of, leading), *inputs, *(f"{key}={key}" for key in by_name)]
        passed += [f"{k}={self.of(value)}" for k, value in keywords.items() if k not in by_name]
        return f"{self.of(function)}({', '.join(passed)})"


def _call(
    user: UserFunction, inputs: Sequence[str], *, has_parameters: bool = False
) -> tuple[str, dict[str, object]]:
    """The source of one call, and the names that it reads."""
    names = _Names(user.name)
    args = [
        f"parameters[{i}]" if has_parameters and isinstance(arg, float) else names.of(arg)
        for i, arg in enumerate(user.args)
    ]
    out = ["out"] if user.inplace else []
    return names.call(user.function, [*inputs[: user.arity], *out, *args]), dict(names)


def _defined(lines: Sequence[str], names: dict[str, object]) -> Callable[..., object]:
    exec(compile("\n    ".join(lines), "<strongorder>", "exec"), names)
    return cast("Callable[..., object]", names["run"])


def _evaluation(user: UserFunction, call: str, *, poisons: bool = True) -> list[str]:
    if user.inplace:
        return ["out[:] = POISON", call] if poisons else [call]
    return [f"store(out, {call})" if user.result.own_shape else f"out[0] = {call}"]


def _own(name: str, space: Space) -> str:
    """The source of an input as the user's function takes it."""
    if space.is_flat:
        return f"{name}_copy" if space.flat_shape else name
    values = f"{name}_copy.view(np.complex128)" if space.is_complex else f"{name}_copy"
    return f"{values}.reshape({space.shape})" if space.shape else f"{values}[0]"


def _flattening(space: Space) -> list[str]:
    if space.is_flat:
        return []
    lines = []
    if space.is_complex:
        lines.append(f"rows = out.reshape({space.entries}, -1)")
        lines.append("out = np.stack((rows.real, rows.imag), 1)")
    return [*lines, f"out = out.reshape({space.flat_shape})"]


def as_function(user: UserFunction) -> introspection.Jitted:
    """A compiled function of the inputs alone. It returns a float or a new array."""
    inputs = [f"a{i}" for i in range(len(user.inputs))]
    arrays = [name for name, shape in zip(inputs, user.inputs.values(), strict=True) if shape]
    call, names = _call(user, list(map(_own, inputs, user.spaces)))
    names["LAST"], names["OVERSHOOT"] = user.time_limits
    names["NUMBER"] = np.dtype(user.result.dtype)
    lines = [f"def run({', '.join(inputs)}):", *(f"{n}_copy = {n}.copy()" for n in arrays)]
    if user.span:
        lines.append("a0 = LAST if LAST < a0 <= OVERSHOOT else a0")
    if user.shape:
        lines += [f"out = np.empty({user.result.own_shape or 1}, NUMBER)", *_evaluation(user, call)]
        lines += _flattening(user.result)
    else:
        lines += [f"out = float({call})"]
    for name in arrays:
        lines += [
            f"for before, after in zip({name}.flat, {name}_copy.flat):",
            "    if before != after and before == before: raise ValueError('changed')",
        ]
    return jit(_defined([*lines, "return out"], names), no_cpython_wrapper=True)


def as_pointer(user: UserFunction) -> tuple[Callback, Array]:
    """``f`` in the form that :mod:`.per_path` calls, and its run-time parameters.

    One compilation serves every length of the vectors, and every value of a float in ``args``.
    """
    _, has_x, has_y = map(bool, user.inputs.values())
    poisons = user.inplace and not user.is_proven_sound

    def build() -> Callback:
        call, names = _call(user, ["t", "x", "y"], has_parameters=True)
        names["read_only"] = _read_only
        body = [
            "x = read_only(numba.carray(xs, size))" if has_x else "x = xs[0]",
            "y = read_only(numba.carray(ys, width))" if has_y else "y = ys[0]",
            "out = numba.carray(results, size)",
            *_evaluation(user, call, poisons=poisons),
        ]
        head = "def run(parameters, size, width, t, xs, ys, results):"
        names["inner"] = jit(
            _defined([head, *body], dict(names)), forceinline=True, no_cpython_wrapper=True
        )
        guarded = [
            "try: inner(parameters, size, width, t, xs, ys, results)",
            "except Exception: return 1",
        ]
        whole, floats_at = numba.int64, numba.types.CPointer(numba.float64)
        signature = whole(floats_at, whole, whole, numba.float64, *[floats_at] * 3)
        return numba.cfunc(signature, **snapshots.OPTIONS)(
            _defined([head, *guarded, "return 0"], names)
        )

    fixed = tuple(float if isinstance(arg, float) else arg for arg in user.args)
    callback = attempt(
        ("pointer", has_x, has_y, user.inplace, user.arity, poisons), (user.function, fixed), build
    )
    parameters = np.array([arg if isinstance(arg, float) else 0.0 for arg in user.args])
    return callback, parameters


def as_it_is(
    name: str, function: Callable[..., object], first: object, named: Mapping[str, object]
) -> Callable[..., object]:
    """A function of one positional argument and some named ones, compiled for values like these."""
    kinds = tuple(map(numba.typeof, (first, *named.values())))

    def build() -> introspection.Jitted:
        call = (names := _Names(name)).call(function, ["first"], list(named))
        lines = [f"def run({', '.join(['first', *named])}):", f"return {call}"]
        return jit(_defined(lines, dict(names)), [kinds])

    return attempt((name, *named, kinds), function, build)


def allocations(call: Callable[[], object]) -> int:
    """How many arrays and lists compiled code makes during a call."""
    with COMPILING, contextlib.ExitStack() as undo:
        if not _nrt_python.memsys_stats_enabled():
            _nrt_python.memsys_enable_stats()
            undo.callback(_nrt_python.memsys_disable_stats)
        before: int = rtsys.get_allocation_stats().alloc
        call()
        return int(rtsys.get_allocation_stats().alloc) - before


def compiled_loop(
    make: Callable[..., Callable[..., None]],
    layout: tuple[object, ...],
    users: Sequence[UserFunction],
    helpers: Sequence[object],
    example: Sequence[object],
) -> introspection.Jitted:
    """``make(*layout, *users, *helpers)``, all compiled for arguments like ``example``."""

    def build() -> introspection.Jitted:
        # A method and its target then share each function.
        functions = [
            attempt(contract, use, functools.partial(as_function, user))
            for user, contract, use in zip(users, contracts, uses, strict=True)
        ]
        others = [snapshots.compiled("step", helper) for helper in helpers]
        loop = jit(make(*layout, *functions, *others))
        # Any layout of the arrays will do.
        kinds = [numba.typeof(value) for value in example]
        loop.compile(tuple(k.copy(layout="A") if hasattr(k, "layout") else k for k in kinds))
        loop.disable_compile()
        return loop

    contracts = tuple(user.interface for user in users)
    uses = [(user.function, user.args) for user in users]
    return attempt((make, layout, contracts), (uses, list(helpers)), build)
