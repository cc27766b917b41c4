"""Finds the states in what a function of one path returns."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np

from ..._jit.tracing.exploration import WrongResult
from ..._problems.methods.habits import Key, Output
from ..._support.space import Numbers, Space
from ...arrays import Array, Shape, describe

# A solver returns no more things than this beside one another.
_MOST_PARTS = 6
# Times in single precision, or summed over many steps, may be off by this share.
_ROUNDING = 1e-5


def _numbers(value: object) -> Numbers | None:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "biufc" else None


def _core(shape: Shape) -> Shape:
    """Without the axes of length 1, as of a column or of an ensemble of one path."""
    return tuple(length for length in shape if length != 1)


def _part(returned: object, key: Key | None) -> object:
    if key is None:
        return returned
    is_attribute = isinstance(key, str) and not isinstance(returned, Mapping)
    return getattr(returned, key) if is_attribute else returned[key]  # type: ignore[arg-type, index]


def _keys(returned: object) -> list[Key]:
    if isinstance(returned, Mapping):
        return list(returned)
    if isinstance(returned, tuple | list) or np.ndim(_numbers(returned)):  # type: ignore[arg-type]
        return [*range(min(len(returned), _MOST_PARTS)), slice(1, None)]  # type: ignore[arg-type]
    return list(getattr(returned, "__dict__", ()))


def _states(value: object, x0: Numbers, steps: int, *, lacks_first: bool) -> Numbers | None:
    """With time on the first axis. Many solvers have it on the last, as SciPy does."""
    if (array := _numbers(value)) is None:
        return None
    if (array.dtype.kind == "c") != (x0.dtype.kind == "c"):
        return None
    if array.size == x0.size and _core(array.shape) == _core(x0.shape):
        return array.reshape(1, *x0.shape)
    whole, array = (steps + 1 - lacks_first, *x0.shape), np.atleast_1d(array.squeeze())
    core, layouts = _core(whole), (array, array.transpose(-1, *range(array.ndim - 1)))
    fitting = [each.reshape(whole) for each in layouts if each.shape == core]
    if len(fitting) > 1 and x0.size > 1:
        fitting.sort(key=lambda each: float(np.abs(each[0] - x0).max()))
    if not fitting:
        return None
    return np.concatenate([x0[None], fitting[0]]) if lacks_first else fitting[0]


def _times(value: object, t: Array, slack: float) -> bool:
    """Whether these are the last of the times, to within this share of a step."""
    if (array := _numbers(value)) is None or array.size not in (1, len(t) - 1, len(t)):
        return False
    most = slack * abs(t[-1] - t[-2]) + _ROUNDING * max(abs(t[0]), abs(t[-1]))
    return bool(abs(array.ravel() - t[-array.size :]).max() <= most)


def last_time(returned: object, steps: int) -> float | None:
    """The end of the span, if the result has the times of a mesh that starts at 0."""
    for key in _keys(returned):
        t = _numbers(_part(returned, key))
        if t is None or t.shape != (steps + 1,) or not t[-1].real > 0:
            continue
        if np.allclose(t, np.linspace(0, t[-1], steps + 1)):
            return float(t[-1].real)
    return None


def outputs(returned: object, x0: Numbers, t: Array) -> Iterator[tuple[Output, Numbers]]:
    """Each way to read what a solver has returned in a trial, with the states that it gives."""
    views = {False: returned}
    with contextlib.suppress(TypeError, ValueError):
        views[True] = list(zip(*returned, strict=True))  # type: ignore[misc]
    for by_rows, view in views.items():
        keys = _keys(view)
        is_array = by_rows or (not isinstance(view, tuple) and _numbers(view) is not None)
        times = next((key for key in keys if _times(_part(view, key), t, 1.5)), None)
        if is_array and np.ndim(_numbers(view)) == 1:  # type: ignore[arg-type]
            times = None  # these are states of a scalar equation
        # A part of a plain array is a result only beside its times.
        keys = [key for key in keys if key != times and not (is_array and times is None)]
        for key in keys if by_rows else [None, *keys]:
            for lacks_first in False, True:
                states = _states(_part(view, key), x0, len(t) - 1, lacks_first=lacks_first)
                if states is not None and not (lacks_first and (states[1:2] == x0).all()):
                    yield Output(key, None if key is None else times, by_rows, lacks_first), states


def states_of(returned: object, output: Output, x0: Numbers, t: Array, *, is_step: bool) -> Numbers:
    """The states at every time, or at the last alone, with time on the first axis."""
    if output.states is None and isinstance(returned, tuple) and not is_step:  # no trial has run
        output = next(outputs(returned, x0, t), [output])[0]
    value = returned
    with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):
        returned = list(zip(*returned, strict=True)) if output.by_rows else returned  # type: ignore[misc]
        value = _part(returned, output.states)
    states = _states(value, x0, len(t) - 1, lacks_first=output.lacks_first)
    if states is None or (is_step and len(states) > 1):
        numbers = Space(x0.shape, np.iscomplexobj(x0))
        state = f"{numbers} that is {numbers.numbers}"
        wanted = f"A step must return the next state, {state}"
        if not is_step:
            wanted = (
                f"A whole solver must return the last state, {state}, or one state for each of "
                f"the {len(t)} times, beginning with x0"
            )
        hint = "" if (array := _numbers(value)) is None else numbers.hint(array)
        raise WrongResult(f"{wanted}. It returned {_found(value)}.{hint}")
    if output.times is not None and not _times(times := _part(returned, output.times), t, 0.01):
        raise WrongResult(
            f"The times that the solver returns are not those of its steps, which end at "
            f"{t[-1]:.6g} and have the length {t[-1] - t[-2]:.6g}. It returned {_found(times)} "
            f"that ends with {np.ravel(times)[-2:]}."  # type: ignore[call-overload]
        )
    return states


def _found(value: object) -> str:
    if (array := _numbers(value)) is not None:
        return describe(array.shape)
    if isinstance(value, tuple):
        return " and ".join(map(_found, value[:_MOST_PARTS]))
    return f"{value!r:.60}"
