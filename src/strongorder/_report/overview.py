"""The one list of a run's results, which the terminal, the HTML page and the Markdown all show."""

import collections
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._order.estimate.regression import compare
from . import tables
from .records import Record
from .solver_checks import Check

_FAILURES_FIRST = {"failed": 0, "xfailed": 1}


@dataclass(frozen=True)
class Line:
    """One claim, of a marker or of a call of ``check_solver``. Each field but one is a column."""

    claim: str
    tol: str
    order: str
    interval: str
    verdict: str
    #: The order in the baseline, and the factor by which the errors have changed since.
    was: str = "-"
    errors: str = "-"
    #: Why the claim is undecided, or why its test has failed against the baseline.
    reason: str = ""

    def cells(self, columns: Sequence[str]) -> list[str]:
        return [getattr(self, column) for column in columns]


@dataclass(frozen=True)
class Entry:
    """One test, with its record in the baseline."""

    record: Record
    old: Record | None
    lines: tuple[Line, ...]


@dataclass(frozen=True)
class Overview:
    entries: tuple[Entry, ...]
    seed: int
    has_baseline: bool

    @classmethod
    def of(cls, records: Sequence[Record], seed: int, baseline: Mapping[str, Record]) -> "Overview":
        entries = []
        for record in sorted(records, key=lambda r: (_FAILURES_FIRST.get(r.outcome, 2), r.test)):
            old = baseline.get(record.test)
            entries.append(Entry(record, old, tuple(_lines(record, old))))
        return cls(tuple(entries), seed, bool(baseline))

    @property
    def columns(self) -> list[str]:
        """Those that follow the name of the test."""
        change = ["was", "errors"] if self.has_baseline else []
        return ["claim", "tol", "order", "interval", *change, "verdict"]

    @property
    def tally(self) -> str:
        counts = collections.Counter(entry.record.label for entry in self.entries)
        found = ", ".join(f"{count} {label}" for label, count in counts.items())
        return f"{found or 'No order test ran'}. Seed {self.seed}."


def _lines(record: Record, old: Record | None) -> Iterator[Line]:
    if record.is_marked or not record.checks:
        yield _of_marker(record, old)
    # The checks of fixtures are not compared, and the others are compared in their order.
    earlier = (check for check in (old.checks if old else ()) if not check.is_in_fixture)
    reason = record.reason if record.is_failed_by_baseline and not record.is_marked else ""
    for check in record.checks:
        before = None if check.is_in_fixture else next(earlier, None)
        for kind in check.claims:
            is_last = check is record.checks[-1] and kind == list(check.claims)[-1]
            yield _of_check(record, check, kind, before, reason if is_last else "")


def _of_marker(record: Record, old: Record | None) -> Line:
    claim, result, order = record.claim, record.result, record.order
    kind = f"{result.kind} " if result and result.kind != "strong" else ""
    basis = f" in {result.against}" if result and result.levels.basis else ""
    return Line(
        f"{kind}{'>=' if claim.at_least else ''}{claim.expected:.4g}{basis}" if claim else "-",
        f"{claim.tol:.3g}" if claim else "-",
        tables.number(order.value, "z.3f"),
        tables.interval(order.low, order.high),
        record.label,
        tables.number(old.order.value if old else None, "z.3f"),
        _growth_of_errors(record, old) if old else "-",
        record.reason,
    )


def _growth_of_errors(record: Record, old: Record) -> str:
    now, then = record.comparable_result, old.comparable_result
    if not (now and then and now.kind == then.kind and (found := compare(now, then))):
        return "-"
    return _largest(now.errors[found.new_rows] / then.errors[found.old_rows])


def _of_check(record: Record, check: Check, kind: str, old: Check | None, reason: str) -> Line:
    lowest, rows = check.lowest(kind), [row for row in check.rows if row.kind == kind]
    # Another seed gives other equations, which share their orders and not their errors.
    earlier = old.rows if old and old.seed == check.seed else ()
    errors = {row.equation: row.error for row in earlier if row.kind == kind and row.error > 0}
    return Line(
        f"{kind} >={lowest.claim:g}",
        "-",
        tables.number(lowest.order, "z.3f"),
        tables.interval(lowest.low, lowest.high),
        record.label_of_check(check.verdict),
        tables.number(old.order(kind) if old else None, "z.3f"),
        _largest([row.error / errors[row.equation] for row in rows if row.equation in errors]),
        reason or next((row.reason for row in rows if row.reason), ""),
    )


def _largest(factors: ArrayLike) -> str:
    factor = np.fmax.reduce(factors, initial=np.nan)
    return "-" if np.isnan(factor) else f"×{factor:.3g}"
