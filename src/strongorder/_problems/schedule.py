"""The meshes of a study, which have equal steps unless a schedule of the user's gives them."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .mesh import Mesh

Schedule = Callable[[int], ArrayLike]
# Two times count as one within this share of their size, as they must in single precision.
_SAME = 1e-6
#: The times of a schedule are held in memory, so it gets no more steps than this.
MOST_STEPS = 2**22


class BadSchedule(ValueError):
    """A schedule has no valid mesh of some number of steps."""


class Timeline:
    def __init__(self, t_span: tuple[float, float], schedule: Schedule | None = None) -> None:
        self.t_span, self.schedule = t_span, schedule
        self._scheduled = functools.lru_cache(maxsize=32)(self._checked)

    def __reduce__(self) -> tuple[type["Timeline"], tuple[tuple[float, float], Schedule | None]]:
        return Timeline, (self.t_span, self.schedule)

    def mesh(self, steps: int) -> Mesh:
        if self.schedule is None:
            return Mesh(*self.t_span, steps)
        return self._scheduled(self.schedule, steps)

    def _are_same(self, ours: ArrayLike, theirs: ArrayLike) -> bool:
        return np.allclose(ours, theirs, _SAME, _SAME**2 * abs(self.t_span[1] - self.t_span[0]))

    def _checked(self, schedule: Schedule, steps: int) -> Mesh:
        if steps > MOST_STEPS:
            raise BadSchedule(f"mesh may have at most {MOST_STEPS:,} steps, got {steps:,}.")
        t = validate.real_array("The value of mesh", schedule(steps)).copy()
        first, last = self.t_span
        if t.shape != (steps + 1,):
            raise BadSchedule(
                f"mesh(n) must return the n + 1 times of n steps, but mesh({steps}) has the shape "
                f"{t.shape}. With np.linspace or np.geomspace, ask for n + 1 points."
            )
        if not self._are_same(t[[0, -1]], self.t_span):
            raise BadSchedule(
                f"mesh({steps}) runs from {t[0]:.8g} to {t[-1]:.8g}, but t_span is ({first:.8g}, "
                f"{last:.8g}). Give them the same ends, in the same order."
            )
        t[[0, -1]] = self.t_span
        for n in np.flatnonzero(~(np.diff(t) * (last - first) > 0)):
            raise BadSchedule(
                f"mesh must be strictly monotone, but mesh({steps}) goes from {t[n]:.8g} to "
                f"{t[n + 1]:.8g} in step {n}. Let every step go towards {last:g}."
            )
        return Mesh(first, last, steps, t)

    def nests(self, coarse: int = 16, fine: int = 64) -> bool:
        """Whether the times of the coarse mesh are evenly spread among those of the fine one."""
        if self.schedule is None:
            return True
        return self._are_same(self.mesh(coarse).times(), self.mesh(fine).times()[:: fine // coarse])

    def require_nesting(self, coarse: int = 16, fine: int = 64) -> None:
        if not self.nests(coarse, fine):
            raise BadSchedule(
                f"mesh({coarse}) must be mesh({fine})[::{fine // coarse}], so that both can follow "
                "one path of the noise and be compared at the same times. Write mesh(n) as one "
                "function of np.linspace(0, 1, n + 1)."
            )


def checked_schedule(schedule: Schedule | None) -> Schedule | None:
    if schedule is not None:
        remedy = "It returns the n + 1 times of a mesh of n steps, for any n."
        if not callable(schedule):
            raise TypeError(f"mesh must be a function mesh(n), got {schedule!r:.60}. {remedy}")
        validate.signature("mesh", schedule, ["n"], remedy)
    return schedule
