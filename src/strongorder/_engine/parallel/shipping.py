"""Sends a source to other processes, users' functions included."""

import contextlib
import functools
import io
import os
import pickle
import sys
import sysconfig
import threading
import types
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np

from ..._jit.compiler.fallback import UncompiledWarning
from ..._jit.tracing.introspection import is_jitted
from ..._order.estimate.summary import Summary
from ..._order.study.source import Plan, Source
from ..._support.filters import filtered
from .remote_errors import RemoteError

_lock = threading.Lock()
_IMPORT = uuid.uuid4()


class Parcel(NamedTuple):
    """What each task of a run carries."""

    #: It is new for each run, so that a worker prepares each run afresh.
    run: uuid.UUID
    sender: tuple[uuid.UUID, int]
    pickled: bytes


class _Contents(NamedTuple):
    source: Source
    #: Every class that the source refers to, in the same order on both sides.
    classes: list[type]


#: The runs that this process has sent, while they last.
_sent: dict[uuid.UUID, _Contents] = {}


def _this_process() -> tuple[uuid.UUID, int]:
    """A process on another machine may have our number, and a forked one has our modules."""
    return _IMPORT, os.getpid()


def _is_local(module: types.ModuleType) -> bool:
    """Whether a worker may lack this module, as it lacks a test file or a script."""
    file = getattr(module, "__file__", None)
    if not file or not file.endswith(".py") or module.__name__.partition(".")[0] == "strongorder":
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not is_installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _jitted(
    source: types.FunctionType, signatures: object, local_types: object, options: dict[str, object]
) -> object:
    import numba

    return numba.jit(signatures, locals=local_types, **options)(source)


class _Pickler(cloudpickle.Pickler):
    """Sends the code of local modules, where cloudpickle would send only their names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[types.ModuleType] = []
        self.classes: list[type] = []

    def reducer_override(self, value: object) -> object:
        if isinstance(value, type):
            self.classes.append(value)
        kind = type(value)
        if kind.__module__.startswith("scipy.stats") and "__new__" in vars(kind):
            # Unpickling calls Normal.__new__ without the parameters, and gets a StandardNormal.
            return _blank, (kind,), vars(value)
        if is_jitted(value):
            # Numba would hand back the copy that the worker got first, with its old globals.
            signatures = None if value._can_compile else list(value.nopython_signatures)
            return _jitted, (value.py_func, signatures, value.locals, value.targetoptions)
        is_code = isinstance(value, types.FunctionType | type)
        module = sys.modules.get(value.__module__) if is_code else value
        if (
            isinstance(module, types.ModuleType)
            and sys.modules.get(module.__name__) is module
            and _is_local(module)
            and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ):
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)
        return super().reducer_override(value)


@contextlib.contextmanager
def sending(source: Source) -> Iterator[Parcel]:
    """Pack a source for the workers, for the length of one run."""
    buffer, trials = io.BytesIO(), source.trials()
    pickler = _Pickler(buffer)
    with _lock:
        try:
            pickler.dump((source, trials))
            pickler.dump(classes := list(pickler.classes))
        except (pickle.PicklingError, TypeError) as error:
            raise TypeError(
                f"The suite cannot be sent to executor: {error}. Keep open files, locks and the "
                "like out of its functions, or run without an executor."
            ) from error
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
    parcel = Parcel(uuid.uuid4(), _this_process(), buffer.getvalue())
    _sent[parcel.run] = _Contents(source, classes)
    try:
        yield parcel
    finally:
        del _sent[parcel.run]


@functools.lru_cache(maxsize=4)
def _unpack(parcel: Parcel) -> _Contents:
    """The source, once it has shown that it is the one that was sent."""
    unpickler = pickle.Unpickler(io.BytesIO(parcel.pickled))
    (source, expected), classes = unpickler.load(), unpickler.load()
    found = source.trials()
    for what, values in expected.items():
        own, scale = found.get(what), np.abs(values[np.isfinite(values)]).max(initial=0)
        if np.shape(own) != values.shape or not np.allclose(own, values, 1e-6, 1e-9 * scale, True):
            raise RuntimeError(
                f"A worker would solve another problem: on a trial, {what} differs from the local "
                "process's. It does not survive pickling, or reads state that the worker lacks. "
                "Pass its values in args or in a closure, or run without an executor."
            )
    return _Contents(source, classes)


def summarise(
    parcel: Parcel, plan: Plan, seed: int, batches: list[tuple[int, int]]
) -> list[Summary] | RemoteError:
    """The task that a worker runs."""
    with _lock, filtered("ignore", UncompiledWarning):  # the sender has given that warning
        # Unpickling in the sender's own process would overwrite the members of the user's classes
        # with copies, since cloudpickle recognises a class that it has sent.
        contents = _sent.get(parcel.run) if parcel.sender == _this_process() else _unpack(parcel)
    if contents is None:
        raise CancelledError("The run has ended.")
    try:
        with _lock, filtered("ignore", UncompiledWarning):
            job = contents.source.job(plan)
        return [job.summarise(seed, *batch) for batch in batches]
    except Exception as error:
        return RemoteError.of(error, contents.classes)


def received(parcel: Parcel, outcome: list[Summary] | RemoteError) -> list[Summary]:
    """Return the summaries of a task, or raise what it raised."""
    if isinstance(outcome, RemoteError):
        raise outcome.unpack(_sent[parcel.run].classes)
    return outcome
