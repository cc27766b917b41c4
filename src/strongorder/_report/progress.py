"""The progress bar of a run."""

import os
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from .._order.estimate.table import Table
from .tables import interval

if TYPE_CHECKING:
    from tqdm import tqdm as Bar

_DELAY = 2.0  # seconds before an unrequested bar appears


def _is_watched() -> bool:
    if "PYTEST_CURRENT_TEST" in os.environ:
        return False
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A tqdm bar with the current interval, or nothing when nobody is watching."""

    def __init__(self, wanted: bool | None) -> None:
        self._bar: Bar | None = None
        self._next_refresh = 0.0
        if wanted or (wanted is None and _is_watched()):
            from tqdm import tqdm  # the text bar works in notebooks too, without widgets

            self._bar = tqdm(unit=" paths", leave=bool(wanted), delay=0 if wanted else _DELAY)

    def begin(self, task: str, first: int, total: int) -> None:
        """Start on the paths from number ``first`` to ``total`` of one task."""
        if self._bar is not None:
            self._bar.set_description_str(task, refresh=False)
            self._bar.total = self._bar.n + total - first

    def advance(self, samples: int, table: Callable[[], Table] | None) -> None:
        if self._bar is None:
            return
        is_due = time.monotonic() >= self._next_refresh or self._bar.n + samples == self._bar.total
        if table is not None and is_due:
            self._bar.set_postfix_str(f"order in {interval(*table().interval())}", refresh=False)
            self._next_refresh = time.monotonic() + 0.5
        self._bar.update(samples)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
