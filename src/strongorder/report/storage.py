"""The stored form of results: strict, versioned JSON."""

import contextlib
import json
import math
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..estimate.fit import Estimate

RESULT_FORMAT = "strongorder-result"
RUN_FORMAT = "strongorder-run"
#: Shared by both formats. A change needs a migration in `parse`, and a stored file in the tests.
FORMAT_VERSION = 1


def strict(value: Any) -> Any:
    """``value`` in JSON's own types. NaN becomes null, and an infinity ``"inf"`` or ``"-inf"``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def stamped(format: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"format": format, "format_version": FORMAT_VERSION, **strict(content)}


def dumps(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def parse(text: str | bytes, format: str) -> dict[str, Any]:
    """Read a document. Bytes may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged or not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != format:
        raise ValueError(f'it is not a strongorder file with "format": "{format}"')
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"it is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, newer than the version {FORMAT_VERSION} that this "
            "release reads, so upgrade strongorder"
        )
    return document


def encode(estimate: Estimate) -> dict[str, Any]:
    return stamped(
        RESULT_FORMAT,
        {
            "order": estimate.order,
            "constant": estimate.constant,
            "samples": estimate.samples,
            "seed": estimate.seed,
            "steps": estimate.steps,
            "dts": estimate.dts,
            "errors": estimate.errors,
            "stderrs": estimate.stderrs,
            "log_covariance": estimate._covariance,
            "degrees_of_freedom": estimate._dof,
            "contenders": estimate._contenders,
            "carriers": estimate._carriers,
            "fault": estimate._fault,
            "exhausted_budget": estimate._budget,
        },
    )


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a damaged document raises into one kind of error."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is damaged: the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged: {str(error).rstrip('.')}") from None


def decode(stored: dict[str, Any]) -> Estimate:
    n = len(stored["dts"])

    def array(name: str, *shape: int) -> Array:
        values = np.array(stored[name], dtype=float)
        if values.shape != shape:
            raise ValueError(f"{name} has shape {values.shape}, not {shape}")
        return values

    def count(name: str) -> int | None:
        return None if stored[name] is None else checks.integer(name, stored[name], at_least=0)

    dts, errors, dof = array("dts", n), array("errors", n), float(array("degrees_of_freedom"))
    contenders = [np.array(pairs, dtype=float).reshape(-1, 2) for pairs in stored["contenders"]]
    fault = stored["fault"]
    if n < 2 or not (np.isfinite(dts).all() and (np.diff(dts) < 0).all() and dts[-1] > 0):
        raise ValueError("dts must be two or more decreasing positive numbers")
    if not isinstance(fault, str) and (fault is not None or not (errors > 0).all()):
        raise ValueError("errors must be positive numbers, unless fault says why not")
    covariance = array("log_covariance", n, n)
    if (np.diag(covariance) < 0).any():
        raise ValueError("log_covariance has a negative variance")
    if not dof > 0 or len(contenders) != n or not all(map(len, contenders)):
        raise ValueError("degrees_of_freedom or contenders is out of range")
    return Estimate(
        dts,
        errors,
        array("stderrs", n),
        count("samples"),
        None if stored["steps"] is None else tuple(map(int, array("steps", n).tolist())),
        count("seed"),
        _covariance=covariance,
        _dof=dof,
        _contenders=contenders,
        _carriers=None if stored["carriers"] is None else array("carriers", n),
        _fault=fault,
        _budget=count("exhausted_budget"),
    )


def write_atomically(path: Path, text: str) -> None:
    """A reader, or a crash, finds either the old file or the whole new one."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
