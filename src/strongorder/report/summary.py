"""The table of all order tests of a run: for a terminal of 80 columns, and in full."""

import itertools
import math
from collections.abc import Sequence

from . import tables
from .records import Record

_COLUMNS = 80
_HEADER = ["test", "claim", "tol", "order", "interval", "verdict"]


def _is_starred(record: Record) -> bool:
    return record.reading.is_slope and not math.isnan(record.reading.order.value)


def footnote(records: Sequence[Record]) -> str:
    text = "* The limit is too loosely known, so the slope's interval and tol decide."
    return text if any(map(_is_starred, records)) else ""


def _cells(record: Record) -> list[str]:
    claim, result, order = record.claim, record.result, record.reading.order
    kind = f"{result.kind} " if result and result.kind != "strong" else ""
    basis = f" in {result.against}" if result and result.adaptive else ""
    return [
        f"{kind}{'>=' * claim.at_least}{claim.expected:.4g}{basis}" if claim else "-",
        f"{claim.tol:.3g}" if claim else "-",
        tables.number(order.value, ".3f"),
        tables.interval(order.low, order.high) + ("*" if _is_starred(record) else ""),
        record.label,
    ]


def summary_table(records: Sequence[Record], format: str = "text") -> tables.Table:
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


def terminal_lines(records: Sequence[Record]) -> list[str]:
    """Tests stand under their file. A name that is too long takes a line of its own."""
    table = tables.render(_HEADER[1:], [_cells(record) for record in records], left=(4,))
    header, *rows = table.splitlines()
    room = max(_COLUMNS - 2 - max(map(len, [header, *rows])), 4)
    files, names = zip(
        *(tables.printable(r.test).partition("::")[::2] for r in records), strict=True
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
    return [*lines, *filter(None, [footnote(records)])]


def _shortened(line: str) -> str:
    return line if len(line) <= _COLUMNS else f"{line[:37]}...{line[-40:]}"
