"""One run, which searches for the limit and then measures the error table."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support.interrupt import TimeIsUp, until
from ..estimate import evidence
from ..estimate import thresholds as limits
from ..estimate.evidence import Ending, Evidence, fit_table
from ..estimate.outcomes import Agreement, Cause, Missing
from . import budget
from .ladder import Ladder
from .pool import Pool
from .search import Search
from .simulation import Simulation, log
from .tabulation import Tabulation, settled_meshes

_OUT_OF_TIME = Missing(Cause.OUT_OF_TIME)


class Findings(NamedTuple):
    """All that a run found. The suite adds what only it and the engine know."""

    table: Ladder
    evidence: Evidence
    #: What the solver raised on coarse meshes, by their steps, and on the finer ones.
    raised: dict[int, str] | None = None
    refusal: str | None = None
    #: The share of the paths and times on which the equation could be checked.
    finite_share: float = 1.0
    #: The half-width that the rest of the budget would buy.
    width_in_reach: float = math.inf


class Study:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._request = simulation, simulation.request
        self._tabulation = Tabulation(simulation)
        self._search: Search | None = None
        self._has_fixed_meshes = not (self._request.looks or self._request.finds_meshes)

    def run(self) -> Findings:
        # A measurement stays missing until it is complete.
        interruption: Missing | None = _OUT_OF_TIME
        table: Agreement | Missing = _OUT_OF_TIME
        try:
            with until(self._request.deadline):
                ending, interruption = self._measure_the_order(), None
                table = self._measure_the_table()
        except TimeIsUp:
            ending = Ending.OUT_OF_TIME
        log.info("The run ends, as %s.", ending)
        return self._findings(ending, interruption, table)

    def table_alone(self) -> Ladder:
        """Measure the table of the request's plan, for a comparison that needs no verdict."""
        with until(self._request.deadline):
            self._tabulation.on_given_meshes(math.inf)
            self._tabulation.complete(self._allowance)
        return self._tabulation.table

    @property
    def _allowance(self) -> float:
        """The work that the error table may take where the order does not come from it."""
        simulation = self._simulation
        wanted = max(simulation.spent / 8, budget.CHEAP * (1 if self._request.finds_meshes else 3))
        return min(wanted, simulation.share(budget.TABLE_SHARE))

    def _measure_the_order(self) -> Ending:
        simulation, request, tabulation = self._simulation, self._request, self._tabulation
        family, given, ending = simulation.source.family, None, Ending.DONE
        if not request.finds_meshes:
            allowance = simulation.share(budget.LOOK_SHARE) if request.looks else math.inf
            tabulation.on_given_meshes(allowance)
            given = tabulation.table
            if given.summary.fault and not given.summary.target_failed:
                return ending
        # A table whose reference had to be replaced by the method says nothing of the equation.
        is_unchecked = tabulation.table.plan.reference == "itself" != request.plan.reference
        if family and (is_unchecked or not self._has_fixed_meshes):
            self._search = search = Search(simulation, family, given)
            search.start(looks=request.looks)
            if not self._has_fixed_meshes:
                ending = search.run()
            # A solver that refuses the meshes of every ladder has fixed them, as a user would.
            self._has_fixed_meshes |= bool(given and search.refusal and not search.pool.fit)
        if self._has_fixed_meshes:
            tabulation.complete()
        return ending

    def _measure_the_table(self) -> Agreement | Missing:
        search, tabulation = self._search, self._tabulation
        if self._has_fixed_meshes or search is None:
            return Agreement()
        if self._request.finds_meshes:
            tabulation.on_chosen_meshes(search.pool, self._allowance)
        tabulation.complete(self._allowance)
        return Agreement() if search.check.has_failed else tabulation.compared_with(search.pool)

    def _findings(
        self, ending: Ending, interruption: Missing | None, agreement: Agreement | Missing
    ) -> Findings:
        table, search = self._tabulation.table, self._search
        found = Evidence(
            fit_table(table.table, kind=table.source.kind),
            self._has_fixed_meshes,
            table.fault if table.paths else _OUT_OF_TIME,
            equation=Agreement(),  # the table's own errors are the distance from the solution
            interruption=interruption,
            table=agreement,
            ending=ending,
        )
        if search is None:
            return Findings(table, found)
        pool, check = search.pool, search.check
        if not self._request.finds_meshes:
            check.consult(table, pool)
        if not self._has_fixed_meshes:
            found = self._with_the_limit(found, search)
        if not self._has_fixed_meshes or table.plan.reference != self._request.plan.reference:
            found = replace(
                found,
                equation=check.outcome if check.has_failed else search.mismatch or check.outcome,
            )
        raised = {n: text for each in search.ladders for n, text in each.summary.raised.items()}
        facts = raised, search.refusal, check.finite_share, search.allocation.width_in_reach
        return Findings(table, found, *facts)

    def _with_the_limit(self, found: Evidence, search: Search) -> Evidence:
        pool, fault = search.pool, found.fault
        limit = pool.fit.limit if pool.fit else found.limit
        if self._simulation.source.kind.is_signed and pool.half_width(0.95) > limits.VAGUE:
            limit = limit.opened_below()
        if search.check.has_failed:  # however fast its differences fall, its error stays
            limit = replace(limit, value=0.0, ends=np.zeros_like(limit.ends), trend="settling")
        if not (pool.fit or fault) and pool.last and (failures := pool.last.summary.failures):
            text = failures[max(failures)]
            if not self._request.finds_meshes:
                text += " To judge the given meshes alone, pass look_further=False."
            fault = Missing(Cause.NOT_FINITE, text)
        interruption = found.interruption
        if search.is_cut_short:
            interruption = interruption or Missing(Cause.OUT_OF_WORK)
        elif search.check.needs_control:  # the meshes may not resolve the equation
            interruption = interruption or Missing(Cause.UNEXPLAINED)
        if Missing(Cause.OUT_OF_WORK) in (interruption, search.check.outcome):
            found = replace(found, ending=Ending.OUT_OF_WORK)
        shown = self._shown_by(pool)
        return replace(found, limit=limit, fault=fault, search=shown, interruption=interruption)

    def _shown_by(self, pool: Pool) -> evidence.Search | None:
        if pool.fit is None or pool.last is None:
            return None
        runs = [] if self._request.finds_meshes else settled_meshes(pool)
        return evidence.Search(
            pool.last.plan.steps[-1],
            pool.last.paths,
            max(pool.clear_steps, default=pool.last.top),
            ends_early=pool.at_rounding or self._simulation.source.kind.is_signed,
            is_saturated=pool.is_saturated,
            may_hide_noise=pool.may_hide_noise,
            lagging=pool.lagging,
            settled_steps=runs[-1] if runs else None,
            is_by_short_steps=pool.is_by_short_steps,
        )
