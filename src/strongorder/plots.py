"""Figures in one colour-blind-safe style. Those that take ``ax`` make a figure without it."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ._api.solution import Solution, solve
from ._api.suite import ConvergenceSuite
from ._problems.equations.problem import equation_of
from ._problems.noises.noise import Noise, checked_noise
from ._report.canvas import new_figure
from ._report.figures import COLOURS, compare, orders, styled, work_precision
from ._report.path_figures import panels
from ._support import validate
from ._support.filters import filtered

__all__ = [
    "COLOURS",
    "approximations",
    "compare",
    "noises",
    "orders",
    "series",
    "styled",
    "work_precision",
]

_RESOLUTION, _TARGET_STEPS = 1024, 4096


def noises(
    named: Mapping[str, Noise],
    t_span: tuple[float, float] = (0.0, 1.0),
    samples: int = 3,
    seed: int = 0,
) -> Figure:
    """Plot a few paths of several noises, with one panel for each noise.

    Parameters
    ----------
    named : mapping of str to Noise
        The noises by name.
    t_span : tuple of float, default (0, 1)
        The first and the last time.
    samples : int, default 3
        The number of paths of each noise.
    seed : int, default 0
        The seed of the paths.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure.

    Examples
    --------
    >>> figure = so.plots.noises({"Wiener": so.Wiener(), "rough": so.FractionalBrownian(0.2)})
    """
    t = np.linspace(*validate.span(t_span), _RESOLUTION + 1)
    columns = min(validate.integer("The number of noises", len(named)), 3)
    rows = math.ceil(len(named) / columns)
    figure = new_figure((1.2 + 2.4 * columns, 0.5 + 2.0 * rows))
    for i, (name, noise) in enumerate(named.items()):
        paths = checked_noise(name, noise).sample(t, samples, seed + i)
        ax = styled(figure.add_subplot(rows, columns, i + 1))
        ax.plot(t, paths.swapaxes(0, 1).reshape(len(t), -1), linewidth=0.9)
        ax.set_title(name, fontsize="medium")
        if i + columns >= len(named):  # the lowest panel of its column
            ax.set_xlabel("$t$")
        if i % columns == 0:
            ax.set_ylabel("$Y_t$")
    return figure


def series(t: ArrayLike, named: Mapping[str, ArrayLike]) -> Figure:
    """Plot functions of time in panels, one above the other.

    Parameters
    ----------
    t : array_like
        The times.
    named : mapping of str to array_like
        The functions by name. Each has one value, or one row of values, for each time.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure.

    Raises
    ------
    ValueError
        If a function does not have time on its first axis.

    Examples
    --------
    >>> t = np.linspace(0, 6, 50)
    >>> figure = so.plots.series(t, {"sine": np.sin(t), "cosine": np.cos(t)})
    """
    times, count = np.asarray(t), validate.integer("The number of series", len(named))
    for name, values in named.items():
        if (shape := np.shape(values))[:1] != times.shape[:1] or len(shape) > 2:
            raise ValueError(
                f"The series {name!r} has shape {shape}, but t has shape {times.shape}, and time "
                "must be the first axis. From a solution take one path, such as solution.x[0], or "
                "use solution.plot()."
            )
    figure, axes = panels(count)
    for i, (ax, (name, values)) in enumerate(zip(axes, named.items(), strict=True)):
        ax.plot(times, values, color=COLOURS[i % len(COLOURS)], linewidth=1.0)
        ax.set_ylabel(name)
    figure.align_ylabels()
    return figure


def approximations(
    suite: ConvergenceSuite,
    steps: Sequence[int] = (4, 8, 32),
    seed: int = 0,
    component: int = 0,
    ax: Axes | None = None,
    *,
    target_steps: int | None = None,
) -> Axes:
    """Plot the reference solution and some approximations along one path of the noise.

    Parameters
    ----------
    suite : ConvergenceSuite
        The equation, the method and the reference method.
    steps : sequence of int, default (4, 8, 32)
        The number of steps of each approximation.
    seed : int, default 0
        The path is that of ``solve(suite.problem, target_steps, seed=seed)``.
    component : int, default 0
        The entry of the state that is shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    target_steps : int, optional
        The number of steps of the reference solution. The default is 4,096, or the next multiple of
        all of ``steps``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If ``target_steps`` is not a multiple of each of ``steps``, or the state has no such
        component.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
    >>> ax = so.plots.approximations(so.ConvergenceSuite(problem), steps=[4, 16])
    """
    coarse = sorted({validate.integer("Each of steps", n) for n in steps})
    common = math.lcm(*coarse)
    wanted = max(_TARGET_STEPS, 4 * coarse[-1], (suite.strides and suite.target_steps) or 0)
    fine = common * -(-wanted // common) if target_steps is None else target_steps
    if validate.integer("target_steps", fine) % common:
        raise ValueError(f"target_steps={fine} must be a multiple of each of steps {coarse}.")
    with filtered("ignore", UserWarning, "is NaN or overflows"):  # the figure shows it
        paths = [
            solve(suite.problem, n, suite.method, seed=seed, noise_steps=fine, mesh=suite.mesh)
            for n in coarse
        ]
        target = _target(suite, fine, seed)
    size = target.x[0, 0].size
    if validate.integer("component", component, at_least=0) >= size:
        raise ValueError(f"component must be less than {size}, the length of x0, got {component}.")
    ax = styled(ax)
    for path in paths:
        x, label = path.x.real.reshape(-1, size)[:, component], f"N = {len(path.t) - 1}"
        ax.plot(path.t, x, "o-", markersize=3, linewidth=1.1, label=label)
    x = target.x.real.reshape(-1, size)[:, component]
    ax.plot(target.t, x, "k", linewidth=1.6, label="reference solution")
    ax.set(xlabel="$t$", ylabel="Re $X_t$" if np.iscomplexobj(target.x) else "$X_t$")
    ax.legend(frameon=False)
    return ax


def _target(suite: ConvergenceSuite, steps: int, seed: int) -> Solution:
    equation = equation_of(suite.problem)
    given = suite._target
    if given and not (given.traits.is_exact or given._is_step(equation.kind)):
        given = None  # it may return only the last state
    method = given or equation.built_in_target()
    target = solve(suite.problem, steps, method, seed=seed, noise_steps=steps, mesh=suite.mesh)
    if not given and equation.stiff_target and not np.isfinite(target.x).all():
        with contextlib.suppress(ArithmeticError):
            return solve(suite.problem, steps, equation.stiff_target, seed=seed, mesh=suite.mesh)
    return target
