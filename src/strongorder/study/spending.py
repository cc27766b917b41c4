"""What the budget buys: how far a look can go, and where more paths help most."""

import math
from dataclasses import replace

from ..estimate import thresholds as limits
from . import targets
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation
from .source import Plan


def look(simulation: Simulation, pool: Pool, given: Ladder | None) -> Plan | None:
    """The finest ladder that is worth a look. ``given`` is a table on the user's meshes."""
    last, limit, like = pool.last, pool.limit, targets.following(pool.last)
    if last.at_rounding:
        return None

    def cost(reach: int) -> float:
        return simulation.cost(like.halving(reach * last.top))

    reach, hopeless = float(limits.REACH), simulation.hopeless_work
    allowance = max(simulation.look_work, min(cost(limits.LEAST_REACH), hopeless))
    if simulation.source.is_weak:
        reach, allowance = limits.WEAK_REACH, simulation.look_work
    elif limit and limit.slope.value > 1 + 2 * limits.BENT:
        # The error falls like dt**p, and rounding grows like 1 / dt. Go just past where they meet.
        room = last.errors[0, -1] / max(last.summary.rounding_levels[-1], math.ulp(0) ** 0.5)
        reach = min(reach, max(1.5 * room ** (1 / (limit.slope.value + 1)), 1))
    elif given:
        allowance = limits.GIVEN_LOOK * given.work
        allowance = max(allowance, min(cost(limits.GIVEN_REACH), limits.FREE_LOOK))
        if cost(limits.LEAST_REACH) > allowance:  # reach shows more of a defect than paths do
            like = replace(like, samples=limits.FEWEST_PATHS)
    top = last.top << int(math.log2(reach))
    plan = simulation.affordable(like, top, last.top, min(allowance, simulation.search_left))
    if plan and given and plan.steps[-limits.TESTED_MESHES :][0] > given.top:
        return replace(plan, steps=tuple(n for n in plan.steps if n > given.top))
    return plan


def most_worthwhile(
    simulation: Simulation, pool: Pool, work: float, may_refine: bool
) -> Ladder | None:
    """The ladder on which that work narrows the interval most. None stands for a finer one."""
    now, worth = pool.forecast({}), dict[Ladder | None, float]()
    for ladder in pool.ladders:
        if ladder.plan.is_trial and not ladder.is_deterministic:
            cost = max(work, simulation.cost(ladder.plan))
            worth[ladder] = (now - pool.forecast({ladder: 1 + cost / ladder.work})) / cost
    if may_refine and not pool.frontier:
        finer = simulation.batched(targets.following(pool.last).halving(4 * pool.last.top))
        gain = now - pool.forecast({}, finer=(finer.samples or 1) / pool.last.paths)
        worth[None] = gain / max(work, simulation.cost(finer))
    return max(worth, key=worth.__getitem__, default=None)


def paths_for(simulation: Simulation, ladder: Ladder, work: float) -> int:
    """Its paths after that much more work, in whole batches and within the user's limit."""
    request, lanes = simulation.request, simulation.source.job(ladder.plan).lanes
    most = (request.samples or request.max_ladder_samples) // lanes
    batches = ladder.paths // lanes + max(int(work / ladder.work * ladder.paths / lanes), 1)
    return max(min(batches, most) * lanes, ladder.paths)


def width_in_reach(simulation: Simulation, pool: Pool) -> float:
    """The half-width if the rest of the budget went to the best ladder, or to all alike."""
    width = pool.half_width(simulation.request.goal.confidence)
    if width == math.inf:
        return width
    growth = 1 + simulation.left / max(simulation.spent, 1)
    options = [{each: 1 + simulation.left / each.work} for each in pool.ladders]
    forecast = min(map(pool.forecast, [*options, dict.fromkeys(pool.ladders, growth)]))
    # A fit to noise can foretell nonsense. Then only the square root law is left to go by.
    return forecast if forecast < width else width / math.sqrt(growth)
