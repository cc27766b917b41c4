"""Estimates the cost of a solver from the lines of Python that it runs.

A clock would make the choice of meshes, and so the result, depend on the machine.
"""

import contextlib
import contextvars
import gc
import math
import sys
import threading
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import NamedTuple

_SHORT_CALL, _FINER = 5000, 128
# The work of a line of Python, and of making one entry of an array, in units of a compiled step.
_LINE, _NUMBER = 300, 4
# The work of a line once it is compiled, and of each array that compiled code makes.
_COMPILED_LINE, _ARRAY = 15, 100
# A line that takes fewer bytes than this has made no array worth counting.
_SMALL_OBJECTS = 2048
# There is one count of the memory for the whole process.
_MEMORY = threading.Lock()


class Lines(NamedTuple):
    """How many lines of Python a step runs. A vectorised solver has none for each path."""

    per_batch: float
    per_path: float
    #: What a library runs before its first step: once in each call, and once for each path.
    per_call: float = 0
    per_start: float = 0


def _is_not_counted(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    is_generated = frame.f_code.co_filename == "<strongorder>"
    # The standard library mostly runs for us, and its lines differ between versions of Python.
    return is_generated or package in ("strongorder", "numpy") or package in sys.stdlib_module_names


@contextlib.contextmanager
def _tracing(trace: Callable[..., object]) -> Iterator[None]:
    # A collection would run the finalisers and callbacks of unrelated code. Counting their lines
    # would make the result depend on what the process had done before.
    was_collecting = gc.isenabled()
    gc.disable()
    sys.settrace(trace)  # type: ignore[arg-type]
    try:
        yield
    finally:
        sys.settrace(None)
        if was_collecting:
            gc.enable()


def count_lines(solve: Callable[[int, int], object], steps: int) -> Lines:
    """``solve(steps, paths)`` solves that many paths on such a mesh."""

    def lines(steps: int, paths: int) -> int:
        count = 0

        def trace(frame: FrameType, event: str, argument: object) -> Callable[..., object] | None:
            nonlocal count
            if _is_not_counted(frame):
                return None
            count += 1
            return trace

        solve(steps, paths)  # the first call may compile
        with _tracing(trace):
            solve(steps, paths)
        return count

    def counted(steps: int) -> Lines:
        two, four = lines(steps, 2), lines(steps, 4)
        of_batch, of_path = 2 * two - four, (four - two) / 2
        # A solver that runs this much may spend most of it on starting, which a longer mesh shows.
        share = min(max(lines(2 * steps, 2) / two - 1, 0.02), 1) if two > _SHORT_CALL else 1
        own_share = share
        if of_path > 0 and two <= _SHORT_CALL:  # a loop over paths may only prepare their events
            doubled = (lines(2 * steps, 4) - lines(2 * steps, 2)) / 2
            own_share = min(max(doubled / of_path - 1, 0), 1)
        parts = (of_batch, share), (of_path, own_share)
        each_step = (_rounded(part * count / steps) for count, part in parts)
        return Lines(*each_step, *(_rounded((1 - part) * count) for count, part in parts))

    # A trace function belongs to its thread, so another thread leaves a debugger's alone.
    with ThreadPoolExecutor(1) as thread:
        for mesh in steps, _FINER * steps:  # a solver may refuse a coarse mesh
            with contextlib.suppress(Exception):  # the run itself will meet it, if it matters
                return thread.submit(contextvars.copy_context().run, counted, mesh).result()
    return Lines(0, 4)


def _rounded(lines: float) -> float:
    """Round to a power of two, so that one more line of Python changes no plan."""
    return 2.0 ** round(math.log2(lines)) if lines > 0.1 else 0.0


class Cost(NamedTuple):
    """That of one call of any function."""

    lines: float
    #: The doubles in the arrays that it makes.
    numbers: float
    #: How many arrays it makes, if it is compiled.
    arrays: float | None = None

    def compiled(self, arrays: int) -> "Cost":
        return self._replace(arrays=_rounded(arrays))

    @property
    def work(self) -> float:
        if self.arrays is None:
            return _LINE * self.lines + _NUMBER * self.numbers
        return _COMPILED_LINE * self.lines + _ARRAY * self.arrays + _NUMBER * self.numbers

    @property
    def is_mostly_python(self) -> bool:
        return self.arrays is None and _LINE * self.lines > _NUMBER * self.numbers


def cost_of(call: Callable[[], object]) -> Cost:
    """The memory that each line takes up stands for the size of the arrays that it works on."""
    lines = numbers = before = 0

    def trace(frame: FrameType, event: str, argument: object) -> Callable[..., object] | None:
        nonlocal lines, numbers, before
        if _is_not_counted(frame):
            return None
        now, peak = tracemalloc.get_traced_memory()
        numbers += (peak - before) // 8 if peak - before > _SMALL_OBJECTS else 0
        lines, before = lines + 1, now
        tracemalloc.reset_peak()
        return trace

    def counted() -> None:
        nonlocal lines, numbers, before
        call()  # the first call may compile
        with contextlib.ExitStack() as undo:
            if not tracemalloc.is_tracing():
                tracemalloc.start()
                undo.callback(tracemalloc.stop)
            for _ in range(2):  # Python makes tables for a function when it is first traced
                tracemalloc.reset_peak()
                lines, numbers, before = 0, 0, tracemalloc.get_traced_memory()[0]
                with _tracing(trace):
                    call()

    with _MEMORY, ThreadPoolExecutor(1) as thread:
        thread.submit(contextvars.copy_context().run, counted).result()
    return Cost(_rounded(lines), _rounded(numbers))
