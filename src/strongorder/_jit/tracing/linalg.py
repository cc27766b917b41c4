"""Linear algebra on small matrices of symbols. Where NumPy would raise, Python redoes the step."""

from typing import NamedTuple

import numpy as np

from .exploration import Untraceable, current
from .symbolic_arrays import Entry, Symbols, Values, as_float, entrywise, objects, roomy, where
from .symbols import truth_node


class Elimination(NamedTuple):
    solution: Values
    #: The pivots, with the signs that make their product the determinant.
    pivots: Values


def _square(matrix: object) -> Values:
    entries = entrywise(as_float)(matrix)
    if np.ndim(entries) != 2 or len(set(entries.shape)) > 1:
        raise Untraceable("it factors something else than one square matrix", is_structural=True)
    return entries


def eliminated(matrix: object, right: object) -> Elimination:
    """Gauss-Jordan elimination. Each path picks its own pivots."""
    square, right = objects(_square(matrix)), objects(right)
    rows, n, pivots = list(roomy(np.column_stack([square, right]))), len(square), []
    for k in range(n):
        sign: Entry = 1.0
        for i in range(k + 1, n):
            swap, pair = abs(rows[i][k]) > abs(rows[k][k]), (rows[i], rows[k])
            rows[k], rows[i] = entrywise(where)(swap, *pair), entrywise(where)(swap, *pair[::-1])
            sign = where(swap, -sign, sign)
        pivots.append(sign * rows[k][k])
        rows[k] = rows[k] * np.divide(1, rows[k][k])
        for i in range(n):
            rows[i] = rows[i] if i == k else rows[i] - rows[i][k] * rows[k]
    solution = objects([row[n:] for row in rows]).reshape(right.shape)
    return Elimination(roomy(solution), roomy(objects(pivots)))


def solve(a: object, b: object) -> Values:
    solution, pivots = eliminated(a, b)
    current().fail_if(truth_node((pivots == 0).any()))
    return solution


def inv(a: object) -> Values:
    return solve(a, np.eye(len(_square(a))))


def det(a: object) -> Entry:
    pivots = eliminated(a, np.zeros(len(_square(a)))).pivots
    return where((pivots == 0).any(), 0.0, pivots.prod())


def cholesky(a: object) -> Values:
    matrix = _square(a)
    root: Values = np.zeros(matrix.shape).astype(object).view(Symbols)
    for j in range(len(matrix)):
        column = matrix[j:, j]
        for k in range(j):
            column = column - root[j:, k] * root[j, k]
        current().fail_if(truth_node(np.logical_not(column[0] > 0)))
        root[j:, j] = column / np.sqrt(column[0])
    return root
