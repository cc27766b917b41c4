"""Climbs to meshes on which the slope has settled, and fits the target to them."""

import dataclasses
import math
from dataclasses import dataclass

from ..checks import MAX_STEPS, MAX_TABLE_STEPS, TooLarge
from ..estimate.evidence import Reference
from ..estimate.shape import is_erratic
from ..estimate.summary import GROUPS, Summary
from .sampling import FIRST_ROUND, Sampler
from .source import Plan
from .survey import TABLE_MESHES, Survey

#: The finest mesh of the first ladder.
START = 512
_RUNGS = 7
_FIRST_PATHS = 32
_FIRST_REFINEMENT, _OTHER_REFINEMENT, _MAX_REFINEMENT = 4, 8, 128
#: A search may take this share of the budget. The rest is for a table with heavy tails.
_SHARE = 1 / 3
#: Errors that are flat on a coarser mesh may only be missing a fast time scale.
FLAT_FROM = 2**15
# One path through jumps has errors that scatter from mesh to mesh, so its table must be long.
_ERRATIC_FROM, _ERRATIC_TOP = 2**13, 2**20


@dataclass(frozen=True)
class Found:
    """Where a search ended."""

    survey: Survey
    #: The meshes for a table. They are the best at hand if the slope has not settled.
    steps: tuple[int, ...] | None
    is_settled: bool
    #: Whether finer meshes are out of reach or pointless.
    is_final: bool
    #: A sentence on what stopped it.
    obstacle: str | None = None
    is_erratic: bool = False

    @property
    def is_condemned(self) -> bool:
        """Whether the error has stopped falling for good, so that no table needs to be sharp."""
        survey = self.survey
        is_open = self.is_settled or self.is_erratic or not self.is_final
        return not is_open and len(survey.steps) > 1 and survey.is_flat


