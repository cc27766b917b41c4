"""Tries a plain function on an equation, and chooses whether it is compiled or runs in Python."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from .._jit.compiler.fallback import warn_uncompiled
from .._jit.compiler.functions import UserFunction
from .._jit.compiler.snapshots import interpreted
from .._jit.compiler.step_loop import Example, Layout, StepLoop
from .._jit.tracing.exploration import Untraceable, WrongResult
from .._jit.tracing.introspection import is_jitted
from .._problems.equations.coefficients import bound, derivative
from .._problems.equations.libraries import Coefficient
from .._problems.equations.problem import Equation
from .._problems.methods.plain_function import AREAS, Binding, PlainFunction, as_scheme
from .._problems.paths import Paths
from .._support.space import Numbers, Space
from ..arrays import Array, State, aligned
from .in_python import Inputs, InPython
from .solvers import Solver

# A trial takes a few steps of this share of the span, from a time that no state is likely to equal.
_TRIAL_STEPS, _TRIAL_PATHS, _TRIAL_SHARE, _TRIAL_START = 4, 5, 1 / 64, 1 / math.pi
_FOREIGN = "it passes other numbers than NumPy's doubles to a coefficient"


class _Spy:
    """Notes how a solver calls the coefficients, on a trial with these inputs."""

    def __init__(self, binding: Binding, inputs: Inputs) -> None:
        self._binding, self._t, self._x0 = binding, inputs.t, inputs.x0
        self.calls_of_f = 0

    def on(self, meaning: str, function: Coefficient) -> Coefficient:
        name = self._binding.names[meaning]
        wanted = ["t", "x", "y"] if _has_noise_argument(self._binding) else ["t", "x"]

        def spy(*inputs: State) -> Array:
            is_t = [isinstance(each, float) and each == self._t[0] for each in inputs]
            if len(inputs) != len(wanted) or (is_t[1] and not is_t[0]):
                given = f"{len(inputs)} argument{'s' if len(inputs) > 1 else ''}"
                raise _WrongCall(
                    f"The solver must call {name}({', '.join(wanted)}), with the time first, but "
                    f"it passed {'the time second' if len(inputs) == len(wanted) else given}."
                )
            shapes = [getattr(each, "shape", ()) for each in inputs[:2]]
            if not self._binding.is_step and shapes == [self._t.shape, self._x0.shape]:
                state = self._binding.names["x0"]
                raise _WrongCall(
                    f"The solver passed all times of the mesh to {name}. It got them because "
                    f"{state} marks a whole solver. If it takes one step, rename {state} to x."
                )
            self.calls_of_f += meaning == "f"
            is_numpy = isinstance(x := inputs[1], float | complex | np.ndarray)
            if not is_numpy or np.result_type(x) != self._x0.dtype:
                raise _Foreign  # before JAX compiles the solver for this spy
            return function(*inputs)

        return spy


class _Foreign(Exception):
    """The solver has passed on a state of another library or type, which no trace can follow."""


class _WrongCall(Exception):
    """The solver has called a coefficient in a way that cannot be what its author meant."""


def _has_noise_argument(binding: Binding) -> bool:
    """A step for random ODEs solves an ODE too, and sees a noise that is 0."""
    return binding.kind == "a random ODE" or "y" in binding.names


class _Preparation:
    """A plain function on one equation and one grid."""

    def __init__(
        self, method: PlainFunction, equation: Equation, space: Space, layout: Layout, at: Example
    ) -> None:
        self._binding = binding = method.binding(equation.kind)
        self._space, self._layout, self._example = space, layout, at
        self._span = equation.t_span
        own = equation.coefficients(layout)
        self._users = {name: user for name, user in own.items() if name in binding.names}
        for name, user in own.items():
            if f"d{name}" in binding.names:
                self._users[f"d{name}"] = derivative(user, f"d{name}")
        self._coefficients = {name: self._bound(user) for name, user in self._users.items()}
        wiener = layout.noise_shape
        self._areas = {
            name: wiener + wiener if name in "IJ" else wiener
            for name in AREAS
            if name in binding.names
        }
        self.in_python = InPython(binding, self._coefficients)

    def _bound(self, user: UserFunction) -> Coefficient:
        function = bound(user)
        if self._binding.kind == "an ODE" and _has_noise_argument(self._binding):
            return lambda t, x, y: function(t, x)
        return function

    def _trial_inputs(self, steps: int) -> Inputs:
        rng, (first, last), shape = np.random.default_rng(0), self._span, self._layout.noise_shape
        dt = _TRIAL_SHARE * (last - first)
        t = first + _TRIAL_START * (last - first) + dt * np.arange(steps + 1)
        state, block, _ = self._example
        lanes = np.arange(_TRIAL_PATHS) % state.shape[1]
        rows = np.linspace(0, block.shape[1] - 1, steps + 1).astype(int)
        noise = {"y": block[:, rows][..., lanes].swapaxes(0, 1).reshape(len(t), *shape, -1)}
        if self._binding.kind == "an SDE":
            shapes = {"dW": shape, **self._areas}
            noise = {
                name: rng.normal(0, dt if name in "IJ" else dt**0.5, (steps, *own, len(lanes)))
                for name, own in shapes.items()
            }
        noise = {name: noise[name] for name in self._binding.arrays}
        x0 = np.moveaxis(self._space.own(state[:, lanes].T), 0, -1)
        return Inputs(t, np.full(steps if self._binding.is_step else (), dt), x0, noise, rng)

    def tried(self) -> tuple[float | None, bool]:
        """How often a step calls ``f``, and whether tracing can follow its arguments.

        This also refuses the mistakes that would otherwise pass for a wrong order.
        """
        plain = PlainFunction(interpreted(self._binding.function)).binding(self._binding.kind)
        found: list[tuple[Numbers, _Spy]] = []
        for steps in _TRIAL_STEPS, _TRIAL_STEPS, 2 * _TRIAL_STEPS:
            inputs = self._trial_inputs(steps).of_path(0)
            spy = _Spy(plain, inputs)
            spies = {n: spy.on(n, each) for n, each in self._coefficients.items()}
            try:
                found.append((InPython(plain, spies).solve(inputs), spy))
            except _WrongCall as error:
                raise TypeError(*error.args) from None
            except _Foreign:
                return None, False
            except WrongResult:
                raise
            except Exception:  # the run itself will meet it, unless only these steps cause it
                return None, True
        (once, short), (again, _), (_, long) = found
        if plain.is_step and not np.array_equal(once, again, equal_nan=True):
            raise ValueError(
                "The step gave two results for the same arguments. If it draws random numbers, "
                "take them from a parameter dW or rng. If it remembers earlier steps, write it as "
                "a whole solver, which takes x0 and the times t."
            )
        calls = (long.calls_of_f - short.calls_of_f) / _TRIAL_STEPS
        return calls if calls > 0 else None, True

    def takes_batches(self) -> bool:
        if "rng" in self._binding.names:  # one draw would serve all paths
            return False
        if is_jitted(self._binding.function):  # it would compile again, and gain nothing
            return False
        with contextlib.suppress(Exception):
            return self.in_python.on_batch(self._trial_inputs(_TRIAL_STEPS)) is not None
        return False

    def compiled(self) -> StepLoop | Untraceable | None:
        """None if the step raises an exception, which a run in Python then shows."""
        layout, (state, block, times) = self._layout, self._example
        scheme = as_scheme(self._binding, list(self._users), self._areas, layout.noise_shape)
        if extra := sum(map(math.prod, self._areas.values())):
            areas = np.random.default_rng(0).normal(0, times[0, 1], (extra, *block.shape[1:]))
            block = np.concatenate([block, areas])
            layout = layout._replace(noise_shape=(len(block),), stride=1)
        users, example = list(self._users.values()), Example(state, block, times)
        try:
            loop = StepLoop(scheme, users, layout, example, self._space, only_traced=True)
        except Exception:
            return None
        return loop.refusal or loop

    def with_areas(self, loop: StepLoop) -> Callable[[Paths], Numbers] | None:
        """Areas belong to whole steps, so they cannot go by in blocks as the noise does."""
        areas, space = self._areas, self._space

        def solve(paths: Paths) -> Numbers:
            steps, lanes = len(paths.t) - 1, len(paths.x0)
            block, first = aligned(loop.width, steps + 1, lanes), 0
            for name in ("y", *areas):
                values = getattr(paths, name)
                rows = values.reshape(*values.shape[:2], -1).T
                block[first : first + len(rows), 0] = 0.0
                block[first : first + len(rows), -rows.shape[1] :] = rows
                first += len(rows)
            state = np.array(space.flat(paths.x0).T, order="C")
            record, times = aligned(steps + 1, *state.shape), np.empty((steps, 2))
            record[0], times[:, 0], times[:, 1] = state, paths.t[:-1], paths._lengths(2)
            loop(state, block, times, 1, np.arange(steps + 1), record[1:])
            return space.own(record.transpose(2, 0, 1))

        return solve if areas else None


def solver_of(
    method: PlainFunction, equation: Equation, space: Space, layout: Layout, example: Example
) -> Solver:
    binding = method.binding(equation.kind)
    preparation = _Preparation(method, equation, space, layout, example)
    calls, can_be_followed = preparation.tried()
    refusal = None
    if binding.is_step and "rng" not in binding.names:
        found = preparation.compiled() if can_be_followed else Untraceable(_FOREIGN)
        if isinstance(found, StepLoop):
            if with_areas := preparation.with_areas(found):
                return Solver(method, space, layout, None, with_areas, calls)
            return Solver(method, space, layout, found, calls_in_a_step=calls)
        refusal = found
    preparation.in_python.takes_batches = preparation.takes_batches()
    if refusal and not preparation.in_python.takes_batches:
        warn_uncompiled("The step", method.function, refusal)
    return Solver(method, space, layout, None, preparation.in_python, calls)
