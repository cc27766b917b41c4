"""A general scalar Itô diffusion."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ...arrays import Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .gaussian import white_noise
from .noise import BlockNoise
from .sampler import PYTHON_STEP, Fill, Sampler, prepared, starts

Coefficient = Callable[[float, float], float]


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

    This noise is **not exact** in distribution. It takes one Euler-Maruyama step for each step of
    the mesh, so its law is off by a term of the order of the step. A suite draws it on the finest
    mesh that it uses, and every coarser mesh reads that same path.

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
        return StepLoop(_maruyama, functions, Layout((), ()), example)

    def _sampler(self, mesh: Mesh) -> Sampler:
        step_loop, white = prepared(self, lambda: self._compiled(mesh)), white_noise(mesh)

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
