"""Connects the pytest plugin to the checks that a test makes. It must not import NumPy."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .solver_checks import Check


@dataclass
class Listener:
    """The options that a run of pytest sets for checks, and the checks that one test has made."""

    seed: int = 0
    max_seconds: float | None = None
    heard: "list[Check]" = field(default_factory=list)


# A test may run its checks in threads of its own, which a context variable would not reach.
_listeners: list[Listener] = []


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def current() -> Listener:
    """The innermost listener, since a test may itself run pytest."""
    return _listeners[-1] if _listeners else Listener()
