"""Sets our figures beside the printed ones. ``nox -s reproduce`` runs this module."""

import argparse
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass

from scipy import special

from ..estimate.fit import curve_of, mesh_name
from ..report import tables
from ..result import ConvergenceResult
from . import EXPERIMENTS, Published

#: The chance that an experiment on the very model behind a table is said to differ from it.
FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Figure:
    name: str
    ours: float
    printed: float
    #: The difference, in standard errors of the difference between two such runs.
    distance: float
    agrees: bool


def compare(result: ConvergenceResult, printed: Published) -> list[Figure]:
    """Each error, then the order.

    Both runs have the same number of samples, so ours gives the sampling noise of both. The
    printed standard errors of systems are not usable.
    """
    errors = printed.errors or ()
    limit = special.ndtri(1 - FALSE_ALARM / 2 / (len(errors) + 1))

    def figure(name: str, ours: float, theirs: float, gap: float, spread: float) -> Figure:
        distance = gap / (math.sqrt(2) * spread)
        return Figure(name, ours, theirs, distance, bool(abs(distance) <= limit))

    found = [
        figure(
            f"error, {mesh_name(result, i)}", ours, theirs, math.log(ours / theirs), stderr / ours
        )
        for i, (ours, stderr, theirs) in enumerate(
            zip(result.errors, result.stderrs, errors, strict=False)
        )
    ]
    order, spread, _ = curve_of(result).slope()
    return [*found, figure("order", order, printed.order, order - printed.order, spread)]


def beside(result: ConvergenceResult, printed: Published | None) -> str:
    """Our figures beside the printed ones, or ours alone if none are printed."""
    if printed is None:
        return result.table()
    rows = [
        [
            f.name,
            f"{f.ours:#.4g}",
            f"{f.printed:.4g}",
            f"{f.distance:+.1f}",
            "yes" if f.agrees else "NO",
        ]
        for f in compare(result, printed)
    ]
    header = ["figure", "ours", "printed", "gap in std errs", "agrees"]
    return tables.render(header, rows, left=(0,))


def orders_beside(results: Mapping[str, ConvergenceResult]) -> str:
    """The orders of the named experiments beside the printed ones."""
    rows = [
        [
            name,
            f"{result.order:.3f}",
            tables.interval(*result.interval()),
            f"{printed.order:.3f}",
            tables.interval(*printed.interval),
        ]
        for name, result in results.items()
        if (printed := EXPERIMENTS[name].published)
    ]
    header = ["experiment", "ours", "our interval", "printed", "printed interval"]
    return tables.render(header, rows, left=(0,))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Reproduce the paper's printed tables.")
    parser.add_argument("names", nargs="*", help="experiments to run (default: all)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - EXPERIMENTS.keys():
        parser.error(
            f"no experiment is called {min(unknown)}. Choose from {', '.join(EXPERIMENTS)}"
        )
    differing = []
    for name in options.names or EXPERIMENTS:
        experiment = EXPERIMENTS[name]
        result = experiment.published_suite.run(options.seed)
        print(
            f"\n{name} ({result.samples} samples)\n{beside(result, experiment.published)}",
            flush=True,
        )
        if experiment.published and not all(
            f.agrees for f in compare(result, experiment.published)
        ):
            differing.append(name)
    print(f"\nDiffer from the paper: {', '.join(differing)}" if differing else "\nAll agree.")
    return bool(differing)


if __name__ == "__main__":
    sys.exit(main())
