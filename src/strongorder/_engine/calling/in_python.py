"""Runs a plain function in Python: on a whole batch if that is safe, and else path by path."""

import contextlib
import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._jit.compiler.batches import Matrices
from ..._jit.sampling.streams import Stream
from ..._problems.methods.habits import Coefficient, Habits, adapted, described
from ..._problems.methods.names import AREAS, BROWNIAN
from ..._problems.methods.plain_function import Binding
from ..._problems.paths import Paths
from ..._support.caching import cached_property
from ..._support.interrupt import checkpoint
from ..._support.space import Numbers
from ...arrays import Array, Shape, State, describe
from . import dealing
from .dealing import GENERATOR, Dealer
from .results import states_of

# A batch and a single path round differently, but by less than this share of the solution.
_SAME = 1e-10


class Inputs(NamedTuple):
    """What a solver gets for one path, or for a batch with the samples on the last axis."""

    t: Array
    #: The length of each step, which is negative on a backward span.
    dt: Array
    x0: Numbers
    #: By name, the arrays that have time on the first axis, and the "normals" that it will draw.
    noise: Mapping[str, Array]
    stream: Stream

    def of_path(self, path: int) -> "Inputs":
        noise = {name: values[..., path] for name, values in self.noise.items()}
        return self._replace(x0=self.x0[..., path], noise=noise, stream=self.stream.child(path))

    @property
    def seed(self) -> int:
        return zlib.crc32(repr((self.stream.seed, self.stream.key)).encode()) >> 1


