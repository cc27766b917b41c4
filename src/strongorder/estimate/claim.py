"""A claimed order."""

import math
from dataclasses import dataclass
from typing import Literal

from .. import checks
from .table import INTERVALS

Status = Literal["confirmed", "refuted", "inconclusive"]


@dataclass(frozen=True)
class Claim:
    """An order, and how strictly to hold a result to it. These are the marker's arguments."""

    expected: float
    tol: float = 0.05
    confidence: float = 0.95
    precision: float = 0.05
    interval: str = "joint"
    at_least: bool = False

    def __post_init__(self) -> None:
        checks.settle(
            self,
            expected=checks.real("expected", self.expected, at_least=0),
            tol=checks.real("tol", self.tol, at_least=0),
            confidence=checks.real("confidence", self.confidence, above=0, below=1),
            precision=checks.real("precision", self.precision, above=0),
            interval=checks.choice("interval", self.interval, INTERVALS),
            at_least=checks.flag("at_least", self.at_least),
        )

    def gap(self, low: float, high: float) -> float:
        """How far the orders from ``low`` to ``high`` fall short of the claim, or overshoot it."""
        return max(self.expected - high, -math.inf if self.at_least else low - self.expected)

    def fits(self, low: float, high: float) -> bool:
        return self.gap(low, high) <= self.tol + 1e-12  # an exact power law passes with tol=0
