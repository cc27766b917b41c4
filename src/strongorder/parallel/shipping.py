"""Sends a source to other processes, users' functions included."""

import functools
import io
import pickle
import sys
import sysconfig
import threading
import types
import uuid
import warnings
from pathlib import Path
from typing import Any

import cloudpickle

from ..compiler.fallback import UncompiledWarning
from ..estimate.summary import Summary
from ..study.source import Plan, Source

_lock = threading.Lock()


def _is_local(module: types.ModuleType) -> bool:
    """Whether a worker may lack this module, as it lacks a test file or a script."""
    file = getattr(module, "__file__", None)
    if not file or not file.endswith(".py") or module.__name__.partition(".")[0] == "strongorder":
        return False
    path = Path(file)
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not is_installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


class _Pickler(cloudpickle.Pickler):
    """Sends the code of local modules, where cloudpickle would send only their names."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[types.ModuleType] = []

    def reducer_override(self, value: Any) -> Any:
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
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    with _lock:
        try:
            pickler.dump((uuid.uuid4(), source))  # each run is prepared afresh on a worker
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
    return pickle.loads(parcel)[1]


def summarise(
    parcel: bytes, plan: Plan, seed: int, batches: list[tuple[int, int]]
) -> list[Summary]:
    # The sender has warned of what cannot compile.
    with _lock, warnings.catch_warnings(action="ignore", category=UncompiledWarning):
        job = _unpack(parcel).job(plan)
    return [job.summarise(seed, *batch) for batch in batches]
