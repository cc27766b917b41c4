"""Carries an exception from a worker back to the process that sent the work.

A class from a test file or from inside a function reaches the worker as a copy, which plain pickle
cannot send back. Each such class therefore travels as its place in a list that both sides have, and
the sender gets an exception of its own class.
"""

import contextlib
import io
import pickle
import traceback
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cloudpickle


class WorkerTraceback(Exception):
    """The traceback on the worker, which is shown as the cause of the exception."""


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, classes: Sequence[type]) -> None:
        super().__init__(file)
        self._places = {id(kind): place for place, kind in enumerate(classes)}

    def persistent_id(self, value: object) -> int | None:
        return self._places.get(id(value))


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, classes: Sequence[type]) -> None:
        super().__init__(file)
        self._classes = classes

    def persistent_load(self, place: int) -> type:
        return self._classes[place]


class _Rebuilt:
    """Pickles as an exception that is made without its ``__init__``, which may take anything."""

    def __init__(
        self, error: Exception, args: tuple[object, ...], state: dict[str, object]
    ) -> None:
        self._recipe = _new, (type(error), args), state

    def __reduce__(self) -> tuple[Callable[..., Exception], tuple[object, ...], dict[str, object]]:
        return self._recipe


def _new(kind: type[Exception], args: tuple[object, ...]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    return error


class RemoteError(NamedTuple):
    pickled: bytes
    traceback: str

    @classmethod
    def of(cls, error: Exception, classes: Sequence[type]) -> "RemoteError":
        """It keeps as much of the exception as survives pickling."""
        text = "".join(traceback.format_exception(error))
        forms = error, _Rebuilt(error, error.args, vars(error)), _Rebuilt(error, (str(error),), {})
        for form in forms:
            with contextlib.suppress(Exception):
                _Pickler(buffer := io.BytesIO(), classes).dump(form)
                if str((sent := cls(buffer.getvalue(), text)).unpack(classes)) == str(error):
                    return sent
        return cls(pickle.dumps(RuntimeError(f"A worker raised {error!r}.")), text)

    def unpack(self, classes: Sequence[type]) -> Exception:
        error: Exception = _Unpickler(io.BytesIO(self.pickled), classes).load()
        error.__cause__ = WorkerTraceback(f"\n{self.traceback}")
        return error
