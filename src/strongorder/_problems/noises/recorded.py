"""A measured series as a noise."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..._support import validate
from ...arrays import Array
from ..mesh import Mesh
from .noise import BlockNoise
from .sampler import Sampler

Interpolation = Literal["linear", "previous"]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Recorded(BlockNoise):
    """A measured series, which is the same on every path.

    Unlike other noises it has times of its own, and a problem's ``t_span`` must lie within them.

    Parameters
    ----------
    t : array_like
        Strictly increasing times, evenly spaced or not. A pandas Series or DataFrame with the times
        as its index can stand for both ``t`` and ``values``.
    values : array_like, optional
        One number, or one row of numbers, for each time.
    kind : {"linear", "previous"}, default "linear"
        ``"linear"`` joins the values by straight lines, and ``"previous"`` holds each until the
        next.

    Raises
    ------
    TypeError, ValueError
        If the times do not increase, or if the series holds dates, text or gaps.

    Examples
    --------
    >>> so.Recorded([0, 1, 4], [10, 20, 50]).sample([0.5, 2])
    array([[15., 30.]])
    """

    t: Array
    values: Array
    kind: Interpolation

    def __init__(
        self, t: ArrayLike, values: ArrayLike | None = None, kind: Interpolation = "linear"
    ) -> None:
        if values is None:
            if not hasattr(t, "to_numpy") or not hasattr(t, "index"):
                raise TypeError(
                    "values is missing: write Recorded(t, values), or pass a pandas Series."
                )
            t, values = t.index, t  # type: ignore[assignment]
        times, series = _numbers("t", t), _numbers("values", values)
        if times.ndim != 1 or len(times) < 2:
            raise ValueError(f"t must be a sequence of two or more times, got shape {times.shape}.")
        if series.shape[:1] != times.shape or series.ndim > 2 or not series.size:
            raise ValueError(
                f"values must have shape ({len(times)},) or ({len(times)}, k), one row for each "
                f"of t, got {series.shape}."
            )
        for name, array in (("t", times), ("values", series)):
            for row, *_ in np.argwhere(~np.isfinite(array)):
                raise ValueError(
                    f"{name} has NaN or an infinity in row {row}. Drop such rows, or fill them in."
                )
            array.flags.writeable = False
        for row in np.flatnonzero(np.diff(times) <= 0):
            raise ValueError(
                f"t must be strictly increasing, but {times[row + 1]:g} in row {row + 1} follows "
                f"{times[row]:g}. Sort the rows by time, and drop repeats."
            )
        validate.choice("kind", kind, get_args(Interpolation))
        validate.settle(self, t=times, values=series, kind=kind)

    def __repr__(self) -> str:
        return f"Recorded({len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}, {self.kind!r})"

    def _sampler(self, mesh: Mesh) -> Sampler:
        slack = 8 * np.spacing(np.abs(self.t[[0, -1]]).max())
        if mesh.t0 < self.t[0] - slack or mesh.t1 > self.t[-1] + slack:
            raise ValueError(
                f"t_span=({mesh.t0:g}, {mesh.t1:g}) reaches outside the record, which runs from "
                f"{self.t[0]:g} to {self.t[-1]:g}. Shorten t_span, or shift the times."
            )
        columns = self.values.reshape(len(self.t), -1).T

        def fill(out: Array, start: int) -> None:
            t = mesh.times(start, out.shape[-2])
            if self.kind == "linear":
                values = np.array([np.interp(t, self.t, column) for column in columns])
            else:  # a value that is due on a time of the mesh counts at that time
                values = columns[:, (self.t.searchsorted(t + slack, "right") - 1).clip(0)]
            out[...] = values.reshape(*out.shape[:-1], 1)

        return Sampler(lambda stream, lanes: fill, self.values.shape[1:], work=len(columns))


def _numbers(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values) if hasattr(values, "__array__") else np.asarray(values, dtype=object)
    first = array.flat[0] if array.size else 0
    if array.dtype.kind in "mM" or hasattr(first, "year") or hasattr(first, "total_seconds"):
        raise TypeError(
            f"{name} holds dates or durations. Pass numbers in the unit of your model, such as "
            "(t - t[0]) / np.timedelta64(1, 'h')."
        )
    for place, item in enumerate(array.flat if array.dtype.kind in "OUS" else ()):
        if isinstance(item, str | bytes):
            remedy = (
                "Convert numbers with np.asarray(t, float). For dates, set t = np.asarray(t, "
                "'datetime64[s]') or pandas.to_datetime(t), and pass numbers in the unit of your "
                "model, such as (t - t[0]) / np.timedelta64(1, 'h')."
                if name == "t"
                else "Convert it to numbers, for example with pandas.to_numeric."
            )
            row = np.unravel_index(place, array.shape or (1,))[0]
            raise TypeError(f"{name} holds text, such as {str(item)!r:.40} in row {row}. {remedy}")
    if array.dtype == object:  # pandas marks a gap with objects of its own
        is_gap = np.frompyfunc(lambda item: item is None or repr(item) == "<NA>", 1, 1)(array)
        array = np.where(np.asarray(is_gap, dtype=bool), np.nan, array).tolist()
    return validate.real_array(name, array)
