"""Handles a warning in one thread. ``catch_warnings`` swaps the filters of the whole process."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, cast


@dataclass(eq=False)
class _InThread:
    """Takes the place of a filter's regular expression."""

    text: str
    thread: int | None

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident() and self.text in message


class _NeverIssued(Warning):
    pass


def in_force() -> list[tuple[object, ...]]:
    """The list of filters itself. From Python 3.14, each context may have its own."""
    if sys.version_info >= (3, 14):
        return warnings._get_filters()
    return cast("list[tuple[object, ...]]", warnings.filters)


def forget_shown() -> None:
    """Let the filters see again each warning that Python has shown once for its line.

    Python skips such a warning before it looks at any filter, even one that would raise it. It
    forgets them whenever a filter is added, and adding the same one again changes nothing else.
    """
    warnings.simplefilter("default", _NeverIssued, append=True)


@contextlib.contextmanager
def filtered(
    action: Literal["ignore", "error"], category: type[Warning], text: str = ""
) -> Iterator[None]:
    pattern = _InThread(text, threading.get_ident())
    entry = action, pattern, category, None, 0
    filters = in_force()
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # another thread may have copied the list meanwhile
        with contextlib.suppress(ValueError):
            filters.remove(entry)
