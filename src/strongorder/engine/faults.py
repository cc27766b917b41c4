"""Finds the first NaN or overflow in a batch, and says where it is."""

import numpy as np

from ..arrays import Array, Indices
from ..mesh import Mesh
from ..noises.sampler import Sampler


class NotFinite(ArithmeticError):
    def __init__(self, what: str, lane: int, rest: str) -> None:
        self.what, self.lane, self.rest = what, lane, rest
        super().__init__(self.sentence(0))

    def sentence(self, first: int) -> str:
        """The report, for a batch that starts with sample number ``first``."""
        return f"{self.what} is NaN or overflows in sample {first + self.lane}{self.rest}."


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


def check_target(record: Array, mesh: Mesh, marks: Indices) -> None:
    if np.isfinite(record.sum()):
        return
    for row, lane in np.argwhere(~np.isfinite(record).all(axis=1)):
        rest = (
            f" by t = {mesh.at(marks[row]):.6g}, on its mesh of N = {mesh.steps}: check that f is "
            "defined there and that the solution does not blow up, or raise target_steps"
        )
        raise NotFinite("The target", lane, rest)


def check_errors(errors: Array, mesh: Mesh) -> None:
    if np.isfinite(errors.sum()):
        return
    for row, lane in np.argwhere(~np.isfinite(errors)):
        rest = (
            f" at t = {mesh.at(row):.6g}, while the target is finite: use finer steps, or a more "
            "stable method such as TamedEuler"
        )
        raise NotFinite(f"The approximation on N = {mesh.steps}", lane, rest)
