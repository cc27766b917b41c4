"""The weak order of a method whose steps no cubature can integrate, from sampled single steps.

On the same random numbers, each sample's step is a power series in the root of its length. Its
coefficients can be read off sample by sample, so each order condition gets a test of its own, with
noise that does not grow as the step shrinks.
"""

import numpy as np

from .._order.estimate.outcomes import Cause, Missing
from .._problems.mesh import Mesh
from .._problems.methods.milstein import Milstein
from ..arrays import Array
from .local import directions
from .probe import Probe, is_finite
from .reading import OTHER_SOLUTION, WRONG_STATE, Reading, order_within

#: The highest weak order that this can show.
HIGHEST = 2
#: A method with memory is past its start after this many steps.
PAST_THE_START = 8
_ROOTS = np.arange(1, 9) / 64
_SAMPLES, _FEW_SAMPLES = 2**16, 2**12
# Standard errors beyond which a mean is not 0, and what the fit itself may leave of one.
_SIGMAS, _LEFT_BY_FIT = 6.0, 1e-3
# A standard error above this would hide an ordinary defect.
_BLURRED = 0.1
# The whole paths are compared on this mesh, where a method of order 1 is within this of the limit.
_STEPS, _BIAS = 128, 0.03
# On this step, the terms of higher order change a standardised moment by less than that.
_SHORT_STEP, _SHORT_BIAS = 2**-16, 0.02


def _offset(values: Array, slack: float) -> float:
    """The largest of the means that are beyond their noise and the slack, or 0."""
    means, stderrs = np.abs(values.mean(axis=-1)), values.std(axis=-1) / values.shape[-1] ** 0.5
    return float(means[means > _SIGMAS * stderrs + slack].max(initial=0))


class _NotFinite(Exception):
    pass


def _finite(states: Array) -> Array:
    if not is_finite(states):
        raise _NotFinite
    return states


def readings(probe: Probe, claim: float, steps: int = 1) -> list[Reading]:
    """With more ``steps``, a short span of that many takes the place of one step."""
    samples = _SAMPLES if probe.is_vectorised else _FEW_SAMPLES
    try:
        if probe.is_repeatable:
            found = _by_single_steps(probe, samples // min(steps, 4), claim, steps)
        else:
            found = _by_one_short_step(probe, 4 * samples)
        if offset := _offset_of_the_law(probe, samples // 8):
            reason = (
                f"Over many steps it converges to another law, with a mean off by {offset:.2g}."
            )
            return [*found, Reading(OTHER_SOLUTION, reason)]
    except _NotFinite:
        return [Reading(WRONG_STATE, "It returns NaN or overflows on some of many samples.")]
    return found


def _by_one_short_step(probe: Probe, samples: int) -> list[Reading]:
    """Without shared random numbers, only the leading term of each moment can be measured."""
    starts, along = probe.starts(4), directions(probe)
    x0, (drift, g) = np.repeat(starts, samples // 4, axis=1), probe.coefficients(probe.t0, starts)
    mesh = Mesh(probe.t0, probe.t0 + _SHORT_STEP, 1)
    ends = _finite(probe.solve(mesh, x0, probe.normals(1, samples, probe.rng(6))))[-1]
    moves = (ends - x0).reshape(*starts.shape, -1) - _SHORT_STEP * drift[..., None]
    variances = np.square(np.einsum("ds,sml->dml", along, g)).sum(axis=1)[..., None]
    scores = (
        np.einsum("ds,sln->dln", along, moves) / (_SHORT_STEP * (variances + _BLURRED**2)) ** 0.5
    )
    expected = {"mean": 0, "variance": variances / (variances + _BLURRED**2), "third moment": 0}
    for moment, (name, value) in enumerate(expected.items(), 1):
        if offset := _offset(scores**moment - value, _SHORT_BIAS):
            reason = f"The {name} of a short step is off by {offset:.2g}, in units of its noise."
            return [Reading(order_within(0.5) if moment == 3 else OTHER_SOLUTION, reason)]
    reason = (
        "The solver has a generator that no seed controls, so only its limit was measured, and not "
        "its order. To measure that too, let it draw from paths.rng."
    )
    return [Reading(Missing(Cause.RANDOM), reason)]


def _by_single_steps(probe: Probe, samples: int, claim: float, steps: int) -> list[Reading]:
    x0, along = np.repeat(probe.x0, samples, axis=1), directions(probe)
    given, (drift, g) = (
        probe.normals(2 * steps, samples, probe.rng(6)),
        probe.coefficients(probe.t0, probe.x0),
    )
    moves = along @ _finite(
        np.array([probe.one_and_two(probe.t0, root**2, x0, given, steps) for root in _ROOTS])
    )
    exact = along @ drift, np.square(along @ g[..., 0]).sum(axis=1, keepdims=True)
    failed, powers, is_blurred = [], moves, False
    for moment in range(1, 2 * HIGHEST + 2):
        fit = np.linalg.inv(_ROOTS[:, None] ** np.arange(moment, moment + len(_ROOTS)))
        one, two = np.einsum("kr,rodl->okdl", fit[: 2 * HIGHEST + 2 - moment], powers)
        if moment <= 2 and (size := _offset(one[2 - moment] - exact[moment - 1], _LEFT_BY_FIT)):
            name = ("drift", "variance")[moment - 1]
            reason = f"It converges to another equation, whose {name} is off by {size:.2g}."
            return [Reading(OTHER_SOLUTION, reason)]
        for power, gap in enumerate(one - two, moment):  # of the root
            if size := _offset(gap, _LEFT_BY_FIT):
                failed.append((power, moment, size))
            is_blurred |= moment == 1 and power <= 2 * claim and gap.std() > _BLURRED * samples**0.5
        powers = powers * moves
    power, moment, size = min(failed, default=(2 * HIGHEST + 2, 0, 0.0))
    reason = f"Moment {moment} of one step has an error of about {size:.1g} dt^{power / 2:g}."
    blur = Reading(Missing(Cause.ROUNDING), "Rounding or a tolerance blurs the moments of a step.")
    return [Reading(order_within(max(power / 2 - 1, 0)), reason), *[blur] * int(is_blurred)]


def _offset_of_the_law(probe: Probe, samples: int) -> float:
    """It shows what single steps cannot, such as a clock that stands still."""
    mesh, found = Mesh(*probe.recipe.span, _STEPS), []
    for each in (probe, Probe(Milstein(), probe.recipe)):
        given = each.normals(_STEPS, samples, probe.rng(7))
        states = _finite(each.solve(mesh, np.repeat(probe.x0, samples, axis=1), given))
        ends = directions(probe) @ states[-1]
        found.append(np.array([np.sin(ends), np.cos(ends)]))
    return _offset(found[0] - found[1], _BIAS)
