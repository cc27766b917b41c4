"""Writes the trace of a function as Python source, for Numba or for any library of arrays."""

import functools
import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, State
from ..tracing.graph import Node, in_order
from ..tracing.symbolic_arrays import Table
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

    def __init__(self, user: UserFunction) -> None:
        self._user, self._outputs = user, user.outputs or []
        self._inputs = list(user.takes)[: user.arity]
        self._names: dict[Node, str] = {}
        for name, space, nodes in zip(self._inputs, user.spaces, user.parameters, strict=False):
            for index, node in zip(np.ndindex(space.shape), nodes, strict=True):
                self._names[node] = f"{name}{list(index)}" if index else name
        self._constants: list[float] = []
        self._tables: dict[str, Table] = {}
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
            self._tables[table := f"table{len(self._tables)}"] = node.detail
            return f"{table}.{node.op}_numbers({operands[0]})"
        if node.op == "select" or node.op not in _EXPRESSIONS:
            self._operations.add(node.op)
        call = f"{_RENAMED.get(node.op, node.op)}({', '.join(operands)})"
        return _EXPRESSIONS.get(node.op, call).format(*operands)

    def _defined(
        self, parameters: list[str], ending: list[str], library: ModuleType, special: ModuleType
    ) -> Callable[..., State]:
        names = {"np": np, "constants": self.constants} | self._tables
        for op in self._operations:
            name = _RENAMED.get(op, op)
            home = special if op in _SPECIAL else library
            names[name] = getattr(home, name, None) or getattr(home, op)
        lines = [f"def run({', '.join(parameters)}):", *self._lines, *ending]
        exec(compile("\n    ".join(lines), "<strongorder>", "exec"), names)
        return names["run"]  # type: ignore[return-value]

    @property
    def suits_numba(self) -> bool:
        return not self._tables

    def for_numba(self) -> Callable[..., State]:
        """It takes one state, or a batch on the last axis."""
        shape, state = self._user.result.own_shape, self._user.spaces[1].shape
        ending = [f"out = np.zeros({shape} + np.shape(x)[{len(state)}:])"]
        for index, output in zip(np.ndindex(shape), self._outputs, strict=True):
            if not (output.op == "constant" and output.detail == 0):
                ending.append(f"out{list(index)} = {self._names[output]}")
        ending = [*ending, "return out"] if shape else [f"return {self._names[self._outputs[0]]}"]
        return self._defined(self._inputs, ending, np, math)

    def for_arrays(self, library: ModuleType) -> Callable[..., list[Array]]:
        """It takes the ``constants`` first, and returns each distinct output once.

        It writes into no array, which JAX would refuse.
        """
        from scipy import special

        distinct = ", ".join(self._names[node] for node in dict.fromkeys(self._outputs))
        parameters = ["constants", *self._inputs]
        return self._defined(parameters, [f"return [{distinct}]"], library, special)  # type: ignore[return-value]


class Twofold(functools.partial[State]):
    """A function with two bodies, one for Python and one that is made when Numba first asks."""

    describe: Callable[[], UserFunction]

    @property
    def _numba_type_(self) -> "Type":
        import numba

        if "_compiled" not in vars(self):
            self._compiled = numba.njit(_for_numba(self.describe()), error_model="numpy")
        return numba.typeof(self._compiled)


def _for_numba(user: UserFunction) -> Callable[..., State]:
    """Write Numba's body from the trace, which has none of the Python that Numba refuses."""
    import numba

    is_real = not user.spaces[1].is_complex
    if is_real and user.outputs and (source := Source(user)).suits_numba:
        return source.for_numba()
    jitted, args = numba.njit(getattr(user.function, "py_func", user.function)), user.args
    return lambda *inputs: jitted(*inputs, *args)
