"""A user's function with its contract, as Python runs it and as a trace."""

import contextlib
import math
import numbers
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..._support import validate
from ..._support.caching import cached_property
from ..._support.filters import filtered, forget_shown
from ..._support.space import NOT_REAL, Numbers, Space
from ...arrays import Array, Shape, State, describe
from ..tracing.exploration import TOO_DEEP, Trace, Untraceable, WrongResult, current, explore
from ..tracing.graph import FALSE, Input, Node, constant, in_order, node, substituted, variable
from ..tracing.stand_ins import StandIns
from ..tracing.symbolic_arrays import as_float, objects, symbols
from ..tracing.symbols import Symbol, complex_parts, is_complex, number_node
from .snapshots import interpreted, may_invert

#: No computation yields this NaN, so finding it means that f left an entry of ``out`` unset.
UNWRITTEN = np.uint64(0x7FF8_0000_DEAD_BEEF)


class _RealOut(np.ndarray):
    """An ``out`` array that refuses complex values, whose imaginary part NumPy would drop."""

    def __setitem__(self, index: object, value: object) -> None:
        if not isinstance(value, float) and np.iscomplexobj(value):  # type: ignore[arg-type]
            raise WrongResult(NOT_REAL.format("out was given"))
        super().__setitem__(index, value)  # type: ignore[call-overload]


def own_value(flat: State, space: Space) -> State | complex | Numbers:
    """A state as the user's code sees it."""
    if space.is_flat:
        return flat
    values = np.asarray(flat)
    return np.moveaxis(space.own(values.T), 0, -1) if space.columns else space.own(values)[()]


def checked_result(name: str, value: object, space: Space, contract: str) -> State:
    """What ``name`` returned, as a float or a new, flat array."""
    if isinstance(value, float) and not space.flat_shape:
        return value
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    is_numeric = array.dtype.kind in "biuf" + space.kinds
    if is_numeric and array.shape == space.own_shape:
        own = array.astype(space.dtype)
        if space.is_flat:
            return own[()]
        return space.flat(np.moveaxis(own, -1, 0)).T.copy() if space.columns else space.flat(own)
    if array.dtype.kind == "c" and not is_numeric and "x0" in contract:
        raise WrongResult(NOT_REAL.format(f"{name} returned"))
    found = describe(array.shape) if is_numeric else repr(value)
    raise WrongResult(f"{name} must return {space}, {contract.format(found=found, name=name)}")


def own_symbols(nodes: list[Node], space: Space) -> object:
    """As ``own_value``, on symbols."""
    if space.is_complex:
        parts = np.array(nodes, dtype=object).reshape(space.entries, 2, -1).swapaxes(1, 2)
        nodes = [node("complex", *pair) for pair in parts.reshape(-1, 2)]
    return symbols(nodes, space.own_shape, is_numpy=space.is_complex)


def result_nodes(value: object, form: Shape | Space) -> list[Node]:
    """As ``checked_result``, on symbols."""
    space = _space(form)
    try:
        array = objects(value)
    except ValueError:
        array = objects(None)
    is_number = [isinstance(item, Symbol | numbers.Number | np.bool_) for item in array.flat]
    if array.shape != space.own_shape or not all(is_number):
        raise WrongResult("it returns something else than it should")
    if not space.is_complex:
        if any(map(is_complex, array.flat)):
            raise WrongResult("it returns a complex number")
        return [number_node(as_float(item)) for item in array.flat]
    rows = [list(map(complex_parts, row)) for row in array.reshape(space.entries, -1)]
    return [pair[part] for row in rows for part in (0, 1) for pair in row]


def _space(form: Shape | Space) -> Space:
    """A plain shape stands for real numbers that reach the function as they are."""
    return form if isinstance(form, Space) else Space(form[:1], columns=form[1:])


