"""Reads how a function wants to be called, from its names and from a trial.

Every consistent solver is nearly exact on an equation whose coefficients hardly change. A few steps
on one show what its parameters mean, how it calls a coefficient and what it returns. The margins
are wide, so that a solver with a bug is still read as it was meant, and then fails its test.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._jit.compiler.snapshots import interpreted
from ..._jit.sampling.streams import Stream
from ..._problems.equations.libraries import like
from ..._problems.methods import drafts, names
from ..._problems.methods.habits import Coefficient, Habits, Output, Slots, shaped_like
from ..._problems.methods.method import Kind
from ..._problems.methods.plain_function import Binding, PlainFunction
from ..._support.filters import filtered
from ..._support.space import Numbers
from ...arrays import Array, Shape, State
from . import dealing, results
from .dealing import GENERATOR, Dealer
from .in_python import Inputs, InPython

# The time, the state and the noise lie far apart, so a value shows which of them it is. The times
# are exact in binary, so that no count of steps is rounded.
_START, _STEP, _STATE, _NOISE = 0.375, 2**-8, 3.0, -3.0
# The drift, and its slope. A drift with none would make some solvers divide by 0.
_DRIFT, _SLOPE = 0.25, 2**-8
# The range of the diffusion. A noise of the solver's own must not hide the drift in one step.
_DIFFUSION = 1e-4, 4e-4
# A solver may need more steps than the first of these.
_MESHES = 4, 16, 256
# A move fits to within this share. A step more or less is well beyond it.
_MARGIN = 0.1
# A loop that calls the coefficients this often in a step has been given no end.
_MOST_CALLS = 5000
# From this cost, a reading is more likely to be at fault for a crash than the solver is.
_FAR_FETCHED = 2
#: Another meaning, which a parameter's name does not allow for. It may also be a bug.
_RIVALS = {"n": ("points",), "t1": ("length",), "dW": ("z", "W"), "W": ("dW",)}


class Subject(NamedTuple):
    """What a reading needs to know of the equation."""

    kind: Kind
    t_span: tuple[float, float]
    x0: Numbers
    noise_shape: Shape
    #: ``f`` and any ``g``, as functions of the time, the state and a random ODE's noise.
    coefficients: Mapping[str, Coefficient]

    def diffusion(self, t: float, x: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return np.asarray(self.coefficients["g"](t, x.copy()[()]))


class _Unreadable(BaseException):
    """The solver has passed on the tracer of another library, which has no value."""


def _role(value: object, x0: Numbers) -> str | None:
    try:
        array = np.asarray(value)
    except (RuntimeError, TypeError) as error:
        raise _Unreadable from error  # before JAX compiles the solver for this trial
    if array.dtype.kind not in "iufc" or not array.size:
        return None
    if array.size % x0.size == 0 and np.abs(array - _STATE).max() < 1:
        return "x"
    return "y" if np.abs(array - _NOISE).max() < 1 else None if array.ndim else "t"


class _Spy:
    """The coefficients of the trial's equation, which note how they are called."""

    def __init__(self, x0: Numbers, g: Numbers, steps: int, usual: Slots) -> None:
        self._x0, self._g, self._usual, self._left = x0, g, usual, _MOST_CALLS * steps
        self.slots: dict[str, Slots] = {}
        self.first_time: object = None
        self.reshapes = False

    def on(self, name: str) -> Coefficient:
        def call(*given: State, **by_name: State) -> State:
            if (left := self._left) == 0:
                raise RuntimeError("The solver does not end.")
            self._left, roles = left - 1, [_role(each, self._x0) for each in given]
            slots = tuple(None if role in roles[:i] else role for i, role in enumerate(roles))
            if by_name or ("x" not in slots and len(slots) == len(self._usual)):
                self.slots.setdefault(name, self._usual)  # a first guess may be far from the state
                return self._value(name, by_name.get("x", given[1] if given[1:] else self._x0))
            self.slots.setdefault(name, slots)
            if self.first_time is None and "t" in slots:
                self.first_time = given[slots.index("t")]
            return self._value(name, given[slots.index("x")] if "x" in slots else self._x0)

        return call

    def _value(self, name: str, x: State) -> State:
        state, given = self._x0.shape, np.shape(x)
        is_one = math.prod(given) == self._x0.size
        self.reshapes |= is_one and (given != state or isinstance(x, list | tuple))
        if name == "f":
            own = np.asarray(x) if isinstance(x, list | tuple) else x
            return _DRIFT + _SLOPE * (own - _STATE)
        value = {
            "df": _SLOPE * np.eye(self._x0.size).reshape(state + state),
            "g": self._g,
            "dg": np.zeros(self._g.shape + state),
            "gdg": np.zeros(self._g.shape),
        }[name].copy()[()]
        return like(x, shaped_like(value, given, state) if is_one else value)  # type: ignore[arg-type]


