"""The coefficients of a problem and their derivatives, as a user's solver calls them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.python_source import Source
from ..._jit.tracing.derivatives import jacobian
from ..._jit.tracing.exploration import Trace, Untraceable
from ..._jit.tracing.graph import in_order
from ..._support.caching import cached_property
from ...arrays import Array, State
from .libraries import Coefficient, for_numba_too, library_of, like

# The width of a difference quotient of order 4, as a share of the state. An entry near 0 counts as
# that share of the largest.
_WIDTH, _LEAST_SHARE = 5e-4, 1e-2
_STENCIL = (-2, 1 / 12), (-1, -2 / 3), (1, 2 / 3), (2, -1 / 12)


def bound(user: UserFunction) -> Coefficient:
    """The function with its ``args``. Unlike ``user.plain``, it passes on any kind of array."""
    last, overshoot = user.time_limits

    @functools.cache
    def may_compare() -> bool:
        return user.outputs is None or any(each.is_truth for each in in_order(user.outputs))

    def call(t: float, x: Array, *y: Array) -> Array:
        inputs = last if isinstance(t, float) and last < t <= overshoot else t, x, *y
        # A sum such as (y > 0) + (y > 1) counts on Python's floats, and is an "or" on NumPy's. It
        # must mean the same to a user's solver as to the reference method.
        if may_compare() and _is_one_point(user, (t, x, *y)):
            unused = (0.0,) * (len(user.takes) - len(inputs))
            return np.float64(user.plain(t, x, *y, *unused))  # type: ignore[return-value]
        if user.inplace:
            user.function(*inputs, value := np.full_like(x, np.nan), *user.args)
        else:
            value = user.function(*inputs, *user.args)  # type: ignore[assignment]
        # It may be x itself or a constant of the user's, which a solver must be free to change.
        return value.copy() if isinstance(value, np.ndarray) else like(x, value)

    return for_numba_too(call, lambda: user, user.arity or len(user.takes))


def _is_one_point(user: UserFunction, inputs: tuple[State, ...]) -> bool:
    """Whether the inputs are doubles, with the shapes that they have for one path."""
    is_complete = user.is_flat and len(inputs) == (user.arity or len(user.takes))
    return is_complete and all(
        isinstance(value, float)
        if not shape
        else type(value) is np.ndarray and (value.shape, value.dtype) == (shape, float)
        for value, shape in zip(inputs, user.inputs.values(), strict=False)
    )


@dataclass(frozen=True, eq=False)
class _Derivative(UserFunction):
    """A function whose trace comes from that of another."""

    known_trace: Trace | Untraceable = field(kw_only=True)

    @cached_property
    def _trace(self) -> Trace | Untraceable:
        return self.known_trace


def derivative(user: UserFunction, name: str) -> UserFunction:
    """The derivative in the state, with the axes of the state after those of the value."""
    state = user.spaces[1]
    if state.is_complex:
        raise TypeError(
            f"{name} needs a real state, since a function of a complex one need have no "
            "derivative. Write the real and imaginary parts as entries of x0."
        )
    trace = user._trace
    if isinstance(trace, Trace):
        try:
            trace = Trace(jacobian(trace.outputs, user.parameters[1]), trace.fault)
        except Untraceable as refusal:
            refusal.culprit, trace = user.function, refusal
    shape = user.result.own_shape + state.shape
    found = _Derivative(
        name,
        lambda *inputs: evaluate(*inputs),
        user.takes,
        shape,
        span=user.span,
        arity=user.arity,
        known_trace=trace,
    )
    evaluate = _exactly(found) if isinstance(trace, Trace) else _by_differences(user)
    return found


def _exactly(user: UserFunction) -> Coefficient:
    source, shape, state_axes = Source(user), user.result.own_shape, len(user.spaces[1].shape)
    for_library: Callable[[ModuleType], Callable[..., list[Array]]]
    for_library = functools.cache(source.for_arrays)

    def evaluate(t: float, x: Array, *y: Array) -> Array:
        inputs: list[State] = [t, x, *y]
        if (library := library_of(x)) is np:  # whose numbers divide by 0 without an exception
            inputs = [np.multiply(value, 1.0) for value in inputs]
        with np.errstate(all="ignore"):  # both sides of each branch are computed
            values = for_library(library)(*(like(x, each) for each in [source.constants, *inputs]))
        if batch := tuple(np.shape(x)[state_axes:]):
            values = [library.broadcast_to(value, batch) for value in values]
        return like(x, values)[source.places].reshape(shape + batch)[()]

    return evaluate


def _by_differences(user: UserFunction) -> Coefficient:
    function, state = bound(user), user.spaces[1].shape

    def evaluate(t: float, x: State, *y: Array) -> Array:
        x = np.array(x, float)
        largest = np.abs(x).max(axis=tuple(range(len(state))))
        widths = _WIDTH * np.maximum(np.abs(x), _LEAST_SHARE * np.where(largest, largest, 1.0))
        shape, columns = user.result.own_shape + x.shape[len(state) :], []
        for index in np.ndindex(state):
            move = np.zeros_like(x)
            move[index] = widths[index]
            change = sum(weight * function(t, (x + k * move)[()], *y) for k, weight in _STENCIL)
            columns.append(np.broadcast_to(change / widths[index], shape))
        stacked = np.stack(columns, axis=len(user.result.own_shape))
        return stacked.reshape(user.result.own_shape + x.shape)[()]

    return evaluate


class Derivatives(dict[str, Coefficient]):
    """Those that a problem has handed out. Another process makes its own."""

    def __reduce__(self) -> tuple[type["Derivatives"], tuple[()]]:
        return Derivatives, ()
