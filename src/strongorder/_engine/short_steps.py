"""Takes short steps of a method from states that real paths visit, and expands them in terms.

``_order/estimate/short_steps.py`` explains what the terms show.
"""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._jit.sampling.streams import Stream
from .._order.estimate import thresholds as limits
from .._order.estimate.short_steps import Expansion, Mismatch, Place, Term, lasting_difference
from .._problems.mesh import Mesh
from .._problems.noises.brownian import pairs
from ..arrays import Array
from .batch import Batch, Normals
from .comparison import rounding_of
from .given import Given, GivenRun
from .integration import Integration
from .setup import Setup
from .solvers import Solver
from .whole_paths import solve_on

#: The steps, as shares of the span. The shortest still moves a double by many units of rounding.
#: None is a power of two, which would let a result pass for one in single precision.
SHARES = 0.7 * 0.25 ** np.arange(4, 17)
#: The states are those of a few paths at these shares of the span, where no event is likely to be.
TIMES, PATHS = (0, 37 / 256, 107 / 256), 4
_RADII, _LEAST_STEPS, _MOST_STEPS = np.array([1.0, 2.0]), 256, 2**14
# A solver is restarted after this many steps. The number is odd, in case its steps take turns.
_PIECE = 13
# These weights differ, so that the terms of several processes do not cancel in their sum.
_MIXTURE = 1.0, -0.7, 0.4
# An ordinary noise moves the state by this share of its size, over the whole span.
_ORDINARY_NOISE = 0.1
_KEY = 2**33


class _Points(NamedTuple):
    """States ``(size, points)`` at one time, with the noise of a random ODE there."""

    t: float
    x: Array
    y: Array


