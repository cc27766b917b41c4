"""One self-contained HTML page for a run of order tests."""

import collections
import html
import math
from collections.abc import Mapping, Sequence

from .._order.estimate.evidence import Estimate
from .._order.estimate.table import kind_of
from . import figures, svg
from .errors import basis, error_table
from .overview import check_rows, check_table, summary_table
from .records import Record, environment
from .tables import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 80rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.05rem; margin: 0; overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap; }
.scroll { overflow-x: auto; max-width: 100%; }
.summary td:first-child { white-space: normal; overflow-wrap: anywhere; min-width: 9rem; }
.summary table { width: 100%; }
.checks, section > .scroll { margin: 1rem 0; }
caption { caption-side: bottom; padding-top: .4rem; color: #555; }
svg { max-width: 100%; }
.confirmed { --colour: #006B4F; --tint: #E2F5EE; }
.refuted, .regressed, .uncompared, .error, .failed { --colour: #A63A00; --tint: #FDE9DD; }
.inconclusive { --colour: #7A5600; --tint: #FFF3D1; }
.xfailed { --colour: #555; --tint: #eee; }
mark { color: var(--colour); background: var(--tint); font-weight: 600; padding: .05rem .4rem;
       border-radius: 3px; }
section { border-left: 4px solid var(--colour); padding-left: 1rem; margin: 2rem 0; }
section p { white-space: pre-wrap; overflow-wrap: anywhere; }
.pair { display: flex; flex-wrap: wrap; gap: 1rem 2rem; align-items: center; }
footer { color: #555; }
@media (max-width: 40rem) {
  body { font-size: 14px; margin: 1rem auto; padding: 0 .5rem; }
  th, td { padding: .2rem .3rem; font-size: 12px; }
  section { padding-left: .5rem; }
  .overview, .summary :is(th, td):is(:nth-child(5), :nth-child(n+7)) { display: none; }
  .summary td:first-child { min-width: 5rem; }
}
"""
_RANK = {"failed": 0, "xfailed": 1}
_LABEL_LENGTH = 48


def _overview(records: Sequence[Record]) -> str:
    names, expected, orders = [], [], []
    for number, record in enumerate(records, 1):
        if record.result and record.claim and not math.isnan(record.result.order):
            name = printable(record.test.partition("::")[2] or record.test)
            if len(name) > _LABEL_LENGTH:
                name = "…" + name[-_LABEL_LENGTH:]
            names.append(f"{number}. {name}{basis(record.result)}")
            expected.append(record.claim.expected)
            orders.append(record.order)
    return svg.orders(names, orders, expected) if names else ""


def _colour(label: str) -> str:
    return html.escape("xfailed" if label.endswith(("(xfail)", "(caught)")) else label)


def _with_marks(table: str, labels: Sequence[str]) -> str:
    """The table, with the label of each row in its colour."""
    lines = table.splitlines()
    rows = [i for i, line in enumerate(lines) if line.startswith("<tr>")]
    for i, label in zip(rows, labels, strict=True):
        before, _, after = lines[i].rpartition(f">{html.escape(label)}</td>")
        lines[i] = (
            f'{before}><mark class="{_colour(label)}">{html.escape(label)}</mark></td>{after}'
        )
    return "\n".join(lines)


def _figure(record: Record, result: Estimate, old: Estimate | None) -> str:
    series = [figures.series_of(result, "this run" if old else None, record.claim)]
    if old is not None and old.kind == result.kind:
        series.append(figures.series_of(old, "baseline"))
    claimed = figures.claimed_line(result, record.claim.expected) if record.claim else None
    return svg.convergence(series, claimed, result.against, kind_of(result).quantity)


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


def _section(number: int, record: Record, old: Record | None) -> str:
    body = _paragraph(record.message)
    for check in record.checks:
        body += (
            f'{_paragraph(check.failure)}<div class="scroll">{check.table()._repr_html_()}</div>'
        )
    if result := record.result:
        table = f'<div class="scroll">{error_table(result, "html", record.headline)}</div>'
        figure = _figure(record, result, old.result if old else None)
        body += f'<div class="pair">{table}{figure}</div>'
    title = html.escape(f"{number}. {record.test}: {record.label}")
    return f'<section class="{_colour(record.label)}"><h2>{title}</h2>{body}</section>'


def _summary(records: Sequence[Record]) -> str:
    marked = [record for record in records if record.is_marked]
    return _with_marks(summary_table(marked, "html"), [r.label for r in marked]) if marked else ""


def _checks(records: Sequence[Record]) -> str:
    rows = check_rows(records)
    return _with_marks(check_table(rows), [row[-1] for row in rows]) if rows else ""


def page(records: Sequence[Record], seed: int, baseline: Mapping[str, Record]) -> str:
    records = sorted(records, key=lambda record: _RANK.get(record.outcome, 2))
    counts = collections.Counter(record.label for record in records)
    tally = ", ".join(f"{count} {label}" for label, count in counts.items()) or "No order test ran"
    versions = ", ".join(f"{name} {version}" for name, version in environment().items())
    sections = "\n".join(_section(i, r, baseline.get(r.test)) for i, r in enumerate(records, 1))
    text = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Convergence orders</title><style>{_STYLE}</style></head>
<body><h1>Convergence orders</h1><p>{html.escape(tally)}. Seed {seed}.</p>
<div class="overview">{_overview(records)}</div>
<div class="summary scroll">{_summary(records)}</div>
<div class="checks scroll">{_checks(records)}</div>
{sections}
<footer>{html.escape(versions)}</footer></body></html>
"""
    return printable(text)
