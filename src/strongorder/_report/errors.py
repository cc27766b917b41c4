"""The error table of one estimate."""

import math
from collections.abc import ItemsView, Mapping
from typing import TypeVar

import numpy as np

from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.measurements import order_of
from .._order.estimate.table import kind_of
from ..arrays import Array
from .tables import Format, Table, interval, number, render

Key = TypeVar("Key", str, float)


def basis(estimate: Estimate) -> str:
    """The words that follow "order" if the order is not measured against the time step."""
    return estimate.levels.basis


def _cells(levels: Array) -> list[str]:
    return [f"{level:{'d' if isinstance(level, int) else '.3g'}}" for level in levels.tolist()]


def headline(estimate: Estimate, claim: Claim | None = None) -> str:
    """State the order that a verdict rests on, and the slope of the table if that differs."""
    claim = claim or Claim(0)
    value, low, high = order_of(estimate, claim)
    if math.isnan(value) or (math.isnan(estimate.order) and not estimate.evidence.floored):
        return "no order can be measured"
    text = f"{kind_of(estimate).label} order {value:z.3f}{basis(estimate)}"
    if high > low:
        text += f", {100 * claim.confidence:g}% interval {interval(low, high)}"
    if value != estimate.order and not math.isnan(estimate.order):
        text += f"; order {estimate.order:z.3f} on all these meshes"
    if estimate.samples is not None:
        text += f", {estimate.samples:,} sample{'' if estimate.samples == 1 else 's'}"
    return text


def error_table(estimate: Estimate, format: Format, caption: str | None = None) -> Table:
    levels = estimate.levels.columns(estimate.dts, estimate.steps)
    columns = {name: _cells(values) for name, values in levels.items()} | {
        _column(estimate): [number(error, ".3e") for error in estimate.errors],
        "std err": [number(stderr, ".1e") for stderr in estimate.stderrs],
        "local order": ["", *(number(order, ".3f") for order in estimate.local_orders)],
    }
    rows = list(zip(*columns.values(), strict=True))
    caption = headline(estimate) if caption is None else caption
    return render(list(columns), rows, format, caption=caption)


def named(results: Mapping[Key, Estimate]) -> ItemsView[Key, Estimate]:
    is_valid = isinstance(results, Mapping) and all(
        isinstance(r, Estimate) for r in results.values()
    )
    if not is_valid or not results:
        raise TypeError(f"results must be a dict from names to results, got {results!r:.60}.")
    return results.items()


def _column(estimate: Estimate) -> str:
    return "variance" if estimate.kind == "variance" else "error"


def side_by_side(results: Mapping[str, Estimate], format: Format) -> Table:
    """A row for each mesh that any result has, and two columns for each result."""
    estimates = [estimate for _, estimate in named(results)]
    if len(against := {estimate.against for estimate in estimates}) > 1:
        raise ValueError(
            f"results are measured against the {' and the '.join(sorted(against))}, so they share "
            "no rows. Make a table for each, or use plots.work_precision."
        )
    # Time steps that differ only by rounding share a row.
    places = [{float(f"{dt:.10g}"): i for i, dt in enumerate(each.dts)} for each in estimates]
    dts = sorted(set().union(*places), reverse=True)
    *_, (label, sizes) = estimates[0].levels.columns(np.array(dts), None).items()
    header, columns = [label], [_cells(sizes)]
    steps = [
        {
            each.steps and each.steps[own[dt]]
            for each, own in zip(estimates, places, strict=True)
            if dt in own
        }
        for dt in dts
    ]
    if label == "dt" and all(len(counts) == 1 and None not in counts for counts in steps):
        header, columns = ["N", *header], [[str(*counts) for counts in steps], *columns]
    ending = [[*[""] * (len(header) - 1), label] for label in ("order", "95% from", "to")]
    for (name, estimate), own in zip(results.items(), places, strict=True):
        errors = [number(error, ".3e") for error in estimate.errors]
        slopes = ["", *(number(order, ".2f") for order in estimate.local_orders)]
        header += [str(name), "slope"]
        columns += [
            [cells[own[dt]] if dt in own else "" for dt in dts] for cells in (errors, slopes)
        ]
        order, low, high = order_of(estimate)
        for row, value in zip(ending, (order, low, high), strict=True):
            row += [number(value, "z.3f") if row is ending[0] or high > low else "-", ""]
    quantities = dict.fromkeys(kind_of(estimate).quantity for estimate in estimates)
    caption = f"The entries are the {' or the '.join(quantities)}."
    return render(header, [*zip(*columns, strict=True), *ending], format, caption=caption)
