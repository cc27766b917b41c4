"""Takes a scheme's steps down a block of noise, for a batch of paths."""

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..._support import validate
from ..._support.caching import cached_property
from ..._support.interrupt import checkpoint
from ..._support.space import Space
from ...arrays import Array, Indices, Shape, State, describe
from ..tracing.exploration import Irreproducible, Trace, Untraceable, unrolling
from ..tracing.graph import Input, Node, in_order, node, variable
from ..tracing.loops import Substeps
from ..tracing.stand_ins import StandIns
from ..tracing.symbolic_arrays import roomy, symbols
from ..tracing.symbols import Symbol, number_node
from . import crosscheck
from .batches import BatchKernel
from .crosscheck import Points
from .emission import Program
from .fallback import first_route, warn_uncompiled
from .functions import (
    LIKE_X0,
    UNWRITTEN,
    UserFunction,
    checked_result,
    own_symbols,
    own_value,
    result_nodes,
    traced,
)
from .lanes import LaneKernel
from .locking import COMPILING
from .per_path import PerPathKernel
from .snapshots import interpreted, may_loop_forever

#: A system of up to this size is unrolled, with its paths in SIMD lanes.
MAX_LANE_SIZE = 32
# A larger one loops along its state where it can, and is otherwise unrolled up to this size.
_MAX_UNROLLED_SIZE = 2048
# A loop that ends on a condition is unrolled for the first of these numbers of laps that suffices.
_LAPS = 6, 16, 48
# This limit on operations is low, because a run compiles for several counts of substeps.
_MAX_UNROLLED_SUBSTEPS = 2500
#: As ``save_at``, it makes a single step record nothing.
_NO_ROWS = np.array([1])
# A batch is checked on two of its paths, so it pays only beyond this many.
_FEW_LANES = 3

#: ``kernel(state, block, times, substeps, save_at, record)``, as :class:`LaneKernel` describes it.
Kernel = Callable[[Array, Array, Array, int, Indices, Array], bool]
Own = TypeVar("Own")
Flat = TypeVar("Flat")


class Layout(NamedTuple):
    shape: Shape
    noise_shape: Shape
    #: Whether the step takes ``ys``, the noise across the step, in place of ``y`` and ``y_next``.
    reads_inside: bool = False
    #: The record takes every such entry of the state.
    stride: int = 1


class Example(NamedTuple):
    """Arguments of a kernel along real paths, with one substep a step."""

    state: Array
    block: Array
    times: Array