class Steps:
    """Short steps on one problem. ``reference`` is its built-in method."""

    def __init__(self, setup: Setup, reference: Solver, seed: int, stiffness: float) -> None:
        self.setup, self._reference = setup, reference
        self._stream, self._duration = Stream(seed).child(_KEY), setup.mesh.duration
        shape, self._direction = setup.equation.wiener_shape, setup.mesh.direction
        self._processes = 0 if shape is None else math.prod(shape)
        #: The normals are this many times their usual size.
        self._gain = 1.0
        self._noise, self._points = self._visited(stiffness)
        self._sizes = np.abs(np.hstack([each.x for each in self._points])).max(axis=1)

    def _visited(self, stiffness: float) -> tuple[Array, list[_Points]]:
        """The noise of a few paths, and their states wherever two meshes agree on those."""
        stable = 2 ** math.ceil(math.log2(max(4 * stiffness * self._duration, 1)))
        setup = self.setup.on_mesh(steps := min(max(stable, 2 * _LEAST_STEPS), _MOST_STEPS))
        batch, x0 = Batch(setup, self._stream, PATHS), setup.initial(self._stream, PATHS)
        records = []
        for n in steps, steps // 2:
            save_at = np.append(np.rint(np.array(TIMES) * n), n).astype(np.int64)
            mesh = Mesh(*setup.problem.t_span, n)
            solve_on(batch, solved := Integration(self._reference, mesh, x0, save_at, self._stream))
            records.append(solved.record[:-1].copy())
        noise, points = batch.values(steps), []
        for share, fine, coarse in zip(TIMES, *records, strict=True):
            is_known = np.abs(fine - coarse).max(axis=0) <= np.abs(fine).max(axis=0) / 2
            t, y = (
                setup.mesh.t0 + self._direction * share * self._duration,
                noise[:, round(share * steps)],
            )
            points += [_Points(t, fine[:, is_known], y[:, is_known])] * int(is_known.any())
        return noise, points

    def runs_anywhere(self, run: GivenRun, share: float = 7e-5) -> bool:
        """Whether the solver takes its span and its state from us, and remembers nothing else.

        It then gives the same path if it is stopped halfway and started again, with steps of this
        share of the span.
        """
        t, x, y = self._points[-1]
        h, rng = self._direction * self._duration * share, self._stream.generator()
        kinds = Normals.INCREMENT, Normals.SPACE_TIME, Normals.SPACE_TIME_TIME
        given = {k: rng.normal(size=(self._processes, 2 * _PIECE, x.shape[1])) for k in kinds}
        path = self._noise[:, : 2 * _PIECE + 1, :1]
        noise = None if self._processes else y[:, None] + path - path[:, :1]

        def solve(start: int, stop: int, x0: Array) -> Array:
            mesh = Mesh(t + start * h, t + stop * h, stop - start)
            part = {kind: values[:, start:stop] for kind, values in given.items()}
            levels = None if noise is None else noise[:, start : stop + 1]
            return run.solve(mesh, x0, part, self._stream.child(start, stop), noise=levels)[-1]

        whole, pieces = solve(0, 2 * _PIECE, x), solve(_PIECE, 2 * _PIECE, solve(0, _PIECE, x))
        moves, is_finite = np.abs(whole - x), np.isfinite(whole).all(axis=0)
        slack = 1e-8 * moves + 4 * rounding_of(whole[None], 16) * np.abs(x)
        is_same = (np.abs(whole - pieces) <= slack)[:, is_finite].all()
        return bool(is_same and moves[:, is_finite].any() and not run.has_its_own_noise)

    def terms(self, run: GivenRun, kinds: list[Normals], steps: int = 1) -> dict[Term, Expansion]:
        """The terms of the solver's steps, each of which it takes in that many parts."""
        found = [
            [self._terms_of_a_step(run, points, h, kinds, steps) for points in self._points]
            for h in (self._duration * SHARES).tolist()
        ]
        return {
            term: Expansion(
                *np.array([np.concatenate([x[term] for x in row], -1) for row in found]).swapaxes(
                    0, 1
                )
            )
            for term in found[0][0]
        }

    def _terms_of_a_step(
        self, run: GivenRun, points: _Points, h: float, kinds: list[Normals], steps: int
    ) -> dict[Term, Array]:
        """Each term with its rounding, shape ``(2, radii, entries, points)``."""
        (t, x, y), own = points, self._processes
        mesh, (size, count), normals = (
            Mesh(t, t + self._direction * h, steps),
            x.shape,
            len(kinds) * own,
        )
        h = mesh.duration or math.nan  # a late time may lose the step

        def moves(nodes: Given, noise: Array = y, jumps: Array | None = None) -> Array:
            """From each point with each node, shape ``(size, nodes, points)``."""
            each = max((values.shape[1] for values in nodes.values()), default=1)
            given = {
                k: v.repeat(count, axis=1)[:, None].repeat(steps, axis=1) for k, v in nodes.items()
            }
            levels = None if own else noise[:, None].repeat(steps + 1, axis=1)
            ends = run.solve(mesh, np.tile(x, each), given, self._stream, noise=levels, jumps=jumps)
            return ends[-1].reshape(size, each, count) - x[:, None]

        # Beside 0, the nodes lie along each axis, and along one direction that mixes the processes.
        directions = np.eye(normals)
        if own > 1:
            mixed = np.resize(_MIXTURE, normals) * (np.arange(normals) < own)
            directions = np.column_stack([directions, mixed / np.linalg.norm(mixed)])
        nodes = np.kron(self._gain * np.concatenate([_RADII, -_RADII]) / steps**0.5, directions)
        nodes = np.pad(nodes, ((0, 0), (1, 0))) if own else nodes
        found = moves(dict(zip(kinds, np.split(nodes, len(kinds) or 1), strict=False)))
        centre, radii = found[:, :1], self._gain * _RADII[:, None, None, None]
        shape = size, 2, len(_RADII), directions.shape[1], count
        up, down = found[:, 1:].reshape(shape).transpose(1, 2, 0, 3, 4)
        squares = ((up + down) / 2 - centre) / radii**2
        ulp = (
            rounding_of((x + centre[:, 0])[None], 16) / 4 * (np.abs(x) + np.abs(found).max(axis=1))
        )

        def term(values: Array, unit: float, sums: float = 1) -> Array:
            """From values of the shape ``(size, columns, points)``, or those for each radius."""
            both = np.broadcast_arrays(values * np.ones_like(radii), sums * ulp[:, None])
            return np.reshape(both, (2, len(_RADII), -1, count)) / unit

        mean = centre + squares[:, :, :normals].sum(axis=2, keepdims=True)
        terms = {Term.DRIFT: term(mean, h, 1 + normals)}
        if own:
            terms[Term.DIFFUSION] = term(
                ((up - down) / (2 * radii))[:, :, :own], h**0.5, 1 / self._gain
            )
            second = [squares[:, :, :own], squares[:, :, normals:]]
            if self.setup.sampler.width > own:  # the noises do not commute
                areas = self._gain**2 * np.resize(_MIXTURE, (pairs(own), 1))
                change = (moves({Normals.AREA: areas}) - centre) / self._gain**2
                second.append(change * np.ones_like(radii))
            terms[Term.CORRECTION] = term(np.concatenate(second, axis=2), h, self._gain**-2)
        elif (other := np.resize(self._noise[:, -1].T, y.T.shape).T).any():
            terms[Term.NOISE] = term(moves({}, other) - centre, h)
        if len(sizes := self.setup.equation.typical_jumps):
            terms[Term.JUMP] = term(moves({}, jumps=np.resize(sizes, count)) - centre, 1.0)
        return terms

    def differences(self, run: GivenRun, *, in_law: bool = False) -> Iterator[Mismatch]:
        """The terms in which a method differs from the reference.

        ``in_law`` compares only the size of the diffusion, which is all that a weak order needs.
        """
        areas = [kind for kind in (Normals.SPACE_TIME, Normals.SPACE_TIME_TIME) if kind in run.used]
        kinds = [Normals.INCREMENT] * bool(self._processes)
        ours = self.terms(run, kinds and kinds + areas)
        reference = GivenRun(self.setup, self._reference)
        whole, halved = (self.terms(reference, kinds, steps) for steps in (1, 2))
        for term, own in ours.items():
            each = [own, whole[term], halved[term]]
            if in_law and term is Term.DIFFUSION:
                each = [Expansion(*map(self._norms, expansion)) for expansion in each]
            own, theirs, control = each[0], each[1].values, each[2].values
            negligible = self._negligible(term, theirs, whole)
            if place := lasting_difference(own, theirs, control, negligible):
                yield self._mismatch(term, place, own.values.shape[2])

    def with_larger_normals(self) -> "Steps | None":
        """Steps in which a small noise moves the state as an ordinary one does, if it is small.

        Milstein's term grows with the square of the normals, and so rises clear of rounding.
        """
        reference, step = GivenRun(self.setup, self._reference), self._duration * 7e-8
        terms = self._terms_of_a_step(reference, self._points[-1], step, [Normals.INCREMENT], 1)
        diffusion = np.abs(terms[Term.DIFFUSION][0, 0]).reshape(len(self._sizes), -1).max(axis=1)
        noise = np.nanmax(diffusion * self._duration**0.5 / self._sizes)
        if not 0 < noise < _ORDINARY_NOISE / 4:
            return None
        louder = copy.copy(self)
        louder._gain = _ORDINARY_NOISE / noise
        return louder

    def agrees_at_the_start(self, run: GivenRun) -> bool:
        """Whether a reference of the user's has the drift and the diffusion of the equation.

        A formula holds only from the first time of the span, so only those points count.
        """
        kinds, step = [Normals.INCREMENT] * bool(self._processes), self._duration * 7e-8
        ours, theirs = (
            self._terms_of_a_step(each, self._points[0], step, kinds, 1)
            for each in (run, GivenRun(self.setup, self._reference))
        )
        return all(
            np.allclose(ours[term][0], values, 1e-2, 1e-2 * np.abs(values).max() + rounding.max())
            for term, (values, rounding) in theirs.items()
        )

    def _norms(self, columns: Array) -> Array:
        steps, radii, _, points = columns.shape
        return np.linalg.norm(columns.reshape(steps, radii, len(self._sizes), -1, points), axis=3)

    def _negligible(self, term: Term, values: Array, terms: dict[Term, Expansion]) -> Array:
        """For each entry and point, what a tolerance or a difference quotient may leave."""

        def sizes(found: Array) -> Array:
            middle = np.nan_to_num(np.abs(found[len(SHARES) // 2, 0]), posinf=0.0)
            return middle.reshape(len(self._sizes), -1, found.shape[-1]).max(axis=1)

        size = sizes(values)
        if term is Term.DRIFT and Term.CORRECTION in terms:  # a solver may add that to its drift
            size += sizes(terms[Term.CORRECTION].values)
        size += size.max(axis=1, keepdims=True) / 10  # a term may be near 0 by cancellation
        power = {Term.DIFFUSION: 0.5, Term.JUMP: 0.0}.get(term, 1.0)
        least = (
            limits.STEP_UNSEEN * self._sizes[:, None] / (self._duration * self._gain**2) ** power
        )
        negligible = np.maximum(limits.STEP_NEGLIGIBLE * size, least)
        return negligible.repeat(values.shape[2] // len(size), axis=0)

    def _mismatch(self, term: Term, place: Place, entries: int) -> Mismatch:
        space = self.setup.space
        entry = space.names()[place.entry * space.entries // entries] if space.shape else None
        return Mismatch(term, entry, place.found, place.expected)