class Search:
    def __init__(
        self,
        sampler: Sampler,
        reference: Reference,
        *,
        reserve: int,
        ceiling: int = MAX_TABLE_STEPS,
    ) -> None:
        """``reserve`` paths must be left in the budget for a table. No mesh exceeds ``ceiling``."""
        self._sampler, self._reserve, self._ceiling = sampler, reserve, ceiling
        self._reference = reference
        self._refinement = max(_FIRST_REFINEMENT, sampler.source.least_refinement)
        if self._is_exact:
            self._refinement = sampler.source.least_refinement // 2

    @property
    def _is_exact(self) -> bool:
        return self._sampler.source.has_exact_target and self._reference == "given"

    @property
    def start(self) -> int:
        """No limit shows before the steps resolve a stiff problem's fastest decay."""
        decays = self._sampler.source.stiffness * self._sampler.source.duration
        return int(min(4 * decays, MAX_STEPS)) if decays > 4 * START else 1

    @property
    def is_too_stiff(self) -> bool:
        return self.start > START and self.within_reach(self.start, self.start // 2) is None

    def plan(self, top: int) -> Plan:
        steps = tuple(top >> i for i in reversed(range(_RUNGS)) if top >> i)
        return Plan(steps, top * self._refinement, self._reference, is_survey=True)

    def can_afford(self, plan: Plan) -> bool:
        cost = self._sampler.cost(plan, 1.5 * _FIRST_PATHS + self._reserve)
        return plan.target_steps <= MAX_STEPS and cost <= self._work_left

    @property
    def _work_left(self) -> float:
        return _SHARE * self._sampler.max_work - self._sampler.spent

    def within_reach(self, wanted: int, floor: int) -> int | None:
        """The finest affordable power of two up to ``wanted`` that is finer than ``floor``."""
        top = min(2 ** math.ceil(math.log2(wanted)), self._ceiling)
        while top > floor and not self.can_afford(self.plan(top)):
            top //= 2
        return top if top > floor else None

    def climb(self, top: int) -> Found:
        survey = self._survey(top)
        while True:
            if found := self._outcome(survey):
                return found
            finest = survey.plan.steps[-1]
            if (finer := self.within_reach(4 * finest, finest)) is None:
                return self.stopped(survey)
            try:
                survey = self._survey(finer)
            except TooLarge as error:
                return self.stopped(survey, f"Finer meshes are out of reach: {error}")

    def stopped(self, survey: Survey, obstacle: str | None = None) -> Found:
        if MAX_TABLE_STEPS > self._ceiling <= survey.plan.steps[-1]:
            obstacle = "target_steps keeps the run from finer meshes: leave it out."
        steps = survey.steps[-TABLE_MESHES:] if len(survey.steps) > 1 else None
        if steps and survey.lag:  # the survey decides, so the table may as well be cheap
            steps = survey.steps[:TABLE_MESHES]
        return Found(survey, steps, False, True, obstacle or self._sampler.out_of_work())

    def _outcome(self, survey: Survey) -> Found | None:
        """The end of the search, or None to climb on."""
        if survey.summary.fault and not survey.summary.target_failed:
            return Found(survey, None, False, True)
        if survey.at_rounding:
            return self._above_rounding(survey)
        if len(survey.steps) < 3 or (survey.is_saturated and not survey.is_target_sharp):
            return None
        top = survey.plan.steps[-1]
        if self._sampler.deterministic and top >= _ERRATIC_FROM and is_erratic(survey.mean[-5:]):
            return Found(survey, self._many_meshes(survey), False, True, is_erratic=True)
        if survey.is_flat:
            is_dear = self._sampler.cost(self.plan(4 * top), FIRST_ROUND) > self._work_left / 4
            if (top >= FLAT_FROM or is_dear) and not survey.is_saturated:
                return Found(survey, survey.steps[:TABLE_MESHES], False, True)
            return None
        if survey.settled_meshes(0.02) and not self._sampler.deterministic:
            survey = self._enlarged(survey)
        if meshes := survey.settled_meshes():
            return Found(survey, survey.steps[-meshes:], True, False)
        return None

    def _many_meshes(self, survey: Survey) -> tuple[int, ...]:
        """Some sixty, over a wide range, that one target can hold."""
        finest = 45 * (self.within_reach(_ERRATIC_TOP, 0) or 128) // 128
        steps = {odd << i for odd in (1, 3, 5, 9, 15, 45) for i in range(32)}
        return tuple(
            sorted(n for n in steps if survey.steps[1] <= n <= finest and 8 * finest % n == 0)
        )

    def _above_rounding(self, survey: Survey) -> Found:
        """Coarser meshes also shorten the target, and with it the reach of rounding."""
        if len(survey.steps) < TABLE_MESHES and survey.plan.steps[0] > 1:
            lower = self._survey(max(survey.plan.steps[0] // 2, 1) << (_RUNGS - 3))
            if lower.at_rounding:
                return self._above_rounding(lower)
            survey = lower if len(lower.steps) > len(survey.steps) else survey
        if len(survey.steps) < 2:
            return Found(survey, None, False, True)
        meshes = survey.settled_meshes()
        return Found(survey, survey.steps[-(meshes or 3) :], meshes is not None, True)

    def _enlarged(self, survey: Survey) -> Survey:
        """More paths, where noise may hide a bias."""
        if survey.mean[-TABLE_MESHES:].slope().stderr < 0.003:
            return survey
        if self._sampler.cost(survey.plan, GROUPS + self._reserve) > self._work_left:
            return survey
        self._sampler.extend(survey.plan, survey.summary, GROUPS)
        return Survey(self._sampler, survey.plan, survey.summary)

    def _draw(self, top: int) -> Survey:
        plan, summary = self._sampler.on_fresh_paths(self.plan(top)), Summary(0, 0)
        self._sampler.extend(plan, summary, 1 if self._sampler.deterministic else _FIRST_PATHS)
        return Survey(self._sampler, plan, summary)

    def _survey(self, top: int) -> Survey:
        """A ladder whose target is as sharp as can be afforded."""
        survey = self._draw(top)
        if self._is_exact or (survey.summary.fault and not survey.summary.target_failed):
            return survey
        is_outdone = survey.target_check[0] > 1 and not survey.is_saturated
        for other in self._sampler.source.other_references:
            is_wanted = survey.summary.target_failed or (is_outdone and other == "itself")
            if is_wanted and other != self._reference:
                survey = self._against(other, top) or survey
        while not (survey.is_target_sharp or survey.is_saturated or survey.at_rounding):
            factor = 4 if survey.target_check[0] > 0.5 else 2
            sharper = dataclasses.replace(
                survey.plan, target_steps=factor * survey.plan.target_steps
            )
            if sharper.refinement > _MAX_REFINEMENT or not self.can_afford(sharper):
                break
            self._refinement = sharper.refinement
            survey = self._draw(top)
        if survey.target_check[0] < 0.025 and len(survey.steps) > 1:
            self._refinement = max(self._refinement // 2, self._sampler.source.least_refinement)
        return survey

    def _against(self, other: Reference, top: int) -> Survey | None:
        """Try another target, for a stiff problem or a method that beats the built-in one."""
        before = self._reference, self._refinement
        self._reference = other
        self._refinement = max(_OTHER_REFINEMENT, self._sampler.source.least_refinement)
        if self.can_afford(self.plan(top)):
            survey = self._draw(top)
            is_stable = not (survey.summary.fault or len(survey.summary.failures) > _RUNGS - 3)
            is_sharper = len(survey.steps) > 2 and survey.target_check[0] < 0.6
            if (
                survey.at_rounding
                or is_sharper
                or (other == "implicit" and is_stable and not survey.is_saturated)
            ):
                return survey
        self._reference, self._refinement = before
        return None
