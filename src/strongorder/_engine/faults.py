"""Finds the first NaN or overflow in a batch, and says where it is."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from .._order.estimate.thresholds import STABLE
from .._order.study.source import Plan, Unsolvable
from .._problems.mesh import Mesh
from .._problems.methods.implicit import NoConvergence
from .._problems.noises.sampler import Sampler
from .._support.validate import TooLarge
from ..arrays import Array
from . import refusals
from .integration import Integration

#: A multistep method may need this many steps to start.
_STARTING_STEPS = 8


class NotFinite(ArithmeticError):
    def __init__(self, what: str, lane: int, rest: str, *, is_target: bool = False) -> None:
        self.what, self.lane, self.rest, self.is_target = what, lane, rest, is_target
        super().__init__(self.sentence(0))

    def sentence(self, first: int) -> str:
        """The report, for a batch that starts with sample number ``first``."""
        return f"{self.what} is NaN or overflows in sample {first + self.lane}{self.rest}."


def is_excused(plan: Plan, error: Exception, steps: int | None, *, is_coarse: bool) -> bool:
    """Whether an exception counts as a failure on one mesh, as a NaN does, and ends no run.

    ``steps`` are those of the method's mesh, or None for the reference. The search tries meshes
    that the user did not ask for, on which a step may be unstable. Python's ``math`` reports that
    with an ArithmeticError or a ValueError. A refusal of a coarse mesh costs only that mesh, and a
    multistep method may need more steps than the coarsest ones have. Anything else is a crash.
    """
    if not plan.is_trial:
        return isinstance(error, NoConvergence)
    if isinstance(error, ArithmeticError) or (is_coarse and (steps or 0) <= _STARTING_STEPS):
        return True
    if refusals.is_deliberate(error):
        return is_coarse
    return isinstance(error, ValueError) and not refusals.is_ours(error)


def described(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition('. ')[0].rstrip('.')}".removesuffix(": ")


@contextlib.contextmanager
def excusing(plan: Plan, duration: float) -> Iterator[None]:
    """Turn a refusal of a mesh that the user did not ask for into ``Unsolvable``."""
    try:
        yield
    except NotFinite:
        raise
    except Exception as error:
        is_first = abs(plan.round) == 1  # no mesh has worked yet
        if not plan.may_be_refused or (is_first and isinstance(error, TooLarge)):
            raise
        if refusals.is_refusal(error, duration / plan.steps[-1]):
            raise Unsolvable(described(error)) from error
        if plan.round > 1:
            error.add_note(f"The run had chosen {plan}. {refusals.HOW_TO_REFUSE}")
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
    if integration.solver.step_loop is None or integration.solver.method.traits.is_implicit:
        stabler = ", and check the solver on that mesh"
    if integration.tolerance:
        rest = f"{where}, while the reference solution is finite: check that tolerance"
        return NotFinite(f"The approximation at tolerance {integration.tolerance:g}", lane, rest)
    rest = f"{where}, while the reference solution is finite: use finer steps{stabler}"
    return NotFinite(f"The approximation on N = {integration.mesh.steps}", lane, rest)


def stiffness_advice(rate: float, duration: float, steps: int) -> str | None:
    """What to say if explicit steps on this mesh are unstable."""
    if rate * duration <= STABLE * steps:
        return None
    return (
        f"The problem is stiff: it decays at a rate of about {rate:.2g}, so explicit steps are "
        f"stable only beyond N = {rate * duration / STABLE:,.0f}. ImplicitEuler() is stable on "
        "any mesh."
    )
