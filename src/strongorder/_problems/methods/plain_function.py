"""A solver as its author wrote it, and a way to call it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NoReturn

from ..._support import validate
from ..._support.caching import cached_property
from . import drafts, names
from .method import ANY_SENSE, Kind, Method, Traits

_NAMES = """The usual names are:
    f, g, df, dg   the right-hand side or drift, the diffusion, and their derivatives in the state
    x or x0        the state in a step, or the initial state in a solver of the whole span
    t              the first time of a step, or all times of the mesh
    t0, t1, dt, n  the first and the last time, and the length and the number of the steps
    dW, W, z       the Brownian increments, their path, or the increments as standard normals
    y, y_next      the noise of a random ODE at the ends of a step"""


@dataclass(frozen=True)
class Binding:
    """A function, with what each of its parameters gets."""

    function: Callable[..., object]
    #: By name, in the order of the parameters.
    meanings: Mapping[str, str]
    #: How many go by position. Not every wrapper passes on keywords, so all that can do.
    leading: int
    cost: int = 0
    guessed: tuple[str, ...] = ()

    @classmethod
    def of(cls, function: Callable[..., object], filling: names.Filling) -> "Binding":
        declared = validate.signature_of(function).parameters.values()
        meanings = {
            p.name: filling.meanings[p.name] for p in declared if p.name in filling.meanings
        }
        by_position = [p.name in meanings and p.kind is not p.KEYWORD_ONLY for p in declared]
        leading = [*by_position, False].index(False)
        return cls(function, meanings, leading, filling.cost, filling.guessed)

    @cached_property
    def names(self) -> dict[str, str]:
        """By its meaning, the name of each parameter."""
        return {meaning: name for name, meaning in self.meanings.items()}

    @property
    def is_step(self) -> bool:
        return "x" in self.names

    @cached_property
    def call(self) -> Callable[[Mapping[str, object]], object]:
        """Calls it with the values that a mapping has for its meanings. A trace can follow this."""
        function, leading = self.function, list(self.names)[: self.leading]
        keywords = list(self.meanings.items())[self.leading :]

        def call(values: Mapping[str, object]) -> object:
            named = {name: values[meaning] for name, meaning in keywords}
            return function(*[values[meaning] for meaning in leading], **named)

        return call

    @property
    def knows_first_time(self) -> bool:
        return bool(self.names.keys() & {"t", "t0", "t_span"})

    @property
    def knows_length(self) -> bool:
        return bool(self.names.keys() & {"t", "dt", "t1", "length", "t_span"})

    @property
    def takes_noise(self) -> bool:
        return bool(self.names.keys() & {"y", *names.BROWNIAN, *names.AREAS})


@dataclass(frozen=True)
class PlainFunction(Method):
    """A step or a whole solver. What its names mean depends on the kind of equation."""

    function: Callable[..., object]
    #: The meanings of its positional parameters, if a wrapper has fixed those.
    positions: tuple[str, ...] = ()
    wrapper: str = field(default="", compare=False)

    @property
    def title(self) -> str:
        return self.wrapper or "function of one path"

    @property
    def traits(self) -> Traits:  # type: ignore[override]
        declared = self.positions or [p.name for p in self._parameters if not p.has_default]
        return Traits(
            ("ordinary",) if "x" in self.positions else ANY_SENSE,
            None if "ys" in declared else 1,
            is_built_in=False,
            takes_paths="paths" in self.positions,
            is_exact="x0" in self.positions,
        )

    @cached_property
    def _parameters(self) -> tuple[names.Parameter, ...]:
        return names.described(names.parameters_of(self.function))

    def _check(self, kind: Kind, name: str) -> None:
        self.bindings(kind, name)

    def _is_step(self, kind: Kind) -> bool:
        return self.bindings(kind)[0].is_step

    def bindings(self, kind: Kind, name: str = "method") -> list[Binding]:
        """The ways to call it that its names allow, from the likeliest. There is at least one."""
        if self.positions:
            return [Binding(self.function, {m: m for m in self.positions}, len(self.positions))]
        for parameter in self._parameters:
            meanings = [each for group in names.spelled(parameter.name) for each in group]
            is_foreign = meanings and all(names.is_foreign(each, kind) for each in meanings)
            if is_foreign and not parameter.has_default:
                self.refuse(_not_for(kind, parameter.name), name)
        if not (fillings := names.fillings(self._parameters, kind)):
            self.refuse_by_names(kind, name)
        return [Binding.of(self.function, each) for each in fillings]

    def refuse(self, fault: str, name: str = "method") -> NoReturn:
        declared = ", ".join(each.name for each in self._parameters)
        title = getattr(self.function, "__name__", type(self.function).__name__)
        raise TypeError(f"{name} {title}({declared}) {fault}") from None

    def refuse_by_names(self, kind: Kind, name: str = "method") -> NoReturn:
        _, meanings, unfilled, _ = names.nearest(self._parameters, kind)
        if not unfilled:
            self.refuse(f"{names.lack(meanings.values())} {_NAMES}", name)
        self.refuse(
            f"has parameters whose meaning neither their names nor a trial shows: "
            f"{', '.join(unfilled)}. "
            f"{drafts.offered(drafts.for_a_function(self.function, meanings))}\n{_NAMES}",
            name,
        )


def _not_for(kind: Kind, name: str) -> str:
    if kind == "an SDE":
        return (
            f"takes {name}, the noise of a random ODE, but the problem is an SDE. For an SDE, "
            "take g and dW. In check_solver, a random ODE needs noise=so.Wiener() or the like."
        )
    return (
        f"takes {name}, which only an SDE has, but the problem is {kind}. Give it an SDE, or give "
        f"{name} a default if it means something else. {_NAMES}"
    )
