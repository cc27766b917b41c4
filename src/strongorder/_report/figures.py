"""The shared style, and the figures of estimates."""

import itertools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.measurements import order_of, slope_of
from .._order.estimate.table import kind_of, row_noun
from .._support import validate
from ..arrays import Array
from .errors import Key, basis, named
from .tables import interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The palette of Okabe and Ito, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, VERMILION, *_ = COLOURS
Cost = Literal["evaluations", "time", "steps"]
_COSTS = {"evaluations": "evaluations of f", "time": "seconds", "steps": "steps"}
_MARKERS, _DASHES = "os^Dv<>P", ("--", ":", "-.")
# A reference slope passes below the errors by this factor, so that it hides none of them.
_BELOW = 0.6
# The height of a row of the legend, as a share of the range of the errors.
_LEGEND_ROW = 0.08


def styled(ax: "Axes | None" = None, size: tuple[float, float] = (6.4, 4.2)) -> "Axes":
    """Give axes the style that all figures of this package share.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        The axes to style. By default a new figure is made.
    size : tuple of float, default (6.4, 4.2)
        The width and the height of a new figure, in inches.

    Returns
    -------
    matplotlib.axes.Axes
        The styled axes.

    Examples
    --------
    >>> lines = so.plots.styled().plot([0, 1], [0, 1])
    """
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


class Series(NamedTuple):
    """What a figure shows of one estimate."""

    label: str
    dts: Array
    errors: Array
    #: How far the 95% interval of each error reaches below it and above it.
    bars: Array
    #: The time steps and the errors along a line whose slope is the order. Both may be empty.
    fit: tuple[Array, Array]


def series_of(estimate: Estimate, name: str | None, claim: Claim | None = None) -> Series:
    """The errors, and a line whose slope is the order that a verdict rests on."""
    dts, shown, floored = estimate.dts, _measurable(estimate), estimate.evidence.floored
    (order, low, high), place = order_of(estimate, claim or Claim(0)), estimate.levels.positions
    rows = slope_of(estimate).rows if estimate.evidence.has_fixed_meshes else None
    fitted = np.flatnonzero(shown[: len(dts) - floored])
    found, fit = "no order can be measured", (np.empty(0), np.empty(0))
    if len(fitted) + floored == len(dts) and not np.isnan(order):
        found = f"order {order:z.3f}{basis(estimate)}"
        if high > low:
            found += f" {interval(low, high)}"
        if rows:
            found += f" on these {row_noun(estimate).many}"
        # A limit belongs to the fine end of the table, so its line passes through the last rows.
        fitted = fitted[rows] if rows else fitted
        near, stray = fitted if rows else fitted[-2:], estimate.evidence.stray
        with np.errstate(all="ignore"):
            height = np.mean(np.log(estimate.errors[near]) - order * np.log(dts[near]))
            if stray and stray.is_sure and stray.part is None:
                height = np.log(stray.distance)
            fit = place(dts[fitted]), np.exp(height + order * np.log(dts[fitted]))
    label = f"{name}: {found}" if name else found
    return Series(label, place(dts[shown]), estimate.errors[shown], _bars(estimate), fit)


def claimed_line(estimate: Estimate, order: float) -> tuple[str, Array, Array] | None:
    """The name, the time steps and the errors of a line of that slope through the finest error."""
    shown = _measurable(estimate)
    if shown.sum() < 2:
        return None
    dts, errors = estimate.dts[shown], estimate.errors[shown]
    with np.errstate(all="ignore"):
        line = errors[-1] * (dts / dts[-1]) ** order
    return f"claimed slope {order:g}", estimate.levels.positions(dts), line


def convergence(estimate: Estimate, ax: "Axes | None", label: str | None = None) -> "Axes":
    ax, style = _next_series(ax, estimate)
    axis = r"time step $\Delta t$" if estimate.against == "time step" else estimate.against
    others = ax.get_xlabel().split(" or ") if ax.containers else []
    ax.set_xlabel(" or ".join(dict.fromkeys([*others, axis])))
    name = label or (f"result {len(ax.containers) + 1}" if ax.containers else None)
    series, dts = series_of(estimate, name), estimate.levels.positions(estimate.dts)
    if not len(series.dts):
        ax.text(0.5, 0.5, "no order can be measured", ha="center", transform=ax.transAxes)
        return ax
    _draw_errors(ax, dts, estimate, style, literal(series.label))
    if len(series.fit[0]):
        is_flat = estimate.evidence.limit.value == 0 and not estimate.evidence.has_fixed_meshes
        explanation = "the level below which the errors cannot fall" if is_flat else None
        ax.plot(*series.fit, color=style["color"], linewidth=1.2, label=explanation)
    if np.ptp(np.log2(series.errors)) < 1:  # a close-up would tilt errors that are level
        ax.update_datalim([(dts[0], series.errors[0] * factor) for factor in (1 / 3, 3)])
        ax.autoscale_view()
    ax.set_xscale("log", base=10 if estimate.against == "tolerance" else 2)
    if dts.max() < 4 * dts.min() and len(ax.containers) == 1:  # too few powers of two to read it by
        ax.set_xticks(dts[[0, -1]], [f"{dt:.3g}" for dt in dts[[0, -1]]])
    ax.legend(
        loc="best" if len(ax.containers) > 1 or dts[0] < dts[-1] else "upper left", frameon=False
    )
    return ax


