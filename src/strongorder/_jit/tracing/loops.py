"""The loops that schemes need: over the noise inside a step, and until an iteration converges.

Each is plain Python that Numba can compile. Under tracing it becomes one node of the graph.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...arrays import Array, Rhs, Shape, State
from . import linalg
from .exploration import Untraceable, current, explore
from .graph import Input, Node, node, variable
from .stand_ins import PRIMITIVES
from .symbolic_arrays import objects, symbols
from .symbols import Symbol, number_node, truth_node

MAX_ITERATIONS = 100
Fixed = TypeVar("Fixed")


def middle(ys: Array) -> State:
    """The noise at the middle of a step."""
    return (ys[(len(ys) - 1) // 2] + ys[len(ys) // 2]) / 2


def step_mean(f: Rhs, t: float, dt: float, x: State, ys: Array) -> State:
    """The trapezoid mean of ``f(s, x, Y_s)`` over a step."""
    n = len(ys) - 1
    total = (f(t, x, ys[0]) + f(t + dt, x, ys[n])) / 2
    for i in range(1, n):
        total = total + f(t + dt * (i / n), x, ys[i])
    return total / n


def iterate(
    update: Callable[[Rhs, Fixed, Array], tuple[Array, bool]], f: Rhs, fixed: Fixed, state: Array
) -> tuple[Array, bool]:
    """Repeat ``state, done = update(f, fixed, state)`` until it is done, or too often."""
    done = False
    for _ in range(MAX_ITERATIONS):
        state, done = update(f, fixed, state)
        if done:
            break
    return state, done


def solve_linear(matrix: Array, right: Array) -> Array:
    """NaN where the matrix is singular or not finite, as compiled elimination gives."""
    try:
        return np.linalg.solve(matrix, right)  # type: ignore[return-value]
    except Exception:  # Numba can catch nothing narrower
        return right * np.nan


class Substeps:
    """Stands for the noise across a step, at however many times."""

    def __init__(self, read: Callable[[str], object]) -> None:
        self.read = read

    def __getitem__(self, index: object) -> object:
        if not isinstance(index, int) or index not in (0, -1):
            raise Untraceable("it reads the noise inside the step", is_structural=True)
        return self.read("end" if index else "start")

    def __len__(self) -> int:
        raise Untraceable("it reads the noise inside the step", is_structural=True)


def _body(run: Callable[[], list[object]]) -> tuple[list[Node], Node]:
    return explore(lambda: [number_node(item) for item in run()])


def _items(loop: Node, count: int) -> list[Node]:
    return [node("item", loop, detail=i) for i in range(count)]


def _symbolic_mean(
    f: Callable[..., object], t: Symbol, dt: Symbol, x: object, ys: Substeps
) -> object:
    share = Symbol(variable(Input("share", in_loop=True)))
    shapes: list[Shape] = []

    def run() -> list[object]:
        value = objects(f(t + dt * share, x, ys.read("inside")))
        shapes.append(value.shape)
        return list(value.flat)

    terms, fault = _body(run)
    *means, faults = _items(node("mean", *terms, node("as_float", fault)), len(terms) + 1)
    current().fail_if(truth_node(Symbol(faults)))
    return symbols(means, shapes[0])


def _symbolic_iterate(
    update: Callable[..., tuple[object, object]], f: object, fixed: object, state: np.ndarray
) -> tuple[object, Symbol]:
    size = len(state)
    carried = [variable(Input("carried", i, in_loop=True)) for i in range(size)]

    def run() -> list[object]:
        following, done = update(f, fixed, symbols(carried, (size,)))
        return [*objects(following), done]

    (*following, done), fault = _body(run)
    # A fault ends the loop with a negative flag.
    flag = node("select", fault, number_node(-1.0), done)
    loop = node("iterate", *map(number_node, state), *following, flag, detail=MAX_ITERATIONS)
    *final, ending = _items(loop, size + 1)
    current().fail_if((Symbol(ending) < 0).node)
    return symbols(final, (size,)), Symbol(ending) > 0


PRIMITIVES[middle] = lambda ys: (ys.read("before_middle") + ys.read("after_middle")) / 2
PRIMITIVES[solve_linear] = lambda matrix, right: linalg.eliminated(matrix, right).solution
PRIMITIVES[step_mean] = _symbolic_mean
PRIMITIVES[iterate] = _symbolic_iterate
