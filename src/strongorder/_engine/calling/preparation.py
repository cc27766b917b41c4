"""Makes any method one of two things: a loop over its steps, or a solver of a batch of paths."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._jit.compiler.fallback import warn_uncompiled
from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.snapshots import interpreted
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._jit.sampling.streams import Stream
from ..._jit.tracing.exploration import Untraceable, WrongResult
from ..._jit.tracing.introspection import is_jitted
from ..._problems.equations.coefficients import bound, derivative
from ..._problems.equations.problem import Equation
from ..._problems.methods import habits as ways
from ..._problems.methods.habits import Coefficient, Habits
from ..._problems.methods.method import Method, Scheme
from ..._problems.methods.names import AREAS
from ..._problems.methods.plain_function import PlainFunction
from ..._problems.paths import Paths
from ..._support.space import Numbers, Space
from ...arrays import Array, State, aligned
from ..solvers import Solver
from .dealing import Dealer
from .draws import with_draws
from .in_python import Inputs, InPython
from .reading import Reader, Subject

# A trial takes a few steps of this share of the span, from a time that no state is likely to equal.
_TRIAL_STEPS, _TRIAL_PATHS, _TRIAL_SHARE, _TRIAL_START = 4, 5, 1 / 64, 1 / math.pi
_FOREIGN = "it passes other numbers than NumPy's doubles to a coefficient"
#: The coefficient of the equation from which each one comes.
_SOURCES = {"f": "f", "df": "f", "g": "g", "dg": "g", "gdg": "g"}


class NeedsAutonomy(TypeError):
    """The solver gives no time to coefficients that depend on it."""

    def __init__(self, message: str, coefficients: frozenset[str] = frozenset()) -> None:
        super().__init__(message)
        self.coefficients = coefficients


class _Foreign(Exception):
    """The solver has passed on a state of another library or type, which no trace can follow."""


def solver_of(
    method: Method, equation: Equation, space: Space, layout: Layout, example: Example
) -> Solver:
    if isinstance(method, Scheme):
        loop = equation.step_loop(method, layout, example)
        loop.try_batches()
        loop.warn_if_uncompiled()
        return Solver(method, space, layout, loop, evaluations=loop.evaluations)
    if not isinstance(method, PlainFunction):
        raise TypeError(f"method must be a built-in method or a function, got {method!r}.")
    if method.traits.takes_paths:
        return Solver(method, space, layout, None, method.function)
    return _Preparation(method, equation, space, layout, example).solver()


class _Preparation:
    """A plain function on one equation and one grid."""

    def __init__(
        self, method: PlainFunction, equation: Equation, space: Space, layout: Layout, at: Example
    ) -> None:
        self._method, self._kind, self._span = method, equation.kind, equation.t_span
        self._space, self._layout, self._example = space, layout, at
        self._is_brownian = equation.is_brownian
        self._own = own = equation.coefficients(layout)
        self._x0 = np.moveaxis(space.own(at.state.T), 0, -1)
        self._binding, self._habits = method.bindings(self._kind)[0], Habits()
        if not method.positions:
            self._read()
        takes = self._binding.names.keys() | (
            {"g", "dg"} if "gdg" in self._binding.names else set()
        )
        self._users = {name: user for name, user in own.items() if name in takes}
        for name, user in own.items():
            if f"d{name}" in takes:
                self._users[f"d{name}"] = derivative(user, f"d{name}")
        wiener = layout.noise_shape
        self._areas = {n: wiener + wiener if n in "IJ" else wiener for n in AREAS if n in takes}
        self._passes_noise = self._kind == "a random ODE" or bool(takes & {"y", "ys"})
        self._check_ignored_arguments()
        self._in_python = self._interpreter()

    def _read(self) -> None:
        coefficients = {name: bound(user) for name, user in self._own.items()}
        if "f" not in self._binding.names:  # it is then tried on the real equation
            for name in {"df", "dg"} & self._binding.names.keys():
                coefficients[name] = bound(derivative(self._own[name[1]], name))
        shape = self._layout.noise_shape
        subject = Subject(self._kind, self._span, self._x0[..., 0], shape, coefficients)
        reader = Reader(self._method, subject)
        if (outcome := reader.outcome()) is None:
            if self._binding.guessed:
                self._method.refuse_by_names(self._kind)
            return
        self._binding = replace(outcome.trial.binding, function=self._method.function)
        self._habits = reader.habits(outcome)
        if outcome.run:
            self._habits = with_draws(self._habits, outcome.trial, outcome.run)
        if self._habits.draw_order and not self._is_brownian:
            reason = "it draws normals, and the driver is not Brownian motion"
            self._habits = replace(
                self._habits, draw_order=None, draws_others=True, off_path=reason
            )
        has_noise = self._binding.takes_noise or "rng" in self._binding.names
        if self._kind == "an SDE" and outcome.run and not (has_noise or self._habits.is_random):
            self._method.refuse(
                "takes no noise and draws none, but the problem is an SDE. Add a parameter dW for "
                'the Brownian increments. If it solves ODEs, give it an ODE, or pass noise="none" '
                "to check_solver."
            )

    def _check_ignored_arguments(self) -> None:
        """Refuse an equation that depends on what the solver does not pass."""
        state, block, times = self._example
        x, y = (
            state[:, 0].reshape(self._layout.shape),
            block[:, 0, 0].reshape(self._layout.noise_shape),
        )
        rest = () if self._kind == "an SDE" else (y[()],)

        def varies(name: str, points: list[tuple[float, Array]]) -> bool:
            with np.errstate(all="ignore"):
                first, *others = (self._own[name].plain(t, x[()], *rest) for t, x in points)
            return not all(np.array_equal(first, each, equal_nan=True) for each in others)

        def ignoring(argument: str) -> set[str]:
            return {of for name, of in _SOURCES.items() if self._habits.ignores(name, argument)}

        states = [x + shift * (1 + np.abs(x)) for shift in (0, 0.01, 0.1)]
        titles = {name: self._own[name].name for name in self._own}
        for name in ignoring("x"):
            if varies(name, [(self._span[0], each) for each in states]):
                self._method.refuse(
                    f"gives {titles[name]} no state, but it depends on the state in this equation. "
                    'For a diffusion, test it on additive noise, as with noise="additive".'
                )
        moments = times[:, 0].tolist()
        timed = {n for n in ignoring("t") if varies(n, [(t, states[1]) for t in moments])}
        if timed:
            raise NeedsAutonomy(
                f"The solver gives no time to {' and '.join(titles[n] for n in sorted(timed))}, "
                "but this equation depends on the time. Give it an autonomous equation, or let it "
                "pass the time too.",
                frozenset(timed),
            )

    def _interpreter(self) -> InPython:
        binding, habits = self._binding, self._habits
        coefficients = {name: self._bound(user) for name, user in self._users.items()}
        # Compiled code can neither call an adapted coefficient nor take our normals.
        is_adapted = (
            replace(habits, output=ways.Output(), is_random=False, draws_others=False) != Habits()
        )
        is_adapted |= not (binding.is_step or binding.knows_first_time or self._method.positions)
        if is_adapted or (habits.is_random and "rng" not in binding.names):
            binding = replace(binding, function=interpreted(binding.function))
        is_dealt = habits.is_random or ("rng" in binding.names and not self._method.positions)
        shape = self._layout.noise_shape
        return InPython(
            binding,
            habits,
            ways.with_product(coefficients),
            shape,
            np.zeros(shape)[()] if self._passes_noise else None,
            Dealer(binding.function) if is_dealt else None,
        )

    def _bound(self, user: UserFunction) -> Coefficient:
        function = bound(user)
        if self._kind == "an ODE" and self._passes_noise:  # such a step sees a noise that is 0
            return lambda t, x, y: function(t, x)
        return function

    def _trial_inputs(self, steps: int) -> Inputs:
        rng, (first, last), shape = np.random.default_rng(0), self._span, self._layout.noise_shape
        size = 2.0 ** round(math.log2(_TRIAL_SHARE * abs(last - first)))
        dt = math.copysign(size, last - first)
        start = math.ceil((first + _TRIAL_START * (last - first)) / dt) * dt
        t = np.linspace(start, start + steps * dt, steps + 1)
        block, lanes = self._example.block, np.arange(_TRIAL_PATHS) % self._x0.shape[-1]
        rows = np.linspace(0, block.shape[1] - 1, steps + 1).astype(int)
        noise = {"y": block[:, rows][..., lanes].swapaxes(0, 1).reshape(len(t), *shape, -1)}
        if self._kind == "an SDE":
            noise = {
                name: rng.normal(0, size if name in "IJ" else size**0.5, (steps, *own, len(lanes)))
                for name, own in {"dW": shape, "H": shape, **self._areas}.items()
            }
            noise["W"] = np.concatenate([0 * noise["dW"][:1], noise["dW"].cumsum(axis=0)])
        arrays = {name: noise[name] for name in self._in_python.arrays}
        return self._in_python.inputs(
            t, np.full(steps, dt), self._x0[..., lanes], arrays, Stream(0)
        )

    def _tried(self) -> tuple[float | None, bool]:
        """How often a step calls ``f``, and whether tracing can follow its arguments."""
        calls, found = [0, 0, 0], list[Numbers]()

        def counted(name: str, function: Coefficient) -> Coefficient:
            def call(t: float, x: State, *y: Array) -> State:
                calls[len(found)] += name == "f"
                is_numpy = isinstance(x, float | complex | np.ndarray)
                if not is_numpy or np.result_type(x) != self._x0.dtype:
                    raise _Foreign  # before JAX compiles the solver for this trial
                return function(t, x, *y)

            return call

        own = self._in_python
        binding = replace(own.binding, function=interpreted(own.binding.function))
        dealer = own.dealer and Dealer(binding.function)
        spies = {name: counted(name, each) for name, each in own.coefficients.items()}
        own = replace(own, binding=binding, coefficients=spies, dealer=dealer)
        for steps in _TRIAL_STEPS, _TRIAL_STEPS, 2 * _TRIAL_STEPS:
            inputs = self._trial_inputs(steps).of_path(0)
            try:
                with own.dealing(inputs):
                    found.append(own.solve(inputs))
            except _Foreign:
                return None, False
            except WrongResult:
                if binding.is_step:
                    raise
                return None, True
            except Exception:  # the run itself will meet it, unless only these steps cause it
                return None, True
        if binding.is_step and not np.array_equal(found[0], found[1], equal_nan=True):
            raise ValueError(
                "The step gave two results for the same arguments. If it draws random numbers, "
                "take them from NumPy, or from a parameter dW or rng. If it remembers earlier "
                "steps, write it as a whole solver, which takes x0 and the times t."
            )
        return (calls[2] - calls[0]) / _TRIAL_STEPS or None, True

    def _takes_batches(self) -> bool:
        own = self._in_python
        if is_jitted(own.binding.function):  # it would compile again, and gain nothing
            return False
        inputs = self._trial_inputs(_TRIAL_STEPS)
        with contextlib.suppress(Exception), own.dealing(inputs):
            return own.on_batch(inputs) is not None
        return False

    def _step_of_a_random_ode(self) -> StepLoop | None:
        """None unless the step is called as a built-in one is, which lets Numba take it too."""
        noise = ["ys"] if self._layout.reads_inside else ["y", "y_next"]
        users = {"f": self._own["f"], **self._users}
        order = [*users, "t0", "dt", "x", *noise]
        is_plain = self._habits == Habits() and self._binding.names.keys() <= {*order}
        if not (self._passes_noise and is_plain):
            return None
        step = ways.in_order(self._binding, order)
        return StepLoop(step, [*users.values()], self._layout, self._example, self._space)

    def _traced_step(self) -> StepLoop | None:
        """None if the step draws numbers that no trace has, or raises what a run will then show."""
        layout, (state, block, times), habits = self._layout, self._example, self._habits
        order, takes = habits.draw_order, self._binding.names
        draws_increments = order and not (order.area_sign or habits.draws_others)
        if (habits.is_random or "rng" in takes) and not (draws_increments and "rng" in takes):
            return None
        scheme = ways.as_scheme(
            self._binding,
            habits,
            list(self._users),
            self._areas,
            layout.noise_shape if self._kind == "an SDE" else None,
            drops_noise=self._kind == "an ODE" and not self._passes_noise,
        )
        if extra := sum(map(math.prod, self._areas.values())):
            areas = np.random.default_rng(0).normal(0, abs(times[0, 1]), (extra, *block.shape[1:]))
            block = np.concatenate([block, areas])
            layout = layout._replace(noise_shape=(len(block),), stride=1)
        users, example = list(self._users.values()), Example(state, block, times)
        with contextlib.suppress(Exception):
            return StepLoop(scheme, users, layout, example, self._space, only_traced=True)
        return None

    def _with_areas(self, loop: StepLoop) -> Callable[[Paths], Numbers]:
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
            record[0], times[:, 0], times[:, 1] = state, paths.t[:-1], paths._signed_lengths()
            loop(state, block, times, 1, np.arange(steps + 1), record[1:])
            return space.own(record.transpose(2, 0, 1))

        return solve

    def solver(self) -> Solver:
        method, own, inside = self._method, self._in_python, self._layout.reads_inside
        if method.traits.is_exact:
            return Solver(method, self._space, self._layout, None, own)
        calls, can_be_followed = (None, True) if method.positions or inside else self._tried()
        how = "" if method.positions else ways.described(self._binding, self._habits)
        solver = Solver(
            method,
            self._space,
            self._layout,
            None,
            own,
            lambda _: calls,
            how,
            self._habits.off_path,
        )
        if not self._binding.is_step:
            own.takes_batches = self._takes_batches()
            return solver
        loop, is_plain = None, False
        if can_be_followed and (loop := self._step_of_a_random_ode()):
            solver, is_plain = replace(solver, evaluations=loop.evaluations), True
        elif can_be_followed:
            loop = self._traced_step()
        if loop and loop.is_compiled and self._areas:
            return replace(solver, solve_batch=self._with_areas(loop))
        if not (loop and (loop.is_compiled or inside)):
            own.takes_batches = self._takes_batches()
        is_slow = not (own.takes_batches or own.dealer)
        if loop and (loop.is_compiled or (is_slow and (is_plain or inside))):
            loop.warn_if_uncompiled()
            return replace(solver, step_loop=loop, solve_batch=None)
        if inside:
            method.refuse("takes ys, and so must be a step that draws no random numbers.")
        refusal = (loop.refusal if loop else None) if can_be_followed else Untraceable(_FOREIGN)
        if refusal and is_slow:
            warn_uncompiled("The step", method.function, refusal)
        return solver
