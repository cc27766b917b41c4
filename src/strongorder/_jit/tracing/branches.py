"""Finds, for each branch of a recorded function, a point at which the function takes it.

Random points miss a branch that is narrow or far away, such as a short pulse in time or a cap on
the state. So the comparison that guards such a branch is solved for one of its inputs.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from .graph import Input, Node, in_order
from .symbolic_arrays import Table
from .tables import ON_TABLES

#: The row that holds an input, in an array that has one column for each point.
RowOf = Callable[[Input], int]
Mask = NDArray[np.bool_]

_COMPARISONS = "lt", "le", "eq", "ne"
#: For each operation that branches on its first operand, the outcome of that operand under which
#: each further operand counts.
_GUARDS = {"select": (True, False), "and": (True,), "or": (False,)}
# Each round gets past one more condition in a nest of conditions.
_ROUNDS, _SECANT_STEPS = 4, 6
# These limits bound the time and the memory that a long graph takes.
_MAX_EQUATIONS, _INPUTS_TRIED, _MAX_VALUES = 128, 4, 2**21
# Points are tried at these relative distances from a root. The farthest come first, because the
# two sides of a comparison differ only by rounding at the root itself.
_OFFSETS = np.array([1e-2, -1e-2, 1e-5, -1e-5, 1e-9, -1e-9, 0.0])
#: The operations that NumPy and SciPy know by another name.
_UFUNC_NAMES = {
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "neg": "negative",
    "lt": "less",
    "le": "less_equal",
    "eq": "equal",
    "ne": "not_equal",
    "and": "logical_and",
    "or": "logical_or",
    "not": "logical_not",
    "select": "where",
    "whole": "positive",
    "lgamma": "gammaln",
    "tgamma": "gamma",
}


class _Equation(NamedTuple):
    """The two sides of ``comparison`` shall be equal, by a change of one ``row`` of ``point``."""

    comparison: Node
    row: int
    point: Array


def points_on_each_branch(outputs: Sequence[Node], row_of: RowOf, sample: Array) -> Array:
    """Return points, one in each column, that together take every branch that could be found.

    The search starts from the points in ``sample``. It can fail, and a branch may be impossible.
    """
    nodes = in_order(outputs)
    branches = [(node, side) for node in nodes if node.op in _GUARDS for side in (True, False)]
    points = sample[:, :: max(len(nodes) * sample.shape[1] // _MAX_VALUES, 1)]
    found: dict[tuple[Node, bool], Array] = {}
    for _ in range(_ROUNDS):
        values = _evaluate(nodes, row_of, points)
        reached, equations = _reached(nodes, outputs, values), list[_Equation]()
        for node, side in (branch for branch in branches if branch not in found):
            takes_it = reached[node] & (values[node.operands[0]] == side)
            if takes_it.any():
                found[node, side] = points[:, takes_it.argmax()]
            elif reached[node].any() and len(equations) < _MAX_EQUATIONS:
                equations += _equations(node, reached, row_of, points)
        if not equations or not (points := _near_roots(equations, row_of)).size:
            break
    return np.unique(np.column_stack([sample[:, 0], *found.values()]), axis=1)


def _evaluate(nodes: Sequence[Node], row_of: RowOf, points: Array) -> dict[Node, Array]:
    """Evaluate each node at every point. A loop is taken once, which suffices to find points."""
    values: dict[Node, Array] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            operands = [values[operand] for operand in node.operands]
            if isinstance(node.detail, Input) and node.detail.source == "share":
                values[node] = np.zeros(points.shape[1])  # a mean over a step begins at its start
            elif isinstance(node.detail, Input):
                values[node] = points[row_of(node.detail)]
            elif not operands:
                values[node] = np.full(points.shape[1], node.detail, float)
            elif isinstance(node.detail, Table):
                values[node] = ON_TABLES[node.op](np, node.detail.values, *operands)
            elif node.op == "as_float":
                values[node] = operands[0].astype(float)
            elif node.op in ("mean", "iterate"):
                values[node] = operands[0]  # only its items are read
            elif node.op == "item" and isinstance(node.detail, int):
                loop = node.operands[0]
                starts = len(loop.operands) // 2 if loop.op == "iterate" else 0
                values[node] = values[loop.operands[starts + node.detail]]
            else:
                values[node] = _ufunc(node.op)(*operands)
    return values


def _ufunc(op: str) -> Callable[..., Array]:
    name = _UFUNC_NAMES.get(op, op)
    if hasattr(np, name):
        return getattr(np, name)
    from scipy import special  # slow to import, and few functions need it

    return getattr(special, name)


def _reached(
    nodes: Sequence[Node], outputs: Sequence[Node], values: Mapping[Node, Array]
) -> dict[Node, Mask]:
    """For each node, the points at which Python would compute it on the way to an output."""
    reached = {output: np.ones(len(values[output]), bool) for output in outputs}
    for node in reversed(nodes):
        masks = [reached[node]] * len(node.operands)
        for i, side in enumerate(_GUARDS.get(node.op, ()), 1):
            masks[i] = masks[i] & (values[node.operands[0]] == side)
        for operand, mask in zip(node.operands, masks, strict=True):
            reached[operand] = reached[operand] | mask if operand in reached else mask
    return reached


def _equations(
    branch: Node, reached: Mapping[Node, Mask], row_of: RowOf, points: Array
) -> list[_Equation]:
    """The equations whose roots may change the outcome of the condition of a branch."""
    equations = []
    for comparison in in_order(branch.operands[:1], lambda node: node.is_truth):
        starts = reached[branch] & reached[comparison]
        is_test_for_nan = len(set(comparison.operands)) == 1
        if comparison.op in _COMPARISONS and starts.any() and not is_test_for_nan:
            inputs = (n.detail for n in in_order([comparison]) if isinstance(n.detail, Input))
            rows = list(dict.fromkeys(map(row_of, inputs)))[:_INPUTS_TRIED]
            equations += [_Equation(comparison, row, points[:, starts.argmax()]) for row in rows]
    return equations


def _near_roots(equations: Sequence[_Equation], row_of: RowOf) -> Array:
    """Solve all the equations at once by the secant method, and return points around the roots."""
    nodes = in_order(equation.comparison for equation in equations)
    points = np.column_stack([equation.point for equation in equations])
    unknowns = np.array([equation.row for equation in equations]), np.arange(len(equations))

    def moved_to(guesses: Array) -> Array:
        moved = points.copy()
        moved[unknowns] = guesses
        return moved

    def residuals(guesses: Array) -> Array:
        values = _evaluate(nodes, row_of, moved_to(guesses))
        sides = (equation.comparison.operands for equation in equations)
        return np.array([float(values[a][i]) - values[b][i] for i, (a, b) in enumerate(sides)])

    with np.errstate(all="ignore"):
        older, newer = points[unknowns], 1.1 * points[unknowns] + 1e-3
        older_residuals, guesses = residuals(older), []
        for _ in range(_SECANT_STEPS):
            newer_residuals = residuals(newer)
            change = newer_residuals * (newer - older) / (newer_residuals - older_residuals)
            older, older_residuals = newer, newer_residuals
            guesses.append(newer := np.where(np.isfinite(change), newer - change, newer))
        # A test for equality needs the very number that the user wrote, and that is a short one.
        roots = np.array([float(f"{root:.12g}") for root in newer])
        scales = np.where(roots == 0, 1.0, np.abs(roots))
        # Where the iteration has not converged, one of its guesses may still have passed the root.
        around = np.hstack([*map(moved_to, [*(roots + _OFFSETS[:, None] * scales), *guesses])])
    return around[:, np.isfinite(around).all(axis=0)]
