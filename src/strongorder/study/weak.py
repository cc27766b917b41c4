"""Finds meshes for a weak order.

The signal falls faster than the noise as the mesh is refined, so a few paths cannot look ahead.
The best meshes are the coarsest whose bias is small, and coarser ones still show that bias.
"""

import math

from ..estimate.curve import Curve
from ..estimate.fit import Estimate, curve_of
from ..estimate.resampling import from_summary
from ..estimate.summary import Summary
from .sampling import Sampler
from .source import Plan

MESHES = 4
_FIRST_TOP, _RUNGS, _PILOT_PATHS = 64, 6, 8192
_MAX_BIAS = 0.02
# A mean counts for the shape when it is this many standard errors from 0.
_CLEAR = 6


def ladder(coarsest: int, refinement: int, like: Plan) -> Plan:
    steps = tuple(coarsest << i for i in range(MESHES))
    return Plan(steps, steps[-1] * refinement, like.reference)


def coarsest_unbiased(curve: Curve, duration: float, chance: float = 0.5) -> int:
    """The first mesh of a table whose bias, which falls like dt, is small."""
    bias = curve.bias(len(curve))
    size = max(abs(bias.value) - max(bias.margin(chance), -2 * _MAX_BIAS), 1e-3)
    first = duration / math.exp(curve.log_dts[0])
    return 2 ** max(math.ceil(math.log2(first * size / _MAX_BIAS)), 1)


def first_guess(sampler: Sampler, like: Plan, refinement: int) -> int:
    """From a pilot on meshes where the method is stable and its mean error is clear."""
    top = _FIRST_TOP
    while True:
        steps = tuple(top >> i for i in reversed(range(_RUNGS)))
        plan = sampler.on_fresh_paths(Plan(steps, top * refinement, like.reference))
        if top > _FIRST_TOP and sampler.cost(plan, 16 * _PILOT_PATHS) > sampler.work_left:
            return steps[0]
        summary = Summary(0, 0)
        sampler.extend(plan, summary, 1 if sampler.deterministic else _PILOT_PATHS)
        if summary.fault and not summary.target_failed:
            return steps[1]
        if not summary.fault:
            stable = slice(max(summary.failures, default=-1) + 1, len(steps))
            if stable.stop - stable.start >= MESHES:
                dts = sampler.dts(plan)[stable]
                pilot = from_summary(
                    summary.on_meshes(stable), dts, 1, deterministic=sampler.deterministic
                )
                if guess := _guess(pilot, steps[stable], sampler.source.duration, summary.size):
                    return guess
        top *= 8


def _guess(pilot: Estimate, steps: tuple[int, ...], duration: float, size: float) -> int | None:
    is_clear = (pilot.errors > _CLEAR * pilot.stderrs) & (pilot.errors < size)
    clear = is_clear.nonzero()[0]
    if len(clear) < 3:
        is_wild = pilot.errors[-MESHES] + pilot.stderrs[-MESHES] > size
        return None if is_wild else steps[1]
    stop = int(clear[-1]) + 1
    start = next(i for i in range(stop) if is_clear[i:stop].all())
    if stop - start < 3:
        return steps[start]
    # The coarsest meshes show the bias most sharply. Some of its noise counts as bias too.
    guess = coarsest_unbiased(curve_of(pilot)[start:stop], duration, 0.975)
    # A bend that lies far from the table is no guide to it.
    return None if guess > 4 * steps[-1] else max(guess, steps[0], 4)
