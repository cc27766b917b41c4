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
from typing import Any, get_args

import numpy as np

from .. import checks
from ..arrays import Array
from ..estimate.curve import Measured
from ..estimate.evidence import KIND_NAMES, Ending, Evidence, FinerLook
from ..estimate.fit import Estimate, limit_of
from ..estimate.limit import Limit, Trend
from ..estimate.resampling import KEPT_GROUPS

#: Parsed JSON, whose fields `decode` checks as it reads them.
Document = dict[str, Any]
RESULT_FORMAT = "strongorder-result"
RUN_FORMAT = "strongorder-run"
#: Shared by both formats. A change needs a migration in `decode`, and a stored file in the tests.
FORMAT_VERSION = 3


#: These hold some ten thousand tests. Parsing is slow for each list and object, however small.
MAX_BYTES, _MAX_CONTAINERS = 64 * 2**20, 2_000_000


def read_limited(path: Path) -> bytes:
    """The file's content, or enough of it for :func:`parse` to refuse."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def strict(document: Document) -> Document:
    """With JSON's own types. NaN becomes null, and an infinity ``"inf"`` or ``"-inf"``."""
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
    evidence, influence = estimate.evidence, estimate.evidence.influence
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
            "log_covariance": evidence.covariance,
            "degrees_of_freedom": evidence.dof,
            "contenders": evidence.peaks,
            "carriers": evidence.effective_samples,
            "fault": evidence.fault,
            "exhausted_budget": evidence.exhausted_samples,
            "tail_index": evidence.tail_index,
            "influence": None
            if influence is None
            else [" ".join(map("{:.3e}".format, m)) for m in influence.T],
            "deterministic": evidence.deterministic,
            "obstacle": evidence.obstacle,
            "target_steps": evidence.target_steps,
            "reference": evidence.reference,
            "fixed_target": evidence.fixed_target,
            "exact_mean": evidence.exact_mean,
            "advice": evidence.advice,
            "stiffness": evidence.stiffness,
            "evaluations": evidence.evaluations,
            "outlook": evidence.finer_look and vars(evidence.finer_look),
            "limit": vars(limit_of(estimate)),
            "against": estimate.against,
            "tolerances": evidence.tolerances,
            "steps_taken": evidence.steps_taken,
            "ending": evidence.ending and evidence.ending.name,
        },
    )


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a damaged document raises into one kind of error."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is damaged: the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"it is damaged: {str(error).rstrip('.')}") from None


#: What format 2 added, as a file of format 1 implies it.
_SINCE_FORMAT_2 = {
    "tail_index": None,
    "influence": None,
    "deterministic": False,
    "obstacle": None,
    "target_steps": None,
    "reference": None,
    "fixed_target": False,
    "outlook": None,
    "kind": "strong",
    "advice": None,
    "stiffness": 0.0,
    "evaluations": None,
}

#: It leaves such a limit looser than the default precision, so that the table still decides.
_BIAS_IN_FORMAT_2 = 0.03
# A draft that is this many seconds old was left by a process that was killed.
_DRAFT_LIFE = 3600


