"""The table that a result shows: its meshes, if the run chooses them, and its paths."""

import math
from dataclasses import replace

import numpy as np

from ..checks import MAX_TABLE_STEPS
from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.evidence import Ending
from ..estimate.fit import curve_of
from ..estimate.summary import GROUPS
from . import targets
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation, log
from .source import Plan, Request


def candidates(pool: Pool) -> list[Plan]:
    """Runs of measured meshes, from coarse to fine, up to the first whose slope is the limit's."""
    limit, runs, found = pool.limit, [], []
    if pool.weak and pool.finest and limit:
        like, clear = pool.finest.plan, pool.weak.clear
        for last in range(max(min(4, len(clear)), 2), len(clear) + 1):
            plan = replace(like, steps=tuple(clear[max(last - 4, 0) : last]))
            x = np.log(pool.finest.source.duration / np.array(plan.steps)).round(9)
            # Unlike the fit, a table cannot allow for the bias of its target.
            runs.append(
                (
                    plan.with_target(min(like.refinement**2, limits.WEAK_REFINEMENT)),
                    pool.curve[np.isin(pool.curve.log_dts, x)],
                )
            )
    for ladder in () if pool.weak else (each for each in pool.ladders if each.steps):
        curve, steps = ladder.corrected(ladder.typical()), ladder.steps
        # A table's own target may be longer, and so have more rounding.
        stop = int(np.sum((ladder.errors[0] > 4 * ladder.summary.rounding_levels)[ladder.rungs()]))
        for last in range(max(min(limits.TESTED_MESHES, stop), 2), stop + 1):
            rows = slice(max(last - limits.TESTED_MESHES, 0), last)
            if last == stop or steps[last - 1] >= limits.START:
                plan = replace(ladder.plan, steps=steps[rows]).with_target(ladder.plan.refinement)
                runs.append((plan, curve[rows]))
    for plan, curve in sorted(runs, key=lambda run: (len(run[0].steps) > 2, run[0].steps[-1])):
        found.append(plan)
        if limit and limit.trend == "settling" and len(plan.steps) > 2:
            slope = curve.weighted_slope()
            noise = math.hypot(slope.stderr, limit.half_width(0.68))
            is_near = abs(slope.value - limit.value) < limits.SETTLED + noise
            if is_near and not curve.bend().sign(2 * limits.BENT):
                break
    return [plan for plan in found if plan.steps[-1] <= MAX_TABLE_STEPS]


