"""Follows every branch of a function, and joins the results with selections."""

import builtins
import contextlib
import dis
import functools
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import NamedTuple

import numpy as np

from .graph import FALSE, TRUE, Node, node
from .introspection import Place, is_library_file, is_ours, user_place

_MAX_PATHS, _MAX_DECISIONS, _MAX_OPERATIONS = 300, 32, 40_000
#: The methods of arrays, and polynomials. NumPy's functions come through ``numpy_functions``.
_ARITHMETIC_MODULES = "numpy._core._methods", "numpy.polynomial", "numpy.lib._polynomial"
_FOREIGN_MODULES = "jax", "numpy.ma.", "pandas", "scipy"

#: Why a function is not compiled when tracing or inspecting it raises a RecursionError.
TOO_DEEP = "its calls, or the objects that it reads, nest too deeply"


class Untraceable(BaseException):
    """A function does something that cannot be recorded. No handler of the user's catches this."""

    def __init__(
        self, reason: str, *, is_structural: bool = False, needs_python: bool = False
    ) -> None:
        super().__init__(reason)
        self.reason = reason
        #: Whether the obstacle is only a loop or a size, which Numba can handle.
        self.is_structural = is_structural
        #: Whether Numba would lose an effect of the function too, and so must not be tried.
        self.needs_python = needs_python
        self.place: Place | None = None
        #: The user's function in which it happened.
        self.culprit: object = None


class WrongResult(ValueError):
    """A user's function broke its contract."""


