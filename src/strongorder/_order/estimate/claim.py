"""A claimed order."""

import math
from dataclasses import dataclass
from typing import Literal

from ..._support import validate
from .table import INTERVALS, IntervalName

Status = Literal["confirmed", "refuted", "inconclusive"]
# This lets an exact power law pass with tol=0.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Claim:
    """An order, and how strictly to hold a result to it. These are the marker's arguments."""

    expected: float
    tol: float = 0.05
    confidence: float = 0.95
    precision: float = 0.05
    interval: IntervalName = "joint"
    at_least: bool = False

    def __post_init__(self) -> None:
        validate.settle(
            self,
            expected=validate.real("expected", self.expected, at_least=0),
            tol=validate.real("tol", self.tol, at_least=0),
            confidence=validate.real("confidence", self.confidence, above=0, below=1),
            precision=validate.real("precision", self.precision, above=0),
            interval=validate.choice("interval", self.interval, INTERVALS),
            at_least=validate.flag("at_least", self.at_least),
        )

    def gap(self, low: float, high: float) -> float:
        """How far the orders from ``low`` to ``high`` fall short of the claim, or overshoot it."""
        return max(self.expected - high, -math.inf if self.at_least else low - self.expected)

    def is_within(self, low: float, high: float) -> bool:
        return self.gap(low, high) <= _ROUNDING

    def fits(self, low: float, high: float) -> bool:
        return self.gap(low, high) <= self.tol + _ROUNDING
