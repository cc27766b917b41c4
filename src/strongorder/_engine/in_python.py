"""Runs a plain function in Python: on a whole batch if that is safe, and else path by path."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._jit.tracing.exploration import WrongResult
from .._problems.equations.libraries import Coefficient
from .._problems.methods.plain_function import Argument, Binding
from .._problems.paths import Paths
from .._support.interrupt import checkpoint
from .._support.space import Numbers, Space
from ..arrays import Array, describe

# A batch and a single path round differently, but by less than this share of the solution.
_SAME = 1e-10


class Inputs(NamedTuple):
    """What a solver gets for one path, or for a batch with the samples on the last axis."""

    t: Array
    #: The length of each step, or the one length that a whole solver asks for.
    dt: Array
    x0: Numbers
    #: By name, the arrays that have time on the first axis.
    noise: Mapping[str, Array]
    rng: np.random.Generator | None

    def of_path(self, path: int) -> "Inputs":
        noise = {name: values[..., path] for name, values in self.noise.items()}
        return self._replace(x0=self.x0[..., path], noise=noise)


class InPython:
    def __init__(self, binding: Binding, coefficients: Mapping[str, Coefficient]) -> None:
        self._binding, self._coefficients = binding, coefficients
        #: Whether a trial has shown that it solves a batch as it solves each path.
        self.takes_batches = False

    def __call__(self, paths: Paths) -> Numbers:
        names = self._binding.names.keys()
        noise = {name: np.moveaxis(getattr(paths, name), 0, -1) for name in self._binding.arrays}
        dt = paths._lengths(2)
        if "dt" in names and not self._binding.is_step:
            dt = np.array(paths.dt)
        rng = paths.rng if "rng" in names else None
        inputs = Inputs(paths.t, dt, np.moveaxis(paths.x0, 0, -1), noise, rng)
        states = self.on_batch(inputs) if self.takes_batches else None
        if states is None:
            each = [self.solve(inputs.of_path(path)) for path in range(len(paths.x0))]
            states = np.stack(each, axis=-1)
        by_sample = np.moveaxis(states, -1, 0)
        return by_sample if len(states) > 1 else by_sample[:, 0]

    def on_batch(self, inputs: Inputs) -> Numbers | None:
        """None unless two of the paths come out the same alone.

        A guard such as ``if np.any(x > 10)`` mixes the paths only in a batch that sets it off. So
        every batch is compared, on the paths that go highest and lowest.
        """
        try:
            states = self.solve(inputs)
        except Exception:
            return None
        values = states.real.reshape(-1, states.shape[-1])
        extremes = {int(values.max(axis=0).argmax()), int(values.min(axis=0).argmin())}
        for path in extremes if len(extremes) > 1 else [*extremes, min(extremes) - 1]:
            alone = self.solve(inputs.of_path(path))
            slack = _SAME * np.abs(alone[np.isfinite(alone)]).max(initial=0)
            if alone.shape != states.shape[:-1]:
                return None
            if not np.allclose(states[..., path], alone, 0, slack, equal_nan=True):
                return None
        return states

    def solve(self, inputs: Inputs) -> Numbers:
        """The states at every time, or at the last alone, with time on the first axis."""
        checkpoint()
        values: dict[str, Argument] = {**self._coefficients, "rng": inputs.rng}
        try:
            with np.errstate(all="ignore"):
                if self._binding.is_step:
                    return self._by_steps(values, inputs)
                values |= {name: array.copy() for name, array in inputs.noise.items()}
                values |= {"t": inputs.t.copy(), "dt": inputs.dt[()], "x0": inputs.x0.copy()[()]}
                return _solution(self._binding.call(values), inputs)
        except (IndexError, TypeError, ValueError) as error:
            shapes = [f"the state is {describe(inputs.x0.shape)}"]
            shapes += [f"a row of {n} is {describe(a.shape[1:])}" for n, a in inputs.noise.items()]
            error.add_note(f"In this call of the solver, {' and '.join(shapes)}.")
            raise

    def _by_steps(self, values: dict[str, Argument], inputs: Inputs) -> Numbers:
        states = np.empty((len(inputs.t), *inputs.x0.shape), inputs.x0.dtype)
        states[0] = inputs.x0
        for n, (t, dt) in enumerate(zip(inputs.t.tolist(), inputs.dt.tolist(), strict=False)):
            values.update(t=t, dt=dt, x=states[n].copy())
            for name, rows in inputs.noise.items():
                values[name] = rows[n].copy()
            if "y" in inputs.noise:
                values["y_next"] = inputs.noise["y"][n + 1].copy()
            following = _numbers(returned := self._binding.call(values), inputs.x0)
            if following is None or following.shape != inputs.x0.shape:
                raise WrongResult(
                    f"A step must return the next state alone, {_described(inputs.x0)}, but it "
                    f"returned {_found(returned, following)}."
                )
            states[n + 1] = following
        return states


def _numbers(returned: ArrayLike, x0: Numbers) -> Numbers | None:
    try:
        array = np.asarray(returned)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in Space((), np.iscomplexobj(x0)).kinds else None


def _described(x0: Numbers) -> str:
    return f"{describe(x0.shape)} that is {'complex' if np.iscomplexobj(x0) else 'real'}"


def _found(returned: ArrayLike, array: Numbers | None) -> str:
    if isinstance(returned, tuple) and array is None:
        with contextlib.suppress(ValueError):
            return " and ".join(describe(np.shape(each)) for each in returned)
    return f"{returned!r:.60}" if array is None else describe(array.shape)


def _solution(returned: ArrayLike, inputs: Inputs) -> Numbers:
    """Many solvers return the times as well, or have the time on the last axis, as SciPy has."""
    t, x0 = inputs.t, inputs.x0
    if isinstance(returned, tuple) and len(returned) == 2:
        are_times = [np.shape(each) == t.shape and np.allclose(each, t) for each in returned]
        returned = returned[1 - are_times.index(True)] if any(are_times) else returned
    if (array := _numbers(returned, x0)) is not None:
        if array.shape == x0.shape or (array.size == 1 and not x0.shape):
            return array.reshape(1, *x0.shape)
        whole, layouts = (len(t), *x0.shape), [array, np.moveaxis(np.atleast_1d(array), -1, 0)]
        layouts += [array.ravel()] if not x0.shape else []
        if fitting := [each for each in layouts if each.shape == whole]:
            return next((each for each in fitting if np.allclose(each[0], x0)), fitting[0])
    raise WrongResult(
        f"A whole solver must return the last state, {_described(x0)}, or one state for each of "
        f"the {len(t)} times, beginning with x0. It returned {_found(returned, array)}."
    )
