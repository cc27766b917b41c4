"""NumPy's functions that look a number up in a sorted table, for symbols."""

import numpy as np

from .exploration import Untraceable
from .symbolic_arrays import Table, entrywise
from .symbols import Symbol, number_node, select


def _check_sorted(knots: Table) -> None:
    """Among knots that are out of order, the result depends on the details of NumPy's search."""
    if not (knots.values[1:] >= knots.values[:-1]).all():
        raise Untraceable("it searches a table that is not sorted", needs_python=True)


def interp(
    x: object,
    xp: object,
    fp: object,
    left: float | None = None,
    right: float | None = None,
    period: float | None = None,
) -> object:
    knots, values = Table.of(xp), Table.of(fp)
    if period is not None:  # one more knot at each end closes the circle
        period, left, right = abs(period), None, None
        order = np.pad(np.argsort(knots.values % period), 1, "wrap")
        turns = np.r_[-period, np.zeros(len(knots.values)), period]
        knots = Table.of(knots.values[order] % period + turns)
        values = Table.of(values.values[order])
    _check_sorted(knots)
    slopes = Table.of(np.append(np.diff(values.values) / np.diff(knots.values), 0))
    is_finite = np.isfinite(knots.values).all() and np.isfinite(values.values).all()
    first, last = knots.values[[0, -1]]

    def at(given: object) -> Symbol:
        point = Symbol(number_node(given))
        point = point if period is None else point % period
        j = knots.rank(point) - 1
        inside = slopes.at(j) * (point - knots.at(j)) + values.at(j)
        if not is_finite:  # where that is NaN, NumPy tries the other end of the interval
            from_right = slopes.at(j) * (point - knots.at(j + 1)) + values.at(j + 1)
            is_level = (from_right != from_right) & (values.at(j) == values.at(j + 1))
            inside = select(inside == inside, inside, select(is_level, values.at(j), from_right))
            inside = select(point == knots.at(j), values.at(j), inside)
            inside = select(point == point, inside, point)
        below = select(point < first, values.values[0] if left is None else left, inside)
        return select(point > last, values.values[-1] if right is None else right, below)

    return entrywise(at)(x)


def searchsorted(a: object, v: object, side: str = "left") -> object:
    _check_sorted(table := Table.of(a))
    if side == "right":
        return entrywise(table.rank)(v)
    reflected, size = Table.of(-table.values[::-1]), len(table.values)
    return entrywise(lambda one: select(one != one, size, size - reflected.rank(-one)))(v)
