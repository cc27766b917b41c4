"""Gathers the measurements of a check, and hands those of each claim to the rule."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._order.estimate.decision import Decision
from .._order.estimate.outcomes import Cause, Missing, Need, Order
from .._report.solver_checks import Check, Row
from . import awkward, failure_message
from .probe import Crash, Refused
from .reading import Reading, order_within
from .trial import Finding, Trial

_HOLDS = {"confirmed": True, "refuted": False, "inconclusive": None}


class Stage(NamedTuple):
    """One kind of measurement, and the need that goes unmet if it cannot be made."""

    need: Need
    run: Callable[[Trial], Iterator[Finding]]


class Findings:
    def __init__(self, trials: Sequence[Trial], stages: Sequence[Stage], seed: int) -> None:
        self._found: dict[Trial, list[Finding]] = {trial: [] for trial in trials}
        self._stages, self._seed, self._started = stages, seed, time.perf_counter()
        self._errors: dict[Trial, float] = {}
        self._failure, self._interruption = "", list[Reading]()

    def gather(self) -> None:
        """Go on until every measurement is made, or one refutes a claim."""
        stages = [*self._stages, Stage(Need.PATHS, self._measure_the_error)]
        for stage in stages:
            for trial, own in self._found.items():
                for found in _guarded(stage, trial):
                    own.append(found)
                    for kind in found.kinds:
                        decision, reading = self._decide(trial, kind)
                        if decision.status == "refuted":
                            self._failure = failure_message.message(trial, kind, found, reading)
                            return

    def _measure_the_error(self, trial: Trial) -> Iterator[Finding]:
        self._errors[trial] = trial.error()
        yield from ()

    def run_out_of_time(self) -> None:
        self._interruption = [Reading(Missing(Cause.OUT_OF_TIME))]

    def _own(self, trial: Trial, kind: str) -> list[Finding]:
        return [found for found in self._found[trial] if kind in found.kinds]

    def _decide(self, trial: Trial, kind: str) -> tuple[Decision, Reading]:
        readings = {stage.need: list(self._interruption) for stage in self._stages}
        for found in self._own(trial, kind):
            readings[found.need] += found.readings
        return trial.standards[kind].decide(readings)

    def check(self, error: str = "") -> Check:
        """``error`` is what the solver raised on its very first mesh, if anything."""
        claims = [(trial, kind) for trial in self._found for kind in trial.standards]
        rows = [self._row(*claim) for claim in claims]
        notes = [trial.calling for trial in self._found]
        notes += [found.note for own in self._found.values() for found in own]
        if not (failed := [row for row in rows if row.holds is False][:1]):
            decided = (self._decide(*claim) for claim in claims)
            notes += [str(reading) for each, reading in decided if each.status == "inconclusive"]
        seconds, failure = time.perf_counter() - self._started, error or self._failure
        if error:
            rows = [replace(row, reason="") for row in rows]
        shown = tuple(dict.fromkeys(filter(None, notes)))
        return Check(tuple(failed or rows), shown, failure, seconds, self._seed)

    def _row(self, trial: Trial, kind: str) -> Row:
        (status, cause, _), deciding = self._decide(trial, kind)
        own = self._own(trial, kind)[-1 if status == "refuted" else 0 :]
        readings = [each for found in own if found.need is Need.ORDER for each in found.readings]
        orders = [each.outcome for each in readings if isinstance(each.outcome, Order)]
        order = min(orders, key=lambda each: each.value, default=order_within(deciding.order))
        return Row(
            str(trial.recipe),
            kind,
            trial.standards[kind].claim,
            order.value,
            _HOLDS[status],
            ", ".join(dict.fromkeys(found.way for found in own)) or "nothing",
            order.low,
            order.high,
            self._errors.get(trial, math.nan),
            cause.value if status == "inconclusive" else "",
        )


def _guarded(stage: Stage, trial: Trial) -> Iterator[Finding]:
    kinds = list(trial.standards)
    try:
        yield from stage.run(trial)
    except Crash as crash:
        yield Finding(kinds, Need.PATHS, [awkward.crashed(crash)], "whole paths")
    except Refused as refusal:
        reading = Reading(Missing(Cause.REFUSED), f"The solver refused a mesh ({refusal}).")
        yield Finding(kinds, stage.need, [reading], "nothing")
