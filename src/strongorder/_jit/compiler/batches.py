"""Calls a function that cannot be compiled on a whole batch, where that gives the same values."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..._support.interrupt import checkpoint
from ...arrays import Array, Indices, State
from ..tracing.exploration import Untraceable
from .functions import UserFunction

# A batch and a single path round differently, but by less than this share of the solution.
_SAME = 1e-10
# No state of a usual size has as many entries as a trial has paths.
_TRIAL_LANES = 7


class Matrices(np.ndarray):
    """One for each path, on the last axis."""

    def __matmul__(self, vectors: Array) -> Array:  # type: ignore[override]
        return np.einsum("ijl,jl->il", np.asarray(self), vectors)

    dot = __matmul__  # type: ignore[assignment]


def _on_batches(user: UserFunction, t: float, at: Sequence[Array]) -> Callable[..., Array]:
    """``at`` are the further inputs of a few paths, which have their own last axis."""
    last, overshoot = user.time_limits

    def call(axis: int, t: float, *inputs: Array) -> Array:
        given = [(each if axis else each.T).copy() for each in inputs]
        t = last if last < t <= overshoot else t
        value = user.function(*[t, *given][: user.arity], *user.args)
        if isinstance(value, tuple | list):
            value = np.stack(np.broadcast_arrays(*value), -1 - axis)
        array = np.asarray(value).astype(float, casting="same_kind")
        if array.shape == user.shape:  # a constant
            array = array[..., None].repeat(inputs[0].shape[-1], axis=-1)
        elif axis == 0:
            array = np.moveaxis(array, 0, -1)
        return array.view(Matrices) if len(user.shape) == 2 else array

    expected = np.stack(
        [user.plain(t, *(v[..., i][()] for v in at)) for i in range(_TRIAL_LANES)], -1
    )
    for axis in -1, 0:  # NumPy's code mostly has the paths last, and a neural network's first
        with contextlib.suppress(Exception):
            found = np.asarray(call(axis, t, *at))
            if found.shape == expected.shape and np.allclose(found, expected, _SAME, 0):
                return functools.partial(call, axis)
    raise Untraceable("it takes no batches", is_structural=True)


class BatchKernel:
    """The steps of a built-in scheme in NumPy, with the paths on the last axis."""

    def __init__(
        self,
        step: Callable[..., State],
        users: Sequence[UserFunction],
        noise_shape: tuple[int, ...],
        stride: int,
        path: tuple[float, Array, Array],
        plain: Callable[[Array, Array, Array, int, Indices, Array], None],
    ) -> None:
        """``path`` is a time, with the states and the noise of a few paths."""
        if any(user.inplace or not user.is_flat or len(user.takes) > 3 for user in users):
            raise Untraceable("it takes no batches", is_structural=True)
        self._step, self._stride, self._plain = step, stride, plain
        self._shape, self._noise_shape = users[0].spaces[1].shape, noise_shape
        t, x, y = path
        lanes, spread = np.arange(_TRIAL_LANES), np.linspace(0, 0.01, _TRIAL_LANES)
        x = x[:, lanes % x.shape[1]] * (1 + spread) + spread * (x[:, :1] == 0)
        at = x.reshape(*self._shape, -1), y[:, lanes % y.shape[1]].reshape(*noise_shape, -1)
        with np.errstate(all="ignore"):
            self._functions = [_on_batches(user, t, at[: len(user.takes) - 1]) for user in users]

    def __call__(
        self,
        state: Array,
        block: Array,
        times: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> bool:
        """False unless the paths that go highest and lowest come out the same alone.

        A guard such as ``if np.any(x > 10)`` mixes the paths only in a batch that sets it off.
        """
        x, mark = state.reshape(*self._shape, -1), 0
        noise = block.swapaxes(0, 1).reshape(block.shape[1], *self._noise_shape, -1)[::substeps]
        high, low = x.copy(), x.copy()
        try:
            with np.errstate(all="ignore"):
                for row, (t, dt) in enumerate(times.tolist()):
                    checkpoint()
                    x = self._step(*self._functions, t, dt, x, noise[row], noise[row + 1])  # type: ignore[assignment]
                    high, low = np.fmax(high, x), np.fmin(low, x)
                    if save_at[mark] == row:
                        record[mark], mark = x.reshape(state.shape)[:: self._stride], mark + 1
        except (ArithmeticError, IndexError, TypeError, ValueError):
            return False
        following = x.reshape(state.shape)
        lanes = sorted({int(high.argmax()) % len(state.T), int(low.argmin()) % len(state.T)})
        alone, nowhere = state[:, lanes], np.empty((0, len(state), len(lanes)))
        self._plain(alone, block[..., lanes], times, substeps, np.array([len(times)]), nowhere)
        slack = _SAME * np.abs(alone[np.isfinite(alone)]).max(initial=0)
        if not np.allclose(following[:, lanes], alone, 0, slack, equal_nan=True):
            return False
        state[...] = following
        return True
