"""What the parameters of a solver may stand for, as far as their names tell.

A name can have several meanings: ``x`` is the state in one book and the time in another. This
module lists the ways to fill a function that make a whole call. A trial then chooses among them.
"""

import functools
import inspect
import itertools
import numbers
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..._support import validate
from .method import Kind

#: Each meaning, in words.
MEANINGS = {
    "f": "the right-hand side",
    "g": "the diffusion",
    "df": "the derivative of the right-hand side",
    "dg": "the derivative of the diffusion",
    "gdg": "the diffusion times its derivative",
    "x": "the state",
    "x0": "the initial state",
    "t": "the times of the mesh",
    "t0": "the first time",
    "t1": "the last time",
    "length": "the length of the span",
    "t_span": "the first and the last time",
    "dt": "the length of a step",
    "n": "the number of steps",
    "points": "the number of times",
    "dW": "the Brownian increments",
    "W": "the Brownian path",
    "z": "standard normals",
    "H": "the space-time areas",
    "K": "the space-time-time areas",
    "I": "Itô's iterated integrals",
    "J": "Stratonovich's iterated integrals",
    "y": "the noise",
    "y_next": "the noise at the end of the step",
    "ys": "the noise across the step",
    "rng": "a generator",
    "seed": "a seed",
    "samples": "1 for the number of paths",
    "size": "the number of equations",
    "processes": "the number of Wiener processes",
    "args": "no further arguments",
}
COEFFICIENTS = "f", "g", "df", "dg", "gdg"
#: The arrays of ``paths`` with one row for each step, apart from ``dW``.
AREAS = "H", "K", "I", "J"
#: The forms in which a solver can take the Wiener processes.
BROWNIAN = "dW", "W", "z"
_OF_AN_SDE = {"g", "dg", "gdg", "processes", *BROWNIAN, *AREAS}
_OF_A_RANDOM_ODE = {"y", "y_next", "ys"}
_COUNTS, _ENDS = {"n", "points"}, {"t1", "length", "t_span"}

_FUNCTION, _SLOPE = "(fn|fun|func|function|handle)?", "(prime|d[xy]?|(deriv|grad|jac).*)"
_NOW, _FIRST = "([nkit]|in|old|prev|now|curr.*)", "(0|zero|init.*|start)"
_LAST, _NUMBER = "(1|f|end|max|final|stop|last)", "n(um|umber|b)?(of)?"
#: The meanings of a name, from the likeliest. Those joined by a slash are equally likely. The names
#: of the first table count as they are written, and the others in lower case without underscores.
_AS_WRITTEN = {
    "T": "t1 t t0",
    "N": "n points samples size",
    "H": "H dt",
    "dB": "dW",
    "B": "W g t1",
    "W": "W x x0",
    "Z": "z",
    **{name: name for name in "KIJ"},
}
_SPELLINGS = {
    f"d(f|a|mu|drift)(d?[xyu])?|jac.*|(f|a|mu|drift){_SLOPE}": "df",
    "bxdxb|gdg|bdb|ggprime|bbprime": "gdg",
    f"d(g|b|sigma|diffusion)(d?[xy])?|(g|b|sigma|diff|diffusion|vol|volatility){_SLOPE}": "dg dW",
    f"(f|mu|ode|rhs){_FUNCTION}|fu?nc?|fcn|function|f[xty]+|.*(drift|deriv|field).*": "f df",
    "d[xyu]d[tx]|[xyu](dot|prime)|model|system": "f",
    f"(g|sig|sigma|diff|vol|volatility){_FUNCTION}|g[xt]+|.*diffusion.*": "g dg",
    "a": "f t0",
    "b": "g t1",
    "t|time": "t0/t t1",
    "(t|time)(s|points|grid|eval|vec|arr|array|list|vals|values|mesh)|tt|grid|mesh": "t",
    "(t|time|x)?(span|range|interval)": "t_span t",
    f"(t|time){_FIRST}|t(min|begin)|(init|initial|start|first)(t|time)|start": "t0",
    f"(t|time|x){_LAST}|(end|final|stop|max|last)(t|time|x)|end|stop|maturity": "t1",
    f"t{_NOW}": "t0 t1",
    "duration|length|horizon|totaltime|ttotal": "length t1",
    "d[tx]|[hk]|delta[tx]?|step(size|length)|(t|time)step": "dt",
    "step": "dt n",
    "tau": "dt/t0",
    f"{_NUMBER}(points|pts)": "points n",
    f"{_NUMBER}(path|sim|sample|traj|run|real|mc).*|samples": "samples",
    f"{_NUMBER}(t|(time)?steps?|iter.*|intervals)?|(time)?steps|iterations": "n points",
    "d|dim|ndim|neq|nvars?": "size",
    "m": "samples/n/processes size points",
    "x": "x x0/t0 t",
    "xi": "x x0/t0 z",
    f"x{_NOW}": "x x0/t0 t1",
    f"x{_FIRST}|(init|initial|start)x": "x0 x/t0",
    "xs": "t",
    "y": "y/x x0",
    "ynext": "y_next",
    "ys": "ys",
    "d(w|b|beta)[snkit]?|delta[wb]|winc|.*increments?": "dW",
    "w[st]|(brownian|wiener)(path|motion|process)?|bm": "W",
    "w": "x/W x0",
    "z": "z/x x0",
    "eps|epsilon|normals?": "z",
    "noise": "dW/z/W/y g",
    f"[yuqsvrwz]{_NOW}?|state": "x x0",
    f"([yuqsvrwzp]|state){_FIRST}|init.*|start(value|state)|ic": "x0 x",
    ".*seed": "seed",
    "rng|gen|generator|randomstate": "rng",
    "args|params|pars|parameters": "args",
}
#: The first meaning of these names holds although the parameter has a default.
_ALWAYS_FILLED = "f drift a g diffusion b df dg x x0 y0 y y_next t dt h dW H K I J rng".split()
# Behaviour can place only so many parameters that have no known name.
_MOST_UNKNOWN = 3
_GUESSES = "f", "g", "x", "x0", "t", "t0", "t1", "t_span", "dt", "n", *BROWNIAN


