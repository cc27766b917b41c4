"""Lets the pytest plugin hear of the checks that a test makes. It must not import NumPy."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .solver_checks import Check

# A test may run its checks in threads of its own, which a context variable would not reach.
_listeners: "list[list[Check]]" = []


@contextlib.contextmanager
def collecting(heard: "list[Check]") -> Iterator[None]:
    _listeners.append(heard)
    try:
        yield
    finally:
        _listeners.pop()


def announce(check: "Check") -> None:
    """Pass a check to the innermost listener only, since a test may itself run pytest."""
    for heard in _listeners[-1:]:
        heard.append(check)
