"""Lets a worker thread stop soon after its run is abandoned, as on Ctrl-C."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar

_signal: ContextVar[threading.Event | None] = ContextVar("signal", default=None)


@contextlib.contextmanager
def stoppable(signal: threading.Event) -> Iterator[None]:
    token = _signal.set(signal)
    try:
        yield
    finally:
        _signal.reset(token)


def checkpoint() -> None:
    signal = _signal.get()
    if signal is not None and signal.is_set():
        raise CancelledError
