"""Drafts of the one line that makes a solver callable, for error messages."""

import contextlib
import inspect
from collections.abc import Callable, Mapping, Sequence

from . import names
from .method import Kind

#: The meanings that a line computes from others, each with those others.
_EXPRESSIONS = {
    "gdg": ("lambda *at: g(*at) * dg(*at)", "g dg"),
    "length": ("t1 - t0", "t0 t1"),
    "t_span": ("(t0, t1)", "t0 t1"),
    "points": ("n + 1", "n"),
    "samples": ("1", ""),
    "seed": ("0", ""),
    "args": ("()", ""),
    "size": ("...", ""),
    "processes": ("...", ""),
}
_ACTIONS = "solve", "run", "integrate", "simulate", "sample", "step", "advance", "__call__"

Call = tuple[str, Sequence[inspect.Parameter]]


def offered(line: str) -> str:
    gaps = " Put a value in place of each `...`, or leave it out." if "..." in line else ""
    return f"Pass this in its place.{gaps}\n    {line}"


def _call(name: str, parameters: Sequence[inspect.Parameter], meanings: Mapping[str, str]) -> str:
    arguments, is_by_name = [], False
    for each in parameters:
        if each.name not in meanings and each.default is not each.empty:
            is_by_name = True
            continue
        meaning = meanings.get(each.name, "...")
        is_by_name |= each.kind is each.KEYWORD_ONLY
        arguments.append(f"{each.name}=" * is_by_name + _EXPRESSIONS.get(meaning, [meaning])[0])
    return f"{name}({', '.join(arguments)})"


def _lambda(meanings: Mapping[str, str], body: str) -> str:
    needed = {n for m in meanings.values() for n in _EXPRESSIONS.get(m, (m, m))[1].split()}
    if "..." in body:  # a gap is likely to stand for what is still missing
        needed |= {"f"} if needed & {"x", "x0"} else {"f", "x0"}
        options = (more for more in ({"dt"}, {"n"}, {"dt", "n"}) if not names.lack(needed | more))
        needed |= next(options, set()) if names.lack(needed) else set()
    return f"lambda {', '.join(each for each in names.MEANINGS if each in needed)}: {body}"


def title(function: Callable[..., object]) -> str:
    name = getattr(function, "__name__", "")
    if inspect.ismethod(function):
        return f"solver.{name}"
    return name if name.isidentifier() else "solver"


def for_a_function(
    function: Callable[..., object], meanings: Mapping[str, str], prefix: str = ""
) -> str:
    return _lambda(
        meanings, prefix + _call(title(function), names.parameters_of(function), meanings)
    )


def for_a_class(value: object) -> str | None:
    """A line that makes the object, calls any setter of its initial state, and then solves."""
    kind = value if isinstance(value, type) else type(value)
    methods: dict[str, list[inspect.Parameter]] = {
        name: names.parameters_of(each)[1:]
        for name, each in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_") or name == "__call__"
    }
    setters = [name for name in methods if name.startswith(("set", "init"))]
    actions = [name for action in _ACTIONS for name in methods if name.startswith(action)]
    if not (actions := actions or [name for name in methods if name not in setters]):
        return None
    start: list[inspect.Parameter] = []
    with contextlib.suppress(ValueError):  # a built-in class may have no signature
        start = names.parameters_of(kind) if kind is value else []

    def filled(calls: Sequence[str]) -> names.Filling:
        every = {p.name: p for p in [*start, *(p for name in calls for p in methods[name])]}
        kinds: tuple[Kind, ...] = "an ODE", "an SDE"
        ways = (names.nearest(names.described([*every.values()]), each) for each in kinds)
        return min(ways, key=lambda way: (len(way.unfilled), way.cost))

    options = [[*before, action] for action in actions for before in [[], *([s] for s in setters)]]
    calls = next((c for c in options if not names.lack(filled(c).meanings.values())), options[0])
    meanings = filled(calls).meanings
    made = _call(kind.__name__, start, meanings) if kind is value else "solver"
    *before, last = (_call(name, methods[name], meanings) for name in calls)
    body = f"(s := {made}, s.{before[0]}, s.{last})[-1]" if before else f"{made}.{last}"
    return _lambda(meanings, body)