class Parameter(NamedTuple):
    name: str
    has_default: bool
    has_number_as_default: bool


class Filling(NamedTuple):
    """One way to call a function."""

    #: How far it departs from the likeliest meanings.
    cost: int
    #: By the name of each parameter that is filled, its meaning.
    meanings: Mapping[str, str]
    #: The required parameters that it leaves without one.
    unfilled: tuple[str, ...] = ()
    #: Those whose names say nothing of the meanings that they got.
    guessed: tuple[str, ...] = ()


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    """Those that have a name, and that no ``functools.partial`` has set."""
    given = function.keywords if isinstance(function, functools.partial) else {}
    signature = validate.signature_of(function)
    return [
        each
        for each in signature.parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name not in given
    ]


def described(parameters: Sequence[inspect.Parameter]) -> tuple[Parameter, ...]:
    return tuple(
        Parameter(p.name, p.default is not p.empty, isinstance(p.default, numbers.Number))
        for p in parameters
    )


def spelled(name: str) -> list[list[str]]:
    """The meanings of a name on any kind of equation, in groups of equally likely ones."""
    plain = name.lower().replace("_", "")
    found = (meanings for pattern, meanings in _SPELLINGS.items() if re.fullmatch(pattern, plain))
    return [group.split("/") for group in (_AS_WRITTEN.get(name) or next(found, "")).split()]


def is_usual(name: str, meaning: str, is_step: bool) -> bool:
    """Whether the name has no other likely meaning in such a function."""
    others = {"t": "t0", "y": "x"} if is_step else {"y0": "x0"}
    usual = {"drift": "f", "a": "f", "diffusion": "g", "b": "g", "h": "dt", **others}
    return meaning in (name, usual.get(name)) and meaning not in {*_COUNTS, *_ENDS}


def is_foreign(meaning: str, kind: Kind) -> bool:
    return meaning in (_OF_A_RANDOM_ODE if kind == "an SDE" else _OF_AN_SDE)


def _choices(parameter: Parameter, kind: Kind) -> dict[str, int]:
    """Each meaning that it can have, with its cost."""
    if parameter.name == "y" and kind == "a random ODE":
        return {"y": 0}
    barred = {*COEFFICIENTS, *AREAS, "z", "W", "x"} if parameter.has_number_as_default else set()
    barred -= {parameter.name} & {"x"}
    groups = [
        [each for each in group if not (is_foreign(each, kind) or each in barred)]
        for group in spelled(parameter.name)
    ]
    return {each: cost for cost, group in enumerate(filter(None, groups)) for each in group}


