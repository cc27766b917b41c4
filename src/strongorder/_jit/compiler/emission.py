"""Writes the operations of a graph as LLVM code."""

import collections
import operator
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ..tracing.exploration import Untraceable
from ..tracing.graph import Input, Node, in_order
from ..tracing.symbolic_arrays import Table
from .elementary import VECTORISED
from .values import INTEGER, TRUTH, Code, Value, Variable

#: A longer graph would take more time to compile than its compiled code saves.
MAX_NODES = 12_000
# Each copy of an elementary function takes some milliseconds to compile.
_MAX_INLINED = 24

_OPERATORS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": Value.equals,
    "ne": Value.differs,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "select": Value.where,
    "as_float": Value.to_float,
    "whole": lambda value: value + 0.0,  # an integer has no sign at 0
}
_INTRINSICS = {"fabs", "sqrt", "floor", "ceil", "trunc", "rint", "copysign"}
# Rounding before one of these cannot change a result by much. Before a comparison or a root it can.
_SMOOTH = {"add", "sub", "mul", "div", "neg", "fabs", "select", "exp", "sin", "cos", "tanh", "cbrt"}
_SMOOTH |= {"total", "mean", "item", "call"}


class Program:
    """A graph, split into its structure and the numbers and addresses that it gets at run time."""

    def __init__(self, outputs: Sequence[Node], states: int) -> None:
        """The first ``states`` outputs are the next step's inputs."""
        self._states = states
        self.outputs, self.nodes = list(outputs), in_order(outputs)
        if len(self.nodes) > MAX_NODES:
            raise Untraceable("it is too long to unroll", is_structural=True)
        self.constants = [each for each in self.nodes if each.op == "constant"]
        tables = dict.fromkeys(n.detail for n in self.nodes if isinstance(n.detail, Table))
        self.tables: list[Table] = list(tables)
        self.numbers = np.array([each.detail for each in self.constants], dtype=float)
        self.links = np.array(
            [(table.values.ctypes.data, len(table.values)) for table in self.tables], dtype=np.int64
        )
        self.addresses = self.numbers.ctypes.data, self.links.ctypes.data
        numbers = {each: i for i, each in enumerate(self.nodes)}

        def detail(each: Node) -> Hashable:
            if isinstance(each.detail, Table):
                return self.tables.index(each.detail)
            return None if each.op == "constant" else each.detail

        lines = [
            (n.op, detail(n), [numbers[operand] for operand in n.operands]) for n in self.nodes
        ]
        #: Equal for two programs only if they compile to the same code.
        self.structure = repr((lines, states, [numbers[output] for output in outputs]))

    @property
    def identity(self) -> Hashable:
        """Equal for two programs only if they compute the same."""
        return self.structure, self.numbers.tobytes(), tuple(table.digest for table in self.tables)

    def fusable(self) -> dict[Node, int]:
        """The sums that may skip the rounding of a product, and which operand that is.

        Whatever leads to a branch or a singular function keeps Python's rounding.
        """
        uses = collections.Counter(operand for node in self.nodes for operand in node.operands)
        exact = set(in_order(o for n in self.nodes if n.op not in _SMOOTH for o in n.operands))
        if any(isinstance(n.detail, Input) and n.detail.source == "state" for n in exact):
            exact.update(in_order(self.outputs[: self._states]))
        return {
            node: i
            for node in self.nodes
            if node.op in ("add", "sub") and node not in exact
            for i, product in enumerate(node.operands)
            if product.op == "mul" and uses[product] == 1
            if (product.axis, product.in_loop) == (node.axis, node.in_loop)
        }


class Emitter:
    def __init__(self, code: Code, program: Program, numbers: Value, links: Value) -> None:
        self.code, self._fusable = code, program.fusable()
        self._inlines = sum(each.op in VECTORISED for each in program.nodes) <= _MAX_INLINED
        memory, addresses = code.memory(numbers), code.memory(links, INTEGER)
        self.constants = {each: memory.load(i) for i, each in enumerate(program.constants)}
        self._tables = {
            table: (code.memory(addresses.load(2 * i)), addresses.load(2 * i + 1))
            for i, table in enumerate(program.tables)
        }

    def operation(self, node: Node, known: dict[Node, Value]) -> Value:
        code, op = self.code, node.op
        if op == "constant":
            return self.constants[node]
        if op == "truth":
            return code.number(bool(node.detail), TRUTH)
        operands = [known[operand] for operand in node.operands]
        if node in self._fusable and max(operand.width for operand in operands) > 1:
            i = self._fusable[node]
            (a, b), c = (known[factor] for factor in node.operands[i].operands), operands[1 - i]
            if op == "sub":
                a, c = (-a, c) if i else (a, -c)
            return code.intrinsic("fmuladd", a, b, c)
        if op in _OPERATORS:
            return _OPERATORS[op](*operands)
        if op in _INTRINSICS:
            return code.intrinsic(op, *operands)
        if isinstance(node.detail, Table):
            table, search = node.detail, self._rank if op == "rank" else self._lookup
            return code.each_lane(lambda value: search(table, value), *operands)
        if op in VECTORISED and max(operand.width for operand in operands) > 1:
            function = VECTORISED[op]
            return function(*operands) if self._inlines else code.out_of_line(function, *operands)
        return code.c_function(op, *operands)

    def _lookup(self, table: Table, index: Value) -> Value:
        values, length = self._tables[table]
        last = (length - 1).to_float()
        index = (index > 0.0).where(index, 0.0)  # NaN too
        return values.load((index < last).where(index, last).to_integer())

    def _rank(self, table: Table, value: Value) -> Value:
        values, length = self._tables[table]
        low, left = Variable(self.code.number(0)), Variable(length)
        with self.code.repeat(lambda: left.get() > 1):
            half = left.get() >> 1
            low.set((values.load(low.get() + half) > value).where(low.get(), low.get() + half))
            left.set(left.get() - half)
        return (low.get() + (~(values.load(low.get()) > value)).to_integer()).to_float()
