"""What a trial has shown of a solver's ways, and how they are met."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Shape, State
from ..replay import Replay
from . import names
from .plain_function import Binding

Coefficient = Callable[..., State]
#: What each argument of a coefficient is: "t", "x", "y", or None for one that is dropped.
Slots = tuple[str | None, ...]
Key = int | str | slice
#: The power of the unit of time in each coefficient of the noise.
_POWERS = {"g": 0.5, "dg": 0.5, "gdg": 1.0}


class Output(NamedTuple):
    """Where the states stand in what a solver returns."""

    #: The index, key or attribute that holds them, if they do not stand alone.
    states: Key | None = None
    times: Key | None = None
    #: Whether it returns one row for each time, which holds both.
    by_rows: bool = False
    lacks_first: bool = False


class DrawOrder(NamedTuple):
    """The order in which a solver draws the normals of its Wiener processes."""

    #: From the slowest, where 0 is the step, 1 the kind of normal and 2 the process.
    axes: tuple[int, ...] = (0, 1, 2)
    #: For how many steps it draws without using the result, before the first and after the last.
    spare: tuple[int, int] = 0, 0
    #: The sign with which a second normal in each step enters the area ``H``, or 0 without one.
    area_sign: int = 0

    def arranged(self, normals: Array) -> Array:
        """From the shape ``(steps, kinds, processes, lanes)`` to ``(draws, lanes)``."""
        padded = np.pad(normals, (self.spare, (0, 0), (0, 0), (0, 0)))
        return padded.transpose(*self.axes, 3).reshape(-1, normals.shape[3])


@dataclass(frozen=True)
class Habits:
    """The defaults are those that the manual describes."""

    #: For each coefficient that it calls in another way than the usual one.
    slots: Mapping[str, Slots] = field(default_factory=dict)
    #: Whether it passes a state as a list, or with an axis for its one path.
    reshapes: bool = False
    #: Whether it takes the diffusion as a value, and not as a function.
    has_constant_g: bool = False
    #: The length of the span on which it solves, if it is told none.
    own_length: float = 1.0
    output: Output = Output()  # noqa: RUF009
    #: Whether it draws any random numbers, and whether some are not normals of its path.
    is_random: bool = False
    draws_others: bool = False
    #: Set if it gets our increments in place of its own normals.
    draw_order: DrawOrder | None = None
    #: Why it cannot follow our path, as the end of a sentence, if it cannot.
    off_path: str = ""

    def ignores(self, coefficient: str, argument: str) -> bool:
        is_constant = coefficient == "g" and self.has_constant_g
        return is_constant or argument not in self.slots.get(coefficient, (argument,))


def shaped_like(value: State, given: Shape, state: Shape) -> State:
    """A coefficient's value, with the further axes of length 1 that its argument had."""
    return value if given == state else np.reshape(value, given + np.shape(value)[len(state) :])


def adapted(
    function: Coefficient,
    name: str,
    habits: Habits,
    at: Sequence[State],
    clock: tuple[float, float],
) -> Coefficient | State:
    """A coefficient as the solver uses it, where ``at`` are its arguments at the first state.

    The solver's time ``s`` stands for ``start + rate * s``, with those two in ``clock``.
    """
    (start, rate), usual = clock, "txy"[: len(at)]
    slots, factor = (
        habits.slots.get(name, tuple(usual)),
        rate if name in ("f", "df") else abs(rate) ** _POWERS[name],
    )
    if name == "g" and habits.has_constant_g:
        return factor * function(*at)
    if name not in habits.slots and not habits.reshapes and clock == (0, 1):
        return function
    places = [slots.index(each) if each in slots else None for each in usual]
    reshapes, state = habits.reshapes, np.shape(at[1])

    def call(*given: State) -> State:
        t, x, *y = [own if i is None else given[i] for own, i in zip(at, places, strict=True)]
        t = t if places[0] is None else start + rate * t
        if reshapes:
            value = shaped_like(function(t, np.reshape(x, state)[()], *y), np.shape(x), state)
        else:
            value = function(t, x, *y)
        return value if rate == 1 else factor * value

    return call


def with_product(values: dict[str, Coefficient]) -> dict[str, Coefficient]:
    """With ``gdg`` too, if they have its factors."""
    g, dg = values.get("g"), values.get("dg")
    return values | {"gdg": lambda t, x: g(t, x) * dg(t, x)} if g and dg else values


