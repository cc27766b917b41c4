"""A user's function with its contract, as Python runs it and as a trace."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array, Shape, State, describe
from ..tracing import introspection
from ..tracing.arrays import as_float, objects, symbols
from ..tracing.graph import FALSE, Input, Node, in_order, node, substituted, variable
from ..tracing.paths import Trace, Untraceable, WrongResult, current, explore
from ..tracing.stand_ins import StandIns
from ..tracing.symbols import Symbol, number_node, select
from .snapshots import interpreted

#: No computation yields this NaN, so finding it means that f left an entry of ``out`` unset.
UNWRITTEN = np.uint64(0x7FF8_0000_DEAD_BEEF)
_COMPLEX = (
    "{} a complex number, but states are real. Write the real and the imaginary part as two "
    "components."
)


class _RealOut(np.ndarray):
    """NumPy would drop an imaginary part, with a mere warning."""

    def __setitem__(self, index: object, value: object) -> None:
        if not isinstance(value, float) and np.iscomplexobj(value):  # type: ignore[arg-type]
            raise WrongResult(_COMPLEX.format("out was given"))
        super().__setitem__(index, value)  # type: ignore[call-overload]


def checked_result(name: str, value: object, shape: Shape, contract: str) -> State:
    """What ``name`` returned, as a float or a new array of the given shape."""
    if not shape and isinstance(value, float):
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind in "biuf" and array.shape == shape:
        return array.astype(float)[()]
    if array.dtype.kind == "c":
        raise WrongResult(_COMPLEX.format(f"{name} returned"))
    found = describe(array.shape) if array.dtype.kind in "biuf" else repr(value)
    raise WrongResult(
        f"{name} must return {describe(shape)}, {contract.format(found=found, name=name)}"
    )


def result_nodes(value: object, shape: Shape) -> list[Node]:
    try:
        array = objects(value)
    except ValueError:
        array = objects(None)
    is_number = [
        isinstance(item, Symbol | int | float | np.number | np.bool_) for item in array.flat
    ]
    if array.shape != shape or not all(is_number):
        raise WrongResult("it returns something else than it should")
    return [number_node(as_float(item)) for item in array.flat]


LIKE_X0 = "the shape of x0, but it returned {found}. Make {name} and x0 agree."


@dataclass(frozen=True, eq=False)
class UserFunction:
    """``function(*inputs, *args)``, or with ``inplace``, ``function(*inputs, out, *args)``."""

    name: str
    function: Callable[..., object]
    inputs: Mapping[str, Shape]
    shape: Shape
    #: Ends the sentence that begins "f must return a number, ".
    contract: str = LIKE_X0
    args: tuple[object, ...] = ()
    inplace: bool = False
    #: A first input that exceeds the second of these only by rounding is set back to it.
    span: tuple[float, float] | None = None

    @property
    def time_limits(self) -> tuple[float, float]:
        """The last time, and the largest that rounding can make of it."""
        first, last = self.span or (0.0, math.inf)
        return last, last + 8 * math.ulp(max(abs(first), abs(last)))

    @property
    def shapes(self) -> str:
        named = [
            f"{name} is {describe(shape)}" for name, shape in self.inputs.items() if name != "t"
        ]
        return " and ".join(named)

    @functools.cached_property
    def plain(self) -> Callable[..., State]:
        """The function in Python, with every call checked."""
        function, args = interpreted(self.function), tuple(map(interpreted, self.args))
        last, overshoot = self.time_limits
        code = introspection.code_of(self.function)
        # Python's truth values add up to counts, but only NumPy's can be negated with ~.
        inverts = code is not None and "UNARY_INVERT" in introspection.reads(code).operations

        def evaluate(number: Callable[[float], float], inputs: tuple[State, ...]) -> State:
            own = [v.copy() if isinstance(v, np.ndarray) else number(v) for v in inputs]
            if self.inplace:
                out = np.full(self.shape, UNWRITTEN).view(float)
                function(*own, out.view(_RealOut), *args)  # type: ignore[operator]
                self._check_written(out)
            else:
                out = function(*own, *args)  # type: ignore[operator]
            for name, before, after in zip(self.inputs, inputs, own, strict=True):
                if isinstance(after, np.ndarray) and after.tobytes() != before.tobytes():  # type: ignore[union-attr]
                    raise WrongResult(
                        f"{self.name} must not change its argument {name}. Work on a copy."
                    )
            return checked_result(self.name, out, self.shape, self.contract)

        def call(*inputs: State) -> State:
            if self.span and last < inputs[0] <= overshoot:
                inputs = (last, *inputs[1:])
            try:
                return evaluate(np.float64 if inverts else float, inputs)
            except (ArithmeticError, AttributeError, WrongResult):
                pass  # NumPy's floats overflow to infinity, as compiled code does
            except (IndexError, TypeError, ValueError) as error:
                checks.explain_indexing(error, self.name, self.shapes)
                raise
            return evaluate(np.float64, inputs)

        return call

    def _check_written(self, out: Array) -> None:
        for missed in np.flatnonzero(out.view(np.uint64) == UNWRITTEN):
            raise WrongResult(
                f"With inplace=True, {self.name} must assign every entry of out, but it left "
                f"out[{missed}] unset. Write out[i] = ... or out[:] = ..."
            )

    @functools.cached_property
    def _parameters(self) -> list[list[Node]]:
        return [
            [variable(Input(f"argument {k}", i)) for i in range(math.prod(shape))]
            for k, shape in enumerate(self.inputs.values())
        ]

    @functools.cached_property
    def _trace(self) -> Trace | Untraceable:
        try:
            return traced(self.name, self._run_symbolically)
        except Untraceable as refusal:
            refusal.culprit = self.function
            return refusal

    @property
    def is_traceable(self) -> bool:
        return isinstance(self._trace, Trace)

    @property
    def is_proven_sound(self) -> bool:
        """Whether the trace shows that no branch breaks the contract."""
        is_small = sum(map(math.prod, self.inputs.values())) <= 2**11
        return is_small and isinstance(self._trace, Trace) and self._trace.fault is FALSE

    def _run_symbolically(self, stand_ins: StandIns) -> list[Node]:
        pairs = list(zip(self._parameters, self.inputs.values(), strict=True))
        own = [symbols(nodes, shape) for nodes, shape in pairs]
        unset = variable(Input("unset"))
        out = [symbols([unset] * math.prod(self.shape), self.shape)] if self.inplace else []
        value = stand_ins(self.function)(*own, *out, *map(stand_ins, self.args))  # type: ignore[operator]
        nodes = result_nodes(out[0] if out else value, self.shape)
        if self.inplace and unset in in_order(nodes):
            raise WrongResult("it leaves an entry of out unset")
        for given, (before, shape) in zip(own, pairs, strict=True):
            for old, new in zip(before, result_nodes(given, shape), strict=True):
                if old is not new:
                    current().fail_if(node("and", node("ne", old, new), node("eq", old, old)))
        return nodes

    def symbolic(self, *inputs: object) -> object:
        """The function on symbols: its trace, recorded anew on these inputs."""
        trace = self._trace
        if isinstance(trace, Untraceable):
            raise trace
        given = [result_nodes(v, s) for v, s in zip(inputs, self.inputs.values(), strict=True)]
        if self.span:
            given[0] = [self.symbolic_time(given[0][0])]
        pairs = zip(self._parameters, given, strict=True)
        replaced = {old: new for pair in pairs for old, new in zip(*pair, strict=True)}
        *outputs, fault = substituted([*trace.outputs, trace.fault], replaced)
        current().fail_if(fault)
        return symbols(outputs, self.shape)

    def symbolic_time(self, given: Node) -> Node:
        t, (last, overshoot) = Symbol(given), self.time_limits
        return select((t > last) & (t <= overshoot), last, t).node


def traced(name: str, run: Callable[[StandIns], list[Node]]) -> Trace:
    """The trace of a function that keeps no state. Two runs must record the same."""
    try:
        stand_ins = StandIns(name)
        first, second = (explore(lambda: run(stand_ins)) for _ in range(2))
    except RecursionError:
        raise Untraceable("it nests too deeply") from None
    stand_ins.check_unchanged()
    if first != second:
        raise Untraceable("it gives another result at each call", needs_python=True)
    return first
