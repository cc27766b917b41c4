"""A solver as its author wrote it: a function whose parameters are filled by their names."""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..._support import validate
from ...arrays import Array, Shape, State

Kind = Literal["an ODE", "a random ODE", "an SDE"]
Argument = ArrayLike | Callable[..., State] | np.random.Generator | None

#: What each name stands for. ``y`` is the state too, unless the equation has a noise of that name.
_MEANINGS = {
    **dict.fromkeys(["f", "drift", "a"], "f"),
    **dict.fromkeys(["g", "diffusion", "b"], "g"),
    **dict.fromkeys(["x0", "y0"], "x0"),
    **dict.fromkeys(["dt", "h"], "dt"),
    **{name: name for name in "df dg x t dW H K I J y y_next rng".split()},
}
COEFFICIENTS = "f", "g", "df", "dg"
#: The arrays of ``paths`` with one row for each step, apart from ``dW``.
AREAS = "H", "K", "I", "J"
_ONLY_FOR: dict[str, Kind] = dict.fromkeys(["g", "dg", "dW", *AREAS], "an SDE")
_NAMES = """\
    f, drift or a      the right-hand side or the drift, and df its derivative in the state
    g, diffusion or b  the diffusion, and dg its derivative in the state
    x or y             the state, in a function that takes one step
    x0 or y0           the initial state, in a function that solves on the whole mesh
    t                  the first time of the step, or all times of the mesh
    dt or h            the length of a step
    dW, H, K, I, J     the Brownian increments, areas and iterated integrals
    y, y_next          the noise of a random ODE at the ends of the step. The state is then x.
    rng                a NumPy generator
    paths              a batch of paths, if it is the only parameter"""
#: Other usual spellings, in lower case and without underscores, by the name to use for them.
_SPELLINGS = {
    "f": "f fun func function fn rhs ode deriv derivs dydt dxdt mu driftfn fhandle",
    "g": "g sigma sig diff vol diffusionfn ghandle l",
    "df": "df jac jacobian fprime fx fy dfdx dfdy da aprime dmu",
    "dg": "dg db bprime gprime gx bx dbdx dgdx dsigma sigmaprime",
    "x": "x y u s z state xn yn un xk yk uk xi yi xt",
    "x0": "x0 y0 u0 s0 z0 init xinit yinit xzero ic",
    "dt": "dt step stepsize tau delta deltat k",
    "t": "tn tk ti tau time ts times tt tpoints grid mesh teval",
    "dW": "dw db dws dwn dbt dwt winc increments deltaw dbeta",
    "rng": "gen generator randomstate",
}
#: Parameters that the mesh or the increments replace, with the expression to use for each.
_REPLACED = {
    "n nsteps numsteps steps nt": "Take the times of the mesh as t, which has len(t) - 1 steps.",
    "t0 t1 tf tend tmax tfinal tspan t": (
        "Take the time as t. It is the start of the step if the state is called x, and it holds "
        "all times of the mesh if the initial state is called x0."
    ),
    "xi z eps": "For a standard normal number, take dW and divide it by sqrt(dt).",
    "dz i10": "For the integral of W over the step, take dW and H: it is dt * (dW / 2 + H).",
}


@dataclass(frozen=True)
class PlainFunction:
    """A step or a whole solver. What its names mean depends on the kind of equation."""

    function: Callable[..., ArrayLike]

    def binding(self, kind: Kind, name: str = "method") -> "Binding":
        return Binding(self.function, kind, name)


def parameters_of(function: Callable[..., ArrayLike]) -> list[inspect.Parameter]:
    """Those that have a name, and that no ``functools.partial`` has set."""
    given = function.keywords if isinstance(function, functools.partial) else {}
    signature = validate.signature_of(function)
    return [
        each
        for each in signature.parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name not in given
    ]