class Run(NamedTuple):
    returned: object
    #: The times, as the solver sees them.
    t: Array
    spy: _Spy
    #: How many normals it drew, and whether it drew any other numbers.
    normals: int
    draws_others: bool


@dataclass
class Trial:
    """One way to call the function."""

    binding: Binding
    subject: Subject
    dealer: Dealer
    has_constant_g: bool = False
    own_length: float = 1.0
    steps: int = 1
    output: Output = Output()  # noqa: RUF009
    #: The first that it has raised.
    error: Exception | None = None

    def __post_init__(self) -> None:
        subject, takes = self.subject, self.binding.names
        #: Otherwise the solver has an equation of its own, and takes short steps on that.
        self.is_ours = "f" in takes
        first, last = subject.t_span
        self.x0, self.start = np.full_like(subject.x0, _STATE), _START
        self.dt = math.copysign(_STEP, last - first)
        if not self.is_ours:
            self.x0 = subject.x0
            self.dt *= 2.0 ** round(math.log2(abs(last - first) * _STEP))
            self.start = math.ceil(first / self.dt) * self.dt
        self.g = np.zeros(())
        if subject.kind == "an SDE":
            self.g = subject.diffusion(subject.t_span[0], subject.x0)
            if self.is_ours and "g" in takes:
                self.g = (
                    np.random.default_rng(0).uniform(*_DIFFUSION, self.g.shape)
                    + 0 * self.x0.flat[0]
                )
            elif self.is_ours:
                with contextlib.suppress(Exception):
                    self.g = subject.diffusion(self.start, self.x0)
        has_noise = subject.kind == "a random ODE" or bool(takes.keys() & {"y", "ys"})
        self.usual: Slots = ("t", "x", "y") if has_noise else ("t", "x")

    def shock(self, dw: Array) -> Numbers:
        """How far these increments move the state."""
        is_diagonal = self.g.shape == self.x0.shape
        return self.g * dw.reshape(self.g.shape) if is_diagonal else self.g @ dw

    def run(self, steps: int, normals: Array | float = 0.0, doubled: str = "", key: int = 0) -> Run:
        """``normals`` are those that it will draw, or the one value of all its increments."""
        shape, dt = self.subject.noise_shape, self.dt
        z = np.full((steps, *shape), 0.0 if np.ndim(normals) else normals)
        noise = {name: np.zeros((steps, *shape, *shape[: name in "IJ"])) for name in names.AREAS}
        noise |= {"z": z, "dW": z * abs(dt) ** 0.5, "y": np.full((steps + 1, *shape), _NOISE)}
        noise["W"] = np.concatenate([0 * z[:1], noise["dW"].cumsum(axis=0)])
        drawn = normals if np.ndim(normals) else np.full(64 * (steps + 2) * z[0].size, normals)
        noise["normals"] = np.asarray(drawn)[None] if self.binding.is_step else np.asarray(drawn)
        t = self.start + dt * np.arange(steps + 1)
        inputs = Inputs(t, np.full(steps, dt), self.x0, noise, Stream(key))
        habits, spy = Habits(own_length=self.own_length), _Spy(self.x0, self.g, steps, self.usual)
        caller = InPython(self.binding, habits, {}, shape, None, self.dealer)
        with caller.dealing(inputs), np.errstate(all="ignore"), filtered("ignore", Warning):
            before, values = dealing.states(), caller.arguments(inputs)
            values["ys"] = noise["y"][[0, 0, 0]]
            for name in self.binding.names.keys() & names.COEFFICIENTS:
                values[name] = spy.on(name) if self.is_ours else self.subject.coefficients[name]
            if self.has_constant_g:
                values["g"] = self.g.copy()[()]
            if doubled:
                values[doubled] = np.multiply(2, values[doubled])  # type: ignore[call-overload]
            returned = caller.called(values)
            draws = GENERATOR.used, dealing.states() != before
        return Run(returned, caller.own_times(inputs), spy, *draws)

    def states(self, run: Run) -> Numbers:
        output, is_step = self.output._replace(times=None), self.binding.is_step
        return results.states_of(run.returned, output, self.x0, run.t, is_step=is_step)

    def first_run(self) -> Run | None:
        """The one on the fewest steps that the solver takes. None if it takes none."""
        meshes = (1,) if self.binding.is_step else _MESHES
        constants = (False, True) if "g" in self.binding.names and self.is_ours else (False,)
        for self.steps, self.has_constant_g in itertools.product(meshes, constants):
            try:
                return self.run(self.steps)
            except Exception as error:
                self.error = self.error or error
        self.has_constant_g = False
        return None


