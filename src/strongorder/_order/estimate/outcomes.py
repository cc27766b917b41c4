"""What a test must measure, and the four ways in which a measurement can end."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple


class Need(enum.Enum):
    """A measurement that a verdict may require."""

    ORDER = enum.auto()
    #: That the method converges to the solution of the declared equation.
    EQUATION = enum.auto()
    #: That the error table is sound, and falls as the order says.
    TABLE = enum.auto()
    #: That whole paths are right on awkward meshes, spans and batches.
    PATHS = enum.auto()
    #: That the order is kept on steps of unequal length.
    UNEVEN = enum.auto()


class Cause(enum.Enum):
    """The reason for a verdict. Each value is the phrase that a summary shows."""

    HOLDS = "the interval holds the claim"
    WITHIN_TOL = "the claim passes only through tol"
    MISSES = "the order misses the claim"

    # Defects
    OTHER_SOLUTION = "the method converges to another solution"
    WRONG_STATE = "the solver returns a wrong state"
    CRASH = "the solver crashes"

    # Why a measurement is missing
    NOT_MADE = "a required measurement was not made"
    OUT_OF_TIME = "the time ran out (max_seconds)"
    OUT_OF_WORK = "max_work does not reach the meshes that are needed"
    REFUSED = "the solver refuses meshes that are needed"
    NOT_FINITE = "a value is NaN or overflows"
    NO_REFERENCE = "there is no reference solution to check the equation with"
    UNEXPLAINED = "the distance from the reference solution is unexplained"
    LEVEL = "the errors do not fall"
    TABLE_LEVELS_OFF = "the error table levels off"
    BAD_TABLE = "the error table gives no order"
    ROUNDING = "rounding or a tolerance hides the errors"
    COARSE_REFERENCE = "the reference solution is too coarse"
    TOO_FEW_MESHES = "too few meshes have errors that can be fitted"
    TOO_FEW_PATHS = "there are too few samples"
    DOMINATED = "a few paths dominate the mean error"
    HEAVY_TAIL = "the errors may have no finite mean"
    DROWNED = "the weak error drowns in sampling noise"
    GROWING = "the errors grow on the given meshes"
    COLOURED_NOISE = "the noise is not white"
    RANDOM = "the solver draws random numbers of its own, or reads the path inside a step"
    OFF_PATH = "the solver draws random numbers that cannot be ours"
    MEMORY = "a step depends on earlier ones"
    KINK = "a step is not smooth in the noise"

    # Why an order neither confirms nor refutes a claim
    IMPRECISE = "the interval is wider than precision allows"
    NEAR = "noise or bias may explain the miss"
    STIFF = "the problem is too stiff for these meshes"
    SATURATED = "the errors are as large as the solution"
    SMALL_NOISE = "a random term of lower order may be hidden"
    SLOW_BIAS = "a slowly fading bias may explain the miss"
    CANCELLING = "two terms of the error may be cancelling"
    ONE_PATH = "the error of one path may fall faster for a while"
    HIDDEN_TERM = "a term of lower order may be too small to show"


class Doubt(NamedTuple):
    """A range of orders that a measurement cannot rule out, and why."""

    cause: Cause
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Order:
    """An order with its interval. A claim that is in none of the ``doubts`` is refuted."""

    value: float
    low: float
    high: float
    doubts: tuple[Doubt, ...] = ()

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Agreement:
    """A comparison that was made in full, and found no difference."""


@dataclass(frozen=True)
class Defect:
    """A comparison that found a difference, and a control that showed it to be real."""

    cause: Cause


@dataclass(frozen=True)
class Missing:
    """A measurement that was skipped, cut short or contradicted."""

    cause: Cause
    #: Any details, as sentences for the message. Nothing is decided from them.
    text: str = ""


Outcome = Order | Agreement | Defect | Missing
