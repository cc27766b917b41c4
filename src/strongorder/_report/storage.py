"""The stored form of results: strict, versioned JSON."""

import contextlib
import glob
import json
import math
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import numpy as np

from .._order.estimate.curve import Measured
from .._order.estimate.evidence import Ending, Estimate, Evidence, Search, Setting, Stray, fit_table
from .._order.estimate.kinds import KINDS
from .._order.estimate.levels import Counts, Levels, Tolerances
from .._order.estimate.limit import CONFIDENCES, Limit, Trend
from .._order.estimate.outcomes import Agreement, Cause, Missing
from .._order.estimate.resampling import KEPT_GROUPS
from .._order.estimate.short_steps import Mismatch, Term
from .._order.estimate.table import Sampling, Table
from .._support import validate
from ..arrays import Array
from .migration import Document, migrated

RESULT_FORMAT = "strongorder-result"
RUN_FORMAT = "strongorder-run"
#: Shared by both formats. A change needs a step in `migration.py`, and a stored file in the tests.
FORMAT_VERSION = 6


#: A file within these limits holds some ten thousand tests. Lists and objects have a limit of their
#: own, because each of them is slow to parse, however small it is.
MAX_BYTES, _MAX_CONTAINERS = 64 * 2**20, 2_000_000


def read_limited(path: Path) -> bytes:
    """The file's content, or enough of it for :func:`parse` to refuse."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def strict(document: Document) -> Document:
    """Convert to JSON's own types. NaN becomes null, and an infinity ``"inf"`` or ``"-inf"``."""
    return {key: _strict(item) for key, item in document.items()}


