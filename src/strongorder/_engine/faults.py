"""Finds the first NaN or overflow in a batch, and says where it is."""

import contextlib
import math
import sys
import traceback
from collections.abc import Iterator

import numpy as np

from .._order.study.source import Plan, Unsolvable
from .._problems.mesh import Mesh
from .._problems.methods.implicit import ImplicitEuler, NoConvergence
from .._problems.noises.sampler import Sampler
from .._support.validate import TooLarge
from ..arrays import Array
from .integration import Integration

_OURS = {"strongorder", "numpy", "scipy", "numba", "llvmlite", *sys.stdlib_module_names}


class NotFinite(ArithmeticError):
    def __init__(self, what: str, lane: int, rest: str, *, is_target: bool = False) -> None:
        self.what, self.lane, self.rest, self.is_target = what, lane, rest, is_target
        super().__init__(self.sentence(0))

    def sentence(self, first: int) -> str:
        """The report, for a batch that starts with sample number ``first``."""
        return f"{self.what} is NaN or overflows in sample {first + self.lane}{self.rest}."


def excused(plan: Plan, *, is_coarse: bool) -> tuple[type[Exception], ...]:
    """The exceptions that count as a failure on one mesh, as a NaN does, and do not end the run.

    The search tries meshes that the user did not ask for. If the solver works on the finest of
    them, then whatever it raises on a coarser one is blamed on that mesh, and the verdict names it.
    Until some mesh has worked, a ValueError may be how Python's ``math`` reports an unstable step.
    If no mesh works, the error table raises the exception again.
    """
    if not plan.is_trial:
        return (NoConvergence,)
    if is_coarse:
        return (Exception,)
    return (ArithmeticError,) if plan.refusals else (ArithmeticError, ValueError)


def described(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition('. ')[0].rstrip('.')}".removesuffix(": ")


def _is_users(error: Exception) -> bool:
    """Whether the user's code raised it, or we did to refuse what that code gave us."""
    frames = traceback.walk_tb(error.__traceback__)
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
    return bool(packages - _OURS) or isinstance(error, ValueError | ArithmeticError)


@contextlib.contextmanager
def excusing(plan: Plan) -> Iterator[None]:
    """Turn a refusal of a mesh into ``Unsolvable``.

    A solver or a noise may be defined only on the meshes that the user gave.
    """
    try:
        yield
    except NotFinite:
        raise
    except Exception as error:
        is_too_large = isinstance(error, TooLarge) and plan.is_trial and plan.round > 1
        if is_too_large or (isinstance(error, plan.refusals) and _is_users(error)):
            raise Unsolvable(described(error)) from error
        raise


def check_phi(values: Array) -> None:
    for _, lane in np.argwhere(~np.isfinite(values)):
        raise NotFinite(
            "The value of weak", lane, ": check that it is defined at every final state"
        )


def _has_finite_sum(values: Array) -> bool:
    """The quickest sign that all is well. It runs for every block of every batch."""
    return math.isfinite(np.add.reduce(values, None))


def check_x0(x0: Array) -> None:
    if _has_finite_sum(x0):
        return
    for _, lane in np.argwhere(~np.isfinite(x0)):
        raise NotFinite("x0", lane, ": give it a law with finite values")


def check_noise(block: Array, mesh: Mesh, start: int, sampler: Sampler) -> None:
    """``f`` may hide a NaN, as ``max(0, y)`` does, so the noise needs a check of its own."""
    if _has_finite_sum(block[:, -1] if sampler.faults_persist else block):
        return
    for row, lane in np.argwhere(~np.isfinite(block).all(axis=0)):
        rest = (
            f" at t = {mesh.at(start + row):.6g}, on a mesh of N = {mesh.steps}: "
            "check its parameters, or shorten t_span"
        )
        raise NotFinite("The noise", lane, rest)


def check_target_so_far(integration: Integration, stop: int) -> None:
    """Stop at once if the reference solution has failed before the index ``stop``."""
    if not _has_finite_sum(integration.state):
        check_target(integration, int(integration.save_at.searchsorted(stop)))


def check_target(integration: Integration, rows: int | None = None) -> None:
    mesh, reached = integration.mesh, integration.record[:rows]
    if _has_finite_sum(reached):
        return
    for row, lane in np.argwhere(~np.isfinite(reached).all(axis=1)):
        rest = (
            f" by t = {mesh.at(integration.save_at[row]):.6g}, on its mesh of N = {mesh.steps}: "
            "check that f is defined there and that the solution does not blow up, or raise "
            "target_steps"
        )
        raise NotFinite("The reference solution", lane, rest, is_target=True)


def in_errors(
    errors: Array,
    moment: float,
    row: Integration,
    integration: Integration,
    raised: Exception | None,
) -> NotFinite | None:
    """``errors`` are at the last saved times of ``row``, and ``integration`` is at fault."""
    if math.isfinite(np.add.reduce(errors, None) ** moment):
        return None
    if not len(places := np.argwhere(~np.isfinite(errors**moment))):
        return None
    (time, lane), times = places[0], row.mesh.at(row.save_at[:-1])[-len(errors) :]
    where = f" ({described(raised)})" if raised else f" at t = {times[time]:.6g}"
    stabler = ", or a more stable method"
    if integration.solver.step_loop is None or isinstance(integration.solver.method, ImplicitEuler):
        stabler = ", and check the solver on that mesh"
    if integration.tolerance:
        rest = f"{where}, while the reference solution is finite: check that tolerance"
        return NotFinite(f"The approximation at tolerance {integration.tolerance:g}", lane, rest)
    rest = f"{where}, while the reference solution is finite: use finer steps{stabler}"
    return NotFinite(f"The approximation on N = {integration.mesh.steps}", lane, rest)


def stiffness_advice(rate: float, duration: float, steps: int) -> str | None:
    """What to say if explicit steps on this mesh are unstable."""
    if rate * duration <= 2 * steps:
        return None
    return (
        f"The problem is stiff: it decays at a rate of about {rate:.2g}, so explicit steps are "
        f"stable only beyond N = {rate * duration / 2:,.0f}. ImplicitEuler() is stable on any mesh."
    )
