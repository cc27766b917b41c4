"""The figures of the HTML report, written as SVG.

Matplotlib takes about 0.15 s and 50 kB for each figure, which is too much for a report on hundreds
of tests. These figures show the same lines as those of ``figures.py``, which computes them.
"""

import html
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._order.estimate.limit import LimitingOrder
from ..arrays import Array
from .figures import BLUE, COLOURS, VERMILION, Series

#: These follow the theme of the page.
_GREY, _GRID = "var(--faint)", "var(--rule)"
_ROW_HEIGHT, _MOST_TICKS = 20, 6


class _Axis(NamedTuple):
    """Maps the values from ``low`` to ``high`` onto the pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Array, least_range: float, start: float, end: float) -> "_Axis":
        middle, half = (values.min() + values.max()) / 2, max(np.ptp(values), least_range) / 2
        return cls(middle - 1.1 * half, middle + 1.1 * half, start, end)

    def __call__(self, value: float) -> float:
        share = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, *, integer: bool) -> list[float]:
        locator = MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], integer=integer)
        return [t for t in locator.tick_values(self.low, self.high) if self.low <= t <= self.high]


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, more: str = "") -> str:
    return f'<path d="M{x1} {y1}L{x2} {y2}" stroke="{colour}"{more}/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{more}>{html.escape(text)}</text>'


def _dot(x: float, y: float, colour: str) -> str:
    return f'<circle cx="{x}" cy="{y}" r="3" stroke="{colour}" fill="{colour}"/>'


def _power(base: int, exponent: float) -> str:
    return f"{base}{f'{exponent:z.0f}'.translate(str.maketrans('-0123456789', '⁻⁰¹²³⁴⁵⁶⁷⁸⁹'))}"


def _picture(width: int, height: int, title: str, parts: Sequence[str]) -> str:
    return (
        f'<svg role="img" aria-label="{html.escape(title)}" width="{width}" '
        f'viewBox="0 0 {width} {height}" font-size="12">{"".join(parts)}</svg>'
    )


def convergence(
    series: Sequence[Series], claimed: tuple[str, Array, Array] | None, x_label: str, y_label: str
) -> str:
    """Errors against the time step in log-log scale. ``claimed`` is a named, dashed line."""
    if not (series := [each for each in series if len(each.dts)]):
        return ""
    width, height, left = 460, 320, 62
    top, bottom = 12 + 16 * (len(series) + bool(claimed)), height - 40
    base = 10 if x_label == "tolerance" else 2
    steps = np.log(np.concatenate([each.dts for each in series])) / math.log(base)
    ends = [each.errors + side for each in series for side in (-each.bars[0], each.bars[1])]
    sizes = np.log10(np.maximum(np.concatenate(ends), math.ulp(0.0)))
    # An axis that spans two whole powers always has two ticks, and does not tilt level errors.
    x, y = _Axis.around(steps, 2, left, width - 12), _Axis.around(sizes, 2, bottom, top)

    def at(dt: float, error: float) -> tuple[float, float]:
        return x(math.log(dt, base)), y(math.log10(max(error, math.ulp(0.0))))

    def straight(dts: Array, errors: Array, colour: str, more: str = "") -> str:
        # The axes clip each coordinate, so a line that leaves them is drawn through its points.
        inside = [i for i, e in enumerate(errors) if e > 0 and y.low <= math.log10(e) <= y.high]
        if not inside:
            return ""
        first, last = (at(dts[i], errors[i]) for i in (inside[0], inside[-1]))
        return _line(*first, *last, colour, more)

    parts = [_text((left + width) / 2, height - 6, x_label)]
    parts.append(_text(-(top + bottom) / 2, 12, y_label, more=' transform="rotate(-90)"'))
    for tick in x.ticks(integer=True):
        parts += [_line(x(tick), top, x(tick), bottom, _GRID)]
        parts += [_text(x(tick), bottom + 16, _power(base, tick))]
    for tick in y.ticks(integer=True):
        parts += [_line(left, y(tick), x.end, y(tick), _GRID)]
        parts += [_text(left - 6, y(tick) + 4, _power(10, tick), "end")]
    for row, (each, colour) in enumerate(zip(series, COLOURS, strict=False)):
        parts += [
            _dot(left, 8 + 16 * row, colour),
            _text(left + 14, 12 + 16 * row, each.label, "start"),
        ]
        parts.append(straight(*each.fit, colour))
        for dt, error, below, above in zip(each.dts, each.errors, *each.bars, strict=True):
            parts.append(_line(*at(dt, error - below), *at(dt, error + above), colour))
            parts.append(_dot(*at(dt, error), colour))
    if claimed:
        dashes, level = ' stroke-dasharray="5 3"', 8 + 16 * len(series)
        parts += [straight(*claimed[1:], _GREY, dashes)]
        parts += [_line(left - 7, level, left + 7, level, _GREY, dashes)]
        parts += [_text(left + 14, level + 4, claimed[0], "start")]
    return _picture(width, height, f"The {y_label} against the {x_label}", parts)


def orders(names: Sequence[str], found: Sequence[LimitingOrder], expected: Sequence[float]) -> str:
    """One row for each test, with its measured order and interval beside the expected order."""
    width, left, top = 900, 390, 50
    bottom = top + _ROW_HEIGHT * len(names)
    values = np.array([*expected, *(value for each in found for value in each)])
    x = _Axis.around(values[np.isfinite(values)], 0.1, left, width - 20)
    parts = [_line(left, 4, left, 16, VERMILION, ' stroke-width="2"')]
    parts.append(_dot(left + 90, 10, BLUE))
    legend = {0: "expected", 90: "measured, with its interval"}
    parts += [_text(left + offset + 10, 14, text, "start") for offset, text in legend.items()]
    for tick in x.ticks(integer=False):
        parts.append(_line(x(tick), top - 6, x(tick), bottom, _GRID))
        parts += [_text(x(tick), level, f"{tick:z.4g}") for level in (top - 12, bottom + 14)]
    for row, (name, (value, low, high), order) in enumerate(
        zip(names, found, expected, strict=True)
    ):
        level = top + _ROW_HEIGHT * row + 8
        parts.append(_text(left - 10, level + 4, name, "end"))
        parts.append(
            _line(x(order), level - 7, x(order), level + 7, VERMILION, ' stroke-width="2"')
        )
        if not math.isnan(low + high):
            parts.append(_line(x(low), level, x(high), level, BLUE))
        if not math.isnan(value):
            parts.append(_dot(x(value), level, BLUE))
    return _picture(width, bottom + 20, "The measured and the expected order of each test", parts)
