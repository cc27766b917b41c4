"""The results of a run in GitHub's Markdown, for the summary of a job or a pull request."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from .errors import error_table
from .overview import Entry, Overview
from .tables import markdown_text, printable

#: GitHub drops the whole summary of a step if it is any larger.
MAX_BYTES = 2**20
#: The room that is kept for headings, for the heads of tables and for the note on what is left out.
_FRAME = 1000
#: A message may quote an exception of any length. It is cut to this many characters.
_LONGEST = 4000


def report(overview: Overview, room: int = MAX_BYTES) -> str:
    """Failures come first. Where ``room`` is too small, passes go first, and then details."""
    if room < _FRAME:
        return ""
    failures = [entry for entry in overview.entries if entry.record.outcome == "failed"]
    others, columns = overview.entries[len(failures) :], overview.columns
    failed_rows, room = _fitting((_rows(each, columns) for each in failures), room - _FRAME)
    details, room = _fitting(map(_details, failures), room)
    other_rows, room = _fitting((_rows(each, columns) for each in others), room)
    parts = [f"\n## Convergence orders\n\n{overview.tally}\n"]
    if failed_rows:
        parts += [_table(failed_rows, columns), *details]
    if other_rows and failures:
        parts.append(_folded(f"Other tests ({len(other_rows)})", _table(other_rows, columns)))
    elif other_rows:
        parts.append(_table(other_rows, columns))
    tests = len(overview.entries) - len(failed_rows) - len(other_rows)
    if tests or len(details) < len(failures):
        parts.append(
            f"GitHub's limit of 1 MiB leaves out {tests:,} tests, and the details of "
            f"{len(failures) - len(details):,} failures. `--order-html` writes them all.\n"
        )
    return "\n".join(parts)


def _fitting(blocks: Iterable[str], room: int) -> tuple[list[str], int]:
    """The first blocks, as many as fit, and the room that they leave."""
    kept = []
    for block in map(printable, blocks):
        if (size := len(block.encode()) + 1) > room:
            break
        kept.append(block)
        room -= size
    return kept, room


def _table(rows: Sequence[str], columns: Sequence[str]) -> str:
    rule = "|:--|" + "--:|" * (len(columns) - 1) + ":--|"
    return f"| test | {' | '.join(columns)} |\n{rule}\n{''.join(rows)}"


def _rows(entry: Entry, columns: Sequence[str]) -> str:
    # Outside a span of code, GitHub would find links, mentions and emoji in a name.
    name = _one_line(entry.record.test)
    code = f"{_fence(name, 1)} {name} {_fence(name, 1)}".replace("|", r"\|")
    cells = (" | ".join(map(markdown_text, line.cells(columns))) for line in entry.lines)
    return "".join(f"| {code} | {each} |\n" for each in cells)


def _details(entry: Entry) -> str:
    record = entry.record
    title = f"<code>{html.escape(_one_line(record.test))}</code>: {html.escape(record.label)}"
    return _folded(title, "\n".join(_evidence(entry)))


def _evidence(entry: Entry) -> Iterator[str]:
    record = entry.record
    if record.message:
        yield _quoted(record.message)
    if record.result:
        yield error_table(record.result, "markdown", record.headline) + "\n"
    for check in record.checks:
        if check.failure:
            yield _quoted(check.failure)
        yield check.table("markdown") + "\n"


def _folded(title: str, body: str) -> str:
    return f"<details><summary>{title}</summary>\n\n{body}\n</details>\n"


def _quoted(message: str) -> str:
    text = message if len(message) <= _LONGEST else f"{message[:_LONGEST]}…"
    text = "\n".join(textwrap.fill(line, 100) for line in text.splitlines())
    return f"{_fence(text, 3)}text\n{text}\n{_fence(text, 3)}\n"


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])


def _one_line(name: str) -> str:
    return " ".join(name.splitlines())
