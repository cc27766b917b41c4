"""Writes the trace of a function as Python source, for Numba or for any library of arrays."""

import functools
import importlib
import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._support.caching import cached_property
from ...arrays import Array, Shape, State
from ..tracing.graph import Node, in_order
from ..tracing.symbolic_arrays import Table
from ..tracing.tables import ON_TABLES
from .functions import UserFunction

if TYPE_CHECKING:
    from numba.core.types import Type

_EXPRESSIONS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "ne": "{} != {}",
    "select": "where({}, {}, {})[()]",
    "as_float": "{} * 1.0",
    "whole": "{} + 0.0",
}
# Where the array API, NumPy and SciPy call an operation by another name.
_RENAMED = {
    "fabs": "abs",
    "rint": "round",
    "select": "where",
    "and": "logical_and",
    "or": "logical_or",
    "not": "logical_not",
    "lgamma": "gammaln",
    "tgamma": "gamma",
}
_SPECIAL = {"erf", "erfc", "lgamma", "tgamma"}


class Source:
    """The lines that compute a traced function of real states."""

    def __init__(self, user: UserFunction, outputs: list[Node] | None = None) -> None:
        """``outputs`` are other nodes of its trace, to compute in place of its result."""
        self._user, self._outputs = user, outputs or user.outputs or []
        self._inputs = list(user.takes)[: user.arity]
        self._names: dict[Node, str] = {}
        for name, space, nodes in zip(self._inputs, user.spaces, user.parameters, strict=False):
            for index, node in zip(np.ndindex(space.shape), nodes, strict=True):
                self._names[node] = f"{name}{list(index)}" if index else name
        self._constants: list[float] = []
        self._tables: dict[str, Array] = {}
        self._operations: set[str] = set()
        self._lines: list[str] = []
        for node in in_order(self._outputs):
            value, self._names[node] = self._expression(node), f"v{len(self._lines)}"
            self._lines.append(f"{self._names[node]} = {value}")
        self.constants = np.array(self._constants, float)
        distinct = {node: i for i, node in enumerate(dict.fromkeys(self._outputs))}
        #: Where each output stands among the distinct ones.
        self.places = np.array([distinct[output] for output in self._outputs])

    def _expression(self, node: Node) -> str:
        if node in self._names:
            return self._names[node]
        if node.op == "truth":
            return str(node.detail)
        if isinstance(node.detail, int | float):
            self._constants.append(node.detail)
            return f"constants[{len(self._constants) - 1}]"
        operands = [self._names[operand] for operand in node.operands]
        if isinstance(node.detail, Table):
            self._tables[table := f"table{len(self._tables)}"] = node.detail.values
            return f"{node.op}({table}, {operands[0]})"
        if node.op == "select" or node.op not in _EXPRESSIONS:
            self._operations.add(node.op)
        call = f"{_RENAMED.get(node.op, node.op)}({', '.join(operands)})"
        return _EXPRESSIONS.get(node.op, call).format(*operands)

    def _defined(
        self,
        parameters: list[str],
        ending: list[str],
        library: ModuleType,
        further: Callable[[str], Callable[..., State]],
    ) -> Callable[..., State]:
        """``further`` gives the operations that the library does not have as they are needed."""
        names: dict[str, object] = {"np": np, "constants": self.constants, **self._tables}
        names |= {op: further(op) for op in ON_TABLES if self._tables}
        for op in self._operations:
            name = _RENAMED.get(op, op)
            found = further(op) if op in _SPECIAL else getattr(library, name, None)
            names[name] = found or getattr(library, op)
        lines = [f"def run({', '.join(parameters)}):", *self._lines, *ending]
        exec(compile("\n    ".join(lines), "<strongorder>", "exec"), names)
        return names["run"]  # type: ignore[return-value]

    def for_numba(self) -> Callable[..., State]:
        """It takes one state, or a batch on the last axis."""
        shape, state = self._user.result.own_shape, self._user.spaces[1].shape
        ending = [f"out = np.zeros({shape} + np.shape(x)[{len(state)}:])"]
        for index, output in zip(np.ndindex(shape), self._outputs, strict=True):
            if not (output.op == "constant" and output.detail == 0):
                ending.append(f"out{list(index)} = {self._names[output]}")
        ending = [*ending, "return out"] if shape else [f"return {self._names[self._outputs[0]]}"]
        return self._defined(self._inputs, ending, np, _in_numba)

    def for_floats(self) -> Callable[..., State]:
        """It takes one state as nested lists, and only functions of ``math``."""
        values = ", ".join(self._names[node] for node in self._outputs)
        shape = self._user.result.own_shape
        result = f"np.array(({values},)).reshape({shape})" if shape else f"np.float64({values})"
        further = functools.partial(_in_library, np)
        run = self._defined(["constants", *self._inputs], [f"return {result}"], math, further)
        return functools.partial(run, self.constants.tolist())

    def for_arrays(self, library: ModuleType) -> Callable[..., list[Array]]:
        """It takes the ``constants`` first, and returns each distinct output once.

        It writes into no array, which JAX would refuse.
        """
        distinct = ", ".join(self._names[node] for node in dict.fromkeys(self._outputs))
        parameters = ["constants", *self._inputs]
        further = functools.partial(_in_library, library)
        return self._defined(parameters, [f"return [{distinct}]"], library, further)  # type: ignore[return-value]


