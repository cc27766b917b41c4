"""What one measurement says about a claim, and how finely orders can be told apart."""

import math
from typing import NamedTuple

# The terms of a method's own error are larger than this, up to that order.
_SMALL, _LOW_ORDER = 3e-4, 2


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
    #: NaN if the measurement gives none.
    order: float
    #: None if it cannot tell.
    holds: bool | None
    #: What fails, or why it cannot tell.
    reason: str = ""
    term: Term | None = None

    def __str__(self) -> str:
        return f"{self.reason} {self.term or ''}".strip()


def order_below(claim: float, spacing: float) -> float:
    """The next lower of the usual orders, which are whole for an ODE and come in halves otherwise.

    A claim between two of them must be told from the lower one, however near that is.
    """
    return (math.ceil(claim / spacing - 1e-9) - 1) * spacing