class _ForEachCount:
    """A kernel for each number of substeps, for a step that depends on it."""

    def __init__(self, unroll: Callable[[int], Kernel], other: Callable[[], Kernel]) -> None:
        self._unroll, self._other = unroll, other
        self.first = unroll(2)
        self._kernels: dict[int, Kernel | Untraceable] = {2: self.first}

    def __call__(
        self,
        state: Array,
        block: Array,
        times: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> bool:
        if substeps not in self._kernels:
            routes = partial(self._unroll, substeps), self._other
            with COMPILING:
                if substeps not in self._kernels:
                    self._kernels[substeps] = first_route(routes, lambda _: True)
        if isinstance(kernel := self._kernels[substeps], Untraceable):
            return False
        return kernel(state, block, times, substeps, save_at, record)


def _has_unwritten(state: Array) -> bool:
    """Whether an unset entry of ``out`` has reached the state, with either sign."""
    return bool((state.view(np.uint64) << np.uint64(1) == UNWRITTEN << np.uint64(1)).any())


class StepLoop:
    """``step(*functions, t, dt, x, y, y_next)`` on the fastest route that agrees with Python.

    The step sees flat, real states, unless it is given their own ``space``. With
    ``only_traced`` it never goes to Numba.
    """

    def __init__(
        self,
        step: Callable[..., object],
        functions: Sequence[UserFunction],
        layout: Layout,
        example: Example,
        space: Space | None = None,
        *,
        only_traced: bool = False,
    ) -> None:
        self._step, self._functions, self._layout = step, functions, layout
        self._space = space or Space(layout.shape)
        self._size, self._example = math.prod(layout.shape), example
        #: Whether a batch of 32 paths costs little more than one path.
        self.in_lanes = False
        self._check_first_step(example)
        in_numba = partial(self._in_numba, example)
        traces: list[Callable[[], Kernel]] = [self._in_lanes]
        if layout.reads_inside:
            traces.append(lambda: _ForEachCount(self._in_lanes, in_numba))
        loops: list[Callable[[], Kernel]] = [] if only_traced else [in_numba]
        routes = [*traces, self._along_state, *loops]
        if self._size > MAX_LANE_SIZE:
            routes = [self._along_state, *traces, *loops]
        if only_traced:
            routes += [partial(self._unrolled, laps) for laps in _LAPS]
        #: Points on the branches of a trace. Numba's code is tried on them too, if its turn comes.
        self._branches: list[Points] = []
        self._cuts_loops_short = False
        found = first_route(routes, self._agrees)
        self._kernel = None if isinstance(found, Untraceable) else found
        self._in_batches: Kernel | None = None
        self.in_lanes = isinstance(found, LaneKernel | _ForEachCount)
        self.refusal = found if isinstance(found, Untraceable) else None

    def try_batches(self) -> None:
        """For a built-in scheme that is not compiled, since a coefficient cannot be."""
        (state, block, times), layout = self._example, self._layout
        if self.is_compiled or layout.reads_inside:
            return
        path = float(times[len(times) // 2, 0]), state, block[:, len(times) // 2]
        shapes = layout.noise_shape, layout.stride
        with contextlib.suppress(Exception, Untraceable):
            kernel = BatchKernel(self._step, self._functions, *shapes, path, self._plain)  # type: ignore[arg-type]
            states, nowhere = np.array(state, order="C"), np.empty((0, *state.shape))
            if kernel(states, block[:, :5], times[:4], 1, np.array([4]), nowhere):
                self._in_batches = kernel

    @property
    def takes_batches(self) -> bool:
        return self._in_batches is not None

    def warn_if_uncompiled(self) -> None:
        if found := self.refusal:
            culprits = [user for user in self._functions if user.function is found.culprit]
            name, function = (culprits[0].name, found.culprit) if culprits else self._suspect()
            warn_uncompiled(name, function, found)

    @property
    def width(self) -> int:
        """The number of components of the noise that the step takes."""
        return math.prod(self._layout.noise_shape)

    @property
    def is_compiled(self) -> bool:
        return self._kernel is not None

    def trial(self) -> Array:
        """What a few single steps add to the example's first state, at times all along its path."""
        state, block, times = self._example
        rows = range(0, len(times), max(len(times) // 8, 1))
        points = [(state[:, :1], block[:, row : row + 2, :1], times[row : row + 1]) for row in rows]
        return np.array([self._one_step(self, *point) - state[:, :1] for point in points])

    def evaluations(self, substeps: int) -> float:
        """How often a step calls the first function, counted at the example's first state."""
        one, two = self._evaluations
        return one + (two - one) * (substeps - 1)

    @cached_property
    def _evaluations(self) -> tuple[float, float]:
        """With one substep and with two."""
        (state, block, times), calls = self._example, [0, 0]
        for i in range(2 if self._layout.reads_inside else 1):

            def counted(*inputs: State, i: int = i) -> State:
                calls[i] += 1
                return self._functions[0].plain(*inputs)

            others = (user.plain for user in self._functions[1:])
            loop = _loop(self._layout, counted, *others, self._plain_step)
            noise, nowhere = block[:, [0, 1, 1], :1], np.empty((0, self._size, 1))
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                loop(state[:, :1].copy(), noise, times[:1], 1 + i, np.array([1]), nowhere)
        return calls[0], calls[1] or calls[0]

    def _suspect(self) -> tuple[str, object]:
        """The function that a warning names when no compiler has named one."""
        is_ours = getattr(self._step, "__module__", "").startswith("strongorder.")
        refused = [user for user in self._functions if not user.is_traceable]
        user = (refused or self._functions)[0]
        return (user.name, user.function) if refused or is_ours else ("step", self._step)

    def __call__(
        self,
        state: Array,
        block: Array,
        times: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> None:
        """Take the steps of a block.

        If compiled code meets an exception, Python repeats the block, so that the user gets the
        exception with its traceback.
        """
        checkpoint()
        before = state if self.in_lanes else state.copy()
        if self._kernel and self._kernel(state, block, times, substeps, save_at, record):
            if self.in_lanes or not _has_unwritten(state):
                return
            state[...] = before
        arguments = state, block, times, substeps, save_at, record
        if not (self._in_batches and state.shape[1] > _FEW_LANES and self._in_batches(*arguments)):
            self._plain(*arguments)

    @cached_property
    def _plain_step(self) -> Callable[..., State]:
        step, space = interpreted(self._step), self._space
        shapes = f"x is {space} and y is {describe(self._layout.noise_shape)}"

        def flat(value: object) -> State:
            return checked_result("step", value, space, LIKE_X0)

        if not space.is_flat:
            step = _on_own_states(step, self._functions, space, own_value, flat)

        def checked_step(*arguments: object) -> State:
            try:
                return flat(step(*arguments))
            except (IndexError, TypeError, ValueError) as error:
                validate.explain_indexing(error, "step", shapes)
                raise

        return checked_step

    @cached_property
    def _plain_loop(self) -> Callable[..., None]:
        return _loop(self._layout, *(user.plain for user in self._functions), self._plain_step)

    def _plain(
        self,
        state: Array,
        block: Array,
        times: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> None:
        for lane in range(state.shape[1]):
            checkpoint()
            one = slice(lane, lane + 1)
            with np.errstate(all="ignore"):
                self._plain_loop(
                    state[:, one], block[:, :, one], times, substeps, save_at, record[:, :, one]
                )

    def _one_step(self, run: Callable[..., object], x: Array, block: Array, times: Array) -> Array:
        state, record = np.array(x, order="C"), np.empty((0, self._size, x.shape[1]))
        succeeded = run(
            state,
            np.array(block, order="C"),
            times.copy(),
            block.shape[1] - 1,
            np.array([1]),
            record,
        )
        return np.full_like(state, np.nan) if succeeded is False else state

    def _check_first_step(self, example: Example) -> None:
        """One step in Python finds wrong shapes before a compiler or a long run can."""
        rows = [0] * 16 + [1] if self._layout.reads_inside else [0, 1]
        first = example.state[:, :1], example.block[:, rows, :1], example.times[:1].copy()
        try:
            once, again = (self._one_step(self._plain, *first) for _ in range(2))
        except (ArithmeticError, ValueError):  # a long step may fail where those of the run do not
            first[2][0, 1] /= 2**20
            first = first[0], first[1][:, [0] * len(rows)], first[2]
            once, again = (self._one_step(self._plain, *first) for _ in range(2))
        if not np.array_equal(once, again, equal_nan=True):
            raise Irreproducible(" or ".join([*(user.name for user in self._functions), "step"]))

    def _agrees(self, kernel: Kernel) -> bool:
        """Whether single steps of the kernel are those of Python."""
        traced_kernel = kernel.first if isinstance(kernel, _ForEachCount) else kernel
        program = traced_kernel.program if isinstance(traced_kernel, LaneKernel) else None
        state, block, times = self._example
        paths = state.tobytes(), block[:, -1].tobytes(), times[-1].tobytes()
        contracts = tuple(user.interface for user in self._functions)
        key = program.identity if program else type(kernel).__name__, self._layout, contracts, paths
        functions = [self._step, *((user.function, user.args) for user in self._functions)]

        def compare() -> bool:
            count = self._affordable_points(program)
            # A loop that ends on a condition may never end in Python at an odd point.
            is_finite = program is not None and not self._cuts_loops_short
            goes_far = is_finite or not may_loop_forever(functions)
            points = crosscheck.around_paths(*self._paths(kernel), count, goes_far=goes_far)
            if program and goes_far:
                self._branches += crosscheck.on_each_branch(program.outputs, self._row_of, points)
            compiled, plain = (partial(self._step_at, run) for run in (kernel, self._plain_loop))
            return crosscheck.agrees(compiled, plain, [*points, *self._branches], self._size)

        return crosscheck.once(key, functions, compare)

    def _affordable_points(self, program: Program | None) -> int:
        """At how many points Python can take the step. No clock decides it, so runs repeat."""
        cost = max(self.evaluations(2), 1)  # in calls of a small function of scalars
        if program is None:
            return int(crosscheck.CALLS_IN_NUMBA / cost / max(self._size / 4, 1))
        cost += len(program.nodes) // 32
        cost += crosscheck.COST_OF_NEWTON * sum(node.op == "iterate" for node in program.nodes)
        if self._layout.shape:
            cost *= crosscheck.COST_OF_ARRAYS
        return int(crosscheck.CALLS_IF_TRACED / cost)

    @property
    def _checked_times(self) -> int:
        """At how many times a step that is compared with Python gets the noise."""
        return 3 if self._layout.reads_inside else 2

    def _paths(self, kernel: Kernel) -> tuple[Array, Array]:
        """The times of the example's steps, and the state and the noise that each step is given."""
        state, block, times = self._example
        rows, substeps = len(times), self._checked_times - 1
        if substeps > 1:  # a value inside each step, unlike those at its ends
            block = np.repeat(block, 2, axis=1)[:, :-1]
            block[:, 1::2] = 0.3 * block[:, :-1:2] + 0.7 * block[:, 2::2]
        path = np.full((rows + 1, *state.shape), np.nan)
        if self._layout.stride == 1:
            start = np.array(state, order="C")
            kernel(start, block, times, substeps, np.arange(rows + 1), path[1:])
        is_usable = (np.abs(path[:-1]) < 1e30).all(axis=1, keepdims=True)
        noise = block[:, substeps * np.arange(rows)[:, None] + np.arange(substeps + 1)]
        noise = noise.swapaxes(0, 1).reshape(rows, -1, state.shape[1])
        return times, np.concatenate([np.where(is_usable, path[:-1], state), noise], axis=1)

    def _row_of(self, given: Input) -> int:
        """Where an input of the trace stands among the two times, the state and the noise."""
        if given.source in ("column", "share"):
            return given.index
        if given.source in ("state", "carried"):  # an iteration starts near the state
            return 2 + given.index % self._size
        named = {"start": 0, "end": self._checked_times - 1}
        time = int(given.source) if given.source.isdecimal() else named.get(given.source, 1)
        return 2 + self._size + given.index * self._checked_times + time

    def _step_at(self, run: Callable[..., object], points: Points) -> Array:
        state, lanes = points.values[: self._size].copy(), points.values.shape[1]
        noise = points.values[self._size :].reshape(-1, self._checked_times, lanes).copy()
        nowhere, substeps = np.empty((0, self._size, lanes)), self._checked_times - 1
        if run(state, noise, points.times[None], substeps, _NO_ROWS, nowhere) is False:
            raise ArithmeticError("Python would redo this step.")
        return state

    def _trace(
        self,
        functions: Sequence[object],
        state: Callable[[], object],
        read: Callable[[str], object],
        finish: Callable[[object], list[Node]],
        substeps: int | None = None,
    ) -> Trace:
        t, dt = (Symbol(variable(Input("column", i))) for i in range(2))

        def run(stand_ins: StandIns) -> list[Node]:
            noise: list[object]
            noise = [Substeps(read)] if self._layout.reads_inside else [read("start"), read("end")]
            if substeps:
                noise = [roomy(np.array([read(str(i)) for i in range(substeps + 1)], dtype=object))]
            step, space, shape = stand_ins(self._step), self._space, self._layout.shape
            if not space.is_flat:
                step = _on_own_states(
                    step,
                    self._functions,
                    space,
                    lambda x, own: own_symbols(result_nodes(x, own.flat_shape), own),
                    lambda x: symbols(result_nodes(x, space), shape),
                )
            return finish(step(*functions, t, dt, state(), *noise))

        return traced("step", run)

    def _in_lanes(self, substeps: int | None = None) -> Kernel:
        """With ``substeps``, the step gets the noise as an array of just that length."""
        shape, noise_shape, _, stride = self._layout
        width = math.prod(noise_shape)
        if max(self._size, width * (substeps or 1)) > _MAX_UNROLLED_SIZE:
            raise Untraceable("it is too large to unroll", is_structural=True)

        def read(source: str, shape: Shape = noise_shape) -> object:
            inputs = (Input(source, i, in_loop=source == "inside") for i in range(math.prod(shape)))
            return symbols(map(variable, inputs), shape)

        functions = [user.symbolic for user in self._functions]
        outputs, fault = self._trace(
            functions,
            lambda: read("state", shape),
            read,
            lambda x: result_nodes(x, self._space),
            substeps,
        )
        if substeps and len(in_order(outputs)) > _MAX_UNROLLED_SUBSTEPS:
            raise Untraceable("it is too long to unroll", is_structural=True)
        return LaneKernel(outputs, outputs[::stride], fault)

    def _unrolled(self, laps: int) -> Kernel:
        """Python redoes any block in which a loop needs more laps, so the example's must not."""
        self._cuts_loops_short = True
        with unrolling(laps):
            kernel = self._in_lanes()
        state, block, times = self._example
        nowhere, substeps = np.empty((0, *state.shape)), 1
        if not kernel(state.copy(), block, times, substeps, np.array([len(times)]), nowhere):
            raise Untraceable("it loops until a condition holds", is_structural=True)
        return kernel

    def _along_state(self) -> Kernel:
        from . import through_numba  # slow to import, and few problems need it

        users, (shape, noise_shape, _, stride) = self._functions, self._layout
        forms = [(*user.inputs.values(), user.shape, user.is_flat) for user in users]
        if forms != [((), shape, noise_shape, shape, True)]:
            raise Untraceable("it is not a random ODE with a real vector state", is_structural=True)
        user = users[0]
        axes = {"state": "x" if shape else None, "noise": "y" if noise_shape else None}

        def read(source: str) -> Symbol:
            if source == "inside":
                raise Untraceable("it loops over the noise", is_structural=True)
            return Symbol(variable(Input(source, axis=axes.get(source, axes["noise"]))))

        def vector(value: object, kind: str) -> Node:
            if np.ndim(value) or (found := number_node(value)).axis != axes[kind]:  # type: ignore[arg-type]
                raise Untraceable("it builds a vector entry by entry", is_structural=True)
            return found

        def f(t: object, x: object, y: object) -> Symbol:
            inputs = user.symbolic_time(number_node(t)), vector(x, "state"), vector(y, "noise")
            return Symbol(node("call", *inputs, axis=axes["state"]))

        try:
            (following,), fault = self._trace(
                [f], lambda: read("state"), read, lambda x: [vector(x, "state")]
            )
        except Untraceable as refusal:
            refusal.is_structural = True  # Numba takes the whole step next
            raise
        if any(each.op in ("iterate", "mean") for each in in_order([following])):
            raise Untraceable("it iterates", is_structural=True)
        try:
            return PerPathKernel(following, fault, *through_numba.as_pointer(user), stride)
        except Untraceable as refusal:
            refusal.is_structural, refusal.culprit = True, user.function
            raise

    def _in_numba(self, example: Example) -> Kernel:
        from . import through_numba

        if not self._space.is_flat:
            reason = "a step on complex or matrix states is compiled only by tracing"
            raise Untraceable(reason, is_structural=True)
        arguments = *example, 1, np.array([1]), np.empty((1, 1, 1))
        loop = through_numba.compiled_loop(
            _loop, (self._layout,), self._functions, [self._step], arguments
        )

        def kernel(state: Array, *rest: object) -> bool:
            following = state.copy()
            try:
                loop(following, *rest)
            except Exception:
                return False
            state[...] = following
            return True

        return kernel


def _on_own_states(
    step: Callable[..., Own],
    users: Sequence[UserFunction],
    space: Space,
    own: Callable[[Flat, Space], Own],
    flat: Callable[[Own], Flat],
) -> Callable[..., Own]:
    """A user's step, given its functions and ``x`` in their flat form."""

    def on_own(function: Callable[..., Flat], user: UserFunction) -> Callable[..., Own]:
        return lambda t, x, *y: own(function(t, flat(x), *y), user.result)

    def converted(*given: Flat) -> Own:
        functions, (t, dt, x, *noise) = given[: len(users)], given[len(users) :]
        return step(*map(on_own, functions, users), t, dt, own(x, space), *noise)  # type: ignore[arg-type]

    return converted


def _loop(layout: Layout, *callables: Callable[..., State]) -> Callable[..., None]:
    """The loop in plain Python, written so that Numba can compile it too."""
    *functions, step = callables
    f, g, h, k = [*functions, step, step, step, step][:4]
    has_one, has_two, has_three, has_four = (len(functions) == n for n in range(1, 5))
    is_system, is_vector = bool(layout.shape), bool(layout.noise_shape)
    reads_inside, stride = layout.reads_inside, layout.stride

    def step_loop(
        state: Array, block: Array, times: Array, substeps: int, save_at: Indices, record: Array
    ) -> None:
        for lane in range(state.shape[1]):
            x = state[:, lane].copy() if is_system else state[0, lane]
            noise = block[:, :, lane].T if is_vector else block[0, :, lane]
            mark = 0
            for row in range(len(times)):
                t, dt, first = times[row, 0], times[row, 1], row * substeps
                if reads_inside:
                    following = step(f, t, dt, x, noise[first : first + substeps + 1].copy())
                else:
                    y = noise[first].copy() if is_vector else noise[first]
                    y_next = (
                        noise[first + substeps].copy() if is_vector else noise[first + substeps]
                    )
                    if has_four:
                        following = step(f, g, h, k, t, dt, x, y, y_next)
                    elif has_three:
                        following = step(f, g, h, t, dt, x, y, y_next)
                    elif has_two:
                        following = step(f, g, t, dt, x, y, y_next)
                    elif has_one:
                        following = step(f, t, dt, x, y, y_next)
                    else:
                        following = step(t, dt, x, y, y_next)
                if is_system:
                    x = np.array([float(value) for value in following])  # type: ignore[union-attr]
                    if len(x) != len(state):
                        raise ValueError("wrong length")
                    state[:, lane] = x
                else:
                    x = state[0, lane] = float(following)
                if save_at[mark] == row:
                    record[mark, :, lane] = state[::stride, lane]
                    mark += 1

    return step_loop
