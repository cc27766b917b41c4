"""One run, which searches for the limit and then measures the error table."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.interrupt import TimeIsUp, until
from ..estimate import evidence
from ..estimate import thresholds as limits
from ..estimate.evidence import Ending, Stray, fit_table
from ..estimate.limit import Limit
from ..estimate.table import curve_of
from . import budget
from .ladder import Ladder
from .pool import Pool
from .search import Search
from .simulation import Simulation, log
from .tabulation import Tabulation, settled_meshes


class Findings(NamedTuple):
    """All that a run found. The suite adds what only it and the engine know."""

    table: Ladder
    fault: str | None
    limit: Limit
    ending: Ending
    search: evidence.Search | None = None
    stray: Stray | None = None
    #: What the solver raised on coarse meshes, by their steps, and on the finer ones.
    raised: dict[int, str] | None = None
    refusal: str | None = None
    #: Why the method could not be compared with a reference, if that was needed.
    unchecked: str | None = None
    is_check_due: bool = False
    #: The half-width that the rest of the budget would buy.
    width_in_reach: float = math.inf


class Study:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._request = simulation, simulation.request
        self._tabulation = Tabulation(simulation)
        self._search: Search | None = None

    def run(self) -> Findings:
        request, tabulation, now = self._request, self._tabulation, time.monotonic()
        # The search ends early enough to leave a table.
        share = 1 - budget.TABLE_TIME if request.looks or request.finds_meshes else 1
        try:
            with until(now + share * (request.deadline - now)):
                ending = self._find_the_limit()
        except TimeIsUp:
            ending = Ending.OUT_OF_TIME
        try:
            with until(request.deadline):
                if request.finds_meshes and self._search:
                    tabulation.on_chosen_meshes(self._search.pool, self._allowance)
                is_output = ending is Ending.DONE and self._search and self._search.pool.fit
                tabulation.complete(
                    self._allowance if is_output or request.finds_meshes else math.inf
                )
        except TimeIsUp:
            ending = Ending.OUT_OF_TIME
        log.info("The run ends, as %s.", ending)
        return self._findings(ending)

    @property
    def _allowance(self) -> float:
        """The work that the error table may take where the verdict does not need it."""
        simulation = self._simulation
        wanted = max(simulation.spent / 8, budget.CHEAP * (1 if self._request.finds_meshes else 3))
        return min(wanted, simulation.share(budget.TABLE_SHARE))

    def _find_the_limit(self) -> Ending:
        simulation, request, tabulation = self._simulation, self._request, self._tabulation
        family, given = simulation.source.family, None
        if not request.finds_meshes:
            is_output = request.looks and family
            tabulation.on_given_meshes(
                simulation.share(budget.LOOK_SHARE) if is_output else math.inf
            )
            given = tabulation.table
            if not request.looks or (given.summary.fault and not given.summary.target_failed):
                return Ending.DONE
        if family is None:
            return Ending.DONE
        self._search = search = Search(simulation, family, given)
        search.start(looks=request.looks)
        if ending := search.run(budget.LATE_SHARE):
            return ending
        if given:
            tabulation.complete()
            if self._table_suffices(search):
                return Ending.OUT_OF_WORK
        return search.run(1) or Ending.OUT_OF_WORK

    def _table_suffices(self, search: Search) -> bool:
        """Whether the user's meshes give a precise slope that finer ones do not contradict."""
        table, fit, goal = self._tabulation.table, search.pool.fit, self._request.goal
        if table.fault or fit is None or search.pool.lagging or fit.limit.trend != "settling":
            return False
        curve, (low, high) = curve_of(table.table), fit.limit.interval(goal.confidence)
        is_sharp = curve.slope().margin((1 - goal.confidence) / 2) <= goal.precision
        agrees = low <= curve.slope().value <= high and not curve.bend().sign(limits.BENT)
        is_far_off = goal.precision / limits.AIM**2 < (high - low) / 2
        return is_sharp and agrees and is_far_off and (high - low) / 2 < limits.VAGUE

    def _findings(self, ending: Ending) -> Findings:
        table, search = self._tabulation.table, self._search
        fault = table.fault if table.paths else "The time ran out before the table had a path."
        if search is None:
            unchecked = "it needs further meshes" if table.plan.reference == "itself" else None
            return Findings(
                table,
                fault,
                fit_table(table.table, kind=table.source.kind)[0],
                ending,
                unchecked=unchecked,
            )
        search.check.consult(table, search.pool)
        pool, stray, shown = search.pool, search.check.stray, self._shown_by(search.pool)
        limit = pool.fit.limit if pool.fit else fit_table(table.table, kind=table.source.kind)[0]
        if self._simulation.source.kind.is_signed and pool.half_width(0.95) > limits.VAGUE:
            limit = limit.opened_below()
        if search.check.has_failed:  # however fast its differences fall, its error stays
            limit = replace(limit, value=0.0, ends=np.zeros_like(limit.ends), trend="settling")
        if not (shown or fault) and pool.last and (failures := pool.last.summary.failures):
            fault = failures[max(failures)]
            if not self._request.finds_meshes:
                fault += " To judge the given meshes alone, pass look_further=False."
        # No check of the equation is needed if the errors do not fall. Nor is one needed if the
        # verdict rests on a table whose reference is another method, since that table is such a
        # check.
        needs_check = not limit.is_level and (shown or table.plan.reference == "itself")
        return Findings(
            table,
            fault,
            limit,
            ending,
            shown,
            stray,
            {n: text for each in search.ladders for n, text in each.summary.raised.items()},
            search.refusal,
            search.check.obstacle if needs_check else None,
            bool(needs_check and search.check.is_due),
            search.width_in_reach,
        )

    def _shown_by(self, pool: Pool) -> evidence.Search | None:
        if pool.fit is None or pool.last is None:
            return None
        runs = [] if self._request.finds_meshes else settled_meshes(pool)
        return evidence.Search(
            pool.last.plan.steps[-1],
            pool.last.paths,
            max(pool.clear_steps, default=pool.last.top),
            is_cut_short=pool.at_rounding or self._simulation.source.kind.is_signed,
            is_saturated=pool.is_saturated,
            may_hide_noise=pool.may_hide_noise,
            lagging=pool.lagging,
            settled_steps=runs[-1] if runs else None,
            line=pool.fit.line,
        )
