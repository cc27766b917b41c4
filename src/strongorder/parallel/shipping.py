"""Sends a source to other processes, users' functions included."""

import functools
import io
import pickle
import sys
import sysconfig
import threading
import types
import uuid
from pathlib import Path

import cloudpickle
import numpy as np

from ..compiler.fallback import UncompiledWarning
from ..estimate.summary import Summary
from ..filters import filtered
from ..study.source import Plan, Source
from ..tracing.introspection import is_jitted

_lock = threading.Lock()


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

    def reducer_override(self, value: object) -> object:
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


def pack(source: Source) -> bytes:
    buffer, trials = io.BytesIO(), source.trials()
    pickler = _Pickler(buffer)
    with _lock:
        try:
            pickler.dump((uuid.uuid4(), source, trials))  # each run is prepared afresh on a worker
        except (pickle.PicklingError, TypeError) as error:
            raise TypeError(
                f"The suite cannot be sent to executor: {error}. Keep open files, locks and the "
                "like out of its functions, or run without an executor."
            ) from error
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


@functools.lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> Source:
    """The source, once it has shown that it is the one that was sent."""
    source: Source
    _, source, expected = pickle.loads(parcel)
    found = source.trials()
    for what, values in expected.items():
        own, scale = found.get(what), np.abs(values[np.isfinite(values)]).max(initial=0)
        if np.shape(own) != values.shape or not np.allclose(own, values, 1e-6, 1e-9 * scale, True):
            raise RuntimeError(
                f"A worker would solve another problem: on a trial, {what} differs from the local "
                "process's. It does not survive pickling, or reads state that the worker lacks. "
                "Pass its values in args or in a closure, or run without an executor."
            )
    return source


def summarise(
    parcel: bytes, plan: Plan, seed: int, batches: list[tuple[int, int]]
) -> list[Summary]:
    # The sender has warned of what cannot compile.
    with _lock, filtered("ignore", UncompiledWarning):
        job = _unpack(parcel).job(plan)
    return [job.summarise(seed, *batch) for batch in batches]
