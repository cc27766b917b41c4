"""The results of a run as one self-contained page of HTML."""

import math

from markupsafe import Markup

from .._order.estimate.table import kind_of
from . import figures, svg
from .errors import basis, error_table
from .overview import Entry, Overview
from .records import environment
from .tables import printable
from .templating import filled

_LABEL_LENGTH = 48


def page(overview: Overview) -> str:
    text = filled(
        "page.html",
        overview=overview,
        chart=_chart(overview),
        figure=_figure,
        error_table=error_table,
        versions=environment(),
    )
    return printable(text)


def _chart(overview: Overview) -> Markup:
    names, expected, orders = [], [], []
    for number, record in enumerate((entry.record for entry in overview.entries), 1):
        if record.result and record.claim and not math.isnan(record.result.order):
            name = printable(record.test.partition("::")[2] or record.test)
            if len(name) > _LABEL_LENGTH:
                name = "…" + name[-_LABEL_LENGTH:]
            names.append(f"{number}. {name}{basis(record.result)}")
            expected.append(record.claim.expected)
            orders.append(record.order)
    return Markup(svg.orders(names, orders, expected) if names else "")


def _figure(entry: Entry) -> Markup:
    claim, old = entry.record.claim, entry.old.result if entry.old else None
    if (result := entry.record.result) is None:
        return Markup()
    series = [figures.series_of(result, "this run" if old else None, claim)]
    if old is not None and old.kind == result.kind:
        series.append(figures.series_of(old, "baseline"))
    claimed = figures.claimed_line(result, claim.expected) if claim else None
    return Markup(svg.convergence(series, claimed, result.against, kind_of(result).quantity))
