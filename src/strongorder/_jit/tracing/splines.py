"""Stands in for SciPy's splines in one variable, each of which is a piecewise polynomial."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Array
from .exploration import Untraceable, current
from .symbolic_arrays import Table, Values, concrete, has_symbols, objects, roomy
from .symbols import Symbol, apply, number_node, select

#: What a spline gives beyond its first and last knot. A pair holds a value for each side.
Beyond = Literal["extrapolate", "periodic", "raise", "nearest"] | tuple[Array, Array]
_NAN = np.array(np.nan), np.array(np.nan)
#: The values of FITPACK's argument ``ext``, by name and by number.
_FITPACK: dict[str | int, Beyond] = {
    **dict.fromkeys((0, "extrapolate"), "extrapolate"),
    **dict.fromkeys((1, "zeros"), (np.array(0.0), np.array(0.0))),
    **dict.fromkeys((2, "raise"), "raise"),
    **dict.fromkeys((3, "const"), "nearest"),
}


class _Pieces(NamedTuple):
    """The polynomials between the knots, in powers of the distance from the knot on the left."""

    knots: Array
    #: The shape is ``(powers, pieces, *values)``, with the highest power first.
    coefficients: Array
    beyond: Beyond
    #: Where the axes of the argument go among those of the result.
    axis: int = 0


def _expanded(
    derivative: Callable[[Array, int], Array], knots: Array, degree: int, nu: int, axis: int = 0
) -> tuple[Array, Array]:
    """The distinct knots, and the Taylor coefficients of the derivative of order ``nu`` there."""
    knots = np.unique(knots)
    terms = [
        np.moveaxis(derivative(knots[:-1], nu + power), axis, 0) / math.factorial(power)
        for power in reversed(range(max(degree - nu, 0) + 1))
    ]
    return knots, np.array(terms)


def _beyond(extrapolate: bool | str) -> Beyond:
    return "periodic" if extrapolate == "periodic" else "extrapolate" if extrapolate else _NAN


# SciPy has no annotations. Each of these takes a spline, and the further arguments of a call of it.
def _of_polynomial(spline, nu=0, extrapolate=None):  # type: ignore[no-untyped-def]
    if spline.x[0] > spline.x[-1]:
        raise Untraceable("it evaluates a spline whose knots decrease")
    beyond = _beyond(spline.extrapolate if extrapolate is None else extrapolate)
    pieces = _expanded(spline, spline.x, len(spline.c) - 1, nu, spline.axis)
    return _Pieces(*pieces, beyond, spline.axis)


def _of_b_spline(spline, nu=0, extrapolate=None):  # type: ignore[no-untyped-def]
    beyond = _beyond(spline.extrapolate if extrapolate is None else extrapolate)
    knots = spline.t[spline.k : len(spline.t) - spline.k]
    return _Pieces(*_expanded(spline, knots, spline.k, nu, spline.axis), beyond, spline.axis)


def _of_fitpack(spline, nu=0, ext=None):  # type: ignore[no-untyped-def]
    knots = spline.get_knots()
    degree = len(spline.get_coeffs()) - len(knots) + 1
    beyond = _FITPACK[spline.ext if ext is None else ext]
    if nu and beyond == "nearest":
        raise Untraceable("it differentiates a spline that is constant beyond its knots")
    return _Pieces(*_expanded(spline, knots, degree, nu), beyond)


def _of_interp1d(table):  # type: ignore[no-untyped-def]
    """Only private attributes tell its kind, so a SciPy that lacks them runs in Python."""
    axis = table.axis % table.y.ndim
    values = np.moveaxis(table.y, axis, 0)
    if not (np.isfinite(values).all() and (np.diff(table.x) > 0).all()):
        raise Untraceable("it interpolates a table with a gap or a repeated knot")
    if table._kind == "linear":
        spline = sys.modules["scipy.interpolate"].make_interp_spline(table.x, values, k=1)
    elif table._kind == "spline":
        spline = table._spline
    else:
        raise Untraceable(f"it calls interp1d with kind={table._kind!r}")
    knots, coefficients, *_ = _of_b_spline(spline)
    beyond = "raise" if table.bounds_error else "extrapolate"
    if not (table.bounds_error or isinstance(table.fill_value, str)):
        sides = table.fill_value if isinstance(table.fill_value, tuple) else [table.fill_value] * 2
        beyond = np.asarray(sides[0], float), np.asarray(sides[1], float)
    coefficients = coefficients.reshape(coefficients.shape[:2] + values.shape[1:])
    return _Pieces(knots, coefficients, beyond, axis)


_READERS: dict[str, Callable[..., _Pieces]] = {
    "PPoly": _of_polynomial,
    "BPoly": _of_polynomial,
    "BSpline": _of_b_spline,
    "UnivariateSpline": _of_fitpack,
    "interp1d": _of_interp1d,
}


def reader_of(value: object) -> Callable[..., _Pieces] | None:
    """The function that reads the pieces of ``value``, if that is evaluated as a known spline."""
    for name, reader in _READERS.items():
        kind = getattr(sys.modules.get("scipy.interpolate"), name, None)
        if kind and isinstance(value, kind) and type(value).__call__ is kind.__call__:
            return reader
    return None


class Spline:
    """Stands in for a spline. ``convert`` makes the stand-ins of its attributes."""

    def __init__(
        self,
        spline: Callable[..., Array],
        reader: Callable[..., _Pieces],
        convert: Callable[[object], object],
    ) -> None:
        self._spline, self._reader, self._convert = spline, reader, convert

    def __getattr__(self, name: str) -> object:
        found = getattr(self._spline, name)
        if name in ("derivative", "antiderivative"):
            return lambda *args, **options: self._convert(found(*args, **options))
        return self._convert(found)

    def __call__(self, x: Values, *args: int, **options: int) -> Values:
        if not has_symbols(x):
            return roomy(self._spline(concrete(x), *args, **options))
        return _evaluated(self._reader(self._spline, *args, **options), x)


def is_splev(value: object) -> bool:
    return value is getattr(sys.modules.get("scipy.interpolate"), "splev", False)


def splev(x: Values, tck: Sequence[Values], der: int = 0, ext: int = 0) -> Values:
    """Stands in for SciPy's function of that name, for the spline of one curve."""
    interpolate, given = sys.modules["scipy.interpolate"], concrete(tck)
    if not has_symbols(x):
        return roomy(interpolate.splev(concrete(x), given, der, ext))
    knots, weights, degree = given  # type: ignore[misc]
    if np.ndim(weights) != 1 or (der and ext == 3):  # type: ignore[has-type]
        raise Untraceable("it calls splev in an unusual way")
    pieces = _of_b_spline(interpolate.BSpline(knots, weights, degree), der)  # type: ignore[has-type]
    return _evaluated(pieces._replace(beyond=_FITPACK[ext]), x)


