"""The spatial grids of a PDE, each of which is tied to a mesh in time."""

import itertools
import math
from collections.abc import Mapping

from .._order.study.source import Family
from .._support.validate import MAX_STEPS

# A coarser grid than this is unlikely to suit the user's function.
_FEWEST_CELLS = 8


def _ratios(strides: Mapping[int, int]) -> tuple[int, int] | None:
    """By what whole factors the steps grow and the strides shrink, if they do so steadily."""
    pairs = itertools.pairwise(strides.items())
    ratios = {(finer / steps, stride / smaller) for (steps, stride), (finer, smaller) in pairs}
    in_time, in_space = ratios.pop()
    return None if ratios or in_time % 1 or in_space % 1 else (int(in_time), int(in_space))


def tied_family(strides: Mapping[int, int], size: int) -> Family | None:
    """The meshes that continue the given ones. ``strides`` has those by their steps."""
    if (ratios := _ratios(strides)) is None:
        return None
    in_time, in_space = ratios
    (coarsest, wide), *_, (finest, narrow) = strides.items()
    while finest * in_time <= MAX_STEPS and narrow % in_space == 0:
        finest, narrow = finest * in_time, narrow // in_space
    # A grid with both ends has one point more than cells, and a periodic one has as many.
    cells = size - size % wide if size % wide <= 1 else 0
    while coarsest % in_time == 0 and cells % (wide * in_space) == 0:
        if cells < _FEWEST_CELLS * wide * in_space:
            break
        coarsest, wide = coarsest // in_time, wide * in_space
    return Family(in_time, coarsest, finest, is_tied=True)


def stride_of(strides: Mapping[int, int], steps: int) -> int:
    """That of a given mesh, or of another one in their family."""
    if steps in strides or (ratios := _ratios(strides)) is None:
        return strides[steps]
    given, stride = next(iter(strides.items()))
    return round(stride / ratios[1] ** math.log(steps / given, ratios[0]))
