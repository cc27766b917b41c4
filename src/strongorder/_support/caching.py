"""``cached_property`` as Python 3.12 has it.

In 3.11 all instances of a class share one lock. Threads then draw their batches one at a time, and
a forked child can inherit the lock while it is held.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        def __init__(self, function: Callable[..., None]) -> None:
            super().__init__(function)
            self.lock = contextlib.nullcontext()
