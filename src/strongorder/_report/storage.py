"""The stored form of results: strict, versioned JSON."""

import contextlib
import enum
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace

import numpy as np
from msgspec.structs import asdict

from .._order.estimate.curve import Measured
from .._order.estimate.evidence import Ending, Estimate, Evidence, Search, Setting, Stray, fit_table
from .._order.estimate.levels import Counts, Levels, Tolerances
from .._order.estimate.limit import Limit
from .._order.estimate.outcomes import Agreement, Cause, Missing
from .._order.estimate.short_steps import Mismatch, Term
from .._order.estimate.table import Sampling, Table
from ..arrays import Array
from . import schema
from .files import MAX_BYTES
from .migration import Document, migrated
from .schema import real

RESULT_FORMAT = "strongorder-result"
RUN_FORMAT = "strongorder-run"
#: Shared by both formats. A change needs a step in `migration.py`, and a stored file in the tests.
FORMAT_VERSION = 6
#: Lists and objects have a limit of their own, because each is slow to parse, however small it is.
_MAX_CONTAINERS = 2_000_000


def strict(document: Document) -> Document:
    """Convert to JSON's own types. NaN becomes null, and an infinity ``"inf"`` or ``"-inf"``."""
    return {key: _strict(item) for key, item in document.items()}


def _strict(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, enum.Enum):
        return value.name
    if is_dataclass(value):
        return {each.name: _strict(getattr(value, each.name)) for each in fields(value)}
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
            "limit": evidence.limit,
            "has_fixed_meshes": evidence.has_fixed_meshes,
            "fault": evidence.fault,
            "floored_rows": evidence.floored,
            "search": evidence.search,
            "stray": evidence.stray,
            "mismatch": _only(Mismatch, evidence.equation),
            "unchecked": _only(Missing, evidence.equation),
            "interruption": evidence.interruption,
            "table_objection": _only(Missing, evidence.table),
            "ending": evidence.ending,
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


def _only(kind: type, outcome: object) -> object:
    return outcome if isinstance(outcome, kind) else None


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn whatever a damaged document raises into one kind of error."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is damaged: {str(error).rstrip('.')}") from None


def read_result(text: str | bytes) -> Estimate:
    document = parse(text, RESULT_FORMAT)
    with reading():
        return decode(schema.checked(migrated(document), schema.Result))


def decode(stored: schema.Result) -> Estimate:
    table, equation = _table(stored), _missing(stored.unchecked) or Agreement()
    setting = Setting(
        stored.chose_meshes,
        stored.target_steps,
        stored.reference,
        stored.fixed_target,
        stored.is_own_target,
        stored.exact_mean,
        stored.exhausted_budget,
        real(stored.stiffness),
        stored.advice,
        _array(stored.evaluations),
    )
    evidence = Evidence(
        _limit(stored.limit) if stored.limit else fit_table(table),
        stored.has_fixed_meshes,
        _missing(stored.fault),
        stored.floored_rows,
        Search(**asdict(stored.search)) if stored.search else None,
        _stray(stored.stray) or _mismatch(stored.mismatch) or equation,
        _missing(stored.interruption),
        _missing(stored.table_objection) or Agreement(),
        Ending[stored.ending],
        stored.obstacle,
        stored.caveats,
        setting,
    )
    return Estimate.of(table, evidence)


def _table(stored: schema.Result) -> Table:
    levels = Levels()
    if stored.tolerances:
        levels = Tolerances(stored.tolerances, _array(stored.steps_taken))
    elif stored.against != levels.against:
        levels = Counts(stored.against)
    sampling = Sampling(
        np.array(stored.log_covariance, float),
        real(stored.degrees_of_freedom),
        [np.array(pairs, float) for pairs in stored.contenders],
        _array(stored.carriers),
        None if stored.tail_index is None else real(stored.tail_index),
        stored.influences(),
        stored.deterministic,
    )
    dts, errors, stderrs = np.array([stored.dts, stored.errors, stored.stderrs], float)
    counts = stored.samples, stored.steps, stored.seed
    return Table(dts, errors, stderrs, *counts, kind=stored.kind, sampling=sampling, levels=levels)


def _array(numbers: Sequence[schema.Number] | None) -> Array | None:
    return None if numbers is None else np.array(numbers, float)


def _missing(stored: schema.Missing | None) -> Missing | None:
    return Missing(Cause[stored.cause], stored.text) if stored else None


def _mismatch(stored: schema.Mismatch | None) -> Mismatch | None:
    if stored is None:
        return None
    return Mismatch(Term[stored.term], stored.entry, real(stored.found), real(stored.expected))


def _stray(stored: schema.Stray | None) -> Stray | None:
    return replace(Stray(**asdict(stored)), distance=real(stored.distance)) if stored else None


def _limit(stored: schema.Limit) -> Limit:
    slope, change = (Measured(*map(real, each)) for each in (stored.slope, stored.change))
    return Limit(real(stored.value), np.array(stored.ends, float), stored.trend, slope, change)
