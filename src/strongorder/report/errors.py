"""The error table of one estimate."""

import math

from ..estimate.decision import Reading, read
from ..estimate.evidence import Estimate
from ..estimate.table import kind_of
from .tables import Table, interval, number, render


def basis(estimate: Estimate) -> str:
    """What follows the word "order", unless that is in the time step."""
    return "" if estimate.against == "time step" else f" in the {estimate.against}"


def headline(estimate: Estimate, reading: Reading | None = None, confidence: float = 0.95) -> str:
    """The order that a verdict rests on, and then the slope of the table if that is another."""
    reading = reading or read(estimate)
    value, low, high = reading.order
    if math.isnan(value) or (math.isnan(estimate.order) and not estimate.evidence.floored):
        return "no order can be measured"
    text = f"{kind_of(estimate).label} order {value:z.3f}{basis(estimate)}"
    if high > low:
        text += f", {100 * confidence:g}% interval {interval(low, high)}"
    if value != estimate.order and not math.isnan(estimate.order):
        text += f"; order {estimate.order:z.3f} on all these meshes"
    if estimate.samples is not None:
        text += f", {estimate.samples:,} sample{'' if estimate.samples == 1 else 's'}"
    return text


def error_table(estimate: Estimate, format: str, caption: str | None = None) -> Table:
    columns = {
        estimate.against.replace("time step", "dt"): [f"{dt:.3g}" for dt in estimate.dts],
        "error": [number(error, ".3e") for error in estimate.errors],
        "std err": [number(stderr, ".1e") for stderr in estimate.stderrs],
        "local order": ["", *(number(order, ".3f") for order in estimate.local_orders)],
    }
    if estimate.steps is not None:
        columns = {"N": list(map(str, estimate.steps))} | columns
    if estimate.adaptive and estimate.against == "mean step":
        columns = {"tolerance": [f"{each:.3g}" for each in estimate.adaptive.tolerances]} | columns
    rows = list(zip(*columns.values(), strict=True))
    caption = headline(estimate) if caption is None else caption
    return render(list(columns), rows, format, caption=caption)
