"""Sample paths of a solution."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._engine.batch import Batch
from .._engine.downsampling import Downsampler, Feed
from .._engine.faults import stiffness_advice
from .._engine.integration import Integration
from .._engine.setup import Role, Setup
from .._engine.whole_paths import solve_on
from .._jit.sampling.streams import Stream
from .._problems.equations.problem import Problem, equation_of
from .._problems.mesh import Mesh
from .._problems.methods.explicit import Euler
from .._problems.methods.method import Method
from .._problems.methods.wrappers import MethodLike, checked_method
from .._problems.noises.sampler import lanes_for
from .._problems.schedule import Schedule, Timeline, checked_schedule
from .._report import path_figures as figures
from .._support import validate
from .._support.space import Numbers
from ..arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUBSTEPS = 16


@dataclass(frozen=True, eq=False)
class Solution:
    """The sample paths that :func:`solve` returns.

    Examples
    --------
    >>> solution = so.solve(so.ODE(lambda t, x: x, x0=1), steps=2)
    >>> solution.t, solution.x[0]
    (array([0. , 0.5, 1. ]), array([1.  , 1.5 , 2.25]))
    """

    #: The times, shape ``(steps + 1,)``.
    t: Array
    #: The solution, shape ``(samples, steps + 1, *state)``.
    x: Numbers
    #: The noise or the Wiener processes, with the samples and the times first. It is 0 for an ODE.
    y: Array

    def plot(
        self, paths: int = 5, band: float = 0.9, *, names: Sequence[str] | None = None
    ) -> "Figure":
        """Plot a few paths, the mean and a band of quantiles.

        Each component of the state has a panel of its own, and a complex component has two.

        Parameters
        ----------
        paths : int, default 5
            How many sample paths to draw.
        band : float, default 0.9
            The share of the paths that the band holds at each time.
        names : sequence of str, optional
            A label for each component.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.

        Raises
        ------
        ValueError
            If the figure would have more than 12 panels, or ``names`` has the wrong length.

        Examples
        --------
        >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
        >>> figure = so.solve(problem, steps=64, samples=100).plot()
        """
        return figures.solution(self.t, self.x, paths, band, names)


def solve(
    problem: Problem,
    steps: int,
    method: MethodLike = Euler(),
    samples: int = 1,
    seed: int = 0,
    *,
    noise_steps: int | None = None,
    mesh: Schedule | None = None,
) -> Solution:
    """Solve an equation along independent paths of its noise.

    Parameters
    ----------
    problem : RODE, SDE or ODE
        The equation.
    steps : int
        The number of time steps.
    method : method or callable, default Euler()
        A built-in method or your own. A solver that takes the whole mesh must return the state at
        every time.
    samples : int, default 1
        The number of sample paths.
    seed : int, default 0
        The seed of all random numbers. It must not be negative.
    noise_steps : int, optional
        The number of steps on which the noise is drawn, which must be a multiple of ``steps``. With
        the same ``seed``, ``samples`` and ``noise_steps``, every mesh and method follows the same
        first path. The default is ``steps``. It is twice that for :class:`RK4`, and 16 times that
        for the other methods that read the noise inside a step.
    mesh : callable, optional
        A schedule of unequal steps, as for a :class:`ConvergenceSuite`.

    Returns
    -------
    Solution
        The times, and the solution and the noise of each path.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, a function returns the wrong shape, or the solution would exceed
        the limit on memory.

    Warns
    -----
    UserWarning
        If a path reaches NaN or overflows.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
    >>> solution = so.solve(problem, steps=100, samples=3)
    >>> solution.t.shape, solution.x.shape, solution.y.shape
    ((101,), (3, 101), (3, 101))
    """
    method = checked_method("method", method)
    steps = validate.integer("steps", steps, at_most=validate.MAX_STEPS)
    samples = validate.integer("samples", samples)
    root = Stream(validate.integer("seed", seed, at_least=0))
    fine = _noise_steps(noise_steps, steps, method)
    remedy = "Ask for fewer steps or samples"
    validate.fits_in_memory("This solution", 16 * (samples + 1) * steps, remedy)
    equation = equation_of(problem)
    timeline = Timeline(problem.t_span, checked_schedule(mesh))
    if equation.is_random is not False:
        timeline.require_nesting(steps, fine)
    setup = Setup(problem, fine, [method], timeline)
    width = math.prod(setup.noise_shape)
    solver, own_mesh = setup.solver(method), timeline.mesh(steps)
    is_whole = solver.solve_batch is not None or setup.equation.has_events
    rows = int(setup.equation.most_rows(fine)) if is_whole else steps
    path_bytes = 8 * (rows + 1) * (setup.size + width)
    validate.fits_in_memory("This solution", (samples + 1) * path_bytes, remedy)
    lanes = samples if is_whole else lanes_for(path_bytes + setup.sampler.path_bytes)
    x, y = np.empty((samples, steps + 1, setup.size)), np.empty((samples, steps + 1, width))
    for batch, first in enumerate(range(0, samples, lanes)):
        stream, own = root.child(batch), slice(first, first + lanes)
        x0, substeps = setup.initial(stream, len(x[own])), solver.substeps(fine // steps)
        integration = Integration(
            solver, own_mesh, x0, np.arange(steps + 1), stream.child(Role.METHOD), substeps
        )
        with np.errstate(all="ignore"):  # one warning below says where a path overflows
            (_whole if is_whole else _in_blocks)(setup, integration, stream, y[own])
        x[own] = integration.record.transpose(2, 0, 1)
    _warn_if_not_finite(setup, own_mesh, method, x, y)
    return Solution(
        own_mesh.times(),
        setup.space.own(x),
        y.reshape(samples, steps + 1, *setup.noise_shape),
    )


def _noise_steps(given: int | None, steps: int, method: Method) -> int:
    if given is None:
        return steps * (method.traits.substeps or _SUBSTEPS)
    fine = validate.integer("noise_steps", given, at_most=validate.MAX_STEPS)
    if fine % steps:
        raise ValueError(f"noise_steps={fine} must be a multiple of steps={steps}.")
    return fine


def _in_blocks(setup: Setup, integration: Integration, stream: Stream, y: Array) -> None:
    def keep(noise: Array, start: int, stop: int) -> None:
        y[:, start:stop] = noise[: y.shape[2], 1 : 1 + stop - start].T

    fine, steps = setup.mesh.steps, integration.mesh.steps
    feeds: list[Feed] = [Downsampler(keep, fine // steps, steps), integration.feeder(fine)]
    for block in setup.noise_blocks(stream, len(y)):
        for feed in feeds:
            feed(*block)


def _whole(setup: Setup, integration: Integration, stream: Stream, y: Array) -> None:
    batch = Batch(setup, stream, len(y), in_blocks=True)
    y[...] = batch.values(integration.mesh.steps).T
    solve_on(batch, integration)
    if len(integration.record) == 1:
        raise ValueError("method returned only final states, but solve needs whole paths.")


def _warn_if_not_finite(setup: Setup, mesh: Mesh, method: Method, x: Array, y: Array) -> None:
    with np.errstate(all="ignore"):
        if np.isfinite(x.sum() + y.sum()):
            return
    bad_x, bad_y = (np.asarray(~np.isfinite(values).all(axis=2)) for values in (x, y))
    if len(failed := np.flatnonzero((bad_x | bad_y).any(axis=1))) == 0:
        return
    sample = failed[0]
    index = int((bad_x | bad_y)[sample].argmax())
    what, remedy = "The noise", "Check its parameters, or shorten t_span."
    if not bad_y[sample, index]:
        advice = stiffness_advice(setup.stiffness(), mesh.duration, mesh.steps)
        what, remedy = (
            "The solution",
            (
                "Use more steps or a more stable method, and check that the equation is defined "
                "there and that the solution does not blow up."
            ),
        )
        if advice and not method.traits.is_implicit:
            remedy = advice
    warnings.warn(
        f"{what} is NaN or overflows in sample {sample} at t = {mesh.times(index, 1)[0]:.6g} "
        f"({len(failed)} of {len(x)} samples fail). {remedy}",
        stacklevel=3,
    )
