"""The jump diffusion. A scheme gets one more row of noise for each event.

A row holds the time, whether an event happens, its size, and then the Wiener processes. All paths
of a batch have as many rows in a step, so a path with fewer events first takes steps of length 0.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._jit.sampling.streams import Stream
from ...arrays import Array, Indices, State, aligned
from .. import laws
from ..mesh import Mesh
from ..methods.forms import Coefficient
from ..methods.method import Method, Scheme
from ..noises.events import MAX_EVENTS, poisson_times, refuse_crowd
from ..noises.jump_processes import CompoundPoisson
from ..paths import Arrivals, Draws
from .diffusion import Diffusion
from .stochastic import StochasticProblem

Jump = Callable[[float, State, float], State]
_TIME, _IS_EVENT, _SIZE, _WIENER = range(4)
# The paths of a usual batch, whose events all need rows.
_BATCH = 256


def _adapted(step: Callable[..., State], is_vector: bool) -> Callable[..., State]:
    """It steps to each event, and then jumps."""

    def adapted(
        drift: Coefficient,
        diffusion: Coefficient,
        jump: Jump,
        t: float,
        dt: float,
        x: State,
        y: Array,
        y_next: Array,
    ) -> State:
        w = y[_WIENER:] if is_vector else y[_WIENER]
        w_next = y_next[_WIENER:] if is_vector else y_next[_WIENER]
        if y_next[_TIME] != y[_TIME]:
            x = step(drift, diffusion, y[_TIME], y_next[_TIME] - y[_TIME], x, w, w_next)
        if y_next[_IS_EVENT]:
            x = x + jump(y_next[_TIME], x, y_next[_SIZE])
        return x

    return adapted


def _regular(step: Callable[..., State], is_vector: bool, size: int) -> Callable[..., State]:
    """All jumps of a step act on the state at its start. Their sum doubles the state meanwhile."""

    def regular(
        drift: Coefficient,
        diffusion: Coefficient,
        jump: Jump,
        t: float,
        dt: float,
        both: Array,
        y: Array,
        y_next: Array,
    ) -> State:
        w = y[_WIENER:] if is_vector else y[_WIENER]
        w_next = y_next[_WIENER:] if is_vector else y_next[_WIENER]
        x = both[:size].copy() if size > 0 else both[0]
        jumped = both[size:].copy() if size > 0 else both[1]
        if y_next[_IS_EVENT]:
            jumped = jumped + jump(y[_TIME], x, y_next[_SIZE])
        elif y_next[_TIME] != y[_TIME]:
            x = step(drift, diffusion, y[_TIME], dt, x, w, w_next) + jumped
            jumped = 0.0 * jumped
        return np.concatenate((x, jumped)) if size > 0 else np.array([x, jumped])

    return regular


class JumpDiffusion(Diffusion):
    has_events = True

    def __init__(
        self, problem: StochasticProblem, jump: Callable[..., object], jumps: CompoundPoisson
    ) -> None:
        super().__init__(problem)
        self._jumps, space = jumps, self.space
        self.expected_events = jumps.rate * abs(problem.t_span[1] - problem.t_span[0])
        refuse_crowd("jumps", self.expected_events, MAX_EVENTS, "Lower its rate")
        self.typical_jumps = laws.draw("jumps", jumps.jumps, np.random.default_rng(0), 8)
        self._jump = replace(self._drift, name="jump", function=jump)
        self._jump = replace(self._jump, takes={"t": (), "x": space, "z": ()})
        with np.errstate(all="ignore"):
            self._jump.plain(problem.t_span[0], self._starts[0], self.typical_jumps[0])

    def check(self, method: Method, name: str) -> None:
        traits = method.traits
        if self._problem.calculus in traits.senses and not (
            traits.is_built_in or traits.takes_paths
        ):
            raise TypeError(
                f"{name} is a {method.title}, which cannot see the jumps. Use a BatchMethod, or a "
                "function of paths, and read paths.dJ, paths.dN or paths.events."
            )
        super().check(method, name)

    def step_loop(self, method: Scheme, layout: Layout, example: Example) -> StepLoop:
        (state, wiener, times), step = example, self._step(method)
        rows = np.zeros((_WIENER, *wiener.shape[1:]))
        rows[_TIME] = np.append(times[:, 0], times[-1].sum())[:, None]
        rows[_IS_EVENT, 2::3], rows[_SIZE] = 1.0, np.resize(self.typical_jumps, rows.shape[1:])
        shape, is_vector = layout.shape, bool(layout.noise_shape)
        if method.traits.has_correction:
            step = _adapted(step, is_vector)
        else:
            step, shape = _regular(step, is_vector, sum(shape)), (2 * len(state),)
            state = np.concatenate([state, 0 * state])
        block = np.concatenate([rows, wiener])
        functions: list[UserFunction] = [self._drift, self._diffusion, self._jump]
        return StepLoop(step, functions, Layout(shape, (len(block),)), Example(state, block, times))

    def most_rows(self, steps: int) -> float:
        return steps + min(_BATCH * self.expected_events, steps + 4 * self.expected_events)

    def arrivals(self, mesh: Mesh, stream: Stream, lanes: int) -> Arrivals:
        rng = stream.generator()
        lane, times = poisson_times(self._jumps.rate, mesh, rng, lanes)
        times = times[np.lexsort((self.direction * times, lane))]
        return Arrivals(lane, times, laws.draw("jumps", self._jumps.jumps, rng, len(lane)), mesh)

    def solve_batch(
        self, method: Method, step_loop: StepLoop, draws: Draws, mesh: Mesh, x0: Array
    ) -> Array:
        events, is_adapted = draws.arrivals, method.traits.has_correction
        at_mesh, at_event = _rows(events, mesh.steps)
        latest = np.repeat(np.arange(mesh.steps + 1), np.diff(at_mesh, append=at_mesh[-1] + 1))
        wiener = draws.values(mesh.steps, step_loop.width - _WIENER)
        block = aligned(step_loop.width, len(latest), x0.shape[1])
        block[_TIME], block[_IS_EVENT:_WIENER] = mesh.times()[latest, None], 0.0
        for own, process in zip(block[_WIENER:], wiener, strict=True):
            process.take(latest, axis=0, out=own, mode="clip")
        block[_IS_EVENT, at_event, events.lane] = 1.0
        block[_SIZE, at_event, events.lane] = events.size
        if is_adapted:
            block[_TIME, at_event, events.lane] = events.time
            block[_WIENER:, at_event, events.lane] = draws.at_events(len(wiener))
        state = x0.copy() if is_adapted else np.concatenate([x0, np.zeros_like(x0)])
        record = aligned(mesh.steps + 1, *state.shape)
        record[0], save_at = state, np.append(at_mesh[1:], len(latest)) - 1
        # The rows hold their own times, so this gives only the length of the whole step.
        lengths = self.direction * mesh.widths(1, mesh.steps)[latest[:-1]]
        step_loop(state, block, np.column_stack([lengths, lengths]), 1, save_at, record[1:])
        return record[:, : len(x0)]

    def advice(self, read: frozenset[str], order: float | None) -> str | None:
        if not read & {"dJ", "dN", "events"}:
            return "solve never read paths.dJ, paths.dN or paths.events, so it misses the jumps."
        if order is not None and 0.25 < order < 0.8 and "brownian" not in read:
            return (
                "An order above 1/2 needs each jump at its time, unless the jumps commute with "
                "the diffusion: step to paths.events, and read paths.brownian there."
            )
        return super().advice(read, order)


def _rows(events: Arrivals, steps: int) -> tuple[Indices, Indices]:
    """The row of each mesh time, and of each event. A path's events end just before its step."""
    step = events.step(steps)
    group = events.lane * steps + step
    to_go = group.searchsorted(group, side="right") - np.arange(len(group))
    extra = np.zeros(steps + 1, np.int64)
    np.maximum.at(extra, step + 1, to_go)
    at_mesh = np.arange(steps + 1) + extra.cumsum()
    return at_mesh, at_mesh[step + 1] - to_go
