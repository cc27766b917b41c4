"""The shared style, and the figures of estimates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..estimate.fit import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The palette of Okabe and Ito, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, VERMILION, *_ = COLOURS


def styled(ax: "Axes | None" = None, size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    """Give ``ax`` the shared style, or make new axes of ``size`` inches that have it."""
    if ax is None:
        from matplotlib import pyplot  # slow to import, and few runs draw

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.set_prop_cycle(color=COLOURS)
    ax.grid(True, color="#e4e4e4", linewidth=0.7)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def convergence(estimate: Estimate, ax: "Axes | None") -> "Axes":
    ax = styled(ax)
    ax.set(xlabel=r"time step $\Delta t$", ylabel="strong error")
    dts, errors = estimate.dts, estimate.errors
    if np.isnan(estimate.order):
        ax.text(0.5, 0.5, "no order can be measured", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    low, high = estimate.interval()
    bars = np.minimum(1.96 * estimate.stderrs, [0.99 * errors, 99 * errors])
    label, fit = "error", f"fit: order {estimate.order:.3f}"
    if estimate.stderrs.any():
        label, fit = "error, with 95% bars", f"{fit} ± {(high - low) / 2:.3f}"
    ax.errorbar(dts, errors, bars, fmt="o", color=BLUE, capsize=3, markersize=5, label=label)
    ax.plot(dts, estimate.constant * dts**estimate.order, color=VERMILION, zorder=1, label=fit)
    ax.set_xscale("log", base=2)
    ax.set_yscale("log")
    if dts[0] < 4 * dts[-1]:  # too few powers of two to read the axis by
        ax.set_xticks(dts[[0, -1]], [f"{dt:.3g}" for dt in dts[[0, -1]]])
    ax.legend(loc="upper left", frameon=False)
    return ax


def orders(
    results: Mapping[str, Estimate],
    expected: Mapping[str, float] | float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each named result's order and 95% interval, beside the expected order."""
    ax = styled(ax, (6.4, 1.3 + 0.25 * len(results)))
    rows = np.arange(len(results))
    measured = np.array([result.order for result in results.values()])
    half = np.array([result.interval()[1] for result in results.values()]) - measured
    if expected is not None:
        wanted = [expected[name] if isinstance(expected, Mapping) else expected for name in results]
        tick: dict[str, Any] = {"markersize": 13, "markeredgewidth": 2, "color": VERMILION}
        ax.plot(wanted, rows, "|", label="expected", **tick)
    bars = np.where(np.isfinite(half), half, 0)
    label = "measured, with 95% interval"
    ax.errorbar(
        measured, rows, xerr=bars, fmt="o", color=BLUE, markersize=4, capsize=2, label=label
    )
    ax.set_yticks(rows, [literal(name) for name in results])
    ax.set(xlabel="strong order", ylim=(len(rows) - 0.4, -0.6))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax
