"""Whether a method keeps its order on meshes whose steps differ in length.

The meshes are subsets of one fine mesh, so that they all share its paths.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._order.estimate.outcomes import Agreement
from .._problems.mesh import Mesh
from ..arrays import Array, Indices
from .probe import Probe, are_same, is_finite
from .reading import WRONG_STATE, Reading, order_within

# A power of two and one more, so that a step of any power of two leaves a very short last one.
_FINE = 2**12 + 1
# The usual step of a mesh, in steps of the fine one: for restarts, and the two for a slope.
_FEW, _COARSER, _FINER = 512, 64, 16
# Errors up to this many times those on an even mesh have the order of those.
_ALIKE = 3
_ROUNDING = 1e-11


def _alternating(step: int) -> Indices:
    """Milder changes would hide a wrong weight, whose errors cancel to first order in them."""
    lengths = np.tile(np.array([11, 21, 13, 19]) * step // 16, _FINE // step // 4)
    return np.r_[0, lengths.cumsum()[:-1], _FINE]


def _with_rest(step: int) -> Indices:
    return np.r_[np.arange(0, _FINE, step), _FINE]


def _half_last(step: int) -> Indices:
    nearby = range(step, step + step // 4 + 1)
    return _with_rest(min(nearby, key=lambda each: abs(_FINE % each / each - 0.5)))


_MESHES: dict[str, Callable[[int], Indices]] = {
    "the steps are long and short in turn": _alternating,
    "the last step is about half as long as the others": _half_last,
    "the last step is very short": _with_rest,
}


def takes_single_steps(probe: Probe) -> bool:
    """Whether its paths on uneven meshes are its single steps in a row, whose order they have."""
    fine, x0 = Mesh(*probe.recipe.span, _FINE), probe.starts(4)
    given = probe.normals(_FINE, 4, probe.rng(13))
    return all(
        are_same(
            probe.solve_uneven(fine, indices, x0, given),
            probe.in_pieces(fine, indices.tolist(), x0, given, in_one_step=True),
        )
        for indices in (make(_FEW) for make in _MESHES.values())
    )


def readings(probe: Probe, floor: float) -> Iterator[Reading]:
    """The errors are against its own solution on the fine mesh, which is even."""
    is_noisy = probe.recipe.is_sde and not probe.recipe.is_faint
    lanes = (128 if probe.is_vectorised else 16) if is_noisy else 4
    fine, x0 = Mesh(*probe.recipe.span, _FINE), probe.starts(lanes)
    given = probe.normals(_FINE, lanes, probe.rng(14))
    reference = probe.solve(fine, x0, given)

    def error(states: Array, indices: Indices) -> float:
        theirs = reference[indices] if len(states) > 1 else reference
        return float(np.square(states - theirs).mean(axis=(1, 2)).max() ** 0.5)

    step = next(n for n in range(_FINER, _FINE) if _FINE % n == 0)
    states = probe.solve(Mesh(fine.t0, fine.t1, _FINE // step), x0, given, fine=_FINE)
    even = error(states, np.arange(0, _FINE + 1, step))
    for feature, make in _MESHES.items():
        meshes = make(_COARSER), make(_FINER)
        solved = [probe.solve_uneven(fine, indices, x0, given) for indices in meshes]
        if not all(map(is_finite, solved)):
            yield Reading(WRONG_STATE, f"It returns NaN or overflows where {feature}.")
            continue
        coarser, finer = map(error, solved, meshes)
        if finer <= _ALIKE * even + _ROUNDING + _FINE * floor:
            yield Reading(Agreement())
            continue
        slope = math.log(
            max(coarser, _ROUNDING) / finer, (len(meshes[1]) - 1) / (len(meshes[0]) - 1)
        )
        yield Reading(
            order_within(slope, 0.25 if is_noisy else 0.5),  # halfway to the next order
            f"Where {feature}, its errors fall as dt^{slope:z.2f}. With about {_FINE // step} "
            f"steps the error is {finer:.2g}, against {even:.2g} on an even mesh. Check for a "
            "weight or a length that assumes equal steps.",
        )