def _strict(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return strict(value)
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def stamped(format: str, content: Document) -> Document:
    return {"format": format, "format_version": FORMAT_VERSION, **strict(content)}


def dumps(document: Document) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def parse(text: str | bytes, format: str) -> Document:
    """Read a document. Bytes may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    brackets = "[{" if isinstance(text, str) else b"[{"
    if len(text) > MAX_BYTES or sum(map(text.count, brackets)) > _MAX_CONTAINERS:  # type: ignore[arg-type]
        raise ValueError(
            f"it is over the limit of {MAX_BYTES // 2**20} MiB or {_MAX_CONTAINERS:,} lists and "
            "objects, so split the tests among several files"
        )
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


def encode(estimate: Estimate) -> Document:
    evidence, sampling, levels = estimate.evidence, estimate.sampling, estimate.levels
    setting, influence = evidence.setting, sampling.influence
    return stamped(
        RESULT_FORMAT,
        {
            "kind": estimate.kind,
            "order": estimate.order,
            "limiting_order": estimate.limiting_order(),
            "constant": estimate.constant,
            "samples": estimate.samples,
            "seed": estimate.seed,
            "steps": estimate.steps,
            "dts": estimate.dts,
            "errors": estimate.errors,
            "stderrs": estimate.stderrs,
            "log_covariance": sampling.covariance,
            "degrees_of_freedom": sampling.dof,
            "contenders": sampling.peaks,
            "carriers": sampling.effective_samples,
            "tail_index": sampling.tail_index,
            "influence": None
            if influence is None
            else [" ".join(map("{:.3e}".format, m)) for m in influence.T],
            "deterministic": sampling.deterministic,
            "against": estimate.against,
            "tolerances": levels.values if isinstance(levels, Tolerances) else (),
            "steps_taken": levels.steps_taken,
            "limit": vars(evidence.limit),
            "has_fixed_meshes": evidence.has_fixed_meshes,
            "fault": _encoded(evidence.fault),
            "floored_rows": evidence.floored,
            "search": evidence.search and vars(evidence.search),
            "stray": evidence.stray and vars(evidence.stray),
            "mismatch": _encoded_mismatch(evidence.equation),
            "unchecked": _encoded(evidence.equation),
            "interruption": _encoded(evidence.interruption),
            "table_objection": _encoded(evidence.table),
            "ending": evidence.ending.name,
            "obstacle": evidence.obstacle,
            "caveats": evidence.caveats,
            "chose_meshes": setting.chose_meshes,
            "target_steps": setting.target_steps,
            "reference": setting.reference,
            "fixed_target": setting.fixed_target,
            "is_own_target": setting.is_own_target,
            "exact_mean": setting.exact_mean,
            "exhausted_budget": setting.max_samples,
            "stiffness": setting.stiffness,
            "advice": setting.advice,
            "evaluations": setting.evaluations,
        },
    )


def _encoded_mismatch(outcome: Agreement | Stray | Mismatch | Missing) -> Document | None:
    return vars(outcome) | {"term": outcome.term.name} if isinstance(outcome, Mismatch) else None


def _mismatch(stored: Document) -> Mismatch:
    values = float(stored["found"]), float(stored["expected"])
    return Mismatch(Term[stored["term"]], _text(stored["entry"]), *values)


def _encoded(outcome: Agreement | Stray | Mismatch | Missing | None) -> Document | None:
    if not isinstance(outcome, Missing):
        return None
    return {"cause": outcome.cause.name, "text": outcome.text}


def _missing(stored: Document | None) -> Missing | None:
    return None if stored is None else Missing(Cause[stored["cause"]], _text(stored["text"]) or "")


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a damaged document raises into one kind of error."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is damaged: the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"it is damaged: {str(error).rstrip('.')}") from None


# A draft that is this many seconds old was left by a process that was killed.
_DRAFT_LIFE = 3600


def decode(stored: Document) -> Estimate:
    stored = migrated(stored)
    table = _table(stored)
    floored = validate.integer("floored_rows", stored["floored_rows"], at_least=0)
    fault, kept = _missing(stored["fault"]), len(table.dts) - floored
    if kept < 2:
        raise ValueError("floored_rows leaves fewer than two rows")
    may_be_zero = (table.stderrs > 0) | (table.kind == "weak")
    is_measured = (table.errors > 0) | ((table.errors == 0) & may_be_zero)
    if fault is None and not is_measured[:kept].all():
        raise ValueError("errors must be positive numbers, unless fault says why not")
    setting = Setting(
        validate.flag("chose_meshes", stored["chose_meshes"]),
        _count(stored, "target_steps"),
        stored["reference"],
        validate.flag("fixed_target", stored["fixed_target"]),
        validate.flag("is_own_target", stored["is_own_target"]),
        None if stored["exact_mean"] is None else float(stored["exact_mean"]),
        _count(stored, "exhausted_budget"),
        float(stored["stiffness"]),
        _text(stored["advice"]),
        _optional_array(stored, "evaluations", len(table.dts)),
    )
    stray = None if stored["stray"] is None else _stray(stored["stray"])
    mismatch = None if stored["mismatch"] is None else _mismatch(stored["mismatch"])
    evidence = Evidence(
        fit_table(table) if stored["limit"] is None else _limit(stored["limit"]),
        validate.flag("has_fixed_meshes", stored["has_fixed_meshes"]),
        fault,
        floored,
        None if stored["search"] is None else _search(stored["search"]),
        stray or mismatch or _missing(stored["unchecked"]) or Agreement(),
        _missing(stored["interruption"]),
        _missing(stored["table_objection"]) or Agreement(),
        Ending[stored["ending"]],
        _text(stored["obstacle"]),
        tuple(_text(each) or "" for each in stored["caveats"]),
        setting,
    )
    return Estimate.of(table, evidence)


def _table(stored: Document) -> Table:
    n = len(stored["dts"])
    dts, dof = _array(stored, "dts", n), float(_array(stored, "degrees_of_freedom"))
    peaks = [np.array(pairs, dtype=float).reshape(-1, 2) for pairs in stored["contenders"]]
    if n < 2 or not (np.isfinite(dts).all() and (np.diff(dts) < 0).all() and dts[-1] > 0):
        raise ValueError("dts must be two or more decreasing positive numbers")
    covariance = _array(stored, "log_covariance", n, n)
    if (np.diag(covariance) < 0).any():
        raise ValueError("log_covariance has a negative variance")
    if not dof > 0 or len(peaks) != n or not all(map(len, peaks)):
        raise ValueError("degrees_of_freedom or contenders is out of range")
    influence, levels = None, Levels()
    if stored["influence"] is not None:
        rows = [str(row).split() for row in stored["influence"]]
        influence = np.array(rows, dtype=float).reshape(n, KEPT_GROUPS).T
    if stored["tolerances"]:
        tolerances = tuple(_array(stored, "tolerances", n).tolist())
        levels = Tolerances(tolerances, _optional_array(stored, "steps_taken", n))
    elif (against := _text(stored["against"]) or "") != levels.against:
        levels = Counts(against)
    sampling = Sampling(
        covariance,
        dof,
        peaks,
        _optional_array(stored, "carriers", n),
        None if stored["tail_index"] is None else float(stored["tail_index"]),
        influence,
        validate.flag("deterministic", stored["deterministic"]),
    )
    steps = (
        None if stored["steps"] is None else tuple(map(int, _array(stored, "steps", n).tolist()))
    )
    validate.choice("kind", stored["kind"], KINDS)
    return Table(
        dts,
        _array(stored, "errors", n),
        _array(stored, "stderrs", n),
        _count(stored, "samples"),
        steps,
        _count(stored, "seed"),
        kind=stored["kind"],
        sampling=sampling,
        levels=levels,
    )


def _array(stored: Document, name: str, *shape: int) -> Array:
    values = np.array(stored[name], dtype=float)
    if values.shape != shape:
        raise ValueError(f"{name} has shape {values.shape}, not {shape}")
    return values


def _optional_array(stored: Document, name: str, *shape: int) -> Array | None:
    return None if stored[name] is None else _array(stored, name, *shape)


def _count(stored: Document, name: str) -> int | None:
    return None if stored[name] is None else validate.integer(name, stored[name], at_least=0)


def _text(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is not text")
    return value


def _search(stored: Document) -> Search:
    steps = stored["settled_steps"]
    return Search(
        validate.integer("finest", stored["finest"]),
        validate.integer("paths", stored["paths"]),
        validate.integer("clear", stored["clear"]),
        validate.flag("ends_early", stored["ends_early"]),
        validate.flag("is_saturated", stored["is_saturated"]),
        validate.flag("may_hide_noise", stored["may_hide_noise"]),
        _text(stored["lagging"]),
        None if steps is None else tuple(validate.integer("settled_steps", n) for n in steps),
        validate.flag("is_by_short_steps", stored["is_by_short_steps"]),
    )


def _stray(stored: Document) -> Stray:
    steps, distance = validate.integer("steps", stored["steps"]), float(stored["distance"])
    return Stray(
        steps,
        distance,
        stored["reference"],
        _text(stored["part"]),
        validate.flag("is_sure", stored["is_sure"]),
    )


def _limit(stored: Document) -> Limit:
    slope, change = (Measured(*_array(stored, name, 3).tolist()) for name in ("slope", "change"))
    ends = _array(stored, "ends", len(CONFIDENCES), 2)
    if (ends[:, 0] > ends[:, 1]).any() or slope.stderr < 0 or not slope.dof > 0:
        raise ValueError("limit is out of range")
    validate.choice("trend", stored["trend"], get_args(Trend))
    return Limit(float(_array(stored, "value")), ends, stored["trend"], slope, change)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other processes that ask for this lock waiting, while this one reads and writes."""
    import filelock  # slow to import, and only a run that saves its results needs it

    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = path.with_name(f".{path.name}.lock")
    if lock.exists() and not os.access(lock, os.W_OK):  # another account has left it
        lock.unlink(missing_ok=True)
    with filelock.FileLock(lock, mode=0o666):
        yield


def write_atomically(path: Path, text: str) -> None:
    """A reader, or a crash, finds either the old file or the whole new one."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    for old in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 32}"):
        with contextlib.suppress(OSError):  # another process may be removing it too
            if old.stat().st_mtime < time.time() - _DRAFT_LIFE:
                old.unlink()
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
