"""The kernel for an ``f`` that Numba compiled: one path at a time, in SIMD along the state.

The scheme is traced with one symbol for each whole vector. Between two calls of ``f`` its
arithmetic then fuses into one loop, with no temporary array.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from llvmlite import ir

from ...arrays import Array, Indices, aligned
from ..tracing.graph import Input, Node, in_order
from . import native
from .emission import Emitter, Program
from .lanes import FRAME
from .values import FLOAT, INTEGER, TRUTH, Code, Memory, Value, Variable

_FRAME = [*FRAME, "record_lane", "stride", "x", "y", "room", "room_row", "f", "parameters"]
_WIDTH = 16
#: ``failed = f(parameters, len(x), len(y), t, x, y, out)``
_POINTER = FLOAT.as_pointer()
_SIGNATURE = ir.FunctionType(INTEGER, [_POINTER, INTEGER, INTEGER, FLOAT, *[_POINTER] * 3])


class Callback(Protocol):
    """Owns compiled code."""

    address: int


class PerPathKernel:
    """It takes what a :class:`LaneKernel` does. Vectors lie on the axes ``"x"`` and ``"y"``."""

    def __init__(
        self, following: Node, fault: Node, f: Callback, parameters: Array, stride: int
    ) -> None:
        self._program = program = Program([following, fault], 1)
        self._f, self._parameters, self._stride = f, parameters, stride
        # The state, two arguments of f, and each vector that is read or that f returns.
        self._vectors = 3 + sum(each.op in ("call", "input") for each in program.nodes)
        self._routine = native.routine(
            f"per path {program.structure}", lambda: _Writer(program).module()
        )

    def __call__(
        self,
        state: Array,
        block: Array,
        columns: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> bool:
        room = aligned(self._vectors, -(-max(len(state), len(block)) // _WIDTH) * _WIDTH + _WIDTH)
        room[...] = 0.0
        following = np.empty_like(state)
        failed = self._routine(
            len(columns),
            state.shape[1],
            substeps,
            *(array.ctypes.data for array in (columns, state, following, block)),
            *(stride // 8 for stride in block.strides[:2]),
            save_at.ctypes.data,
            record.ctypes.data,
            *(stride // 8 for stride in record.strides[1::-1]),
            *self._program.addresses,
            record.strides[2] // 8,
            self._stride,
            len(state),
            len(block),
            room.ctypes.data,
            room.shape[1],
            self._f.address,
            self._parameters.ctypes.data,
        )
        if not failed:
            state[...] = following
        return not failed


class _Writer:
    def __init__(self, program: Program) -> None:
        self.code, self.program = Code(), program
        self.frame = frame = self.code.arguments(_FRAME)
        self.emitter = Emitter(self.code, program, frame["numbers"], frame["links"])
        room = self.code.memory(frame["room"])
        self.state, *self.arguments = (room.after(frame["room_row"] * i) for i in range(3))
        stored = [each for each in program.nodes if each.op in ("call", "input")]
        self.vectors = {n: room.after(frame["room_row"] * (3 + i)) for i, n in enumerate(stored)}
        self.failed = Variable(self.code.number(0, TRUTH))

    def module(self) -> ir.Module:
        code, frame = self.code, self.frame
        save_at, lanes = code.memory(frame["save_at"], INTEGER), frame["lanes"]
        recorded = (frame["x"] + frame["stride"] - 1) / frame["stride"]
        with code.loop(lanes) as lane:
            given, final, block = (
                code.memory(frame[name]).after(lane) for name in ("state", "next_state", "block")
            )
            record = code.memory(frame["record"]).after(lane * frame["record_lane"])
            with code.loop(frame["x"]) as i:
                self.state.store(i, given.load(i * lanes))
            mark = Variable(code.number(0))
            with code.loop(frame["rows"]) as row, code.when(~self.failed.get()):
                here = block.after(row * frame["substeps"] * frame["block_row"])
                self._row(here, code.memory(frame["columns"]).after(row * 2))
                with code.when(save_at.load(mark.get()).equals(row)):
                    entry = record.after(mark.get() * frame["record_row"])
                    with code.loop(recorded) as i:
                        entry.store(i * frame["record_width"], self.state.load(i * frame["stride"]))
                    mark.set(mark.get() + 1)
            with code.loop(frame["x"]) as i:
                final.store(i * lanes, self.state.load(i))
        return code.finish(self.failed.get())

    def _row(self, block: Memory, columns: Memory) -> None:
        known: dict[Node, Value] = {}
        for node in self.program.nodes:
            if isinstance(given := node.detail, Input) and given.source == "column":
                known[node] = columns.load(given.index)
            elif node.op in ("input", "call"):
                if isinstance(given, Input):
                    self._read(node, given.source, block)
                else:
                    self._call(node, known)
                known[node] = self.vectors[node].load()  # its value, if it is a number
            elif node.op == "total":
                known[node] = self._total(node.operands[0], known)
            elif not node.axis:
                known[node] = self.emitter.operation(node, known)
        following, fault = self.program.outputs
        self.failed.set(self.failed.get() | known[fault])
        self._fill(self.state, following, known)

    def _read(self, node: Node, source: str, block: Memory) -> None:
        if source == "state":
            self.vectors[node] = self.state
            return
        substeps = self.frame["substeps"]
        offsets = {"before_middle": substeps >> 1, "after_middle": (substeps + 1) >> 1}
        row = block.after(self.frame["block_row"] * (offsets | {"end": substeps}).get(source, 0))
        with self.code.loop(self.frame["y"]) as i:
            self.vectors[node].store(i, row.load(i * self.frame["block_width"]))

    def _call(self, node: Node, known: dict[Node, Value]) -> None:
        code, frame, (t, *vectors) = self.code, self.frame, node.operands
        pointers = []
        for vector, room in zip(vectors, self.arguments, strict=True):
            if vector not in self.vectors:
                self._fill(room, vector, known)
            pointers.append(self.vectors.get(vector, room).pointer)
        f = code.builder.inttoptr(frame["f"].ir, _SIGNATURE.as_pointer())
        leading = (
            code.memory(frame["parameters"]).pointer,
            frame["x"].ir,
            frame["y"].ir,
            known[t].ir,
        )
        status = code.builder.call(f, [*leading, *pointers, self.vectors[node].pointer])
        self.failed.set(self.failed.get() | Value(code, status).differs(0))

    def _each_piece(
        self, vector: Node, outer: dict[Node, Value], use: Callable[[Value, Value], None]
    ) -> None:
        with self.code.loop(self.frame[vector.axis or "x"], _WIDTH) as i:
            known = dict(outer)
            for node in in_order([vector], lambda n: bool(n.axis), leaves=self.vectors):
                stored = self.vectors.get(node)
                known[node] = (
                    stored.load(i, _WIDTH) if stored else self.emitter.operation(node, known)
                )
            use(i, known[vector])

    def _fill(self, room: Memory, vector: Node, known: dict[Node, Value]) -> None:
        if vector.axis:
            self._each_piece(vector, known, room.store)
        else:
            room.store(0, known[vector])

    def _total(self, vector: Node, known: dict[Node, Value]) -> Value:
        code = self.code
        total = Variable(code.number(0.0).spread(_WIDTH))
        places = Value(code, ir.VectorType(INTEGER, _WIDTH)(list(range(_WIDTH))))

        def add(i: Value, piece: Value) -> None:
            is_inside = places + i < self.frame[vector.axis or "x"]
            total.set(total.get() + is_inside.where(piece, 0.0))

        self._each_piece(vector, known, add)
        return sum((total.get().lane(i) for i in range(1, _WIDTH)), total.get().lane(0))
