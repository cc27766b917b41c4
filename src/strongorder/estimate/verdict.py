"""Whether an estimate confirms a claimed order."""

import math
from dataclasses import dataclass
from typing import Literal

from .. import checks
from . import diagnosis
from .fit import INTERVALS, Estimate

Status = Literal["confirmed", "refuted", "inconclusive"]


@dataclass(frozen=True)
class Verdict:
    """What :meth:`ConvergenceResult.check` returns. It is true only if the order is confirmed."""

    #: ``"confirmed"``, ``"refuted"`` or ``"inconclusive"``.
    status: Status
    #: The status, the reason, and what to change.
    message: str

    @property
    def passed(self) -> bool:
        """Whether the order is confirmed."""
        return self.status == "confirmed"

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.message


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
        if self.at_least not in (True, False):
            raise TypeError(f"at_least must be True or False, got {self.at_least!r}.")
        checks.settle(
            self,
            expected=checks.real("expected", self.expected, at_least=0),
            tol=checks.real("tol", self.tol, at_least=0),
            confidence=checks.real("confidence", self.confidence, above=0, below=1),
            precision=checks.real("precision", self.precision, above=0),
            interval=checks.choice("interval", self.interval, INTERVALS),
            at_least=bool(self.at_least),
        )


def judge(estimate: Estimate, claim: Claim) -> Verdict:
    status, reason = _decide(estimate, claim)
    wanted = f"{'at least ' * claim.at_least}{claim.expected:g}"
    return Verdict(status, f"Order {wanted} is {status}. {reason}")


def _decide(estimate: Estimate, claim: Claim) -> tuple[Status, str]:
    if fault := estimate._fault or diagnosis.dominated(estimate):
        return "inconclusive", fault
    low, high = estimate.interval(claim.confidence, claim.interval)
    half_width = (high - low) / 2
    too_few = estimate.samples is not None and estimate.samples < diagnosis.MIN_SAMPLES
    if too_few or not math.isfinite(half_width):
        return "inconclusive", diagnosis.imprecision(estimate, half_width, claim.precision)

    slack = claim.tol + 1e-12  # an exact power law passes with tol=0, despite rounding
    outside = claim.expected > high + slack or (claim.expected < low - slack and not claim.at_least)
    bend = diagnosis.bend_of(estimate, claim.tol)
    if stalled := diagnosis.growth(estimate) or diagnosis.levelling(estimate, claim.expected, bend):
        return "refuted" if outside else "inconclusive", stalled
    if bend and not (claim.at_least and min(bend) >= claim.expected - slack):
        # Finer meshes may yet reach an order that lies where the slope is heading.
        ends = bend.coarse, bend.fine + (bend.fine - bend.coarse)
        in_reach = min(ends) - slack <= claim.expected <= max(ends) + slack
        return "refuted" if outside and not in_reach else "inconclusive", diagnosis.bending(
            estimate
        )

    measured = f"The measured order is {estimate.order:.3f}"
    if half_width > 0:
        measured += f", with the {100 * claim.confidence:g}% interval [{low:.3f}, {high:.3f}]"
    if outside:
        gap = max(claim.expected - high, low - claim.expected)
        return "refuted", f"{measured}, which misses it by {gap:.3f}, more than tol={claim.tol:g}."
    if half_width > claim.precision:
        return "inconclusive", diagnosis.imprecision(estimate, half_width, claim.precision)
    return "confirmed", f"{measured}."