def reference_slopes(estimates: Iterable[Estimate], slopes: ArrayLike, ax: "Axes") -> None:
    """Add a line of each slope, a little below the result whose own slope is nearest to it."""
    orders = validate.real_array("slopes", slopes).ravel()
    if not np.isfinite(orders).all():
        raise ValueError(f"slopes must be finite numbers, such as [0.5, 1], got {slopes!r}.")
    shown = [each for each in estimates if _measurable(each).sum() > 1]
    for order, dashes in zip(orders if shown else (), itertools.cycle(_DASHES), strict=False):
        nearest = min(shown, key=lambda each: np.nan_to_num(abs(each.order - order), nan=np.inf))
        dts, errors = (values[_measurable(nearest)] for values in (nearest.dts, nearest.errors))
        line, name = _BELOW * (errors / dts**order).min() * dts**order, f"slope {order:g}"
        dts = nearest.levels.positions(dts)
        ax.plot(dts, line, linestyle=dashes, color="#555", linewidth=1, label=name)
        ax.annotate(name, (dts[-2], line[-2]), (2, -2), textcoords="offset points", va="top")


def _measurable(estimate: Estimate) -> NDArray[np.bool_]:
    # Matplotlib's log scale overflows near the end of the range of floats.
    return (estimate.errors > 0) & (estimate.errors < 1e200)


@np.errstate(all="ignore")
def _bars(estimate: Estimate) -> Array:
    """A bar reaches no further than a factor of 100, so that it fits on a logarithmic axis."""
    shown = _measurable(estimate)
    errors, stderrs = estimate.errors[shown], np.nan_to_num(estimate.stderrs[shown])
    return np.minimum(1.96 * stderrs, [0.99 * errors, 99 * errors])


def _next_series(ax: "Axes | None", estimate: Estimate) -> tuple["Axes", dict[str, str]]:
    """The axes, and a colour and a marker that no result on them has."""
    ax, name = styled(ax), kind_of(estimate).quantity
    count = len(ax.containers)
    ax.set_ylabel(name if count == 0 or ax.get_ylabel() == name else "error")
    return ax, {"color": COLOURS[count % len(COLOURS)], "marker": _MARKERS[count % len(_MARKERS)]}


def _draw_errors(
    ax: "Axes", x: Array, estimate: Estimate, style: dict[str, str], label: str, line: str = ""
) -> None:
    shown = _measurable(estimate)
    ax.errorbar(
        x[shown],
        estimate.errors[shown],
        _bars(estimate),
        linestyle=line,
        capsize=3,
        markersize=5,
        label=label,
        color=style["color"],
        marker=style["marker"],
    )
    ax.set_yscale("log")


def compare(
    results: Mapping[str, Estimate], ax: "Axes | None" = None, *, slopes: ArrayLike = ()
) -> "Axes":
    """Plot the errors of several results against the time step, each with its fitted order.

    Parameters
    ----------
    results : mapping of str to ConvergenceResult
        The results by name.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    slopes : sequence of float, optional
        Each of these adds a dashed line of that slope, for comparison.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If ``results`` is no such mapping.

    Examples
    --------
    >>> result = so.estimate_order([0.2, 0.1], [0.04, 0.01])
    >>> ax = so.plots.compare({"Heun": result}, slopes=[2])
    """
    for name, result in named(results):
        ax = convergence(result, ax, str(name))
    reference_slopes(results.values(), slopes, ax := styled(ax))
    if len(results) > 2 and ax.get_yscale() == "log":  # so many lines leave the legend no corner
        (left, _), (low, high) = ax.get_xlim(), ax.dataLim.intervaly
        room = _LEGEND_ROW * min(len(results), len(COLOURS))
        ax.update_datalim([(left, high * (high / low) ** room)], updatex=False)
        ax.autoscale_view()
    return ax


