"""Sample paths of a solution."""

import warnings
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from ..mesh import Mesh
from ..methods.base import Method, checked_method
from ..methods.explicit import Euler
from ..noises.sampler import lanes_for
from ..problem import RODE, checked_problem
from ..random.streams import Stream
from .course import Course
from .setup import Role, Setup


@dataclass(frozen=True, eq=False)
class Solution:
    """What :func:`solve` returns."""

    #: The times, shape ``(steps + 1,)``.
    t: Array
    #: The solution, shape ``(samples, steps + 1)``, with a last axis for a system.
    x: Array
    #: The noise, shape ``(samples, steps + 1)``, with a last axis for a vector noise.
    y: Array


def solve(
    problem: RODE, steps: int, method: Method = Euler(), samples: int = 1, seed: int = 0
) -> Solution:
    """Solve ``problem`` on an even mesh, along ``samples`` independent paths of its noise.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
    >>> solution = so.solve(problem, steps=100, samples=3)
    >>> solution.t.shape, solution.x.shape, solution.y.shape
    ((101,), (3, 101), (3, 101))
    """
    checked_problem(problem)
    checked_method("method", method)
    steps = checks.integer("steps", steps, at_most=checks.MAX_STEPS)
    samples = checks.integer("samples", samples)
    root = Stream(checks.integer("seed", seed, at_least=0))
    remedy = "Ask for fewer steps or samples"
    checks.fits_in_memory("This solution", 16 * (samples + 1) * steps, remedy)
    setup = Setup(problem, steps)
    sampler = setup.sampler
    path_bytes = 8 * (steps + 1) * (setup.size + sampler.width)
    checks.fits_in_memory("This solution", (samples + 1) * path_bytes, remedy)
    solver, lanes = setup.solver(method), lanes_for(path_bytes + sampler.path_bytes)
    x, y = np.empty((samples, steps + 1, setup.size)), np.empty((samples, steps + 1, sampler.width))
    for batch, first in enumerate(range(0, samples, lanes)):
        stream, count = root.child(batch), min(lanes, samples - first)
        x0, marks = setup.initial(stream, count), np.arange(steps + 1)
        course = Course(solver, setup.mesh, x0, marks, stream.child(Role.METHOD))
        feed = course.feeder()
        for noise, start, stop in setup.noise_blocks(stream, count):
            y[first : first + count, start:stop] = noise[:, 1 : 1 + stop - start].T
            feed(noise, start, stop)
        x[first : first + count] = course.record.transpose(2, 0, 1)
    _warn_if_not_finite(setup.mesh, x, y)
    return Solution(
        setup.mesh.times(),
        x.reshape(samples, steps + 1, *setup.shape),
        y.reshape(samples, steps + 1, *sampler.shape),
    )


def _warn_if_not_finite(mesh: Mesh, x: Array, y: Array) -> None:
    bad_x, bad_y = (~np.isfinite(values).all(axis=2) for values in (x, y))
    if len(failed := np.flatnonzero((bad_x | bad_y).any(axis=1))) == 0:
        return
    sample = failed[0]
    index = int((bad_x | bad_y)[sample].argmax())
    what, remedy = "The noise", "check its parameters, or shorten t_span"
    if not bad_y[sample, index]:
        what, remedy = (
            "The solution",
            (
                "use more steps or a more stable method, and check that f is defined there and that "
                "the solution does not blow up"
            ),
        )
    warnings.warn(
        f"{what} is NaN or overflows in sample {sample} at t = {mesh.times(index, 1)[0]:.6g} "
        f"({len(failed)} of {len(x)} samples fail): {remedy}.",
        stacklevel=3,
    )
