"""The kernel for a traced function: it runs down the rows of a block, with paths in SIMD lanes."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir

from ...arrays import LANES, Array, Indices, aligned
from ..tracing.graph import Input, Node, in_order
from . import native
from .emission import Emitter, Program
from .values import INTEGER, TRUTH, Code, Memory, Value, Variable

#: The arguments of a kernel, in order.
FRAME = [
    "rows",
    "lanes",
    "substeps",
    "columns",
    "state",
    "next_state",
    "block",
    "block_width",
    "block_row",
    "save_at",
    "record",
    "record_width",
    "record_row",
    "numbers",
    "links",
]
#: A batch is padded to a multiple of this many paths.
NARROWEST = 8


class LaneKernel:
    """At each row it computes the next state, and records some outputs at the rows in ``save_at``.

    The graph's inputs are the ``state``, the row's ``column`` entries, and the block's values at
    the ``start`` of the row's substeps, at their ``end``, around their middle, ``inside`` them,
    or after a given number of them.
    """

    def __init__(self, states: Sequence[Node], recorded: Sequence[Node], fault: Node) -> None:
        self._states, self._recorded = len(states), len(recorded)
        self.program = program = Program([*states, *recorded, fault], len(states))
        # Several registers at once hide the wait for each result, but take longer to compile.
        size = len(program.nodes)
        registers = 8 if size < 80 else 4 if size < 400 else 2
        self._width = min(max(native.register_width() * registers, NARROWEST), LANES)
        self._routine = functools.cache(self._compile)
        self._routine(NARROWEST)

    def _compile(self, width: int) -> native.Routine:
        shape = self._states, self._recorded, width
        return native.routine(
            f"lanes {shape} {self.program.structure}",
            lambda: _Writer(self.program, *shape).module(),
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
        """Whether it went through. If not, ``state`` is unchanged and Python must redo the rows.

        The shapes are ``(states, lanes)``, ``(width, rows * substeps + 1, lanes)``, ``(rows, 2)``
        and ``(len(save_at), recorded, lanes)``. The last index must lie beyond the rows.
        """
        lanes = block.shape[2]
        if lanes % NARROWEST or not (_has_adjacent_lanes(block) and _has_adjacent_lanes(record)):
            return self._on_padded_copies(state, block, columns, substeps, save_at, record)
        # A fault must leave the state as it is, so the kernel works on a copy, in place.
        following = np.array(state, order="C")
        (block_width, block_row, _), (record_row, record_width, _) = block.strides, record.strides
        failed = self._routine(NARROWEST if lanes % self._width else self._width)(
            len(columns),
            lanes,
            substeps,
            columns.ctypes.data,
            address := following.ctypes.data,
            address,
            block.ctypes.data,
            block_width // 8,
            block_row // 8,
            save_at.ctypes.data,
            record.ctypes.data,
            record_width // 8,
            record_row // 8,
            *self.program.addresses,
        )
        if not failed:
            state[...] = following
        return not failed

    def _on_padded_copies(
        self,
        state: Array,
        block: Array,
        columns: Array,
        substeps: int,
        save_at: Indices,
        record: Array,
    ) -> bool:
        """The same for a batch whose paths do not fill whole registers, or are not adjacent."""
        lanes, used = block.shape[2], int(save_at.searchsorted(len(columns)))
        padded = -(-lanes // NARROWEST) * NARROWEST
        following, out = _padded(state, padded), aligned(used, self._recorded, padded)
        block = _padded(block[:, : len(columns) * substeps + 1], padded)
        if succeeded := self(following, block, columns, substeps, save_at, out):
            state[...], record[:used] = following[:, :lanes], out[:, :, :lanes]
        return succeeded


def _has_adjacent_lanes(values: Array) -> bool:
    return values.strides[-1] == 8 or not values.size


def _padded(values: Array, lanes: int) -> Array:
    """Pad with copies of the last path, so that the padding fails only if that path does."""
    if values.shape[-1] == lanes and _has_adjacent_lanes(values):
        return values
    wide = aligned(*values.shape[:-1], lanes)
    wide[..., : values.shape[-1]] = values
    wide[..., values.shape[-1] :] = values[..., -1:]
    return wide


class _Writer:
    def __init__(self, program: Program, states: int, recorded: int, width: int) -> None:
        self.code, self.program, self.width = Code(), program, width
        self.states, self.recorded = states, recorded
        self.frame = self.code.arguments(FRAME)
        self.emitter = Emitter(self.code, program, self.frame["numbers"], self.frame["links"])

    def module(self) -> ir.Module:
        code, frame, width = self.code, self.frame, self.width
        save_at, failed = code.memory(frame["save_at"], INTEGER), Variable(code.number(0, TRUTH))
        with code.loop(frame["lanes"], width) as lane:
            given, final, block, record = (
                code.memory(frame[name]).after(lane)
                for name in ("state", "next_state", "block", "record")
            )
            state = [Variable(given.load(frame["lanes"] * i, width)) for i in range(self.states)]
            mark, faults = Variable(code.number(0)), Variable(code.number(0, TRUTH).spread(width))
            with code.loop(frame["rows"]) as row:
                here = block.after(row * frame["substeps"] * frame["block_row"])
                columns = code.memory(frame["columns"]).after(row * 2)
                *outputs, fault = self._row([each.get() for each in state], here, columns)
                for each, value in zip(state, outputs, strict=False):
                    each.set(value)
                faults.set(faults.get() | fault)
                with code.when(save_at.load(mark.get()).equals(row)):
                    entry = record.after(mark.get() * frame["record_row"])
                    for i, value in enumerate(outputs[self.states :]):
                        entry.store(frame["record_width"] * i, value.spread(width))
                    mark.set(mark.get() + 1)
            for i, each in enumerate(state):
                final.store(frame["lanes"] * i, each.get())
            failed.set(failed.get() | faults.get().any())
        return code.finish(failed.get())

    def _row(self, state: list[Value], block: Memory, columns: Memory) -> list[Value]:
        substeps = self.frame["substeps"]
        offsets: dict[str, Value | int] = {"start": 0, "end": substeps}
        offsets |= {"before_middle": substeps >> 1, "after_middle": (substeps + 1) >> 1}

        def noise(index: int, offset: Value | int) -> Value:
            place = self.frame["block_width"] * index + self.frame["block_row"] * offset
            return block.load(place, self.width)

        known: dict[Node, Value] = {}
        results: dict[Node, list[Value]] = {}
        for node in self.program.nodes:
            if node.in_loop:
                continue
            if isinstance(given := node.detail, Input):
                if given.source in offsets or given.source.isdecimal():
                    offset = offsets[given.source] if given.source in offsets else int(given.source)
                    known[node] = noise(given.index, offset)
                else:
                    is_state = given.source == "state"
                    known[node] = state[given.index] if is_state else columns.load(given.index)
            elif node.op == "mean":
                results[node] = self._mean(node, known, noise)
            elif node.op == "iterate":
                results[node] = self._iterate(node, known)
            elif node.op == "item" and isinstance(node.detail, int):
                known[node] = results[node.operands[0]][node.detail]
            else:
                known[node] = self.emitter.operation(node, known)
        return [known[output] for output in self.program.outputs]

    def _body(
        self, outputs: Sequence[Node], outer: dict[Node, Value], read: Callable[[Input], Value]
    ) -> list[Value]:
        known = dict(outer)
        for node in in_order(outputs, lambda node: node.in_loop):
            is_input = isinstance(given := node.detail, Input)
            known[node] = read(given) if is_input else self.emitter.operation(node, known)  # type: ignore[arg-type]
        return [known[output] for output in outputs]

    def _mean(
        self, node: Node, known: dict[Node, Value], noise: Callable[[int, Value], Value]
    ) -> list[Value]:
        code, substeps = self.code, self.frame["substeps"]
        totals = [Variable(code.number(0.0).spread(self.width)) for _ in node.operands]
        with code.loop(substeps + 1) as i:
            share = i.to_float() / substeps.to_float()
            weight = (i.equals(0) | i.equals(substeps)).where(0.5, 1.0)
            terms = self._body(
                node.operands, known, lambda v: share if v.source == "share" else noise(v.index, i)
            )
            for total, term in zip(totals, terms, strict=True):
                total.set(total.get() + weight * term)
        return [total.get() / substeps.to_float() for total in totals]

    def _iterate(self, node: Node, known: dict[Node, Value]) -> list[Value]:
        """A lane that is done stands still, so its result does not depend on its neighbours."""
        code, size = self.code, len(node.operands) // 2
        starts = [*(known[start] for start in node.operands[:size]), code.number(0.0)]
        carried = [Variable(start.spread(self.width)) for start in starts]
        count, flag = Variable(code.number(0)), carried[-1]
        with code.repeat(lambda: flag.get().equals(0.0).any() & (count.get() < node.detail)):
            now, is_active = [each.get() for each in carried], flag.get().equals(0.0)
            following = self._body(node.operands[size:], known, lambda given: now[given.index])
            for each, old, new in zip(carried, now, following, strict=True):
                each.set(is_active.where(new, old))
            count.set(count.get() + 1)
        return [each.get() for each in carried]
