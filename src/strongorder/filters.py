"""Handles a warning in one thread. ``catch_warnings`` swaps the filters of the whole process."""

import contextlib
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


@contextlib.contextmanager
def filtered(
    action: Literal["ignore", "error"], category: type[Warning], text: str = ""
) -> Iterator[None]:
    pattern = _InThread(text, threading.get_ident())
    entry = action, pattern, category, None, 0
    filters = cast("list[tuple[str, _InThread, type[Warning], None, int]]", warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None  # another thread may have copied the list meanwhile
        with contextlib.suppress(ValueError):
            filters.remove(entry)
