"""A noise that is given by its transition law."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler import snapshots
from ..._jit.compiler.fallback import compiled_if_same
from ..._jit.compiler.functions import checked_result
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.interrupt import checkpoint
from ..._support.space import Space
from ...arrays import Array, Shape, State
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .noise import BlockNoise
from .sampler import PYTHON_STEP, Fill, Sampler, prepared, starts

Transition = Callable[[float, float, State, np.random.Generator], ArrayLike]
#: ``advance(out, level, times, rng)`` fills ``out``, of shape ``(width, rows, lanes)``, from the
#: values ``level``. Each row of ``times`` holds the start and the length of a step.
Advance = Callable[[Array, Array, Array, np.random.Generator], None]
# Compiled code must draw what Python draws, on this many steps of this many paths.
_CHECKED_STEPS, _CHECKED_PATHS = 256, 8
# The cost of a compiled step, relative to a step of a Wiener process, whose draws are vectorised.
_COMPILED_STEP = 40


@dataclass(frozen=True)
class Markov(BlockNoise):
    """A Markov process, given by its exact transition law.

    Parameters
    ----------
    step : callable
        ``step(t, dt, y, rng)`` draws the value at ``t + dt``, given the value ``y`` at ``t``.
        ``rng`` is a NumPy generator. Numba compiles the function, and if that fails it runs as
        plain Python after a warning. The law must be exact for a step of any length, which
        :func:`check_noise` tests.
    y0 : number, distribution or sequence
        The first value or its law. A sequence makes the noise a vector.

    Raises
    ------
    TypeError, ValueError
        If ``step`` does not take these arguments, or ``y0`` is no number or vector.

    Examples
    --------
    >>> def telegraph(t, dt, y, rng):
    ...     return y * (-1) ** rng.poisson(3 * dt)
    >>> so.Markov(telegraph, y0=1).sample([0, 0.5, 1], samples=4).shape
    (4, 3)
    """

    step: Transition
    y0: Law

    def __post_init__(self) -> None:
        validate.signature("step", self.step, ["t", "dt", "y", "rng"], "")
        validate.settle(self, y0=laws.checked("y0", self.y0, max_ndim=1))

    def _sampler(self, mesh: Mesh) -> Sampler:
        shape = laws.shape_of("y0", self.y0)
        steps = prepared(self, lambda: _Steps(self, shape, mesh))

        def begin(stream: Stream, lanes: int) -> Fill:
            level = np.array(starts(self.y0, stream, lanes).reshape(-1, lanes), order="C")
            rng = stream.generator()

            def fill(out: Array, start: int) -> None:
                block, first = out if shape else out[None], max(start, 1)
                if start == 0:
                    block[:, 0] = level
                steps(
                    block[:, first - start :],
                    level,
                    _times(mesh, first, start + len(block[0])),
                    rng,
                )

            return fill

        return Sampler(begin, shape, work=_COMPILED_STEP if steps.compiled else PYTHON_STEP)


def _times(mesh: Mesh, first: int, stop: int) -> Array:
    """For the steps that end at these indices."""
    return np.column_stack([mesh.times(first - 1, stop - first), mesh.widths(first, stop - first)])


class _Steps:
    """The steps of a batch: compiled if Numba draws the same values, and else in Python."""

    def __init__(self, noise: Markov, shape: Shape, mesh: Mesh) -> None:
        step, space = snapshots.interpreted(noise.step), Space(shape)
        contract = "the shape of y0, but it returned {found}."

        def checked(t: float, dt: float, y: State, rng: np.random.Generator) -> State:
            return checked_result("step", step(t, dt, y, rng), space, contract)

        self._plain = _loop(bool(shape), checked, np.copyto)
        self._level = starts(noise.y0, Stream(0), _CHECKED_PATHS).reshape(-1, _CHECKED_PATHS)
        trial = Mesh(mesh.t0, mesh.t0 + (mesh.duration or 1.0), _CHECKED_STEPS)
        self._times = _times(trial, 1, _CHECKED_STEPS + 1)
        build = functools.partial(_compiled, noise.step, bool(shape))
        self.compiled = compiled_if_same("step", noise.step, self._plain, build, self._trial)

    def _trial(self, advance: Advance) -> Array:
        out = np.empty((len(self._level), _CHECKED_STEPS, _CHECKED_PATHS))
        with np.errstate(all="ignore"):
            advance(out, np.array(self._level, order="C"), self._times, np.random.default_rng(0))
        return out.reshape(len(out), -1)

    def __call__(self, out: Array, level: Array, times: Array, rng: np.random.Generator) -> None:
        """Where compiled code meets an exception, Python redoes the block and raises it whole."""
        if self.compiled:
            before = level.copy(), rng.bit_generator.state
            try:
                return self.compiled(out, level, times, rng)
            except Exception:
                level[...], rng.bit_generator.state = before
        for row in range(len(times)):
            checkpoint()
            with np.errstate(all="ignore"):
                self._plain(out[:, row : row + 1], level, times[row : row + 1], rng)
        return None


def _compiled(step: Transition, is_vector: bool) -> Advance:
    import numba

    from ..._jit.compiler import through_numba  # slow to import, and few noises need it

    def build() -> Advance:
        compiled = snapshots.compiled("step", step)
        loop = snapshots.jit(_loop(is_vector, compiled, through_numba.store))  # type: ignore[arg-type]
        block, table = numba.float64[:, :, :], numba.float64[:, ::1]
        loop.compile((block, table, table, numba.typeof(np.random.default_rng(0))))
        loop.disable_compile()
        return loop  # type: ignore[return-value]

    return through_numba.attempt(("markov", is_vector), step, build)


def _loop(is_vector: bool, step: Callable[..., State], store: Callable[..., None]) -> Advance:
    """The loop in plain Python, written so that Numba can compile it too.

    It goes row by row, so that the draws do not depend on where a block ends.
    """

    def advance(out: Array, level: Array, times: Array, rng: np.random.Generator) -> None:
        for row in range(len(times)):
            t, dt = times[row, 0], times[row, 1]
            for lane in range(level.shape[1]):
                if is_vector:
                    store(level[:, lane], step(t, dt, level[:, lane].copy(), rng))
                else:
                    level[0, lane] = step(t, dt, level[0, lane], rng)
                for i in range(len(level)):
                    out[i, row, lane] = level[i, lane]

    return advance
