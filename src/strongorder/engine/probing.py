"""What a solver of whole batches costs, from a count of its lines and not from a clock."""

import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import NamedTuple


class Lines(NamedTuple):
    """How many lines of Python a step runs. A vectorised solver has none for each path."""

    per_batch: float
    per_path: float


def lines_per_step(solve: Callable[[int], object], steps: int) -> Lines:
    """``solve(paths)`` solves that many paths on a mesh of ``steps``."""

    def lines(paths: int) -> int:
        count = 0

        def trace(frame: FrameType, event: str, argument: object) -> Callable[..., object] | None:
            nonlocal count
            if frame.f_globals.get("__name__", "").partition(".")[0] in ("strongorder", "numpy"):
                return None
            count += 1
            return trace

        solve(paths)  # the first call may compile
        sys.settrace(trace)  # type: ignore[arg-type]
        try:
            solve(paths)
        finally:
            sys.settrace(None)
        return count

    # A trace function belongs to its thread, so another thread leaves a debugger's alone.
    with ThreadPoolExecutor(1) as thread:
        try:
            two, four = thread.map(lines, (2, 4))
        except Exception:  # the run itself will meet it, if it matters
            return Lines(0, 4)
    return Lines(_rounded((2 * two - four) / steps), _rounded((four - two) / 2 / steps))


def _rounded(lines: float) -> float:
    """To a power of two, so that a stray line changes no plan."""
    return 2.0 ** round(math.log2(lines)) if lines > 0.1 else 0.0
