"""The results of a run, for a terminal of 80 columns."""

import itertools
import textwrap

from . import tables
from .overview import Overview

_WIDTH = 80


def summary(overview: Overview) -> list[str]:
    """Tests stand under their file. A reason, or a name that is too long, takes its own line."""
    columns = [column for column in overview.columns if column != "errors"]  # it would not fit
    listed = [
        (*tables.printable(entry.record.test).partition("::")[::2], line)
        for entry in overview.entries
        for line in entry.lines
    ]
    if not listed:
        return []
    cells = [line.cells(columns) for *_, line in listed]
    header, *rows = tables.render(columns, cells, left=[len(columns) - 1]).splitlines()
    room = max(_WIDTH - 2 - max(map(len, [header, *rows])), 4)
    width = min(max(len(name) + 2 for _, name, _ in listed), room)
    text = [f"{'test':{width}}  {header}"]
    for file, group in itertools.groupby(zip(listed, rows, strict=True), lambda each: each[0][0]):
        text.append(_shortened(file))
        for (_, name, line), row in group:
            if len(name := f"  {name}") > width:
                text.append(_shortened(name))
                name = ""
            text.append(f"{name:{width}}  {row}")
            text += textwrap.wrap(
                line.reason, _WIDTH, initial_indent="    ", subsequent_indent="    "
            )
    return text


def _shortened(line: str) -> str:
    return line if len(line) <= _WIDTH else f"{line[:37]}...{line[-40:]}"
