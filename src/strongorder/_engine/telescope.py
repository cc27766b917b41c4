"""The change in a mean when the step is halved, as a telescoping sum over the steps.

In term ``n`` of that sum, a path takes half steps up to step ``n``. It then takes that step both
whole and in halves, at each node of a cubature rule. All of these copies go on to the end in whole
steps, with the same increments. Each path draws one term, so its noise falls as fast as the mean.
"""

import itertools
import math
import sys
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._jit.sampling.streams import Stream
from .._order.estimate.kinds import Measure
from .._order.estimate.summary import OF_THE_SQUARE, Breakdown, Summary
from .._order.study.source import Plan
from .._problems.mesh import Mesh
from ..arrays import Array
from . import faults
from .batch import Normals
from .comparison import rounding_of
from .given import GivenRun
from .setup import Setup
from .solvers import Solver

#: A step may read this many normal numbers. The rule has 16 times their square as nodes.
MOST_NORMALS = 4
#: The paths of a batch, each of which is copied for every node.
MOST_LANES = 1024


class Rule(NamedTuple):
    """A cubature rule for each path."""

    #: Shape ``(dimension, paths, nodes)``.
    nodes: Array
    #: Shape ``(paths, nodes)``.
    weights: Array


def count_nodes(dimension: int) -> int:
    return 4 * dimension**2 + 1


def random_rule(dimension: int, paths: int, rng: np.random.Generator) -> Rule:
    """Genz and Monahan's rules for a normal law, which are exact to degree 5 and have no bias."""
    from scipy import stats  # slow to import, and only a weak error needs it

    d, axes = dimension, np.eye(dimension)
    diagonals = [
        (a + sign * b) / 2**0.5 for a, b in itertools.combinations(axes, 2) for sign in (1, -1)
    ]
    on_sphere = np.vstack([axes, diagonals])
    shares = np.repeat([(4 - d) / 2, 1], [d, len(diagonals)]) / (d * (d + 2))
    on_sphere, shares = np.vstack([on_sphere, -on_sphere]), np.tile(shares, 2)
    turned = on_sphere @ stats.ortho_group.rvs(d, paths, rng).reshape(paths, d, d)
    angle = np.arcsin(rng.beta(d + 2, 1.5, paths)) / 2
    squares = rng.chisquare(2 * d + 7, paths) * np.array([np.sin(angle), np.cos(angle)]) ** 2
    masses = d * (d + 2 - squares[::-1]) / (squares * (squares - squares[::-1]))
    nodes = [np.zeros((paths, 1, d)), *(np.sqrt(squares)[..., None, None] * turned)]
    weights = [1 - masses.sum(axis=0)[:, None], *(masses[..., None] * shares)]
    return Rule(np.hstack(nodes).transpose(2, 0, 1), np.hstack(weights))


