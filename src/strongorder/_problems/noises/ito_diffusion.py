"""A general scalar Itô diffusion."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ...arrays import LANES, Array, Indices
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .gaussian import white_noise
from .noise import BlockNoise
from .sampler import PYTHON_STEP, Fill, Sampler, prepared, starts

Coefficient = Callable[[float, float], float]
# The law is near enough if halving the step moves it by this share of its spread. That is the
# sampling noise of 100,000 paths. This share of the mean's movement counts as spread too.
_NEAR, _MOVEMENT = 3e-3, 0.03
# The trial compares the laws at this many times, on meshes of these powers of two.
_TIMES, _COARSEST, _FINEST, _FINEST_IN_PYTHON = 16, 8, 18, 14
# Its batches of paths, where the coefficients are compiled.
_BATCHES = 8
# The values between the times of a mesh are drawn in blocks of this many.
_ROWS = 4096


def _maruyama(
    drift: Coefficient,
    diffusion: Coefficient,
    t: float,
    dt: float,
    y: float,
    normal: float,
    _: float,
) -> float:
    return y + drift(t, y) * dt + diffusion(t, y) * dt**0.5 * normal


@dataclass(frozen=True)
class ItoDiffusion(BlockNoise):
    """The scalar diffusion ``dY = drift(t, Y) dt + diffusion(t, Y) dW``.

    This noise is **not exact** in distribution. It takes Euler-Maruyama steps, and divides any step
    of the mesh that is too long. A trial halves them until that moves the mean and the standard
    deviation by less than 0.3% of the latter. If no step does, sampling raises a ``ValueError``.

    Parameters
    ----------
    drift, diffusion : callable
        The coefficients, as functions of the time and the value.
    y0 : float or distribution, default 0
        The first value or its law.

    Examples
    --------
    >>> double_well = so.ItoDiffusion(lambda t, y: y - y**3, lambda t, y: 0.5)
    >>> double_well.sample(np.linspace(0, 1, 1001)).shape
    (1, 1001)
    """

    drift: Coefficient
    diffusion: Coefficient
    y0: Law = 0.0

    def __post_init__(self) -> None:
        validate.function("drift", self.drift, "drift(t, y)")
        validate.function("diffusion", self.diffusion, "diffusion(t, y)")
        validate.settle(self, y0=laws.checked("y0", self.y0))

    def _compiled(self, mesh: Mesh) -> StepLoop:
        contract = "but it returned {found}."
        functions = [
            UserFunction(name, getattr(self, name), {"t": (), "y": ()}, (), contract)
            for name in ("drift", "diffusion")
        ]
        y0 = starts(self.y0, Stream(0), 8)
        for function in functions:
            validate.real(f"{function.name}(t0, y0)", function.plain(mesh.t0, y0[0]))
        t, dt = np.linspace(mesh.t0, mesh.t1, 256, endpoint=False, retstep=True)
        normals = np.random.default_rng(0).normal(size=(1, 257, 8))
        example = Example(y0[None], normals, np.column_stack([t, 0 * t + dt]))
        loop = StepLoop(_maruyama, functions, Layout((), ()), example)
        loop.warn_if_uncompiled()
        return loop

    def _longest_step(self, step_loop: StepLoop, span: Mesh) -> float:
        batches, finest = (_BATCHES, _FINEST) if step_loop.is_compiled else (1, _FINEST_IN_PYTHON)
        for level in range(_COARSEST, finest + 1):
            mesh = Mesh(span.t0, span.t1, 2**level)
            with np.errstate(all="ignore"):
                pairs = [self._pair(step_loop, mesh, Stream(0).child(k)) for k in range(batches)]
                coarse, fine = np.concatenate(pairs, axis=2)
                if _is_near(coarse, fine):
                    return mesh.dt / 2
        fault = "has not settled" if np.isfinite(fine).all() else "has values that are not finite"
        raise ValueError(
            f"The law of ItoDiffusion {fault} with {2 * mesh.steps:,} Euler steps from "
            f"t = {span.t0:g} to {span.t1:g}. Shorten the span, keep the coefficients defined, as "
            "in sqrt(max(y, 0)), or give the exact transition law to so.Markov."
        )

    def _pair(self, step_loop: StepLoop, mesh: Mesh, stream: Stream) -> Array:
        """The same paths on this mesh and on one twice as fine, shape ``(2, times, lanes)``."""
        levels, rng = np.tile(starts(self.y0, stream, LANES), (2, 1, 1)), stream.generator()
        rows, found = mesh.steps // _TIMES, [levels[:, 0].copy()]
        for t in mesh.times()[:-1:rows]:
            halves = rng.standard_normal((2 * rows, LANES))
            for level, normals in zip(
                levels, [(halves[::2] + halves[1::2]) / 2**0.5, halves], strict=True
            ):
                count, dt = len(normals), mesh.dt * rows / len(normals)
                times = np.column_stack([t + dt * np.arange(count), np.full(count, dt)])
                block, record = np.pad(normals, ((0, 1), (0, 0)))[None], np.empty((1, 1, LANES))
                step_loop(level, block, times, 1, np.array([count - 1, count]), record)
            found.append(levels[:, 0].copy())
        return np.stack(found, axis=1)

    def _sampler(self, mesh: Mesh) -> Sampler:
        step_loop, longest = prepared(self, lambda: (self._compiled(mesh), dict[object, float]()))
        if not mesh.steps:
            return self._stepping(step_loop, mesh)
        if (span := (mesh.t0, mesh.t1)) not in longest:
            longest[span] = self._longest_step(step_loop, mesh)
        widths = mesh.dt if mesh.points is None else np.diff(mesh.points)
        parts = np.ceil(widths / longest[span] * (1 - 1e-9)).astype(np.int64)
        if (parts == 1).all():
            return self._stepping(step_loop, mesh)
        places = np.append(0, np.broadcast_to(parts, mesh.steps).cumsum())
        times = np.interp(np.arange(places[-1] + 1), places, mesh.times())
        return _thinned(self._stepping(step_loop, Mesh(*span, len(times) - 1, times)), places)

    def _stepping(self, step_loop: StepLoop, mesh: Mesh) -> Sampler:
        white = white_noise(mesh)

        def begin(stream: Stream, lanes: int) -> Fill:
            fill_white, level = white.begin(stream, lanes), starts(self.y0, stream, lanes)[None]

            def fill(out: Array, start: int) -> None:
                normals, dt = np.zeros((1, len(out) + 1, lanes)), mesh.widths(start, len(out))
                fill_white(normals[0, :-1], start)
                before = mesh.at(np.maximum(np.arange(start - 1, start + len(out) - 1), 0))
                save_at = np.arange(len(out) + 1)
                step_loop(level, normals, np.column_stack([before, dt]), 1, save_at, out[:, None])

            return fill

        return Sampler(begin, work=3 if step_loop.is_compiled else PYTHON_STEP)


def _is_near(coarse: Array, fine: Array) -> bool:
    """Whether the means and spreads agree at every time, even with their sampling noise added."""
    mean, spread = fine.mean(axis=1, keepdims=True), fine.std(axis=1, keepdims=True)
    scale = spread + _MOVEMENT * np.ptp(mean) + 1e-9 * np.abs(mean) + np.finfo(float).tiny
    a, b = (coarse - mean) / scale, (fine - mean) / scale
    changes = np.array([a - b, (a * a - b * b) / 2])
    stderrs = changes.std(axis=2) / fine.shape[1] ** 0.5
    return bool((np.abs(changes.mean(axis=2)) + stderrs <= _NEAR).all())


def _thinned(fine: Sampler, places: Indices) -> Sampler:
    """The values of a sampler at these indices of its mesh."""

    def begin(stream: Stream, lanes: int) -> Fill:
        fill_fine = fine.begin(stream, lanes)

        def fill(out: Array, start: int) -> None:
            wanted = places[start : start + len(out)]
            for first in range(places[start - 1] + 1 if start else 0, wanted[-1] + 1, _ROWS):
                block = np.empty((min(_ROWS, wanted[-1] + 1 - first), lanes))
                fill_fine(block, first)
                is_inside = (first <= wanted) & (wanted < first + len(block))
                out[is_inside] = block[wanted[is_inside] - first]

        return fill

    return Sampler(begin, work=fine.work * places[-1] / (len(places) - 1))
