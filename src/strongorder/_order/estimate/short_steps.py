"""Reads what single short steps show of a method, on the user's own equation.

A fine mesh costs many steps, but a short step costs one. As the step ``h`` shrinks, a step is
``a h + b z sqrt(h) + c (z**2 - 1) h`` in each of its standard normals ``z``, plus any jump. A
method solves the equation only if its ``a``, ``b`` and jump tend to those of a built-in method. For
a random ODE, so must the change in ``a`` with the noise, which may be far smaller than ``a`` is.
If ``c`` differs, the differences add up as a martingale, which limits the strong order to 1/2.
"""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from . import thresholds as limits


class Term(enum.Enum):
    """A term of a short step. Each value is what a message calls it."""

    DRIFT = "drift"
    DIFFUSION = "diffusion"
    NOISE = "response to the noise"
    JUMP = "jump"
    CORRECTION = "term in the iterated integrals of W"


class Expansion(NamedTuple):
    """One term of a method's steps, with the shape ``(steps, 2, entries, points)``.

    The steps get shorter along the first axis. The second has the term as normals of two sizes give
    it, which agree only where the step is smooth in the noise.
    """

    values: Array
    #: The most that rounding can add to each.
    rounding: Array


@dataclass(frozen=True)
class Mismatch:
    """A term of the method that stays different from the equation's, however short the step is."""

    term: Term
    #: The entry of the state, unless that is a number.
    entry: str | None
    #: A typical value of the method's term, and the equation's at the same state.
    found: float
    expected: float


class ShortSteps(NamedTuple):
    """What short steps found. They find nothing where they do not apply to a solver."""

    mismatch: Mismatch | None = None
    #: Whether the method lacks Milstein's term, or has it wrong.
    lacks_correction: bool = False


class Place(NamedTuple):
    """An entry in which a term differs, with typical values of the method and of the reference."""

    entry: int
    found: float
    expected: float


@np.errstate(all="ignore")
def lasting_difference(
    method: Expansion, reference: Array, halved: Array, negligible: Array
) -> Place | None:
    """Find an entry whose difference from the reference stays as the steps shrink, at most points.

    ``halved`` is the reference in two half steps. Its change shows on which steps the equation is
    still stiff, kinked or near a boundary. A difference under ``negligible`` does not count.
    """
    ours, rounding = method.values, method.rounding
    gaps = ours - reference
    sizes, control = np.abs(gaps), np.abs(reference - halved) + rounding
    is_clear = (sizes > limits.STEP_CLEAR * control).all(axis=1) & (sizes[:, 0] > negligible)

    # A window is three steps in a row, each with both sizes of the normals.
    windows = np.concatenate([gaps[:-2], gaps[1:-1], gaps[2:]], axis=1)
    level = sizes[2:, 0]
    is_level = (np.ptp(windows, axis=1) < limits.STEP_LEVEL * level) & is_clear[1:-1] & is_clear[2:]
    # A term that is damped on these steps, as by taming, is still growing towards the right one.
    growth = np.abs(ours[2:, 0]) - (1 + limits.STEP_LEVEL) * np.abs(ours[:-2, 0])
    is_level &= growth <= rounding[2:, 0]
    last = len(level) - 1 - is_level[::-1].argmax(axis=0)
    stays = np.take_along_axis(level, last[None], axis=0)[0]

    # A solver that is right on any steps is sound, although it may lose shorter ones.
    is_right = (sizes + limits.STEP_CLEAR * rounding < stays / 4).all(axis=1)
    is_wrong = is_level.any(axis=0) & ~(is_right[1:] & is_right[:-1]).any(axis=0)
    # A point speaks for the method only if a small defect would have shown there.
    is_measured = is_wrong | (
        limits.STEP_SEEN * np.fmax.reduce(np.abs(reference[:, 0])) > negligible
    )
    for entry in np.flatnonzero(_is_usual(is_wrong, is_measured)):
        points = np.flatnonzero(is_wrong[entry])
        point = points[np.argsort(stays[entry, points])[len(points) // 2]]
        where = last[entry, point] + 2, 0, entry, point
        return Place(int(entry), float(ours[where]), float(reference[where]))
    return None


def _is_usual(is_wrong: NDArray[np.bool_], is_measured: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A sound solver may differ at some states, such as those beyond a boundary that it guards."""
    wrong = is_wrong.sum(axis=1)
    return (wrong >= limits.STEP_SHARE * is_measured.sum(axis=1)) & (wrong > is_wrong.shape[1] / 3)
