"""One self-contained HTML page for a run of order tests."""

import base64
import collections
import html
import io
import math
import warnings
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import figures
from .errors import error_table
from .records import Record, environment, summary_table
from .tables import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 80rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.05rem; margin: 0; overflow-wrap: anywhere; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; white-space: nowrap; }
.summary td:first-child { white-space: normal; overflow-wrap: anywhere; }
.summary table { width: 100%; }
caption { caption-side: bottom; padding-top: .4rem; color: #555; }
img { max-width: 100%; }
section { border-left: 4px solid #0072B2; padding-left: 1rem; margin: 2rem 0; }
section p { white-space: pre-wrap; overflow-wrap: anywhere; }
section.failed { border-color: #D55E00; }
section.xfailed { border-color: #999; }
.pair { display: flex; flex-wrap: wrap; gap: 1rem 2rem; align-items: center; }
footer { color: #555; }
"""
_RANK = {"failed": 0, "xfailed": 1}
_LABEL_LENGTH = 48


def _image(draw: Callable[[Axes], object], width: float, height: float, alt: str) -> str:
    figure, picture = Figure((width, height), layout="constrained"), io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a test's name may need glyphs the font lacks
        draw(figure.subplots())
        figure.savefig(picture, format="png", dpi=min(130, 30_000 / height))
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{alt}" width="{width * 90:.0f}" src="data:image/png;base64,{data}">'


def _overview(records: Sequence[Record]) -> str:
    results, expected = {}, {}
    for number, record in enumerate(records, 1):
        if record.result and record.claim and not math.isnan(record.result.order):
            name = printable(record.test.partition("::")[2] or record.test)
            label = (
                f"{number}. {name if len(name) <= _LABEL_LENGTH else '…' + name[-_LABEL_LENGTH:]}"
            )
            results[label], expected[label] = record.result, record.claim.expected
    if not results:
        return ""
    height = 1.3 + 0.25 * len(results)
    alt = "Measured and expected order of each test"
    return _image(lambda ax: figures.orders(results, expected, ax), 10, height, alt)


def _section(number: int, record: Record) -> str:
    body = f"<p>{html.escape(record.message)}</p>"
    if result := record.result:
        figure = _image(
            lambda ax: figures.convergence(result, ax), 5, 3.3, "Error against time step"
        )
        body += f'<div class="pair">{error_table(result, "html")}{figure}</div>'
    title = html.escape(f"{number}. {record.test}: {record.label}")
    return f'<section class="{html.escape(record.outcome)}"><h2>{title}</h2>{body}</section>'


def page(records: Sequence[Record], seed: int) -> str:
    records = sorted(records, key=lambda record: _RANK.get(record.outcome, 2))
    counts = collections.Counter(record.label for record in records)
    tally = ", ".join(f"{count} {label}" for label, count in counts.items()) or "No order test ran"
    versions = ", ".join(f"{name} {version}" for name, version in environment().items())
    sections = "\n".join(_section(number, record) for number, record in enumerate(records, 1))
    text = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Convergence orders</title><style>{_STYLE}</style></head>
<body><h1>Convergence orders</h1><p>{html.escape(tally)}. Seed {seed}.</p>
{_overview(records)}
<div class="summary">{summary_table(records, "html")}</div>
{sections}
<footer>{html.escape(versions)}</footer></body></html>
"""
    return printable(text)
