"""A user's function of one whole path, applied to every path of a batch."""

import contextlib
from collections.abc import Callable

import numpy as np

from .._jit.compiler import snapshots
from .._jit.compiler.fallback import compiled_if_same
from .._jit.compiler.functions import checked_result
from .._jit.sampling.streams import Stream
from .._problems.schedule import Timeline
from .._support import validate
from .._support.interrupt import checkpoint
from .._support.space import Numbers, Space
from ..arrays import LANES, Array
from .batch import Batch
from .integration import Integration
from .setup import Setup
from .solvers import Solver
from .whole_paths import solve_on

Phi = Callable[..., float]
#: ``apply(out, t, paths)``, where ``paths`` has the samples first and then the times.
Apply = Callable[[Array, Array, Numbers], None]
# Compiled code must agree with Python on this many paths, each at this many times.
_CHECKED_PATHS, _CHECKED_TIMES = 256, 17
# Those paths are solved with a number of steps in this range.
_LEAST_STEPS, _MOST_STEPS = 64, 4096
_CACHED_VALUES = 2**15


def takes_a_path(phi: Phi) -> bool:
    """Whether it has two required parameters, the times and the states."""
    try:
        parameters = validate.signature_of(phi).parameters.values()
    except (TypeError, ValueError):  # a built-in function may have no signature
        return False
    return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters) == 2


def example_paths(setup: Setup, solver: Solver, stiffness: float) -> Array:
    """The finite ones among some solutions. A function of the path may be valid on no others."""
    stable = int(np.clip(4 * stiffness * setup.mesh.duration, _LEAST_STEPS, _MOST_STEPS))
    if not stable <= setup.mesh.steps <= _MOST_STEPS:
        with contextlib.suppress(Exception):  # a noise of the user's may exist only on their mesh
            setup = setup.on_mesh(stable)
    stream = Stream(0)
    x0 = setup.initial(stream, _CHECKED_PATHS)
    save_at = np.unique(np.linspace(0, setup.mesh.steps, _CHECKED_TIMES).astype(np.int64))
    solved = Integration(solver, setup.mesh, x0, save_at, stream)
    with np.errstate(all="ignore"):
        solve_on(Batch(setup, stream, _CHECKED_PATHS), solved)
    finite = solved.record[..., np.isfinite(solved.record).all(axis=(0, 1))]
    return finite if finite.size else np.repeat(x0[None], _CHECKED_TIMES, axis=0)


class Functional:
    """A measure from the states ``(times, size, lanes)`` on a mesh to ``(1, lanes)``."""

    def __init__(self, phi: Phi, space: Space, timeline: Timeline, example: Array) -> None:
        """It is tried on the ``example``, whose paths solve the equation."""
        self._space, self._timeline = space, timeline
        plain = snapshots.interpreted(phi)
        contract = "one real number for one path, but it returned {found}."

        def checked(t: Array, x: Numbers) -> float:
            return checked_result("weak", plain(t, x), Space(()), contract)  # type: ignore[return-value]

        self._plain = _loop(checked)
        self._compiled = compiled_if_same(
            "weak",
            phi,
            self._plain,
            lambda: _compiled(phi, self._paths(example)),
            lambda apply: self._values(apply, example),
        )

    @property
    def is_compiled(self) -> bool:
        return self._compiled is not None

    def _paths(self, states: Array) -> Numbers:
        """A copy, which the function may change."""
        return self._space.own(np.array(states.transpose(2, 0, 1), order="C"))

    def _values(self, apply: Apply, states: Array) -> Array:
        out, t = np.empty((1, states.shape[2])), self._timeline.mesh(len(states) - 1).times().copy()
        # Turning a few paths at a time keeps them in the cache, which is several times faster.
        lanes = max(_CACHED_VALUES // states[..., 0].size, LANES)
        with np.errstate(all="ignore"):
            for first in range(0, states.shape[2], lanes):
                some = slice(first, first + lanes)
                apply(out[0, some], t, self._paths(states[..., some].copy()))
        return out

    def __call__(self, states: Array) -> Array:
        checkpoint()
        if len(states) == 1:
            raise ValueError(
                "weak is a function of a whole path, but a solver returned only final states. "
                "Return the state at every time of the mesh."
            )
        try:
            values = self._values(self._compiled or self._plain, states)
        except Exception:  # Python raises it with its traceback, or can cope
            values = self._values(self._plain, states)
        # A barrier or a maximum would hide a path that has overflowed.
        return np.where(np.isfinite(states).all(axis=(0, 1)), values, np.nan)


def _compiled(phi: Phi, example: Numbers) -> Apply:
    import numba

    from .._jit.compiler import through_numba  # slow to import, and few runs need it

    def build() -> Apply:
        loop = snapshots.jit(_loop(snapshots.compiled("weak", phi)))  # type: ignore[arg-type]
        loop.compile((numba.float64[::1], numba.float64[::1], numba.typeof(example)))
        loop.disable_compile()
        return loop  # type: ignore[return-value]

    return through_numba.attempt(("functional", example.ndim, example.dtype), phi, build)


def _loop(phi: Phi) -> Apply:
    def apply(out: Array, t: Array, paths: Numbers) -> None:
        for lane in range(len(paths)):
            out[lane] = phi(t.copy(), paths[lane])

    return apply