def _evaluated(pieces: _Pieces, x: Values) -> Values:
    knots, coefficients, beyond, axis = pieces
    (first, last), starts, shape = knots[[0, -1]], Table.of(knots[:-1]), coefficients.shape[2:]
    tables = {i: [Table.of(power[:, *i]) for power in coefficients] for i in np.ndindex(shape)}

    def at(given: object, entry: tuple[int, ...]) -> Symbol:
        point = Symbol(number_node(given))
        if beyond == "periodic":
            point = first + (point - first) % (last - first)
        elif beyond == "nearest":
            point = select(point < first, first, select(point > last, last, point))
        elif beyond == "raise":
            current().fail_if(((point < first) | (point > last)).node)
        piece = starts.rank(point) - 1
        value = tables[entry][0].at(piece)
        for coefficient in tables[entry][1:]:
            value = value * (point - starts.at(piece)) + coefficient.at(piece)
        if isinstance(beyond, tuple):
            below, above = (np.broadcast_to(side, shape)[entry] for side in beyond)
            value = select(point < first, below, select(point > last, above, value))
        return select(apply("eq", point, point), value, np.nan)

    points = objects(x)
    values = objects([at(point, entry) for point in points.flat for entry in tables])
    own_axes = np.arange(points.ndim)
    return roomy(np.moveaxis(values.reshape(points.shape + shape), own_axes, own_axes + axis))