class Binding:
    """What each parameter of a function gets, on one kind of equation."""

    def __init__(self, function: Callable[..., ArrayLike], kind: Kind, name: str) -> None:
        self.function, self.kind, self._name = function, kind, name
        parameters = parameters_of(function)
        self._declared = [each.name for each in parameters]
        #: By its meaning, the name of each parameter that is filled.
        self.names: dict[str, str] = {}
        # One that has a default gives way to another of the same meaning.
        for each in sorted(parameters, key=lambda each: each.default is not each.empty):
            self._assign(each)
        meanings = {name: meaning for meaning, name in self.names.items()}
        self._refuse_x_as_time()
        self._refuse_unknown([p for p in parameters if p.default is p.empty], meanings)
        self._check_state()
        self._check_time_and_noise()
        # Arguments go by position where they can, since not every wrapper passes on keywords.
        in_order = validate.signature_of(function).parameters.values()
        leading: list[str] = []
        for each in in_order:
            if each.name not in meanings or each.kind is each.KEYWORD_ONLY:
                break
            leading.append(meanings[each.name])
        keywords = {n: each for n, each in meanings.items() if each not in leading}
        #: Calls the function with the values that a mapping has for those meanings.
        self.call = _caller(function, leading, keywords)

    @property
    def is_step(self) -> bool:
        return "x" in self.names

    @property
    def arrays(self) -> list[str]:
        """Those of ``paths`` that it reads."""
        meanings = {"y" if each == "y_next" else each for each in self.names}
        return [name for name in ("y", "dW", *AREAS) if name in meanings]

    def _fail(self, fault: str) -> NoReturn:
        title = getattr(self.function, "__name__", type(self.function).__name__)
        raise TypeError(f"{self._name} {title}({', '.join(self._declared)}) {fault}")

    def _assign(self, parameter: inspect.Parameter) -> None:
        name, has_default = parameter.name, parameter.default is not parameter.empty
        if (meaning := _MEANINGS.get(name)) is None:
            return
        if name == "y" and self.kind != "a random ODE" and "x" not in self._declared:
            meaning = "y" if {"x0", "y0"} & {*self._declared} else "x"
        is_noise = meaning in ("y", "y_next") and self.kind == "an SDE"
        is_foreign = is_noise or _ONLY_FOR.get(meaning, self.kind) != self.kind
        is_number = meaning in COEFFICIENTS and isinstance(parameter.default, numbers.Number)
        if has_default and (is_foreign or is_number or meaning in self.names):
            return
        if meaning in self.names:
            self._fail(
                f"has both {self.names[meaning]} and {name}, which stand for the same thing. If "
                "one of them is a time or an end of the span, take the time as t instead."
            )
        if is_foreign and meaning != "y":  # which may be the state, if x is the time
            self._fail(self._not_for_this_kind(name, is_noise=is_noise))
        self.names[meaning] = name

    def _not_for_this_kind(self, name: str, *, is_noise: bool) -> str:
        if is_noise:
            return (
                f"takes {name}, the noise of a random ODE, but the problem is an SDE. For an SDE, "
                "take g and dW. In check_solver, a random ODE needs noise=so.Wiener() or the like."
            )
        return (
            f"takes {name}, which only an SDE has, but the problem is {self.kind}. Give it an SDE, "
            f"or rename {name} if it means something else. The names are:\n{_NAMES}"
        )

    def _refuse_unknown(
        self, required: Sequence[inspect.Parameter], meanings: Mapping[str, str]
    ) -> None:
        if not (unknown := [each.name for each in required if each.name not in meanings]):
            return
        # Whether tau is the time or the step depends on what the other names leave free.
        taken = set(self.names)
        advice = [_advice(name, taken) for name in sorted(unknown, key=lambda name: name == "tau")]
        self._fail(
            f"has parameters that cannot be filled by their names: {', '.join(unknown)}. "
            f"{' '.join(dict.fromkeys(advice))} The names are:\n{_NAMES}"
        )

    def _refuse_x_as_time(self) -> None:
        """Many books write y' = f(x, y)."""
        names = self.names
        is_y_a_state = "y" in names and "y_next" not in names and self.kind != "a random ODE"
        if names.get("x") == "x" and "t" not in names and ("x0" in names or is_y_a_state):
            self._fail(
                f"takes both x and {names.get('x0', 'y')}, but x stands for the state. If x is the "
                "independent variable, rename it to t."
            )

    def _check_state(self) -> None:
        names = self.names
        if "x" in names and "x0" in names:
            self._fail(
                f"takes both the state {names['x']}, as a step does, and the initial state "
                f"{names['x0']}, as a whole solver does. Keep one of them."
            )
        if "x" in names or "x0" in names:
            if "y_next" in names and not self.is_step:
                self._fail("takes y_next, which only a step has. A whole solver gets all of y.")
            return
        if "y" in names:
            self._fail(
                "takes no state, since y is the noise of a random ODE. Rename the state to x, and "
                "call f(t, x, y)."
            )
        self._fail(
            "takes no state. Name it x in a function that takes one step, and x0 in one that "
            f"solves on the whole mesh. The names are:\n{_NAMES}"
        )

    def _check_time_and_noise(self) -> None:
        meanings = self.names.keys()
        if self.kind == "an SDE" and "y" in meanings:
            self._fail(self._not_for_this_kind("y", is_noise=True))
        if self.kind == "an SDE" and not meanings & {"dW", "rng", *AREAS}:
            self._fail(
                "takes no noise, but the problem is an SDE. Add a parameter dW for the Brownian "
                "increment, in place of drawing one. If it solves ODEs, give it an ODE, or pass "
                'noise="none" to check_solver.'
            )
        if self.is_step and "dt" not in meanings:
            self._fail(
                "takes no length of the step. Add a parameter dt. If the function solves on the "
                f"whole mesh, rename {self.names['x']} to x0."
            )
        knows_mesh = "t" in meanings or ("dt" in meanings and meanings & {"dW", "y"})
        if not (self.is_step or knows_mesh):
            self._fail(
                "cannot know how many steps to take. Add a parameter t for the times of the mesh. "
                f"If the function takes one step, rename {self.names['x0']} to x."
            )


