"""Figures of functions of time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._support import validate
from .._support.space import Numbers, Space
from ..arrays import Array
from .figures import BLUE, VERMILION, literal, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 12


def panels(count: int) -> tuple["Figure", list["Axes"]]:
    """Stacked axes that share the time."""
    from .canvas import new_figure

    figure = new_figure((6.4, 1.2 + 1.3 * count if count > 1 else 3.4))
    axes = [styled(ax) for ax in figure.subplots(count, sharex=True, squeeze=False)[:, 0]]
    axes[-1].set_xlabel("$t$")
    return figure, axes


def solution(
    t: Array, x: Numbers, paths: int, band: float, names: Sequence[str] | None
) -> "Figure":
    paths = validate.integer("paths", paths, at_least=0)
    band = validate.real("band", band, above=0, below=1)
    space = Space(x.shape[2:], np.iscomplexobj(x))
    components = np.moveaxis(space.flat(x), 2, 0)
    if len(components) > _MAX_PANELS:
        raise ValueError(
            f"The solution has {len(components)} components, and a figure holds {_MAX_PANELS}. "
            "Choose some, as in dataclasses.replace(solution, x=solution.x[..., :4]).plot()."
        )
    if names is not None and (isinstance(names, str) or len(names) != space.entries):
        raise ValueError(
            f"names must be a list of {space.entries}, one for each component, got {names!r}."
        )
    names = names or (space.names() if space.shape else ["$X_t$"])
    if space.is_complex:
        names = [f"{part} {name}" for name in names for part in ("Re", "Im")]
    figure, axes = panels(len(components))
    for ax, values, name in zip(axes, components, names, strict=True):
        lines = ax.plot(
            t, values[:paths].T, color=BLUE, linewidth=0.7, alpha=1 if len(x) == 1 else 0.6
        )
        if len(x) > 1:
            with np.errstate(all="ignore"):
                low, high = np.quantile(values, [(1 - band) / 2, (1 + band) / 2], axis=0)
                ax.plot(t, values.mean(axis=0), color=VERMILION, linewidth=1.8, label="mean")
            label = literal(f"central {band:.0%} of {len(x):,} paths")
            ax.fill_between(t, low, high, color=BLUE, alpha=0.15, linewidth=0, label=label)
            for line in lines[:1]:
                line.set_label("sample paths")
        ax.set_ylabel(name)
    if len(x) > 1:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
        )
    figure.align_ylabels()
    return figure
