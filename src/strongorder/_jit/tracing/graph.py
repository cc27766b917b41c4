"""Recorded arithmetic: a graph of operations on floats and truth values."""

import math
import os
import threading
import weakref
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

_LOGIC = {"lt", "le", "eq", "ne", "and", "or", "not", "truth"}
#: Operations that run their operands in a loop, and so bind the loop's variables.
_LOOPS = {"mean", "iterate"}
#: The first set of operations always gives integers. The second does so if its operands are
#: integers.
_COUNTING = {"whole", "as_float", "rank"}
_INTEGRAL = {"add", "sub", "mul", "neg", "fabs", "fmod", "pow", "copysign", "select", "lookup"}
_RING = {"add", "sub", "mul", "neg"}


@dataclass(frozen=True, eq=False, slots=True, weakref_slot=True)
class Node:
    """One operation. Equal operations on the same operands are one and the same node."""

    op: str
    operands: tuple["Node", ...]
    #: What else defines it: a constant's value, an input's name, a table.
    detail: Hashable
    is_truth: bool
    #: Whether it depends on the variable of a loop that is still open.
    in_loop: bool
    #: The name of the long vector that it stands for, entry by entry.
    axis: str | None
    #: Whether Python may hold its value as an integer. Compiled code has only floats.
    is_whole: bool = False
    #: Whether only overflow can keep it from being finite, where the inputs are.
    is_polynomial: bool = False


@dataclass(frozen=True)
class Input:
    source: str
    index: int = 0
    in_loop: bool = False
    axis: str | None = None


_nodes: "weakref.WeakValueDictionary[Hashable, Node]" = weakref.WeakValueDictionary()
_lock = threading.Lock()
# A forked process could otherwise inherit the lock while another thread holds it.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def node(op: str, *operands: Node, detail: Hashable = None, axis: str | None = None) -> Node:
    if op == "select":
        if operands[1] is operands[2] or operands[0] is TRUE:
            return operands[1]
        if operands[0] is FALSE:
            return operands[2]
    if op == "or" and FALSE in operands:
        return operands[operands[0] is FALSE]
    # repr tells -0.0 from 0.0, and makes NaN equal to itself.
    key = op, repr(detail) if op == "constant" else detail, *map(id, operands)
    with _lock:
        if (found := _nodes.get(key)) is None:
            found = _nodes[key] = _new(op, operands, detail, axis)
    return found


def _new(op: str, operands: tuple[Node, ...], detail: Hashable, axis: str | None) -> Node:
    if isinstance(detail, Input):
        return Node(op, (), detail, False, detail.in_loop, detail.axis, is_polynomial=True)
    if op not in ("call", "total"):
        axis = next((operand.axis for operand in operands if operand.axis), None)
    is_whole = op in _INTEGRAL and all(each.is_whole or each.is_truth for each in operands)
    is_whole &= getattr(detail, "is_whole", True)
    return Node(
        op,
        operands,
        detail,
        is_truth=op in _LOGIC or (op == "select" and operands[1].is_truth),
        in_loop=op not in _LOOPS and any(operand.in_loop for operand in operands),
        axis=axis,
        is_whole=is_whole or op in _COUNTING or (op == "constant" and isinstance(detail, int)),
        is_polynomial=(op in _RING and all(each.is_polynomial for each in operands))
        or (isinstance(detail, float) and math.isfinite(detail)),
    )


TRUE, FALSE = (_new("truth", (), value, None) for value in (True, False))


def constant(value: float) -> Node:
    return node("constant", detail=value)


def variable(source: Input) -> Node:
    return node("input", detail=source)


def in_order(
    outputs: Iterable[Node],
    wanted: Callable[[Node], bool] = lambda _: True,
    leaves: Container[Node] = (),
) -> list[Node]:
    """The wanted nodes that the outputs depend on, each after its operands."""
    done: dict[Node, None] = {}
    pending = [(output, False) for output in reversed(list(outputs))]
    while pending:
        current, is_ready = pending.pop()
        if is_ready or (current in leaves and wanted(current)):
            done[current] = None
        elif current not in done and wanted(current):
            pending.append((current, True))
            pending += [(operand, False) for operand in reversed(current.operands)]
    return list(done)


def substituted(outputs: Sequence[Node], inputs: Mapping[Node, Node]) -> list[Node]:
    """The same operations on other inputs."""
    new = dict(inputs)
    for old in in_order(outputs):
        if old not in new:
            operands = [new[operand] for operand in old.operands]
            new[old] = node(old.op, *operands, detail=old.detail) if operands else old
    return [new[output] for output in outputs]
