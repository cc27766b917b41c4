"""Sets our values beside the printed ones. ``nox -s reproduce`` runs this module."""

import argparse
import dataclasses
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._api.result import ConvergenceResult
from .._api.suite import ConvergenceSuite
from .._engine.engine import Engine
from .._engine.parallel import workers
from .._order.estimate.curve import slope_weights
from .._order.estimate.table import mesh_name
from .._report import figures, tables
from .._support import validate
from ..arrays import Array
from . import EXPERIMENTS, Published

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Reproduction", "beside", "orders_beside", "reproduce", "summary"]

#: A printed value agrees within this many standard deviations of the runs, on its side.
_LIMIT = 3.5


@dataclass(frozen=True, eq=False)
class Reproduction:
    """Many independent runs of an experiment, to compare with its printed table.

    Examples
    --------
    >>> from strongorder.paper.reproduction import reproduce
    >>> reproduce("population", runs=20).errors.shape
    (20, 6)
    """

    #: The steps of each mesh.
    steps: tuple[int, ...]
    #: The error of each run on each mesh, shape ``(runs, meshes)``.
    errors: Array
    #: The printed values, or None if there are none.
    printed: Published | None

    @property
    def orders(self) -> Array:
        """The fitted order of each run."""
        return np.log(self.errors) @ slope_weights(-np.log(self.steps))

    @property
    def agrees(self) -> bool:
        """Whether every printed value could be that of a further run."""
        pairs = [(np.log(ours), np.log(value)) for ours, value in self._errors_beside()]
        orders = [(self.orders, self.printed.order)] if self.printed else []
        return all(_is_typical(*pair) for pair in (*pairs, *orders))

    def _errors_beside(self) -> list[tuple[Array, float]]:
        return list(zip(self.errors.T, (self.printed and self.printed.errors) or (), strict=False))

    def table(self, format: tables.Format = "text") -> str:
        """Set each printed value beside the median and the central 90% of our runs.

        Parameters
        ----------
        format : {"text", "markdown", "latex", "html"}, default "text"
            The markup of the table. A notebook shows any of them as HTML.

        Returns
        -------
        str
            One row for the error on each mesh, and one for the order.

        Examples
        --------
        >>> from strongorder.paper.reproduction import reproduce
        >>> table = reproduce("population", runs=20).table("markdown")
        """
        printed, rows = self.printed, []
        for i, (n, ours) in enumerate(zip(self.steps, self.errors.T, strict=True)):
            theirs = ["-"] * 3 if printed else []
            if printed and printed.errors and printed.stderrs:
                value, place = printed.errors[i], _place(np.log(ours), np.log(printed.errors[i]))
                theirs = [f"{value:.3g}", f"± {printed.stderrs[i]:.3g}", place]
            rows.append(_row(f"error, N = {n}", _typical(ours, "#.3g"), theirs))
        rows.append(self._row_of_order("order"))
        theirs = ["printed", "printed std err or interval", "runs below printed"] if printed else []
        header = _row("value", ["our median", "90% of our runs"], theirs)
        caption = f"{len(self.errors)} runs of the paper's size."
        return tables.render(header, rows, format, caption=caption, left=(0,))

    def _row_of_order(self, name: str) -> list[str]:
        theirs = []
        if printed := self.printed:
            interval, place = tables.interval(*printed.interval), _place(self.orders, printed.order)
            theirs = [f"{printed.order:.3f}", interval, place]
        return _row(name, _typical(self.orders, ".3f"), theirs)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the printed errors over the band that holds 90% of our runs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> from strongorder.paper.reproduction import reproduce
        >>> ax = reproduce("population", runs=20).plot()
        """
        ax, (low, middle, high) = (
            figures.styled(ax),
            np.percentile(self.errors, [5, 50, 95], axis=0),
        )
        ax.fill_between(self.steps, low, high, alpha=0.2, linewidth=0, label="90% of our runs")
        order = f"order {np.median(self.orders):.3f}"
        ax.plot(self.steps, middle, ".-", color=figures.BLUE, label=f"our median: {order}")
        if self.printed and self.printed.errors:
            label = f"printed: order {self.printed.order:.3f}"
            ax.plot(self.steps, self.printed.errors, "s", color=figures.VERMILION, label=label)
        ax.set_xscale("log", base=2)
        ax.set(yscale="log", xlabel="steps $N$", ylabel="strong error")
        ax.legend(frameon=False)
        return ax

    def __str__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table("html")


def _row(name: str, ours: list[str], theirs: list[str]) -> list[str]:
    """The two values come before their spreads, so that a narrow screen shows them together."""
    return [name, *ours[:1], *theirs[:1], *ours[1:], *theirs[1:]]


def _typical(values: Array, spec: str) -> list[str]:
    low, middle, high = (format(v, spec).rstrip(".") for v in np.percentile(values, [5, 50, 95]))
    return [middle, f"{low} to {high}"]


def _is_typical(ours: Array, value: float) -> bool:
    """The two sides differ, as a wild path can only raise an error."""
    middle, edge = np.percentile(ours, [50, 5 if value < np.median(ours) else 95])
    return bool(abs(value - middle) <= _LIMIT * abs(edge - middle) / 1.645)


def _place(ours: Array, value: float) -> str:
    return f"{np.mean(ours < value):.0%}{'' if _is_typical(ours, value) else ', differs'}"


def reproduce(
    name: str, runs: int = 100, seed: int = 0, *, suite: ConvergenceSuite | None = None
) -> Reproduction:
    """Repeat an experiment many times, each time with the paper's number of paths.

    The reference solution has 16 times the steps of the finest mesh, where the paper's has 2**18
    steps. That changes the errors by far less than they vary between runs.

    Parameters
    ----------
    name : str
        A key of ``EXPERIMENTS``.
    runs : int, default 100
        The number of runs, which must be at least 20.
    seed : int, default 0
        The seed of all the runs.
    suite : ConvergenceSuite, optional
        Another suite to compare with the same printed values.

    Returns
    -------
    Reproduction
        The errors of every run.

    Raises
    ------
    ValueError
        If there is no such experiment.
    ArithmeticError
        If a path overflows.

    Examples
    --------
    >>> from strongorder.paper.reproduction import reproduce
    >>> reproduce("population", runs=20).agrees
    True
    """
    experiment = EXPERIMENTS[validate.choice("name", name, EXPERIMENTS)]
    runs, seed = (
        validate.integer("runs", runs, at_least=20),
        validate.integer("seed", seed, at_least=0),
    )
    suite = _leaner(suite or experiment.published_suite)
    plan, size = suite._plan(), suite.samples or 100
    engine = Engine(suite._design(plan.target_steps))
    totals = None
    with workers.drawing(engine, seed, None, None) as draw:
        for part in draw(plan, 0, runs * size):
            if fault := part.fault or next(iter(part.failures.values()), None):
                raise ArithmeticError(fault)
            if totals is None:
                totals, starts = (
                    np.zeros((runs, sum(part.points))),
                    np.cumsum([0, *part.points[:-1]]),
                )
            owners = (part.first + np.arange(part.count)) // size
            for run in np.unique(owners):
                totals[run] += part.sums[owners == run].sum(axis=0)
    errors = np.maximum.reduceat(np.asarray(totals), starts, axis=1) / size
    return Reproduction(plan.steps, errors, experiment.published)


def _leaner(suite: ConvergenceSuite) -> ConvergenceSuite:
    finest = suite._plan().steps[-1]
    if suite._target and suite._target.traits.is_exact:
        return dataclasses.replace(suite, target_steps=finest)
    if suite.strides:  # the target's grid needs this many steps to be stable
        return dataclasses.replace(suite, target_steps=2**14)
    return dataclasses.replace(suite, target=None, target_steps=16 * finest)


def summary(reproductions: Mapping[str, Reproduction]) -> str:
    """Set the orders of several reproductions beside the printed ones.

    Parameters
    ----------
    reproductions : mapping of str to Reproduction
        The reproductions by name. Those without printed values are left out.

    Returns
    -------
    str
        A table with one row for each.

    Examples
    --------
    >>> from strongorder.paper.reproduction import reproduce, summary
    >>> table = summary({"population": reproduce("population", runs=20)})
    """
    rows = [found._row_of_order(name) for name, found in reproductions.items() if found.printed]
    header = ["experiment", "our median", "printed", "90% of our runs", "printed interval"]
    caption = "Each entry is an order of convergence, fitted to the errors of one run."
    return tables.render([*header, "runs below printed"], rows, caption=caption, left=(0,))


def beside(result: ConvergenceResult, printed: Published | None) -> str:
    """Set one result beside the printed values.

    One run varies too much to show that two models agree. For that, use :func:`reproduce`.

    Parameters
    ----------
    result : ConvergenceResult
        The result of an experiment's published suite.
    printed : Published or None
        The printed values. With None, the table shows the result alone.

    Returns
    -------
    str
        A table of the errors and the order.

    Examples
    --------
    >>> from strongorder.paper.reproduction import beside
    >>> experiment = so.paper.EXPERIMENTS["population"]
    >>> table = beside(experiment.published_suite.run(), experiment.published)
    """
    if printed is None:
        return result.table()
    columns = result.errors, result.stderrs, printed.errors or (), printed.stderrs or ()
    rows = [
        [
            f"error, {mesh_name(result, i)}",
            f"{ours:#.4g}",
            f"± {bar:.2g}",
            f"{value:.4g}",
            f"± {its_bar:.3g}",
        ]
        for i, (ours, bar, value, its_bar) in enumerate(zip(*columns, strict=False))
    ]
    rows.append(["order", *_orders(result, printed)])
    spread = "std err or interval"
    return tables.render(["value", "ours", spread, "printed", spread], rows, left=(0,))


def _orders(result: ConvergenceResult, printed: Published) -> list[str]:
    pairs = (result.order, result.interval()), (printed.order, printed.interval)
    return [cell for order, ends in pairs for cell in (f"{order:.3f}", tables.interval(*ends))]


def orders_beside(results: Mapping[str, ConvergenceResult]) -> str:
    """Set the orders of single results beside the printed ones.

    Parameters
    ----------
    results : mapping of str to ConvergenceResult
        The results, by the names of their experiments.

    Returns
    -------
    str
        A table with one row for each experiment that has a printed order.

    Examples
    --------
    >>> from strongorder.paper.reproduction import orders_beside
    >>> table = orders_beside({"population": so.paper.EXPERIMENTS["population"].result})
    """
    rows = [
        [name, *_orders(result, printed)]
        for name, result in results.items()
        if (printed := EXPERIMENTS[name].published)
    ]
    header = ["experiment", "ours", "our interval", "printed", "printed interval"]
    return tables.render(header, rows, left=(0,))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Reproduce the paper's printed tables.")
    parser.add_argument("names", nargs="*", help="experiments to run (default: all)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - EXPERIMENTS.keys():
        parser.error(
            f"no experiment is called {min(unknown)}. Choose from {', '.join(EXPERIMENTS)}"
        )
    differing = []
    for name in options.names or EXPERIMENTS:
        found = reproduce(name, options.runs, options.seed)
        print(f"\n{name}\n{found.table()}", flush=True)
        if not found.agrees:
            differing.append(name)
    print(f"\nDiffer from the paper: {', '.join(differing)}" if differing else "\nAll agree.")
    return bool(differing)


if __name__ == "__main__":
    sys.exit(main())
