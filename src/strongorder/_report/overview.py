"""The tables of a run's order tests and checks: for a terminal of 80 columns, and in full."""

import itertools
import math
from collections.abc import Sequence

from . import tables
from .records import Record

_COLUMNS = 80
_HEADER = ["test", "claim", "tol", "order", "interval", "verdict"]
_CHECK_HEADER = ["test", "check_solver", "order", "verdict"]


def _is_starred(record: Record) -> bool:
    return record.reading.is_slope and not math.isnan(record.reading.order.value)


def footnote(records: Sequence[Record]) -> str:
    text = "* The limiting order is too uncertain, so the verdict rests on a plain slope."
    return text if any(map(_is_starred, records)) else ""


def _cells(record: Record) -> list[str]:
    claim, result, order = record.claim, record.result, record.reading.order
    kind = f"{result.kind} " if result and result.kind != "strong" else ""
    basis = f" in {result.against}" if result and result.adaptive else ""
    return [
        f"{kind}{'>=' if claim.at_least else ''}{claim.expected:.4g}{basis}" if claim else "-",
        f"{claim.tol:.3g}" if claim else "-",
        tables.number(order.value, ".3f"),
        tables.interval(order.low, order.high) + ("*" if _is_starred(record) else ""),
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
    return tables.render(
        [*_HEADER, "samples", "time"], rows, format, left=(0, 5), caption=footnote(records)
    )


def check_rows(records: Sequence[Record]) -> list[list[str]]:
    return [
        [
            record.test,
            f"{kind} >={claim:g}",
            tables.number(check.order(kind), "z.2f"),
            record.label_of_check(check.verdict),
        ]
        for record in records
        for check in record.checks
        for kind, claim in check.claims.items()
    ]


def check_table(rows: Sequence[Sequence[str]]) -> tables.Table:
    return tables.render(_CHECK_HEADER, rows, "html", left=(0, 1, 3))


def terminal_lines(records: Sequence[Record]) -> list[str]:
    lines = []
    if marked := [record for record in records if record.is_marked]:
        lines += _by_file(_HEADER, [[r.test, *_cells(r)] for r in marked], left=(4,))
        lines += filter(None, [footnote(marked)])
    if rows := check_rows(records):
        if lines:
            lines.append("")
        lines += _by_file(_CHECK_HEADER, rows, left=(0, 2))
    return lines


def _by_file(titles: list[str], cells: list[list[str]], left: Sequence[int]) -> list[str]:
    """Tests stand under their file. A name that is too long takes a line of its own."""
    header, *rows = tables.render(titles[1:], [row[1:] for row in cells], left=left).splitlines()
    room = max(_COLUMNS - 2 - max(map(len, [header, *rows])), 4)
    files, names = zip(
        *(tables.printable(row[0]).partition("::")[::2] for row in cells), strict=True
    )
    width = min(max(len(name) + 2 for name in names), room)
    lines = [f"{'test':{width}}  {header}"]
    for file, group in itertools.groupby(
        zip(files, names, rows, strict=True), lambda item: item[0]
    ):
        lines.append(_shortened(file))
        for _, name, row in group:
            if len(name := f"  {name}") > width:
                lines.append(_shortened(name))
                name = ""
            lines.append(f"{name:{width}}  {row}")
    return lines


def _shortened(line: str) -> str:
    return line if len(line) <= _COLUMNS else f"{line[:37]}...{line[-40:]}"
