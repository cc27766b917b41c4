"""What one measurement of a check found, and how finely orders can be told apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._order.estimate.claim import Claim
from .._order.estimate.decision import Decision, decide
from .._order.estimate.outcomes import Cause, Defect, Doubt, Need, Order, Outcome

# The terms of a method's own error are larger than this, up to that order.
_SMALL, _LOW_ORDER = 3e-4, 2
OTHER_SOLUTION, WRONG_STATE = Defect(Cause.OTHER_SOLUTION), Defect(Cause.WRONG_STATE)


class Term(NamedTuple):
    """A term of too low an order in the error of one step."""

    constant: float
    power: float
    #: The order to which it limits the method.
    order: float

    @property
    def is_rounding(self) -> bool:
        """Whether it is too small to come from a wrong formula."""
        return self.constant < _SMALL and self.order <= _LOW_ORDER

    def __str__(self) -> str:
        power = "dt" if self.power == 1 else f"dt^{self.power:g}"
        size = f"The size of the defect is about {self.constant:.1g} {power} in each step."
        if not self.is_rounding:
            return size
        digits = math.floor(-math.log10(self.constant))
        return (
            f"{size} A defect so small comes from coefficients that are rounded to {digits - 1} or "
            f"{digits} digits, or from a tolerance. Write them as fractions, or in full precision."
        )


class Reading(NamedTuple):
    outcome: Outcome
    #: What fails, or why it cannot tell. It is shown if this reading keeps a claim from holding.
    reason: str = ""
    term: Term | None = None

    @property
    def order(self) -> float:
        """NaN if the measurement gives none."""
        if isinstance(self.outcome, Order):
            return self.outcome.value
        return 0.0 if self.outcome == OTHER_SOLUTION else math.nan

    def __str__(self) -> str:
        return f"{self.reason} {self.term or ''}".strip()


def order_within(value: float, margin: float = 0.0) -> Order:
    """An order that is known to within this margin, beyond any doubt."""
    low, high = value - margin, value + margin
    return Order(value, low, high, (Doubt(Cause.NEAR, low, high),))


class Standard(NamedTuple):
    """A claim of a check. The order must reach it, and be told from the next lower usual order."""

    claim: float
    #: The usual orders lie this far apart.
    spacing: float

    @property
    def rival(self) -> float:
        """That lower order. A claim between two usual ones has the lower, however near it is."""
        return (math.ceil(self.claim / self.spacing - 1e-9) - 1) * self.spacing

    def decide(self, found: dict[Need, list[Reading]]) -> tuple[Decision, Reading]:
        """Apply the rule, which requires every need in ``found``. Return the decisive reading."""
        outcomes = {need: [each.outcome for each in own] for need, own in found.items()}
        decision = decide(Claim(self.claim, 0, at_least=True), found, outcomes, self.rival)
        readings = (each for own in found.values() for each in own)
        deciding = (each for each in readings if each.outcome is decision.outcome)
        return decision, next(deciding, Reading(decision.outcome))

    def decide_order(self, readings: Sequence[Reading]) -> tuple[Decision, Reading]:
        return self.decide({Need.ORDER: list(readings)})