@contextlib.contextmanager
def _keeping_imaginary_parts(name: str) -> Iterator[None]:
    try:
        with filtered("error", np.exceptions.ComplexWarning):
            yield
    except np.exceptions.ComplexWarning as error:
        raise WrongResult(
            f"{name} drops an imaginary part, where the traceback shows. Create its arrays with "
            "dtype=complex, or write .real if that is meant."
        ) from error


LIKE_X0 = "the shape of x0, but it returned {found}. Make {name} and x0 agree."


@dataclass(frozen=True, eq=False)
class UserFunction:
    """``function(*inputs, *args)``, or with ``inplace``, ``function(*inputs, out, *args)``.

    Every form of it here takes and gives flat, real values, whatever ``function`` itself does.
    """

    name: str
    function: Callable[..., object]
    takes: Mapping[str, Shape | Space]
    gives: Shape | Space
    #: Ends the sentence that begins "f must return a number, ".
    contract: str = LIKE_X0
    args: tuple[object, ...] = ()
    inplace: bool = False
    #: A first input that exceeds the second of these only by rounding is set back to it.
    span: tuple[float, float] | None = None
    #: How many of the inputs reach ``function``, if not all.
    arity: int | None = None

    @cached_property
    def spaces(self) -> list[Space]:
        return list(map(_space, self.takes.values()))

    @cached_property
    def result(self) -> Space:
        return _space(self.gives)

    @cached_property
    def inputs(self) -> dict[str, Shape]:
        return {name: space.flat_shape for name, space in zip(self.takes, self.spaces, strict=True)}

    @property
    def shape(self) -> Shape:
        return self.result.flat_shape

    @cached_property
    def is_flat(self) -> bool:
        return all(space.is_flat for space in (*self.spaces, self.result))

    @property
    def interface(self) -> Hashable:
        """All that decides how the function is called, apart from ``args``."""
        return *self.spaces, self.result, self.inplace, self.span, self.arity

    @property
    def time_limits(self) -> tuple[float, float]:
        """The last time, and the largest that rounding can make of it."""
        first, last = self.span or (0.0, math.inf)
        return last, last + 8 * math.ulp(max(abs(first), abs(last)))

    @property
    def shapes(self) -> str:
        named = list(zip(self.takes, self.spaces, strict=True))[: self.arity]
        return " and ".join(f"{name} is {space}" for name, space in named if name != "t")

    @cached_property
    def plain(self) -> Callable[..., State]:
        """The function in Python, with every call checked."""
        function, args = interpreted(self.function), tuple(map(interpreted, self.args))
        last, overshoot = self.time_limits
        # A ~ that cannot be replaced negates the comparisons of NumPy's floats alone.
        usual = np.float64 if may_invert((function, args)) and not self._counts else float

        if any(space.is_complex for space in self.spaces):
            forget_shown()
            function = _keeping_imaginary_parts(self.name)(function)

        takes_numbers = self.is_flat and not (self.inplace or any(self.inputs.values()))

        def evaluate(number: Callable[..., float], inputs: tuple[State, ...]) -> State:
            if takes_numbers:  # nothing needs a copy, and the function can change no argument
                value = function(*map(number, inputs[: self.arity]), *args)
                return checked_result(self.name, value, self.result, self.contract)
            own = [v.copy() if isinstance(v, np.ndarray) else number(v) for v in inputs]
            given = (own if self.is_flat else list(map(own_value, own, self.spaces)))[: self.arity]
            if self.inplace:
                room = np.full(self.shape, UNWRITTEN).view(float)
                out = self.result.own(room if self.result.is_complex else room.view(_RealOut))
                function(*given, out, *args)
                self._check_written(room)
                found: object = out
            else:
                found = function(*given, *args)
            for name, before, after in zip(self.inputs, inputs, own, strict=True):
                if isinstance(after, np.ndarray) and after.tobytes() != before.tobytes():  # type: ignore[union-attr]
                    raise WrongResult(
                        f"{self.name} must not change its argument {name}. Work on a copy."
                    )
            return checked_result(self.name, found, self.result, self.contract)

        def call(*inputs: State) -> State:
            if len(inputs) != len(self.takes):
                raise TypeError(f"A step must call {self.name}({', '.join(self.takes)}).")
            if self.span and last < inputs[0] <= overshoot:
                inputs = (last, *inputs[1:])
            try:
                return evaluate(usual, inputs)
            except (ArithmeticError, AttributeError, WrongResult):
                pass  # NumPy's floats overflow to infinity, as compiled code does
            except (IndexError, TypeError, ValueError) as error:
                validate.explain_indexing(error, self.name, self.shapes)
                raise
            return evaluate(np.float64, inputs)

        return call

    @property
    def _counts(self) -> bool:
        """Whether its trace adds two comparisons, which for NumPy's floats would be an "or"."""
        sums = (each for each in in_order(self.outputs or []) if each.op == "add")
        return any(all(term.op == "as_float" for term in each.operands) for each in sums)

    def _check_written(self, out: Array) -> None:
        for missed in np.flatnonzero(out.view(np.uint64) == UNWRITTEN):
            raise WrongResult(
                f"With inplace=True, {self.name} must assign every entry of out, but it left "
                f"out{self.result.names()[missed // (1 + self.result.is_complex)][1:]} unset. "
                "Write out[i] = ... or out[:] = ..."
            )

    @cached_property
    def parameters(self) -> list[list[Node]]:
        return [
            [variable(Input(f"argument {k}", i)) for i in range(math.prod(shape))]
            for k, shape in enumerate(self.inputs.values())
        ]

    @cached_property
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
    def outputs(self) -> list[Node] | None:
        """The flat result as a graph of operations on ``parameters``, if it can be traced."""
        return self._trace.outputs if isinstance(self._trace, Trace) else None

    @property
    def is_proven_sound(self) -> bool:
        """Whether the trace shows that no branch breaks the contract."""
        is_small = sum(map(math.prod, self.inputs.values())) <= 2**11
        return is_small and isinstance(self._trace, Trace) and self._trace.fault is FALSE

    def _run_symbolically(self, stand_ins: StandIns) -> list[Node]:
        pairs = list(zip(self.parameters, self.spaces, strict=True))
        own = [own_symbols(nodes, space) for nodes, space in pairs]
        unset = variable(Input("unset"))
        out = [own_symbols([unset] * self.result.size, self.result)] if self.inplace else []
        value = stand_ins(self.function)(*own[: self.arity], *out, *map(stand_ins, self.args))
        nodes = result_nodes(out[0] if out else value, self.result)
        if self.inplace and unset in in_order(nodes):
            raise WrongResult("it leaves an entry of out unset")
        for given, (before, space) in zip(own, pairs, strict=True):
            for old, new in zip(before, result_nodes(given, space), strict=True):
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
        pairs = zip(self.parameters, given, strict=True)
        replaced = {old: new for pair in pairs for old, new in zip(*pair, strict=True)}
        *outputs, fault = substituted([*trace.outputs, trace.fault], replaced)
        current().fail_if(fault)
        return symbols(outputs, self.shape)

    def symbolic_time(self, given: Node) -> Node:
        last, overshoot = map(constant, self.time_limits)
        is_just_past = node("and", node("lt", last, given), node("le", given, overshoot))
        return node("select", is_just_past, last, given)


def traced(name: str, run: Callable[[StandIns], list[Node]]) -> Trace:
    """The trace of a function that changes nothing outside itself.

    State that the stand-ins cannot see, such as an iterator's, shows in the comparison with Python.
    """
    try:
        stand_ins = StandIns(name)
        trace = explore(lambda: run(stand_ins))
    except RecursionError:
        raise Untraceable(TOO_DEEP) from None
    stand_ins.check_unchanged()
    return trace