def lack(meanings: Collection[str]) -> str | None:
    """What keeps these meanings from making a whole call, as the end of a sentence."""
    has = set(meanings)
    if not has & {"x", "x0"}:
        if "y" in has:
            return "takes no state, since y is the noise of a random ODE. Name the state x."
        return "takes no state. Name it x in a step, and x0 in a solver of the whole span."
    clashes = {"x", "x0"}, _COUNTS, _ENDS, {"t0", "t_span"}, {"ys", "y"}, {"ys", "y_next"}
    if any(len(has & each) > 1 for each in clashes):
        return "takes one thing twice."
    if "x" in has:
        ends = has >= {"t0", "t1"} or "t_span" in has
        is_one = not (has & {"t", "samples", "W", "length", *_COUNTS})
        if is_one and (ends != ("dt" in has)) and (ends or "t1" not in has):
            return None
        return "takes no length of the step. Add a parameter dt."
    is_counted = bool(has & {*_COUNTS, *BROWNIAN, "y"})
    has_length = bool(has & {"dt", *_ENDS})
    knows_mesh = "t" in has or (is_counted and has_length) or ("dt" in has and has & _ENDS)
    is_on_the_unit_span = has & _COUNTS and not has & {"t0", "dW", "W", *AREAS}
    if (knows_mesh or is_on_the_unit_span) and not has & {"y_next", "ys"}:
        return None
    return "cannot know how many steps to take. Add a parameter t for the times of the mesh."


def _cost_of_defaults(parameters: Sequence[Parameter], meanings: Mapping[str, str]) -> int:
    """A solver that has its mesh keeps a default such as ``n=4``, which has another meaning."""
    has_mesh = bool({"t", "x", "y", "dW"} & {*meanings.values()})
    cost = 0
    for name, has_default, _ in parameters:
        if has_default and (groups := spelled(name)):
            is_wanted = groups[0][0] in {"f", "g", "x0", "dt", *BROWNIAN} or name in _ALWAYS_FILLED
            is_wanted |= not has_mesh and groups[0][0] in {"t", "t0", "samples", *_COUNTS, *_ENDS}
            cost += is_wanted != (name in meanings)
    return cost


def _is_usurped(choices: Mapping[str, int], taken: Mapping[str, str], name: str) -> bool:
    """Whether one coefficient stands for another, although no other parameter has its meaning.

    No trial could tell that from a wrong formula.
    """
    likeliest = next(iter(choices))
    are_coefficients = likeliest in COEFFICIENTS and taken[name] in COEFFICIENTS
    return are_coefficients and likeliest not in taken.values()


def _by_names(parameters: Sequence[Parameter], kind: Kind) -> Iterator[Filling]:
    def following(rest: Sequence[Parameter], cost: int, taken: dict[str, str]) -> Iterator[Filling]:
        if not rest:
            left = tuple(p.name for p in parameters if not (p.has_default or p.name in taken))
            if not any(_is_usurped(choices[name], taken, name) for name in taken):
                yield Filling(cost + _cost_of_defaults(parameters, taken), taken, left)
            return
        for meaning, own in choices[rest[0].name].items():
            if meaning not in taken.values():
                yield from following(rest[1:], cost + own, taken | {rest[0].name: meaning})
        yield from following(rest[1:], cost, taken)

    choices = {each.name: _choices(each, kind) for each in parameters}
    return following(parameters, 0, {})


@functools.lru_cache(maxsize=256)
def fillings(parameters: tuple[Parameter, ...], kind: Kind) -> list[Filling]:
    """The ways to make a whole call, from the likeliest."""
    ways = list(_by_names(parameters, kind))
    whole = [way for way in ways if not (way.unfilled or lack(way.meanings.values()))]
    if not whole and (least := min(len(way.unfilled) for way in ways)) <= _MOST_UNKNOWN:
        for cost, known, unknown, _ in (way for way in ways if len(way.unfilled) == least):
            free = [m for m in _GUESSES if not (m in known.values() or is_foreign(m, kind))]
            for guesses in itertools.permutations(free, least):
                meanings = {**known, **dict(zip(unknown, guesses, strict=True))}
                if not lack(meanings.values()):
                    whole.append(Filling(cost, meanings, guessed=unknown))
    return sorted(whole, key=lambda way: way.cost)


def nearest(parameters: Sequence[Parameter], kind: Kind) -> Filling:
    """The filling that goes furthest by names alone."""
    return min(
        _by_names(parameters, kind),
        key=lambda way: (len(way.unfilled), bool(lack(way.meanings.values())), way.cost),
    )
