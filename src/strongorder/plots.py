"""Figures in one colour-blind-safe style. Those that take ``ax`` make a figure without it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from . import checks
from .engine.source import Engine
from .noises.base import Noise, checked_noise
from .problem import checked_span
from .report.figures import COLOURS, orders, styled
from .suite import ConvergenceSuite

__all__ = ["COLOURS", "approximations", "noises", "orders", "series", "styled"]

_RESOLUTION = 1024


def noises(
    named: Mapping[str, Noise],
    t_span: tuple[float, float] = (0.0, 1.0),
    samples: int = 3,
    seed: int = 0,
) -> Figure:
    """Plot a few paths of each named noise, one panel a noise."""
    t = np.linspace(*checked_span(t_span), _RESOLUTION + 1)
    columns = min(checks.integer("The number of noises", len(named)), 3)
    rows = math.ceil(len(named) / columns)
    figure = pyplot.figure(figsize=(1.2 + 2.4 * columns, 0.5 + 2.0 * rows), layout="constrained")
    for i, (name, noise) in enumerate(named.items()):
        paths = checked_noise(name, noise).sample(t, samples, seed + i)
        ax = styled(figure.add_subplot(rows, columns, i + 1))
        ax.plot(t, paths.swapaxes(0, 1).reshape(len(t), -1), linewidth=0.9)
        ax.set_title(name, fontsize="medium")
        ax.set(xlabel="$t$" * (i + columns >= len(named)), ylabel="$Y_t$" * (i % columns == 0))
    return figure


def series(t: ArrayLike, named: Mapping[str, ArrayLike]) -> Figure:
    """Plot named functions of time in stacked panels, which share the time axis."""
    count = checks.integer("The number of series", len(named))
    figure, axes = pyplot.subplots(
        count, sharex=True, squeeze=False, figsize=(6.4, 1.2 + 1.3 * count), layout="constrained"
    )
    for i, (name, values) in enumerate(named.items()):
        ax = styled(axes[i, 0])
        ax.plot(t, values, color=COLOURS[i % len(COLOURS)], linewidth=1.0)
        ax.set_ylabel(name)
    ax.set_xlabel("$t$")
    figure.align_ylabels()
    return figure


def approximations(
    suite: ConvergenceSuite,
    steps: Sequence[int] = (4, 8, 32),
    seed: int = 0,
    component: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot the suite's target and its method on each of ``steps``, along one path of the noise."""
    coarse = dataclasses.replace(suite, steps=steps, target_steps=None, strides=None).steps
    common = math.lcm(*coarse)
    # One more mesh, which is not drawn, makes the engine keep the target at enough times.
    shown = common * max(_RESOLUTION // common, 2)
    dense = dataclasses.replace(suite, steps=[*coarse, shown], target_steps=None, strides=None)
    plan = dense._plan()
    job = Engine(dense._design(plan.target_steps)).job(plan)
    *paths, _, target = job.paths(checks.integer("seed", seed, at_least=0))
    size = target[1].shape[1]
    if checks.integer("component", component, at_least=0) >= size:
        raise ValueError(f"component must be less than {size}, the length of x0, got {component}.")
    ax = styled(ax)
    for n, (t, x) in zip(coarse, paths, strict=True):
        ax.plot(t, x[:, component], "o-", markersize=3, linewidth=1.1, label=f"N = {n}")
    ax.plot(target[0], target[1][:, component], color="black", linewidth=1.6, label="target")
    ax.set(xlabel="$t$", ylabel="$X_t$")
    ax.legend(frameon=False)
    return ax
