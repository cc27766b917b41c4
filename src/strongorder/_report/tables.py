"""Tables as text, Markdown, LaTeX and HTML. Whatever a cell holds stays text."""

import html
import math
import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, get_args

from tabulate import tabulate

from .._support import validate
from .templating import filled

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


class _Content(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    sides: Sequence[str]
    caption: str


class Table(str):
    """A table as a string, which a notebook or a gallery page shows as HTML."""

    _content: _Content

    def _repr_html_(self) -> str:
        return _html(self._content)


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
    header, *rows = [
        [" ".join(printable(cell).splitlines()) for cell in line] for line in (header, *rows)
    ]
    sides = ["left" if i in left else "right" for i in range(len(header))]
    content = _Content(header, rows, sides, caption)
    write = {"text": _text, "markdown": _markdown, "latex": _latex, "html": _html}[format]
    table = Table(write(content))
    table._content = content
    return table


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", html.escape(text, quote=False))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def _laid_out(content: _Content, style: str, escape: Callable[[str], str]) -> str:
    lines = [list(map(escape, line)) for line in (content.header, *content.rows)]
    # As a header, the first line would widen each column by two spaces.
    headers = () if style == "plain" else "firstrow"
    return tabulate(lines, headers, style, disable_numparse=True, colalign=content.sides)


def _text(content: _Content) -> str:
    return "\n".join(filter(None, [_laid_out(content, "plain", str), content.caption]))


def _markdown(content: _Content) -> str:
    parts = _laid_out(content, "pipe", markdown_text), markdown_text(content.caption)
    return "\n\n".join(filter(None, parts))


def _latex(content: _Content) -> str:
    body, end = _laid_out(content, "latex_raw", _latex_text).rsplit("\n", 1)
    caption = rf"\multicolumn{{{len(content.sides)}}}{{l}}{{{_latex_text(content.caption)}}} \\"
    return "\n".join([body, caption, end] if content.caption else [body, end])


def _html(content: _Content) -> str:
    return filled("table.html", **content._asdict())
