"""The weak order of a method whose steps no cubature can integrate, from sampled single steps.

On the same random numbers, each sample's step is a power series in the root of its length. Its
coefficients can be read off sample by sample, so each order condition gets a test of its own, with
noise that does not grow as the step shrinks.
"""

import numpy as np

from ..arrays import Array
from ..mesh import Mesh
from ..methods.stochastic import Milstein
from .local import Reading, directions
from .probe import Probe

#: The highest weak order that this can show.
HIGHEST = 2
_ROOTS = np.arange(1, 9) / 64
_SAMPLES, _FEW_SAMPLES = 2**16, 2**12
# Standard errors beyond which a mean is not 0, and what the fit itself may leave of one.
_SIGMAS, _LEFT_BY_FIT = 6.0, 1e-3
# A standard error above this would hide an ordinary defect.
_BLURRED = 0.1
# The whole paths are compared on this mesh, where a method of order 1 is within this of the limit.
_STEPS, _BIAS = 128, 0.03


def _is_off(values: Array, slack: float) -> bool:
    stderrs = values.std(axis=-1) / values.shape[-1] ** 0.5
    return not (np.abs(values.mean(axis=-1)) <= _SIGMAS * stderrs + slack).all()


def reading(probe: Probe, claim: float) -> Reading:
    samples = _SAMPLES if probe.is_vectorised else _FEW_SAMPLES
    # Any scheme that has the right limit, and symmetric increments, has order 1.
    found = _by_single_steps(probe, samples, claim) if probe.is_repeatable else Reading(1, True)
    if found.holds is not False and _has_another_law(probe, samples // 8):
        return Reading(0, False, "Over many steps, it converges to another law.")
    return found


def _by_single_steps(probe: Probe, samples: int, claim: float) -> Reading:
    x0, along = np.repeat(probe.x0, samples, axis=1), directions(probe)
    given, (drift, g) = probe.normals(2, samples, probe.rng(6)), probe.coefficients(probe.x0)
    moves = along @ np.array([probe.one_and_two(root**2, x0, given) for root in _ROOTS])
    exact = along @ drift, np.square(along @ g[..., 0]).sum(axis=1, keepdims=True)
    failed, powers, is_blurred = [], moves, False
    for moment in range(1, 2 * HIGHEST + 2):
        fit = np.linalg.inv(_ROOTS[:, None] ** np.arange(moment, moment + len(_ROOTS)))
        one, two = np.einsum("kr,rodl->okdl", fit[: 2 * HIGHEST + 2 - moment], powers)
        if moment <= 2 and _is_off(one[2 - moment] - exact[moment - 1], _LEFT_BY_FIT):
            name = ("drift", "variance")[moment - 1]
            return Reading(0, False, f"It converges to an equation with another {name}.")
        for power, gap in enumerate(one - two, moment):  # of the root
            failed += [(power, moment)] * _is_off(gap, _LEFT_BY_FIT)
            is_blurred |= moment == 1 and power <= 2 * claim and gap.std() > _BLURRED * samples**0.5
        powers = powers * moves
    power, moment = min(failed, default=(2 * HIGHEST + 2, 0))
    if (order := max(power / 2 - 1, 0)) < claim:
        reason = f"Moment {moment} of one step has an error of order dt^{power / 2:g}."
        return Reading(order, False, reason)
    if is_blurred:
        return Reading(claim, None, "Rounding or a tolerance blurs the moments of a step.")
    return Reading(order, True)


def _has_another_law(probe: Probe, samples: int) -> bool:
    """It shows what single steps cannot, such as a clock that stands still."""
    mesh, found = Mesh(*probe.problem.t_span, _STEPS), []
    for each in (probe, Probe(Milstein(), probe.recipe)):
        given = each.normals(_STEPS, samples, probe.rng(7))
        ends = directions(probe) @ each.solve(mesh, np.repeat(probe.x0, samples, axis=1), given)[-1]
        found.append(np.array([np.sin(ends), np.cos(ends)]))
    return _is_off(found[0] - found[1], _BIAS)