def _fits(move: Numbers, expected: Numbers | float) -> bool:
    return bool(np.abs(move - expected).max() <= _MARGIN * np.abs(expected).max())


class Outcome(NamedTuple):
    trial: Trial
    run: Run | None
    #: How many of these hold in turn: it runs, its result has a shape that can be read, it stays
    #: near the first state, it follows the drift, and it follows the noise.
    score: int
    #: Whether it follows the drift in one step too. That tells a count of steps from one of times.
    takes_one_step: bool = False


_READABLE, _NEAR, _FOLLOWS_DRIFT, _FITS = 2, 3, 4, 5


def _tried(trial: Trial) -> Outcome:
    if (run := trial.first_run()) is None:
        return Outcome(trial, None, 0)
    if not trial.binding.knows_length:
        trial.own_length = results.last_time(run.returned, trial.steps) or 1.0
        run = run._replace(t=run.t * trial.own_length)
    x0, found = trial.x0, list(results.outputs(run.returned, trial.x0, run.t))
    if not found:
        return Outcome(trial, run, 1)
    near = [each for each in found if np.abs(each[1] - x0).max() < np.abs(x0).max() / 2]
    # A whole path says more than a last state.
    trial.output, states = max(near, key=lambda each: len(each[1])) if near else found[0]
    if not trial.is_ours:
        return Outcome(trial, run, _FITS, takes_one_step=True)
    if not _fits(states[-1] - x0, _DRIFT * (run.t[-1] - run.t[0])):
        return Outcome(trial, run, _NEAR if near else _READABLE)
    score, takes_one_step = _FITS, trial.binding.is_step
    if trial.binding.names.keys() & {*names.BROWNIAN, "g"} and not run.draws_others:
        score, rise = _FOLLOWS_DRIFT, trial.steps * abs(run.t[1] - run.t[0]) ** 0.5
        with contextlib.suppress(Exception):
            move = trial.states(trial.run(trial.steps, 1.0))[-1] - states[-1]
            score += _fits(move, trial.shock(np.full(trial.subject.noise_shape, rise)))
    if not takes_one_step and trial.binding.names.keys() & {"n", "points"}:
        with contextlib.suppress(Exception):
            one = trial.run(1)
            takes_one_step = _fits(trial.states(one)[-1] - x0, _DRIFT * (one.t[-1] - one.t[0]))
    else:
        takes_one_step = True
    return Outcome(trial, run, score, takes_one_step)


def _shows_its_guesses(outcome: Outcome) -> bool:
    """Whether each parameter of an unknown name has acted as what it was taken for."""
    trial, run = outcome.trial, outcome.run

    if run is None or not trial.is_ours or outcome.score < _FITS:
        return False
    usual = trial.run(trial.steps, 1.0)

    def matters(meaning: str) -> bool:
        if meaning in names.COEFFICIENTS:
            return meaning in run.spy.slots or (meaning == "g" and trial.has_constant_g)
        try:
            doubled = trial.run(trial.steps, 1.0, meaning)
            one, other = (trial.states(each) - trial.x0 for each in (usual, doubled))
        except Exception:
            return True
        has_other_times = len(one) != len(other) or usual.spy.first_time != doubled.spy.first_time
        return has_other_times or not _fits(other[-1], one[-1])

    return all(matters(trial.binding.meanings[name]) for name in trial.binding.guessed)


def _is_a_plain_count(binding: Binding) -> bool:
    """With no end to reach, a count of times looks just like a loop that loses a step."""
    name = binding.names.get("points")
    has_end = bool(binding.names.keys() & {"t", "t1", "length", "t_span"})
    return not name or has_end or "dt" not in binding.names or names.spelled(name)[0] == ["points"]


