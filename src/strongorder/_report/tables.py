"""Tables as text, Markdown, LaTeX and HTML. Whatever a cell holds stays text."""

import html
import math
import re
from collections.abc import Sequence
from typing import Literal, get_args

from .._support import validate

Format = Literal["text", "markdown", "latex", "html"]

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's closing \\, a bracket would start an optional argument
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
} | {char: "\\" + char for char in "&%$#_{}"}


class Table(str):
    """A table as a string, which a notebook or a gallery page shows as HTML."""

    _html: str

    def _repr_html_(self) -> str:
        return self._html


def printable(text: str) -> str:
    """A file's name may hold bytes that no encoding can write."""
    return text.encode("utf-8", "backslashreplace").decode()


def number(value: float | None, spec: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, spec)


def interval(low: float | None, high: float | None) -> str:
    return "-" if low is None or math.isnan(low) else f"[{low:z.3f}, {number(high, 'z.3f')}]"


def render(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    format: Format = "text",
    *,
    caption: str = "",
    left: Sequence[int] = (),
) -> Table:
    """Columns are aligned right, except for those listed in ``left``."""
    validate.choice("format", format, get_args(Format))
    lines = [[" ".join(printable(cell).splitlines()) for cell in line] for line in (header, *rows)]
    sides = ["l" if i in left else "r" for i in range(len(header))]
    write = {"text": _text, "markdown": _markdown, "latex": _latex, "html": _html}[format]
    table = Table(write(lines, sides, caption))
    table._html = _html(lines, sides, caption)
    return table


def _text(lines: list[list[str]], sides: list[str], caption: str) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = [
        "  ".join(
            cell.ljust(width) if side == "l" else cell.rjust(width)
            for cell, width, side in zip(line, widths, sides, strict=True)
        ).rstrip()
        for line in lines
    ]
    return "\n".join([*padded, caption] if caption else padded)


def _markdown(lines: list[list[str]], sides: list[str], caption: str) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(text, quote=False))

    header, *rows = ["| " + " | ".join(map(escape, line)) + " |" for line in lines]
    rule = "|" + "|".join(":--" if side == "l" else "--:" for side in sides) + "|"
    return "\n".join([header, rule, *rows, *(["", escape(caption)] if caption else [])])


def _latex(lines: list[list[str]], sides: list[str], caption: str) -> str:
    def escape(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in text)

    header, *rows = [" & ".join(map(escape, line)) + r" \\" for line in lines]
    footer = [rf"\multicolumn{{{len(sides)}}}{{l}}{{{escape(caption)}}} \\"] if caption else []
    opening = rf"\begin{{tabular}}{{{''.join(sides)}}}"
    return "\n".join(
        [opening, r"\hline", header, r"\hline", *rows, r"\hline", *footer, r"\end{tabular}"]
    )


def _html(lines: list[list[str]], sides: list[str], caption: str) -> str:
    def row(line: list[str], tag: str) -> str:
        cells = (
            f'<{tag} style="text-align: {"left" if side == "l" else "right"}">'
            f"{html.escape(cell)}</{tag}>"
            for cell, side in zip(line, sides, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    body = "\n".join(row(line, "td") for line in lines[1:])
    return (
        f'<table class="strongorder">{title}\n<thead>{row(lines[0], "th")}</thead>\n'
        f"<tbody>\n{body}\n</tbody></table>"
    )
