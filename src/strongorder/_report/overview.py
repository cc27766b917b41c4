"""The tables of a run's order tests and checks: for a terminal of 80 columns, and in full."""

import itertools
import textwrap
from collections.abc import Sequence

from . import tables
from .records import Record
from .solver_checks import Check

_COLUMNS = 80
_HEADER = ["test", "claim", "tol", "order", "interval", "verdict"]
_CHECK_HEADER = ["test", "check_solver", "order", "verdict"]


def _cells(record: Record) -> list[str]:
    claim, result, order = record.claim, record.result, record.order
    kind = f"{result.kind} " if result and result.kind != "strong" else ""
    basis = f" in {result.against}" if result and result.levels.basis else ""
    return [
        f"{kind}{'>=' if claim.at_least else ''}{claim.expected:.4g}{basis}" if claim else "-",
        f"{claim.tol:.3g}" if claim else "-",
        tables.number(order.value, ".3f"),
        tables.interval(order.low, order.high),
        record.label,
    ]


def summary_table(records: Sequence[Record], format: tables.Format = "text") -> tables.Table:
    rows = [
        [
            r.test,
            *_cells(r),
            tables.number(r.result.samples if r.result else None, "d"),
            f"{r.seconds:.1f}s",
        ]
        for r in records
    ]
    return tables.render([*_HEADER, "samples", "time"], rows, format, left=(0, 5))


def _claims_of_checks(records: Sequence[Record]) -> list[tuple[Record, Check, str]]:
    return [(r, check, kind) for r in records for check in r.checks for kind in check.claims]


def _reason(record: Record, check: Check, kind: str) -> str:
    """Why a claim of a check is undecided, or why its test has failed against a baseline."""
    is_last = check is record.checks[-1] and kind == list(check.claims)[-1]
    if record.is_failed_by_baseline and not record.is_marked:
        return record.reason if is_last else ""
    return next((row.reason for row in check.rows if row.kind == kind and row.reason), "")


def check_rows(records: Sequence[Record]) -> list[list[str]]:
    return [
        [
            record.test,
            f"{kind} >={check.claims[kind]:g}",
            tables.number(check.order(kind), "z.2f"),
            record.label_of_check(check.verdict),
        ]
        for record, check, kind in _claims_of_checks(records)
    ]


def check_table(rows: Sequence[Sequence[str]]) -> tables.Table:
    return tables.render(_CHECK_HEADER, rows, "html", left=(0, 1, 3))


def terminal_lines(records: Sequence[Record]) -> list[str]:
    lines = []
    if marked := [record for record in records if record.is_marked]:
        rows = [[record.test, *_cells(record)] for record in marked]
        lines += _by_file(_HEADER, rows, [record.reason for record in marked], left=(4,))
    if rows := check_rows(records):
        if lines:
            lines.append("")
        reasons = [_reason(*each) for each in _claims_of_checks(records)]
        lines += _by_file(_CHECK_HEADER, rows, reasons, left=(0, 2))
    return lines


def _by_file(
    titles: list[str], cells: list[list[str]], reasons: Sequence[str], left: Sequence[int]
) -> list[str]:
    """Tests stand under their file. A reason, or a name that is too long, takes its own line."""
    header, *rows = tables.render(titles[1:], [row[1:] for row in cells], left=left).splitlines()
    room = max(_COLUMNS - 2 - max(map(len, [header, *rows])), 4)
    files, names = zip(
        *(tables.printable(row[0]).partition("::")[::2] for row in cells), strict=True
    )
    width = min(max(len(name) + 2 for name in names), room)
    lines = [f"{'test':{width}}  {header}"]
    for file, group in itertools.groupby(
        zip(files, names, rows, reasons, strict=True), lambda item: item[0]
    ):
        lines.append(_shortened(file))
        for _, name, row, reason in group:
            if len(name := f"  {name}") > width:
                lines.append(_shortened(name))
                name = ""
            lines.append(f"{name:{width}}  {row}")
            lines += textwrap.wrap(
                reason, _COLUMNS, initial_indent="    ", subsequent_indent="    "
            )
    return lines


def _shortened(line: str) -> str:
    return line if len(line) <= _COLUMNS else f"{line[:37]}...{line[-40:]}"