def decode(stored: Document) -> Estimate:
    if stored["format_version"] == 1:
        stored = _SINCE_FORMAT_2 | stored
    if stored["format_version"] <= 2:
        stored = stored | {
            "limit": _limit_in_format_2(stored["outlook"]),
            "ending": None,
            "exact_mean": None,
        }
    n = len(stored["dts"])

    def array(name: str, *shape: int) -> Array:
        values = np.array(stored[name], dtype=float)
        if values.shape != shape:
            raise ValueError(f"{name} has shape {values.shape}, not {shape}")
        return values

    def count(name: str) -> int | None:
        return None if stored[name] is None else checks.integer(name, stored[name], at_least=0)

    dts, errors, dof = array("dts", n), array("errors", n), float(array("degrees_of_freedom"))
    peaks = [np.array(pairs, dtype=float).reshape(-1, 2) for pairs in stored["contenders"]]
    fault = stored["fault"]
    if n < 2 or not (np.isfinite(dts).all() and (np.diff(dts) < 0).all() and dts[-1] > 0):
        raise ValueError("dts must be two or more decreasing positive numbers")
    if not isinstance(fault, str) and (fault is not None or not (errors > 0).all()):
        raise ValueError("errors must be positive numbers, unless fault says why not")
    covariance = array("log_covariance", n, n)
    if (np.diag(covariance) < 0).any():
        raise ValueError("log_covariance has a negative variance")
    if not dof > 0 or len(peaks) != n or not all(map(len, peaks)):
        raise ValueError("degrees_of_freedom or contenders is out of range")
    influence = None
    if stored["influence"] is not None:
        rows = [str(row).split() for row in stored["influence"]]
        influence = np.array(rows, dtype=float).reshape(n, KEPT_GROUPS).T
    evidence = Evidence(
        covariance,
        dof,
        peaks,
        effective_samples=None if stored["carriers"] is None else array("carriers", n),
        tail_index=None if stored["tail_index"] is None else float(stored["tail_index"]),
        influence=influence,
        deterministic=checks.flag("deterministic", stored["deterministic"]),
        fault=fault,
        exhausted_samples=count("exhausted_budget"),
        obstacle=_text(stored["obstacle"]),
        target_steps=count("target_steps"),
        reference=stored["reference"],
        fixed_target=checks.flag("fixed_target", stored["fixed_target"]),
        exact_mean=None if stored["exact_mean"] is None else float(stored["exact_mean"]),
        advice=_text(stored["advice"]),
        stiffness=float(stored["stiffness"]),
        evaluations=None if stored["evaluations"] is None else array("evaluations", n),
        finer_look=None if stored["outlook"] is None else _finer_look(stored["outlook"]),
        limit=None if stored["limit"] is None else _limit(stored["limit"]),
        tolerances=tuple(array("tolerances", n).tolist()) if stored.get("tolerances") else (),
        steps_taken=None if stored.get("steps_taken") is None else array("steps_taken", n),
        ending=None if stored["ending"] is None else Ending[stored["ending"]],
    )
    steps = None if stored["steps"] is None else tuple(map(int, array("steps", n).tolist()))
    stderrs, kind = array("stderrs", n), stored["kind"]
    checks.choice("kind", kind, KIND_NAMES)
    return Estimate(
        dts, errors, stderrs, count("samples"), steps, count("seed"), kind=kind, evidence=evidence
    )


def _text(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise TypeError(f"{value!r:.40} is not text")
    return value


def _finer_look(stored: Document) -> FinerLook:
    steps = stored["settled_steps"]
    return FinerLook(
        checks.integer("finest", stored["finest"]),
        checks.integer("paths", stored["paths"]),
        _text(stored["lagging"]),
        None if steps is None else tuple(checks.integer("settled_steps", n) for n in steps),
        None if stored["stray"] is None else float(stored["stray"]),
    )


def _limit(stored: Document) -> Limit:
    orders, stderrs, misfits = np.array(
        [stored[k] for k in ("orders", "stderrs", "misfits")], float
    )
    dof, slope = float(np.array(stored["dof"], float)), np.array(stored["slope"], float).tolist()
    if orders.ndim != 1 or misfits.min() != 0 or (stderrs < 0).any() or not dof > 0:
        raise ValueError("limit is out of range")
    checks.choice("trend", stored["trend"], get_args(Trend))
    heading = checks.integer("heading", stored["heading"], at_least=-1, at_most=1)
    meshes = checks.integer("meshes", stored["meshes"])
    return Limit(orders, stderrs, misfits, dof, stored["trend"], Measured(*slope), heading, meshes)


def _limit_in_format_2(finer_look: Document | None) -> Document | None:
    """Format 2 has a slope on finer meshes and its limit, with no allowance for bias."""
    if finer_look is None or finer_look["trend"] is None:
        return None
    slope, limit, furthest = (np.array(part, float).tolist() for part in finer_look["trend"])
    slope, limit = Measured(*slope), Measured(*limit)
    heading = (
        0 if checks.flag("agrees", finer_look["agrees"]) else int(np.sign(furthest - slope[0]))
    )
    if heading and math.isinf(furthest):
        return vars(Limit.of_slope(slope, "drifting", heading))
    stderr = math.hypot(limit.stderr, (limit.value - slope.value) / 2, _BIAS_IN_FORMAT_2)
    settling = Limit.of_slope(limit._replace(stderr=stderr), "settling", heading)
    return vars(settling) | {"slope": slope}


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
