"""The one rule that turns measurements into a verdict, for suites and for checks of solvers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .claim import Claim, Status
from .outcomes import Agreement, Cause, Defect, Missing, Need, Order, Outcome

_WORST_FIRST: tuple[Status, ...] = "refuted", "inconclusive", "confirmed"


class Decision(NamedTuple):
    status: Status
    cause: Cause
    #: The measurement that settled it.
    outcome: Outcome


def decide(
    claim: Claim,
    required: Iterable[Need],
    found: Mapping[Need, Sequence[Outcome]],
    rival: float | None = None,
) -> Decision:
    """Confirm a claim only if every required measurement was made, and each supports it.

    Any one measurement can refute the claim. With a ``rival``, an interval is precise enough if it
    lies above that order, whatever its width.
    """

    def weighed(outcome: Outcome) -> tuple[Status, Cause]:
        match outcome:
            case Agreement():
                return "confirmed", Cause.HOLDS
            case Defect(cause):
                return "refuted", cause
            case Missing(cause):
                return "inconclusive", cause
        low, high = outcome.low, outcome.high
        is_precise = outcome.half_width <= claim.precision if rival is None else low > rival
        if is_precise and claim.fits(low, high):
            return "confirmed", Cause.HOLDS if claim.is_within(low, high) else Cause.WITHIN_TOL
        for doubt in outcome.doubts:
            if claim.is_within(doubt.low, doubt.high):
                is_merely_wide = doubt.cause is Cause.NEAR and not is_precise
                return "inconclusive", Cause.IMPRECISE if is_merely_wide else doubt.cause
        return "refuted", Cause.MISSES

    def rank(decision: Decision) -> tuple[int, bool]:
        """Among equals, a defect or a sign of one explains most, and an agreement least."""
        is_telling = isinstance(
            decision.outcome, Order if decision.status == "confirmed" else Defect
        )
        is_telling |= decision.cause is Cause.UNEXPLAINED
        return _WORST_FIRST.index(decision.status), not is_telling

    outcomes = [each for need in required for each in found.get(need) or [Missing(Cause.NOT_MADE)]]
    return min((Decision(*weighed(each), each) for each in outcomes), key=rank)