def _in_library(library: ModuleType, op: str) -> Callable[..., State]:
    """A special function or the use of a table, for the arrays of this library."""
    if op in _SPECIAL:
        package = library.__name__.removeprefix("array_api_compat.").partition(".")[0]
        home = {"jax": "jax.scipy", "torch": "torch"}.get(package, "scipy")
        return getattr(importlib.import_module(f"{home}.special"), _RENAMED.get(op, op))
    return functools.partial(ON_TABLES[op], library)


@functools.cache
def _in_numba(op: str) -> Callable[..., State]:
    """The same for Numba, on a number or on a batch."""
    import numba

    if op in _SPECIAL:
        function = getattr(math, "gamma" if op == "tgamma" else op)
        return numba.vectorize(["float64(float64)"])(lambda x: function(x))
    if op == "rank":
        return numba.njit(lambda table, value: np.searchsorted(table, value, side="right") * 1.0)
    place = numba.vectorize(["int64(float64, int64)"])(
        lambda index, size: min(index, size - 1) if index > 0 else 0
    )
    return numba.njit(lambda table, index: table[place(index, len(table))])


class Twofold(functools.partial[State]):
    """A function with two bodies, one for Python and one that is made when Numba first asks."""

    describe: Callable[[], UserFunction]

    @property
    def _numba_type_(self) -> "Type":
        import numba

        if "_compiled" not in vars(self):
            self._compiled = numba.njit(_for_numba(self.describe()), error_model="numpy")
        return numba.typeof(self._compiled)


class _ForFloats(NamedTuple):
    shape: Shape
    reads_state: bool
    run: Callable[..., State]


class Threefold(Twofold):
    """With a further body for one state of doubles, on which NumPy is far slower than ``math``.

    That body also serves a whole batch if it does not read the state.
    """

    def __call__(self, t: float, x: State, *y: State) -> State:  # type: ignore[override]
        if isinstance(t, float) and not y:
            try:
                if isinstance(x, float):
                    return self._for_floats.run(float(t), float(x))
                if type(x) is np.ndarray and x.dtype == float:
                    shape, reads_state, run = self._for_floats
                    if x.shape == shape:
                        return run(float(t), x.tolist())
                    if x.shape[:-1] == shape and not reads_state:
                        return np.asarray(run(float(t), None))[..., None].repeat(x.shape[-1], -1)
            except (ArithmeticError, ValueError):  # as for the sine of infinity
                pass
        return self.func(t, x, *y)

    @cached_property
    def _for_floats(self) -> _ForFloats:
        user = self.describe()
        reads_state = not {*user.parameters[1]}.isdisjoint(in_order(user.outputs or []))
        return _ForFloats(user.spaces[1].shape, reads_state, Source(user).for_floats())


def _for_numba(user: UserFunction) -> Callable[..., State]:
    """Write Numba's body from the trace, which has none of the Python that Numba refuses."""
    import numba

    is_real = not user.spaces[1].is_complex
    if is_real and user.outputs:
        return Source(user).for_numba()
    jitted, args = numba.njit(getattr(user.function, "py_func", user.function)), user.args
    return lambda *inputs: jitted(*inputs, *args)