class Reader:
    def __init__(self, method: PlainFunction, subject: Subject) -> None:
        self._method, self._subject = method, subject
        self._function = interpreted(method.function)
        self._dealer = Dealer(self._function)

    def _tried(self, binding: Binding) -> Outcome:
        return _tried(Trial(replace(binding, function=self._function), self._subject, self._dealer))

    def outcome(self) -> Outcome | None:
        """That of the way to call it that fits best. None if the solver hides its values."""
        bindings = filter(_is_a_plain_count, self._method.bindings(self._subject.kind))
        found: list[Outcome] = []
        try:
            for _, equals in itertools.groupby(bindings, lambda each: each.cost):
                tried = map(self._tried, equals)
                found += [o for o in tried if not o.trial.binding.guessed or _shows_its_guesses(o)]
                if any(each.score == _FITS and each.takes_one_step for each in found):
                    break
        except _Unreadable:
            return None
        if not found:
            self._method.refuse_by_names(self._subject.kind)
        best = max(found, key=lambda each: (each.score, each.takes_one_step))
        ties = [each.trial.binding for each in found if each[2:] == best[2:]]
        if len(guesses := [b for b in ties if b.guessed and b.cost == ties[0].cost]) > 1:
            self._refuse_both(*guesses[:2])
        if best.score < _FITS:
            self._refuse_rivals(best)
        if best.run is None and best.trial.binding.cost >= _FAR_FETCHED:
            self._method.refuse(
                f"raises {best.trial.error!r} in the only way to call it that its names allow. "
                f"Mend this line, and pass it in its place:\n    {self._line(best.trial.binding)}"
            )
        return best

    def _line(self, binding: Binding, prefix: str = "") -> str:
        return drafts.for_a_function(self._method.function, binding.meanings, prefix)

    def _refuse_both(self, one: Binding, other: Binding) -> None:
        name = next(n for n in one.guessed if one.meanings[n] != other.meanings.get(n))
        first, second = (names.MEANINGS.get(b.meanings.get(name, ""), "") for b in (one, other))
        self._method.refuse(
            f"can be read in two ways, since {name} may be {first} or {second}. Pass one of these "
            f"in its place:\n    {self._line(one)}\n    {self._line(other)}"
        )

    def _rivals(self, binding: Binding) -> Iterator[tuple[str, Binding]]:
        for name, meaning in binding.meanings.items():
            is_plain = name in ("dW", "W") or (meaning == "t1" and name != "T")
            for rival in () if is_plain else _RIVALS.get(meaning, ()):
                meanings = {**binding.meanings, name: rival}
                if rival not in binding.names and not names.lack(meanings.values()):
                    yield name, replace(binding, meanings=meanings)

    def _refuse_rivals(self, best: Outcome) -> None:
        """Refuse a solver that is wrong as its names read, but right in another reading."""
        trial, run, binding = best.trial, best.run, best.trial.binding
        for name, rival in self._rivals(binding):
            if self._tried(rival).score > max(best.score, _NEAR):
                meant, named = (names.MEANINGS[each.meanings[name]] for each in (rival, binding))
                self._method.refuse(
                    f"treats {name} as {meant}, although its name suggests {named}. If that is a "
                    f"bug, mend it. Otherwise pass this in its place:\n    {self._line(rival)}"
                )
        if run is None or best.score not in (_READABLE, _NEAR):
            return
        last, move = trial.states(run)[-1], _DRIFT * (run.t[-1] - run.t[0])
        if binding.is_step and _fits(last, move):
            self._method.refuse(
                "returns the change of the state, and not the next state. If that is a bug, mend "
                f"it. Otherwise pass this in its place:\n    {self._line(binding, 'x + ')}"
            )
        if not binding.knows_length:
            length = np.real(last - trial.x0).mean() / _DRIFT
            self._method.refuse(
                f"is told no span, and moves as if that had the length {length:.2g} and not 1. Add "
                "a parameter T for the last time, or return the times beside the states."
            )

    def habits(self, outcome: Outcome) -> Habits:
        trial, run = outcome.trial, outcome.run
        if run is None:
            return Habits()
        slots, binding = dict(run.spy.slots), trial.binding
        if binding.is_step and not binding.knows_first_time:  # any time that it passes is a dummy
            slots = {n: tuple(None if s == "t" else s for s in own) for n, own in slots.items()}
        self._check_calls(slots, trial)
        unusual = {name: own for name, own in slots.items() if own != trial.usual}
        ways = run.spy.reshapes, trial.has_constant_g, trial.own_length, trial.output
        return Habits(unusual, *ways)

    def _check_calls(self, slots: Mapping[str, Slots], trial: Trial) -> None:
        calls = {
            name: f"{trial.binding.names[name]}({', '.join(each or '_' for each in own)})"
            for name, own in slots.items()
        }
        if self._subject.kind == "a random ODE" and "y" not in slots.get("f", "y"):
            self._method.refuse(
                f"must call f(t, x, y) for a random ODE, but it calls {calls['f']}."
            )
        orders = {
            s.index("t") < s.index("x"): name for name, s in slots.items() if {"t", "x"} <= {*s}
        }
        if len(orders) > 1:
            self._method.refuse(
                f"calls {calls[orders[True]]} but {calls[orders[False]]}. Pass the time and the "
                "state to both in the same order."
            )
