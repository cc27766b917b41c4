"""LLVM values with Python's operators, and the routine in which they live."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from llvmlite import ir

FLOAT, INTEGER, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)


def _binary(real: str | None, whole: str, *, swap: bool = False) -> Callable[..., "Value"]:
    def operate(self: "Value", other: "Value | float") -> "Value":
        pair = self.code.alike(self, other)[:: -1 if swap else 1]
        emit = getattr(self.code.builder, real if real and self.kind == FLOAT else whole)
        return Value(self.code, emit(*(value.ir for value in pair)))

    return operate


def _comparison(sign: str) -> Callable[..., "Value"]:
    def compare(self: "Value", other: "Value | float") -> "Value":
        builder = self.code.builder
        real = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        emit = real if self.kind == FLOAT else builder.icmp_signed
        return Value(self.code, emit(sign, *(value.ir for value in self.code.alike(self, other))))

    return compare


class Value:
    """A float, a 64-bit integer or a truth value, or a SIMD vector of them."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code, self.ir = code, value
        is_vector = isinstance(value.type, ir.VectorType)
        self.kind = value.type.element if is_vector else value.type
        self.width: int = value.type.count if is_vector else 1

    __add__, __radd__ = _binary("fadd", "add"), _binary("fadd", "add", swap=True)
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __mul__, __rmul__ = _binary("fmul", "mul"), _binary("fmul", "mul", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", "sdiv"), _binary("fdiv", "sdiv", swap=True)
    __and__, __or__, __xor__ = _binary(None, "and_"), _binary(None, "or_"), _binary(None, "xor")
    __lshift__, __rshift__ = _binary(None, "shl"), _binary(None, "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Value":
        return Value(self.code, self.code.builder.fneg(self.ir))

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self)

    def _cast(self, instruction: str, kind: ir.Type) -> "Value":
        emit = getattr(self.code.builder, instruction)
        return Value(self.code, emit(self.ir, vector_of(kind, self.width)))

    def bits(self) -> "Value":
        return self._cast("bitcast", INTEGER)

    def from_bits(self) -> "Value":
        return self._cast("bitcast", FLOAT)

    def to_float(self) -> "Value":
        return self._cast("uitofp" if self.kind == TRUTH else "sitofp", FLOAT)

    def to_integer(self) -> "Value":
        return self._cast("zext" if self.kind == TRUTH else "fptosi", INTEGER)

    def where(self, one: "Value | float", other: "Value | float") -> "Value":
        """``one`` where this is true, and else ``other``."""
        one = one if isinstance(one, Value) or isinstance(other, Value) else self.code.number(one)
        pair = self.code.alike(one, other)
        width = max(self.width, pair[0].width)
        values = (value.spread(width).ir for value in (self, *pair))
        return Value(self.code, self.code.builder.select(*values))

    def any(self) -> "Value":
        if self.width == 1:
            return self
        mask = self.code.builder.bitcast(self.ir, ir.IntType(self.width))
        return Value(self.code, mask).differs(0)

    def spread(self, width: int) -> "Value":
        if width == self.width:
            return self
        builder, empty = self.code.builder, vector_of(self.kind, width)(ir.Undefined)
        first = builder.insert_element(empty, self.ir, INTEGER(0))
        zeros = vector_of(ir.IntType(32), width)(None)
        return Value(self.code, builder.shuffle_vector(first, empty, zeros))

    def pick(self, lanes: Sequence[int]) -> "Value":
        """A vector of these lanes."""
        order = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return Value(self.code, self.code.builder.shuffle_vector(self.ir, self.ir, order))

    def lane(self, i: int) -> "Value":
        if self.width == 1:
            return self
        return Value(self.code, self.code.builder.extract_element(self.ir, INTEGER(i)))


def vector_of(kind: ir.Type, width: int) -> ir.Type:
    return kind if width == 1 else ir.VectorType(kind, width)


class Memory:
    """Floats or integers at an address."""

    def __init__(self, code: "Code", pointer: ir.Value, kind: ir.Type = FLOAT) -> None:
        self.code, self.kind = code, kind
        self.pointer = code.builder.bitcast(pointer, kind.as_pointer())

    def _at(self, index: Value | int, width: int) -> ir.Value:
        offset = index.ir if isinstance(index, Value) else INTEGER(index)
        address = self.code.builder.gep(self.pointer, [offset])
        return self.code.builder.bitcast(address, vector_of(self.kind, width).as_pointer())

    def after(self, index: Value | int) -> "Memory":
        return Memory(self.code, self._at(index, 1), self.kind)

    def load(self, index: Value | int = 0, width: int = 1) -> Value:
        return Value(self.code, self.code.builder.load(self._at(index, width), align=8))

    def store(self, index: Value | int, value: Value) -> None:
        self.code.builder.store(value.ir, self._at(index, value.width), align=8)


class Variable:
    def __init__(self, value: Value) -> None:
        self._code, self._width = value.code, value.width
        with value.code.builder.goto_entry_block():
            self._slot = value.code.builder.alloca(value.ir.type)
        self.set(value)

    def get(self) -> Value:
        return Value(self._code, self._code.builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._code.builder.store(value.spread(self._width).ir, self._slot)


def _begin(function: ir.Function) -> ir.IRBuilder:
    """The first block is kept for variables."""
    entry, body = function.append_basic_block(), function.append_basic_block()
    ir.IRBuilder(entry).branch(body)
    return ir.IRBuilder(body)


class Code:
    """A module with one routine, ``int64 run(int64 *frame)``. The frame holds its arguments."""

    def __init__(self) -> None:
        self.module = ir.Module()
        routine = ir.Function(self.module, ir.FunctionType(INTEGER, [INTEGER.as_pointer()]), "run")
        self.builder = _begin(routine)
        self._frame = Memory(self, routine.args[0], INTEGER)

    def arguments(self, names: Sequence[str]) -> dict[str, Value]:
        return {name: self._frame.load(i) for i, name in enumerate(names)}

    def memory(self, address: Value, kind: ir.Type = FLOAT) -> Memory:
        return Memory(self, self.builder.inttoptr(address.ir, kind.as_pointer()), kind)

    def stack(self, size: int, kind: ir.Type = FLOAT) -> Memory:
        with self.builder.goto_entry_block():
            room = self.builder.alloca(ir.ArrayType(kind, size))
            room.align = 64
        return Memory(self, room, kind)

    def number(self, value: float, kind: ir.Type | None = None) -> Value:
        kind = kind or (FLOAT if isinstance(value, float) else INTEGER)
        return Value(self, kind(float(value) if kind == FLOAT else int(value)))

    def alike(self, *values: Value | float) -> list[Value]:
        """The values in one type and width."""
        known = [value for value in values if isinstance(value, Value)]
        kind, width = known[0].kind, max(value.width for value in known)
        return [(v if isinstance(v, Value) else self.number(v, kind)).spread(width) for v in values]

    def _call(self, name: str, values: list[Value]) -> Value:
        types = [value.ir.type for value in values]
        function = self.module.globals.get(name) or ir.Function(
            self.module, ir.FunctionType(types[0], types), name
        )
        return Value(self, self.builder.call(function, [value.ir for value in values]))

    def intrinsic(self, name: str, *operands: Value | float) -> Value:
        values = self.alike(*operands)
        suffix = "f64" if values[0].width == 1 else f"v{values[0].width}f64"
        return self._call(f"llvm.{name}.{suffix}", values)

    def out_of_line(self, function: Callable[..., Value], *operands: Value) -> Value:
        """A call of one shared copy of ``function``, which is far quicker to compile."""
        values = self.alike(*operands)
        name, kind = f"{function.__name__}.{values[0].width}", values[0].ir.type
        if name not in self.module.globals:
            shared = ir.Function(self.module, ir.FunctionType(kind, [kind] * len(values)), name)
            shared.linkage = "internal"
            shared.attributes.add("noinline")
            outer, self.builder = self.builder, _begin(shared)
            self.builder.ret(function(*(Value(self, each) for each in shared.args)).ir)
            self.builder = outer
        return self._call(name, values)

    def c_function(self, name: str, *operands: Value) -> Value:
        """A function of the C library, one lane at a time."""
        return self.each_lane(lambda *numbers: self._call(name, list(numbers)), *operands)

    def each_lane(self, function: Callable[..., Value], *operands: Value) -> Value:
        values = self.alike(*operands)
        width = values[0].width
        if width == 1:
            return function(*values)
        rooms = [self.stack(width) for _ in values]
        for room, value in zip(rooms, values, strict=True):
            room.store(0, value)
        with self.loop(width) as lane:
            rooms[0].store(lane, function(*(room.load(lane) for room in rooms)))
        return rooms[0].load(0, width)

    @contextlib.contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        test, body, after = (self.builder.append_basic_block() for _ in range(3))
        self.builder.branch(test)
        self.builder.position_at_end(test)
        self.builder.cbranch(condition().ir, body, after)
        self.builder.position_at_end(body)
        yield
        self.builder.branch(test)
        self.builder.position_at_end(after)

    @contextlib.contextmanager
    def loop(self, stop: Value | int, step: int = 1) -> Iterator[Value]:
        counter = Variable(self.number(0))
        with self.repeat(lambda: counter.get() < stop):
            yield counter.get()
            counter.set(counter.get() + step)

    def when(self, condition: Value) -> contextlib.AbstractContextManager[None]:
        return self.builder.if_then(condition.ir)

    def finish(self, status: Value | None = None) -> ir.Module:
        self.builder.ret(INTEGER(0) if status is None else status.to_integer().ir)
        return self.module
