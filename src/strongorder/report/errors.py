"""The error table of one estimate."""

import math

from ..estimate.evidence import KIND_NAMES
from ..estimate.fit import Estimate
from .tables import Table, interval, number, render


def basis(estimate: Estimate) -> str:
    """What follows the word "order", unless that is in the time step."""
    return f" in the {estimate.against}" * (estimate.against != "time step")


def headline(estimate: Estimate) -> str:
    if math.isnan(estimate.order):
        return "no order can be measured"
    text = f"{KIND_NAMES[estimate.kind]} order {estimate.order:z.3f}{basis(estimate)}"
    if estimate.evidence.covariance.any():
        text += f", 95% interval {interval(*estimate.interval())}"
    if estimate.samples is not None:
        text += f", {estimate.samples:,} sample{'s' * (estimate.samples > 1)}"
    if estimate.evidence.finer_look and estimate.evidence.limit:
        value, low, high = estimate.limiting_order()
        text += f"; limit {value:z.3f} {interval(low, high)}"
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
    if estimate.against == "mean step":
        columns = {"tolerance": [f"{each:.3g}" for each in estimate.evidence.tolerances]} | columns
    rows = list(zip(*columns.values(), strict=True))
    caption = headline(estimate) if caption is None else caption
    return render(list(columns), rows, format, caption=caption)
