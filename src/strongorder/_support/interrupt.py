"""Stops work soon after its run is abandoned, as on Ctrl-C, or has run out of time."""

import contextlib
import ctypes
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar

_signal: ContextVar[threading.Event | None] = ContextVar("signal", default=None)
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class TimeIsUp(BaseException):
    """It is no ``Exception``, so that no handler of a solver's failures takes it for one."""


@contextlib.contextmanager
def stoppable(signal: threading.Event) -> Iterator[None]:
    token = _signal.set(signal)
    try:
        yield
    finally:
        _signal.reset(token)


@contextlib.contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within this, a checkpoint raises ``TimeIsUp`` once ``time.monotonic`` passes the deadline."""
    token = _deadline.set(min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def cancel(thread: threading.Thread) -> None:
    """Raise ``SystemExit`` in the thread, at the next line of Python that it runs."""
    ident = ctypes.c_ulong(thread.ident or 0)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))


def checkpoint() -> None:
    signal = _signal.get()
    if signal is not None and signal.is_set():
        raise CancelledError
    if time.monotonic() > _deadline.get():
        raise TimeIsUp
