"""Looks symbols up in tables of plain numbers: NumPy's searches, and SciPy's splines."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Table, concrete, entrywise, has_symbols, objects, roomy
from .symbols import Symbol, number_node, select

if TYPE_CHECKING:
    from scipy.interpolate import PPoly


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
    slopes = Table.of(np.append(np.diff(values.values) / np.diff(knots.values), 0))
    first, last = knots.values[[0, -1]]

    def at(given: object) -> Symbol:
        point = Symbol(number_node(given))
        point = point if period is None else point % period
        j = knots.rank(point) - 1
        inside = slopes.at(j) * (point - knots.at(j)) + values.at(j)
        below = select(point < first, values.values[0] if left is None else left, inside)
        return select(point > last, values.values[-1] if right is None else right, below)

    return entrywise(at)(x)


def searchsorted(a: object, v: object, side: str = "left") -> object:
    table = Table.of(a)
    if side == "right":
        return entrywise(table.rank)(v)
    reflected, size = Table.of(-table.values[::-1]), len(table.values)
    return entrywise(lambda one: select(one != one, size, size - reflected.rank(-one)))(v)


def is_piecewise(value: object) -> bool:
    """Whether it is evaluated as a ``PPoly``, as ``CubicSpline`` and ``PchipInterpolator`` are."""
    kind = getattr(sys.modules.get("scipy.interpolate"), "PPoly", None)
    if not (kind and isinstance(value, kind) and type(value).__call__ is kind.__call__):
        return False
    return bool(value.axis == 0 and value.x[0] < value.x[-1] and np.isrealobj(value.c))


class Piecewise:
    """Stands in for such a polynomial. ``convert`` makes the stand-ins of its attributes."""

    def __init__(self, polynomial: "PPoly", convert: Callable[[object], object]) -> None:
        self._polynomial, self._convert = polynomial, convert

    def __getattr__(self, name: str) -> object:
        found = getattr(self._polynomial, name)
        if name in ("derivative", "antiderivative"):
            return lambda *args, **options: self._convert(found(*args, **options))
        return self._convert(found)

    def __call__(self, x: object, nu: int = 0, extrapolate: bool | str | None = None) -> object:
        if not has_symbols(x):
            return roomy(self._polynomial(concrete(x), nu, extrapolate))
        pieces = self._polynomial.derivative(nu)
        extrapolate = pieces.extrapolate if extrapolate is None else extrapolate
        (first, last), starts = pieces.x[[0, -1]], Table.of(pieces.x[:-1])
        by_entry = np.moveaxis(pieces.c.reshape(*pieces.c.shape[:2], -1), 2, 0)
        series = [list(map(Table.of, coefficients)) for coefficients in by_entry]

        def at(given: object, coefficients: list[Table]) -> Symbol:
            point = Symbol(number_node(given))
            if extrapolate == "periodic":
                point = first + (point - first) % (last - first)
            j = starts.rank(point) - 1
            value = coefficients[0].at(j)
            for coefficient in coefficients[1:]:
                value = value * (point - starts.at(j)) + coefficient.at(j)
            is_defined = point == point if extrapolate else (point >= first) & (point <= last)
            return select(is_defined, value, np.nan)

        values = [at(point, each) for point in objects(x).flat for each in series]
        return roomy(objects(values).reshape(objects(x).shape + pieces.c.shape[2:]))