def _advice(name: str, taken: set[str]) -> str:
    """It adds the name that it suggests to ``taken``, so that it is suggested once."""
    spelling = name.lower().replace("_", "")
    for meaning, spellings in _SPELLINGS.items():
        has_state = meaning in ("x", "x0") and taken & {"x", "x0"}
        is_increment = name == "dB" and meaning != "dW"
        if spelling in spellings.split() and not (meaning in taken or has_state or is_increment):
            taken.add(meaning)
            return f"Rename {name} to {meaning}."
    for spellings, advice in _REPLACED.items():
        if spelling in spellings.split():
            return advice
    return f"Rename {name}, or give it a value with a default or functools.partial."


def _caller(
    function: Callable[..., ArrayLike], leading: Sequence[str], keywords: Mapping[str, str]
) -> Callable[[Mapping[str, Argument]], ArrayLike]:
    def call(values: Mapping[str, Argument]) -> ArrayLike:
        named = {name: values[meaning] for name, meaning in keywords.items()}
        return function(*[values[meaning] for meaning in leading], **named)

    return call


def as_scheme(
    binding: Binding, coefficients: Sequence[str], areas: Mapping[str, Shape], wiener: Shape
) -> Callable[..., ArrayLike]:
    """The step as ``step(*coefficients, t, dt, x, y, y_next)``, which is how the engine calls one.

    If it reads ``areas`` of these shapes, they follow the Wiener processes in ``y_next``.
    """
    call, is_sde = binding.call, binding.kind == "an SDE"
    lacks_noise = binding.kind == "an ODE" and "y" not in binding.names
    names, processes = [*coefficients, "t", "dt", "x", "y", "y_next"], sum(wiener) or 1

    def step(*given: Array) -> ArrayLike:
        values: dict[str, Argument] = dict(zip(names, given, strict=True))
        y, y_next = given[-2:]
        if lacks_noise:
            for name, function in zip(coefficients, given, strict=False):
                values[name] = _with_noise(function, y)  # type: ignore[arg-type]
        if areas:
            values["dW"], first = (
                (y_next[:processes] - y[:processes]).reshape(wiener)[()],
                processes,
            )
            for name, shape in areas.items():
                last = first + processes ** len(shape)
                values[name], first = y_next[first:last].reshape(shape)[()], last
        elif is_sde:
            values["dW"] = y_next - y
        return call(values)

    return step


def _with_noise(function: Callable[..., State], y: State) -> Callable[[float, State], State]:
    return lambda t, x: function(t, x, y)