class Irreproducible(ValueError):
    """A user's function draws random numbers that no seed of ours controls."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} draws random numbers of its own, so a seed would not repeat the result. "
            "Put the randomness in the noise or in x0, or use the rng of a PathMethod."
        )


class Trace(NamedTuple):
    outputs: list[Node]
    #: Where this is true the function raises, and only Python can say what.
    fault: Node


@dataclass
class Path:
    """One run of the function."""

    decided: dict[Node, bool]
    fresh: list[Node] = field(default_factory=list)
    fault: Node = FALSE
    operations: int = 0
    #: Whether a symbol became text, which is harmless only in the message of an exception.
    made_text: bool = False
    #: For a value that Python may hold as a complex number, the condition under which it does.
    #: Compiled code has NaN there, which differs only if the value is made real again.
    complex_where: dict[Node, Node] = field(default_factory=dict)

    #: How many conditions each place in the user's code has tested.
    laps: Counter[tuple[CodeType, int]] = field(default_factory=Counter)
    tested: set[Node] = field(default_factory=set)

    def decide(self, condition: Node) -> bool:
        if condition in (TRUE, FALSE):
            return condition is TRUE
        if condition.axis:
            raise Untraceable("it branches on a whole vector", is_structural=True)
        if (most_laps := _most_laps.get()) and condition not in self.tested:
            self.tested.add(condition)
            self.laps[place := _users_place()] += 1
            if self.laps[place] > most_laps:
                raise _LoopsOn
        if condition not in self.decided:
            if len(self.decided) >= _MAX_DECISIONS + most_laps:
                raise Untraceable("it loops until a condition holds", is_structural=True)
            self.decided[condition] = True
            self.fresh.append(condition)
        return self.decided[condition]

    def fail_if(self, condition: Node) -> None:
        self.fault = node("or", self.fault, condition)

    def fail_if_complex(self, value: Node) -> None:
        self.fail_if(self.complex_where.get(value, FALSE))

    def pass_on_complexity(self, result: Node) -> None:
        """Note where ``result`` may be complex in Python because one of its operands may be.

        Compiled code has NaN there. If the operation is a modulus, which would make the value real
        again, the trace records a fault, so that Python takes the step.
        """
        conditions = [self.complex_where.get(operand, FALSE) for operand in result.operands]
        if result.op == "select":
            condition = node("select", result.operands[0], *conditions[1:])
        else:
            condition = functools.reduce(functools.partial(node, "or"), conditions)
        if result.op == "fabs":
            self.fail_if(condition)
        elif condition is not FALSE and not result.is_truth:
            self.complex_where[result] = condition

    def count(self) -> None:
        _check_callers()
        self.operations += 1
        if self.operations > _MAX_OPERATIONS:
            raise Untraceable("it is too long to unroll", is_structural=True)


class _LoopsOn(BaseException):
    """A loop has not ended within the laps that are unrolled, so Python must take this step."""


_most_laps: ContextVar[int] = ContextVar("most_laps", default=0)


@contextlib.contextmanager
def unrolling(laps: int) -> Iterator[None]:
    """Within this, a loop that ends on a condition is traced for that many laps."""
    token = _most_laps.set(laps)
    try:
        yield
    finally:
        _most_laps.reset(token)


def _users_place() -> tuple[CodeType, int]:
    frame = sys._getframe(2)
    while frame.f_back and is_library_file(frame.f_code.co_filename):
        frame = frame.f_back
    return frame.f_code, frame.f_lasti


def _check_callers() -> None:
    """Refuse arithmetic by code that was not written for symbols, nor given stand-ins."""
    frame: FrameType | None = sys._getframe(2)
    callee = ""
    while frame and frame.f_code is not _attempt.__code__:
        if not is_library_file(frame.f_code.co_filename):
            if frame.f_builtins is vars(builtins) and not is_ours(frame.f_code.co_filename):
                raise Untraceable(f"it reaches {frame.f_code.co_qualname} through a library")
            if callee.startswith("numpy.") and not callee.startswith(_ARITHMETIC_MODULES):
                raise Untraceable("it calls NumPy in a way that cannot be traced")
            return
        callee = frame.f_globals.get("__name__", "")
        if callee.startswith(_FOREIGN_MODULES):
            raise Untraceable(f"it calls {callee}")
        frame = frame.f_back


_current: ContextVar[Path] = ContextVar("path")


def current() -> Path:
    if (path := _current.get(None)) is None:
        raise TypeError("A symbolic number outlived the function call that it was passed to.")
    return path


def explore(run: Callable[[], list[Node]]) -> Trace:
    """Call ``run`` once for each way through its branches."""
    errors: list[Exception] = []
    paths = 0

    def follow(decided: dict[Node, bool]) -> tuple[list[Node] | None, Node]:
        nonlocal paths
        if (paths := paths + 1) > _MAX_PATHS:
            raise Untraceable("it has too many branches", is_structural=True)
        path = Path(dict(decided))
        outputs = _attempt(run, path, errors)
        fault = TRUE if outputs is None else path.fault
        for i, condition in reversed(list(enumerate(path.fresh))):
            others, other_fault = follow(
                decided | dict.fromkeys(path.fresh[:i], True) | {condition: False}
            )
            fault = node("select", condition, fault, other_fault)
            if outputs is None or others is None:
                outputs = others if outputs is None else outputs
            else:
                pairs = zip(outputs, others, strict=True)
                outputs = [node("select", condition, *pair) for pair in pairs]
        return outputs, fault

    outputs, fault = follow({})
    if outputs is None:
        raise _refusal(errors[0])
    return Trace(outputs, fault)


def _attempt(
    run: Callable[[], list[Node]], path: Path, errors: list[Exception]
) -> list[Node] | None:
    token, debugger = _current.set(path), sys.gettrace()
    try:
        if debugger:  # it would show symbols in place of numbers, and turn them into text
            sys.settrace(None)
        with np.errstate(all="ignore"):
            outputs = run()
        if path.made_text:
            raise Untraceable("it turns a number into text", needs_python=True)
    except Untraceable as refusal:
        if refusal.place is None and refusal.culprit is None:  # else its caller would be blamed
            refusal.place = user_place(refusal.__traceback__)
            refusal.reason = _through_library(refusal) or refusal.reason
        raise
    except _LoopsOn:
        errors.append(RuntimeError("a loop does not end"))
        return None
    except Irreproducible:
        raise
    except Exception as error:
        if not _is_genuine(error):
            raise _refusal(error) from None
        errors.append(error)
        return None
    finally:
        _current.reset(token)
        if debugger:
            sys.settrace(debugger)
    return outputs


def _is_genuine(error: Exception) -> bool:
    """Whether the function would raise this exception for real numbers too."""
    last = error.__traceback__
    while last is not None and last.tb_next is not None:
        last = last.tb_next
    if isinstance(error, WrongResult | NameError | ZeroDivisionError) or last is None:
        return True
    if isinstance(error, IndexError):
        return "out of" in str(error)
    code = last.tb_frame.f_code
    is_raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised and not is_library_file(code.co_filename)


def _refusal(error: Exception) -> Untraceable:
    if isinstance(error, RecursionError):
        return Untraceable(TOO_DEEP)
    refusal = Untraceable(_through_library(error) or f"it needs real numbers ({error})")
    refusal.place = user_place(error.__traceback__)
    return refusal


def _through_library(error: BaseException) -> str | None:
    """Name the library function that the user's code was calling."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    own = [i for i, frame in enumerate(frames) if not is_library_file(frame.f_code.co_filename)]
    for frame in frames[own[-1] + 1 :] if own else []:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package != "strongorder":
            return f"it calls {package}'s {frame.f_code.co_qualname}"
    return None