def work_precision(
    results: Mapping[str, Estimate], against: Cost = "evaluations", ax: "Axes | None" = None
) -> "Axes":
    """Plot the errors of several results against the cost of one path.

    Parameters
    ----------
    results : mapping of str to ConvergenceResult
        The results by name.
    against : {"evaluations", "time", "steps"}, default "evaluations"
        The measure of cost. ``"evaluations"`` counts the calls of ``f`` or of the drift, which is
        possible for built-in methods and plain functions. ``"time"`` solves one batch of paths
        seven times, and takes the method's best time, without that of the noise. A stored or
        pickled result cannot be timed. ``"steps"`` counts the steps, which an adaptive solver must
        have recorded. Steps replace evaluations if a result has no count of those, as that of a
        :class:`~strongorder.BatchMethod` has not.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If a result has no record of that cost.

    Examples
    --------
    >>> suite = so.ConvergenceSuite(so.ODE(lambda t, x: -x, x0=1), [8, 16], so.Heun())
    >>> ax = so.plots.work_precision({"Heun": suite.run()})
    """
    validate.choice("against", against, _COSTS)
    items = named(results)
    if against == "evaluations" and any(r.evidence.setting.evaluations is None for _, r in items):
        against = "steps"
    costs = {name: _cost(name, result, against) for name, result in items}
    for name, result in items:
        ax, style = _next_series(ax, result)
        label = f"{name}, by tolerance" if result.levels.is_erratic else str(name)
        _draw_errors(ax, costs[name], result, style, literal(label), line="-")
    ax = styled(ax)
    ax.set(xscale="log", xlabel=f"{_COSTS[against]} per path")
    ax.legend(frameon=False)
    return ax


def _cost(name: str, result: Estimate, against: Cost) -> Array:
    steps = np.array(result.steps, float) if result.steps else result.levels.steps_taken
    counts = {"evaluations": result.evidence.setting.evaluations, "steps": steps}
    if (cost := result._seconds() if against == "time" else counts[against]) is None:
        others = "".join(f"against={key!r}, or " for key in counts if counts[key] is not None)
        raise ValueError(
            f"The result {name!r} has no record of its {against}. Use {others}a result that a "
            "suite has just returned."
        )
    return cost


def orders(
    results: Mapping[Key, Estimate],
    expected: Mapping[Key, float] | Callable[[float], float] | float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the order of each result with its 95% interval, beside the expected order.

    A dot is the order as the time step goes to 0. Where you have fixed the meshes, a ring shows
    the order on those meshes instead. If the keys are numbers, such as values of a parameter, the
    orders are drawn as a curve over them.

    Parameters
    ----------
    results : mapping of str or float to ConvergenceResult
        The results by name, or by the value of a parameter.
    expected : float, mapping or callable, optional
        The expected order of all results, or of each by its key. Where the keys are numbers, it may
        be a function of those.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = so.plots.orders({"Heun": so.estimate_order([0.2, 0.1], [0.04, 0.01])}, expected=2)
    """
    estimates, keys = [each for _, each in named(results)], list(results)
    is_curve = all(isinstance(key, numbers.Real) for key in keys)
    ax = styled(ax) if is_curve else styled(ax, (6.4, 1.3 + 0.25 * len(keys)))
    places = np.array(keys, float) if is_curve else np.arange(len(keys))
    if callable(expected):
        if not is_curve:
            raise TypeError("expected can be a function only if the keys of results are numbers.")
        line = np.union1d(np.linspace(places.min(), places.max(), 257), places)
        ax.plot(line, [expected(each) for each in line.tolist()], label="expected", color=VERMILION)
    elif expected is not None:
        wanted = np.array(
            [expected[k] if isinstance(expected, Mapping) else expected for k in keys]
        )
        rising = places.argsort()
        drawn = (places[rising], wanted[rising], "-") if is_curve else (wanted, places, "|")
        ax.plot(*drawn, label="expected", markersize=13, mew=2, color=VERMILION)
    values, lows, highs = np.array(list(map(order_of, estimates))).T
    bars = np.nan_to_num([values - lows, highs - values], posinf=0.0).clip(0)
    is_fixed = np.array([each.evidence.has_fixed_meshes for each in estimates])
    for own, label, fill in [
        (~is_fixed, "limit, with 95% interval", BLUE),
        (is_fixed, "order on fixed meshes", "w"),
    ]:
        if own.any():
            x, y = (places[own], values[own])[:: 1 if is_curve else -1]
            style = {"fmt": "o", "color": BLUE, "mfc": fill, "markersize": 4, "capsize": 2}
            style["yerr" if is_curve else "xerr"] = bars[:, own]
            ax.errorbar(x, y, label=label, **style)  # type: ignore[arg-type]
    kinds = {kind_of(each).label for each in estimates}
    quantity = f"{kinds.pop()} order" if len(kinds) == 1 else "order"
    if is_curve:
        ax.set_ylabel(quantity)
        ax.legend(frameon=False)
        return ax
    ax.set_yticks(places, [literal(f"{key}{basis(each)}") for key, each in results.items()])
    ax.set(xlabel=quantity, ylim=(len(keys) - 0.4, -0.6))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return ax