def _many_meshes(coarsest: int, top: int, like: Plan) -> Plan:
    """Some sixty that one target can hold, to average out the scatter of one path."""
    finest = max(45 * top // 128, 45)
    steps = {odd << i for odd in (1, 3, 5, 9, 15, 45) for i in range(32)}
    fitting = sorted(
        n for n in steps if min(coarsest, finest // 8) <= n <= finest and 8 * finest % n == 0
    )
    return replace(like, steps=tuple(fitting)).with_target(limits.OWN_REFINEMENT)


def chosen(simulation: Simulation, pool: Pool, ending: Ending | None) -> Ladder:
    """On the last candidate that is affordable, or on finer meshes if rare paths blow up."""
    request, plans = simulation.request, candidates(pool)
    if ending is Ending.SCATTER:
        like = targets.following(pool.last)
        longest = simulation.affordable(like, MAX_TABLE_STEPS // 4, 1) or pool.last.plan
        plans = [_many_meshes(pool.ladders[0].top // 2, longest.steps[-1], like)]
    allowance = min(max(simulation.spent, simulation.look_work), simulation.left / 2)
    is_loose = pool.half_width(request.goal.confidence) > 2 * request.goal.precision
    if (ending or is_loose) and ending is not Ending.LEVEL and not pool.lagging:
        allowance = max(limits.TABLE_SHARE * simulation.left, allowance)  # it may have to decide
        if pool.weak:
            allowance = simulation.left / 2
            plans = [p for p in plans if _work_needed(simulation, pool, p) <= allowance] or plans
    fixed, paths = request.plan.target_steps, request.samples or limits.TABLE_PATHS
    if request.fixed_target:
        fitting = (p for p in plans if fixed % math.lcm(*p.steps) == 0 and 8 * p.steps[-1] <= fixed)
        plans = [replace(plan, target_steps=fixed) for plan in fitting]
    plans = [Plan(p.steps, p.target_steps, p.reference) for p in plans]
    costs = [simulation.cost(plan, paths) for plan in plans]
    most = max(allowance, limits.BULK * min(costs, default=0))  # a solver may be slow to start
    affordable = [plan for plan, cost in zip(plans, costs, strict=True) if cost <= most]
    plan = replace((affordable or plans[:1] or [request.plan])[-1], is_chosen=True, in_parts=True)
    while True:
        table = sampled(simulation, plan, allowance)
        finer = replace(plan, steps=tuple(4 * n for n in plan.steps)).with_target(plan.refinement)
        may_move = plans and not request.fixed_target and finer.steps[-1] <= MAX_TABLE_STEPS
        is_affordable = simulation.cost(finer, paths) <= simulation.search_left
        # A finest mesh that no rare path dominates shows that the tail is the coarse meshes' own.
        is_wild = 0 <= max(diagnosis.thin_meshes(table.estimate), default=-1) < len(plan.steps) - 1
        if not ((table.is_unstable or is_wild) and may_move and is_affordable):
            return table
        log.info("Rare paths are unstable on %s.", plan)
        plan = finer


def _work_needed(simulation: Simulation, pool: Pool, plan: Plan) -> float:
    """About what a table on these meshes costs, by the noise of the ladders that have them."""
    goal, holders = (
        simulation.request.goal,
        [x for x in pool.ladders if {*plan.steps} <= {*x.steps}],
    )
    if not (ladder := max(holders, key=lambda each: each.paths, default=None)):
        return math.inf
    low, high = ladder.mean()[np.isin(ladder.steps, plan.steps)].slope().interval(goal.confidence)
    paths = ladder.paths * ((high - low) / 2 / (limits.AIM * goal.precision)) ** 2
    return simulation.cost(plan, ladder.paths) * paths / ladder.paths


def sampled(simulation: Simulation, plan: Plan, allowance: float = math.inf) -> Ladder:
    """Draw until the slope is precise, or until ``allowance`` is spent and the mean is sound."""
    request = simulation.request

    def draw(plan: Plan) -> Ladder:
        if request.samples or simulation.is_deterministic:
            return simulation.draw(replace(plan, samples=request.samples), request.samples or 1)
        unit = max(GROUPS, simulation.source.job(plan).lanes)  # a round ends where a batch does
        first = max(limits.TABLE_PATHS, simulation.first_paths, unit)
        if request.preferred and request.preferred % unit == 0:
            first = request.preferred
        table = simulation.draw(plan, min(first, request.max_samples))
        while (wanted := _paths_wanted(table, request)) and table.paths < request.max_samples:
            paths = min(math.ceil(wanted / unit) * unit, request.max_samples)
            if allowance < math.inf:
                doubts = (
                    diagnosis.thin_meshes,
                    diagnosis.may_lack_mean,
                    diagnosis.insignificant_meshes,
                )
                is_unsound = any(doubt(table.estimate) for doubt in doubts)
                left = max(allowance - table.work, simulation.search_left * is_unsound)
                if (cost := simulation.cost(plan, paths - table.paths)) > left:
                    # A short last round gives up the margin, but may still reach the precision.
                    paths = table.paths + int((paths - table.paths) * left / cost) // unit * unit
                    excess = _half_width(table, request) / request.goal.precision
                    if not 1 < excess**2 < paths / table.paths:
                        break
            table = simulation.extend(table, paths)
        return table

    return draw(plan) if request.fixed_target else simulation.with_sound_target(plan, draw)


def _half_width(table: Ladder, request: Request) -> float:
    low, high = table.estimate.interval(request.goal.confidence, request.goal.interval)
    return (high - low) / 2


def _paths_wanted(table: Ladder, request: Request) -> float:
    """How many paths the table should have after another round. 0 if there is no point in one."""
    found, goal, drawn = table.estimate, request.goal, table.paths
    is_late = drawn >= limits.LATE_PATHS
    if found.evidence.fault or (table.is_unstable and (is_late or table.plan.is_chosen)):
        return 0
    width, is_thin = _half_width(table, request), bool(diagnosis.thin_meshes(found))
    if diagnosis.insignificant_meshes(found):
        # Even a mean at the top of its range may need more paths than there are.
        least = (found.stderrs / (found.errors + 3 * found.stderrs)).max() / goal.precision
        return 4 * drawn if drawn * least**2 <= limits.HOPELESS * request.max_samples else 0
    if drawn == request.preferred and width <= goal.precision and not is_thin:
        return 0
    if is_late and (found.evidence.tail_index or math.inf) < limits.ENDLESS_TAIL:
        return 0
    if width <= limits.AIM * goal.precision:
        bend = curve_of(found).bend()
        may_bend = abs(bend.value) > limits.BENT < bend.margin() and not bend.sign(limits.BENT)
        return 2 * drawn * (is_thin or may_bend)
    needed = diagnosis.samples_needed(found, width, goal.precision) or math.inf
    is_wild = found.evidence.dof < 2 * limits.MIN_EFFECTIVE_SAMPLES  # more paths will dilute those
    if (
        is_late
        and needed > limits.HOPELESS * request.max_samples
        and width > goal.precision
        and not is_wild
    ):
        return 0
    return min(max(1.1 * needed, 1.25 * drawn), (2 if is_wild else 4) * drawn)