@dataclass
class InPython:
    binding: Binding
    habits: Habits
    #: Each takes the time, the state and, if ``usual_noise`` is set, the noise.
    coefficients: Mapping[str, Coefficient]
    noise_shape: Shape
    #: The value of a random ODE's noise for a coefficient that is not given one.
    usual_noise: Array | None = None
    #: Without one, a parameter ``rng`` gets a new generator for each path.
    dealer: Dealer | None = None
    #: Whether a trial has shown that it solves a batch as it solves each path.
    takes_batches: bool = False

    def __call__(self, paths: Paths) -> Numbers:
        names = self.binding.names
        takes_any = self.binding.is_step or ("t" in names and "dt" not in names)
        if not (takes_any or paths._mesh.is_uniform()):
            raise ValueError(
                "The solver takes one length or a count of steps, but the steps of this mesh "
                "differ. Let it take the times as t, and each step's length from np.diff(t)."
            )
        arrays = {name: np.moveaxis(getattr(paths, name), 0, -1) for name in self.arrays}
        x0 = np.moveaxis(paths.x0, 0, -1)
        inputs = self.inputs(paths.t, paths._signed_lengths(), x0, arrays, paths._stream)
        with self.dealing(inputs):
            states = self.on_batch(inputs) if self.takes_batches else None
            if states is None:
                by_sample = np.stack([self.solve(inputs.of_path(i)) for i in range(len(paths.x0))])
            else:
                by_sample = np.moveaxis(states, -1, 0)
        return by_sample if by_sample.shape[1] > 1 else by_sample[:, 0]

    @property
    def arrays(self) -> list[str]:
        """Those of ``paths`` that it needs."""
        names, order = {*self.binding.names}, self.habits.draw_order
        names |= {"y"} if "y_next" in names else set()
        names |= {"dW"} if order or "z" in names else set()
        names |= {"H"} if order and order.area_sign else set()
        return [name for name in ("y", "W", "dW", *AREAS) if name in names]

    def inputs(
        self, t: Array, dt: Array, x0: Numbers, arrays: Mapping[str, Array], stream: Stream
    ) -> Inputs:
        noise, order = dict(arrays), self.habits.draw_order
        if order or "z" in self.binding.names:
            roots = np.sqrt(np.abs(dt)).reshape(-1, *[1] * (arrays["dW"].ndim - 1))
            noise["z"] = arrays["dW"] / roots
        if order:
            kinds = [noise["z"]]
            kinds += [order.area_sign * 12**0.5 * arrays["H"] / roots] if order.area_sign else []
            lanes = x0.shape[-1]
            normals: Array = np.stack(kinds, axis=1).reshape(len(dt), len(kinds), -1, lanes)
            if self.binding.is_step:
                normals = normals.transpose(*order.axes, 3).reshape(len(dt), -1, lanes)
            noise = {"normals": normals if self.binding.is_step else order.arranged(normals)}
        elif self.dealer:
            noise["normals"] = np.empty((*dt.shape[: self.binding.is_step], 0, x0.shape[-1]))
        return Inputs(t, dt, x0, noise, stream)

    def dealing(self, inputs: Inputs) -> contextlib.AbstractContextManager[None]:
        return self.dealer.dealing(inputs.seed) if self.dealer else contextlib.nullcontext()

    def on_batch(self, inputs: Inputs) -> Numbers | None:
        """None unless two of the paths come out the same alone.

        A guard such as ``if np.any(x > 10)`` mixes the paths only in a batch that sets it off. So
        every batch is compared, on the paths that go highest and lowest.
        """
        recording = GENERATOR.recording() if self.dealer else contextlib.nullcontext()
        with recording, contextlib.suppress(Exception):
            states = self._for_batches.solve(inputs)
            values = states.real.reshape(-1, states.shape[-1])
            high, low = int(values.max(axis=0).argmax()), int(values.min(axis=0).argmin())
            paths = high, (low - (low == high)) % len(values.T)
            if all(self._is_alike(states[..., path], inputs, path) for path in paths):
                return states
        return None

    @cached_property
    def _for_batches(self) -> "InPython":
        """With coefficients for which ``g(t, x) @ dW`` is the product of each path."""

        def stacked(function: Coefficient) -> Coefficient:
            def call(t: float, x: State, *y: State) -> State:
                value = function(t, x, *y)
                is_stack = isinstance(value, np.ndarray) and (np.ndim(x), value.ndim) == (2, 3)
                return value.view(Matrices) if is_stack else value  # type: ignore[union-attr]

            return call

        own = self.coefficients
        return replace(
            self, coefficients={**own, **{n: stacked(own[n]) for n in {"g", "df"} & {*own}}}
        )

    def _is_alike(self, in_batch: Numbers, inputs: Inputs, path: int) -> bool:
        before = self.dealer and dealing.states()
        if self.dealer:
            GENERATOR.rewind(path)
        alone = self.solve(inputs.of_path(path))
        if before != (self.dealer and dealing.states()):  # one such draw has served the whole batch
            return False
        slack = _SAME * np.abs(alone[np.isfinite(alone)]).max(initial=0)
        return alone.shape == in_batch.shape and np.allclose(
            in_batch, alone, 0, slack, equal_nan=True
        )

    def solve(self, inputs: Inputs) -> Numbers:
        """The states at every time, or at the last alone, with time on the first axis."""
        checkpoint()
        try:
            with np.errstate(all="ignore"):
                if self.binding.is_step:
                    return self._by_steps(inputs)
                returned, t = self.called(self.arguments(inputs)), self.own_times(inputs)
                return states_of(returned, self.habits.output, inputs.x0, t, is_step=False)
        except (IndexError, TypeError, ValueError) as error:
            shapes = [f"the state is {describe(inputs.x0.shape)}"]
            rows = ((n, a) for n, a in inputs.noise.items() if n in self.binding.names)
            shapes += [f"a row of {n} is {describe(a.shape[1:])}" for n, a in rows]
            note = f"In this call of the solver, {' and '.join(shapes)}."
            error.add_note(f"{note} {described(self.binding, self.habits)}".strip())
            raise

    def called(self, values: Mapping[str, object]) -> object:
        returned = self.binding.call(values)
        return list(returned) if isinstance(returned, Iterator) else returned

    def own_times(self, inputs: Inputs) -> Array:
        """The mesh as the solver sees it."""
        if not self.binding.knows_length:
            return np.linspace(0, self.habits.own_length, len(inputs.t))
        is_shifted = not (self.binding.is_step or self.binding.knows_first_time)
        return inputs.t - inputs.t[0] if is_shifted else inputs.t.copy()

    def arguments(self, inputs: Inputs) -> dict[str, object]:
        """The value of every meaning, for a whole solver or for the first step."""
        t, steps, x0 = self.own_times(inputs), len(inputs.dt), inputs.x0.copy()[()]
        first, last, start = float(t[0]), float(t[-1]), float(inputs.t[0])
        rate = 1 if self.binding.knows_length else (inputs.t[-1] - start) / last
        at = (start, inputs.x0[()]) + (() if self.usual_noise is None else (self.usual_noise,))
        values: dict[str, object] = {
            name: adapted(function, name, self.habits, at, (start - first, rate))
            for name, function in self.coefficients.items()
        }
        values.update(t=t, t0=first, t1=last, t_span=(first, last), length=last - first, x0=x0)
        values.update(dt=inputs.dt[0], n=steps, points=steps + 1, samples=1, args=())
        values.update(size=inputs.x0.size, processes=math.prod(self.noise_shape))
        if "seed" in self.binding.names:
            values["seed"] = inputs.seed
        if "rng" in self.binding.names:
            values["rng"] = GENERATOR if self.dealer else inputs.stream.generator()
        if self.binding.is_step:
            return self._at_step(values, inputs, 0, inputs.x0)
        if self.dealer:
            GENERATOR.load(inputs.noise["normals"])
        given = self.binding.names.keys() & {"y", *BROWNIAN, *AREAS}
        return values | {name: inputs.noise[name].copy() for name in given}

    def _at_step(
        self, values: dict[str, object], inputs: Inputs, n: int, x: Numbers
    ) -> dict[str, object]:
        t0, t1 = float(inputs.t[n]), float(inputs.t[n + 1])
        values.update(t0=t0, t1=t1, t_span=(t0, t1), dt=float(inputs.dt[n]), x=x.copy()[()])
        for name, rows in inputs.noise.items():
            values[name] = rows[n].copy()
        if "y" in inputs.noise:
            values["y_next"] = inputs.noise["y"][n + 1].copy()
        if "seed" in values:
            values["seed"] = inputs.seed + n
        if self.dealer:
            GENERATOR.load(values["normals"])  # type: ignore[arg-type]
        return values

    def _by_steps(self, inputs: Inputs) -> Numbers:
        states = np.empty((len(inputs.t), *inputs.x0.shape), inputs.x0.dtype)
        states[0], values, x0, output = (
            inputs.x0,
            self.arguments(inputs),
            inputs.x0,
            self.habits.output,
        )
        for n in range(len(inputs.dt)):
            following = self.binding.call(self._at_step(values, inputs, n, states[n]))
            is_plain = (
                isinstance(following, np.ndarray | np.generic) and following.dtype == x0.dtype
            )
            if not (is_plain and following.shape == x0.shape):  # type: ignore[attr-defined]
                following = states_of(following, output, x0, inputs.t[n : n + 2], is_step=True)[0]
            states[n + 1] = following
        return states