class Telescope:
    """The job of a ladder, for a one-step method that reads so many normals of each kind."""

    def __init__(
        self, setup: Setup, plan: Plan, solver: Solver, phi: Measure, normals: Mapping[Normals, int]
    ) -> None:
        self._setup, self._plan, self._phi, self._normals = setup, plan, phi, normals
        self._run = GivenRun(setup, solver)
        # A solver in JAX is compiled for each size of batch, so it should see few sizes.
        self._is_padded = solver.solve_batch is not None and "jax" in sys.modules
        self.lanes = min(plan.samples or 1, MOST_LANES)

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        plan, stream = self._plan, Stream(seed).child(2**32 + self._plan.round, first // self.lanes)
        rng, width = stream.generator(), sum(self._normals.values())
        # Every mesh gets the same place in time, the same rule and the same Wiener path.
        places, rule = rng.random(count), random_rule(2 * width, count, rng)
        order, x0 = places.argsort(), self._setup.initial(stream, count)
        modes, terms = rng.standard_normal((2, width, plan.steps[-1], count)), list[Array]()
        with np.errstate(all="ignore"), faults.excusing(plan, self._setup.mesh.duration):
            for steps in plan.rows[::-1]:
                ends = self._copies(x0, places[order], rule, modes, steps, stream)
                whole, halved = (self._phi(each[None]).reshape(count, -1) for each in ends)
                changes = np.array([whole - halved, whole**2 - halved**2])
                terms.insert(0, steps * (changes * rule.weights).sum(axis=2))
                if len(terms) == 1:
                    size = float(np.nan_to_num(np.abs(whole[:, 0]), posinf=0.0).mean())
            # Samples must come in the order of no property of theirs, so the sorting is undone.
            found = np.stack(terms, axis=1)[..., order.argsort()]
            summary = Summary.of(list(found[0, :, None]), 1, first)
            summary.breakdown = Breakdown.of(
                ("", OF_THE_SQUARE), found, 1, np.array([size, size * size])
            )
        summary.kind, summary.size, summary.finite = "weak", size, count
        summary.rounding = np.array([rounding_of(ends[0][None], 2 * n) for n in plan.rows])
        for row in np.flatnonzero(~np.isfinite(found[0]).all(axis=1)).tolist():
            summary.failures[row] = f"The approximation on N = {plan.rows[row]} is not finite."
        return summary

    def _copies(
        self, x0: Array, places: Array, rule: Rule, modes: Array, steps: int, stream: Stream
    ) -> tuple[Array, Array]:
        """The last states of the copies that took their step whole, and of those that halved it.

        ``places`` are sorted, and ``modes`` are those of the noise before and after each.
        """
        width, nodes = modes.shape[1], rule.weights.shape[1]
        times = Mesh(*self._setup.problem.t_span, steps).times().tolist()
        starts = np.searchsorted(places, np.arange(steps + 1) / steps).tolist()
        (halves, wholes), at_nodes = _normals(modes, starts), rule.nodes.reshape(width, 2, -1)
        waiting, copies = x0, np.empty((len(x0), 2, 0))
        for n, (first, stop) in enumerate(itertools.pairwise(starts)):
            span = times[n : n + 2]
            new, waiting = (
                waiting[:, : stop - first].repeat(nodes, axis=1),
                waiting[:, stop - first :],
            )
            own, later = (
                at_nodes[..., first * nodes : stop * nodes],
                halves[:, 2 * n : 2 * n + 2, stop:],
            )
            halved, waiting = self._step(
                Mesh(span[0], span[1], 2), [new, waiting], [own, later], stream
            )
            shared = wholes[:, n : n + 1, :first].repeat(nodes, axis=2)
            whole, *earlier = self._step(
                Mesh(span[0], span[1], 1),
                [new, copies[:, 0], copies[:, 1]],
                [_joined(own), shared, shared],
                stream,
            )
            copies = np.concatenate([np.stack(earlier, 1), np.stack([whole, halved], 1)], axis=2)
        return copies[:, 0], copies[:, 1]

    def _step(
        self, mesh: Mesh, states: list[Array], normals: list[Array], stream: Stream
    ) -> list[Array]:
        """Advance several sets of states in one call of the solver."""
        ends = np.cumsum([each.shape[1] for each in states])
        if not (lanes := int(ends[-1])):
            return states
        x, z = np.hstack(states), np.concatenate(normals, axis=2)
        if self._is_padded:
            padded = np.arange(2 ** math.ceil(math.log2(lanes))) % lanes
            x, z = x[:, padded], z[..., padded]
        kinds = np.split(z, np.cumsum(list(self._normals.values()))[:-1])
        following = self._run.solve(mesh, x, dict(zip(self._normals, kinds, strict=True)), stream)
        return np.split(following[-1, :, :lanes], ends[:-1], axis=1)


def _normals(modes: Array, starts: list[int]) -> tuple[Array, Array]:
    """The normals of the half steps before each path's place, and of the whole steps after it.

    The paths from ``starts[n]`` on have their place in step ``n`` or later. The spans on each side
    of that step differ from mesh to mesh, so their meshes are not nested. An orthogonal cosine
    transform still gives them independent normals, and Wiener paths that agree to within ``dt``.
    """
    (before, after), steps = modes, len(starts) - 1
    halves, wholes = np.zeros_like(before[:, : 2 * steps]), np.zeros_like(after[:, :steps])
    for n, paths in enumerate(itertools.starmap(slice, itertools.pairwise(starts))):
        for normals, own in (halves[:, : 2 * n, paths], before), (wholes[:, n + 1 :, paths], after):
            if normals.size:
                normals[...] = fft.idct(own[:, : normals.shape[1], paths], axis=1, norm="ortho")
    return halves, wholes


def _joined(normals: Array) -> Array:
    """Those of steps that are twice as long, with the steps on the second axis."""
    return (normals[:, ::2] + normals[:, 1::2]) / 2**0.5
