"""Finds the first NaN or overflow in a batch, and says where it is."""

import numpy as np

from ..arrays import Array
from ..mesh import Mesh
from ..noises.sampler import Sampler
from .course import Course


class NotFinite(ArithmeticError):
    def __init__(self, what: str, lane: int, rest: str, *, is_target: bool = False) -> None:
        self.what, self.lane, self.rest, self.is_target = what, lane, rest, is_target
        super().__init__(self.sentence(0))

    def sentence(self, first: int) -> str:
        """The report, for a batch that starts with sample number ``first``."""
        return f"{self.what} is NaN or overflows in sample {first + self.lane}{self.rest}."


def is_numerical(error: Exception) -> bool:
    """Whether this is how Python's ``math`` reports what NumPy calls infinite or NaN."""
    return isinstance(error, ArithmeticError) or any(
        words in str(error) for words in ("math domain", "expected a ", "infs or NaNs")
    )


def check_x0(x0: Array) -> None:
    for _, lane in np.argwhere(~np.isfinite(x0)):
        raise NotFinite("x0", lane, ": give it a law with finite values")


def check_noise(block: Array, mesh: Mesh, start: int, sampler: Sampler) -> None:
    """``f`` may hide a NaN, as ``max(0, y)`` does, so the noise needs a check of its own."""
    if np.isfinite((block[:, -1] if sampler.faults_persist else block).sum()):
        return
    for row, lane in np.argwhere(~np.isfinite(block).all(axis=0)):
        rest = (
            f" at t = {mesh.at(start + row):.6g}, on the target mesh (N = {mesh.steps}): "
            "check its parameters, or shorten t_span"
        )
        raise NotFinite("The noise", lane, rest)


def check_target(course: Course, stop: int) -> None:
    """Check a target that has reached the index before ``stop``. All is read only at the end."""
    mesh = course.mesh
    reached = course.record[: course.marks.searchsorted(stop)]
    if np.isfinite((reached if stop > mesh.steps else course.state).sum()):
        return
    for row, lane in np.argwhere(~np.isfinite(reached).all(axis=1)):
        rest = (
            f" by t = {mesh.at(course.marks[row]):.6g}, on its mesh of N = {mesh.steps}: check "
            "that f is defined there and that the solution does not blow up, or raise target_steps"
        )
        raise NotFinite("The target", lane, rest, is_target=True)


def in_errors(
    errors: Array, moment: float, course: Course, raised: Exception | None
) -> NotFinite | None:
    if np.isfinite(errors.max() ** moment):
        return None
    row, lane = np.argwhere(~np.isfinite(errors**moment))[0]
    where = f" ({raised!r})" if raised else f" at t = {course.mesh.at(course.marks[row]):.6g}"
    rest = (
        f"{where}, while the target is finite: use finer steps, or a more stable method such as "
        "TamedEuler"
    )
    return NotFinite(f"The approximation on N = {course.mesh.steps}", lane, rest)