def as_scheme(
    binding: Binding,
    habits: Habits,
    coefficients: Sequence[str],
    areas: Mapping[str, Shape],
    wiener: Shape | None,
    *,
    drops_noise: bool,
) -> Callable[..., object]:
    """The step as ``step(*coefficients, t, dt, x, y, y_next)``, which is how the engine calls one.

    If it reads ``areas`` of these shapes, they follow the Wiener processes in ``y_next``.
    """
    call, takes, part = binding.call, tuple(binding.names), habits.output.states
    processes = sum(wiener or ()) or 1

    def step(*given: Array) -> object:
        t, dt, x, y, *rest = given[len(coefficients) :]
        own: dict[str, Coefficient] = dict(zip(coefficients, given, strict=False))  # type: ignore[arg-type]
        if drops_noise:
            own = {name: _with_noise(function, y) for name, function in own.items()}
        at = (t, x) if drops_noise or wiener is not None else (t, x, y)
        values: dict[str, object] = {
            name: adapted(function, name, habits, at, (0, 1))
            for name, function in with_product(own).items()
        }
        values.update(t0=t, dt=dt, t1=t + dt, t_span=(t, t + dt), x=x, y=y, ys=y, args=(), seed=0)
        values.update(size=np.size(x), processes=processes, y_next=rest[0] if rest else None)
        if wiener is not None:
            dw, first = rest[0] - y, processes
            values["dW"] = dw = dw[:processes].reshape(wiener)[()] if areas else dw
            values["z"] = z = dw / abs(dt) ** 0.5
            if "rng" in takes:
                values["rng"] = Replay(np.reshape(z, -1))
            for name, shape in areas.items():
                last = first + processes ** len(shape)
                values[name], first = rest[0][first:last].reshape(shape)[()], last
        return call(values) if part is None else call(values)[part]  # type: ignore[index]

    return step


def _with_noise(function: Coefficient, y: State) -> Coefficient:
    return lambda t, x: function(t, x, y)


def in_order(binding: Binding, order: Sequence[str]) -> Callable[..., object]:
    """The function with just these parameters, in code that Numba accepts too."""
    if list(binding.names) == list(order) and binding.leading == len(order):
        return binding.function
    passed = [
        meaning if place < binding.leading else f"{name}={meaning}"
        for place, (name, meaning) in enumerate(binding.meanings.items())
    ]
    source = f"lambda {', '.join(order)}: step({', '.join(passed)})"
    return eval(compile(source, "<step>", "eval"), {"step": binding.function})


def described(binding: Binding, habits: Habits) -> str:
    """How the solver is called, unless its names and its ways are just those of the manual."""
    is_usual = all(names.is_usual(*each, binding.is_step) for each in binding.meanings.items())
    is_shifted = not (binding.is_step or binding.knows_first_time)
    if is_usual and habits == Habits() and not is_shifted:
        return ""
    got = [f"{names.MEANINGS[meaning]} as {name}" for name, meaning in binding.meanings.items()]
    sentences = [f"The solver got {_listed(got)}."]
    if kept := [
        p.name for p in names.parameters_of(binding.function) if p.name not in binding.meanings
    ]:
        sentences.append(f"It kept its default for {_listed(kept)}.")
    calls = [
        f"{binding.names[name]}({', '.join(each or '_' for each in slots)})"
        for name, slots in habits.slots.items()
    ]
    if calls:
        sentences.append(f"It calls {_listed(calls)}, where x is the state and t the time.")
    if habits.has_constant_g:
        sentences.append("It takes the diffusion as a constant.")
    if any(habits.ignores(name, "t") for name in names.COEFFICIENTS):
        sentences.append("A coefficient that gets no time is autonomous in every equation.")
    if not binding.knows_length:
        span = f"[0, {habits.own_length:g}]"
        sentences.append(f"It is told no span, so the equation was rescaled to {span}.")
    elif is_shifted:
        sentences.append("It is told no first time, so the equation was shifted to start at 0.")
    if habits.output.lacks_first:
        sentences.append("It returns the states after the initial one.")
    if order := habits.draw_order:
        ours = "increments and space-time areas" if order.area_sign else "increments"
        sentences.append(f"The normals that it draws are our {ours}.")
    elif habits.is_random:
        sentences.append("Its random numbers are its own, and the run seeds them.")
    return " ".join(sentences)


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
