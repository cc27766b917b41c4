"""Divides the cores among the processes that are running a test right now."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

#: Under pytest-xdist, each worker keeps a file here while it runs a test.
_roll: Path | None = None


def available() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share() -> int:
    """How many cores this process may use now. It grows as other workers run out of tests."""
    busy = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if _roll is not None:
        with contextlib.suppress(OSError):
            busy = len(os.listdir(_roll))
    return max(available() // max(busy, 1), 1)


@contextlib.contextmanager
def claimed(entry: Path, note: str) -> Iterator[None]:
    """Keep the file ``entry`` in existence while a test runs. Only a crash leaves it behind."""
    global _roll
    with contextlib.suppress(OSError):  # a worker on another machine
        entry.write_text(note)
        _roll = entry.parent
    try:
        yield
    finally:
        _roll = None
        with contextlib.suppress(OSError):
            entry.unlink()
