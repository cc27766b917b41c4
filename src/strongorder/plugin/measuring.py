"""From what a marked test returned to its record. This is where the library is first imported."""

import time

import pytest

from .._api.result import ConvergenceResult
from .._api.suite import ConvergenceSuite
from .._engine.parallel.workers import Cluster
from .._order.estimate.claim import Claim
from .._problems.equations.problem import Problem
from .._report.records import Record
from .._support import validate


def measure(
    test: str,
    returned: object,
    claim: Claim,
    seed: int,
    executor: Cluster | None,
    old: Record | None,
    max_seconds: float | None,
) -> Record:
    """Judge the test, and compare it with its record in the baseline, ``old``.

    A test that leaves the choice of meshes to the run is measured on the meshes of the baseline.
    """
    __tracebackhide__ = True
    deadline = validate.deadline(max_seconds)
    before = old.result if old and old.is_comparable else None
    if isinstance(returned, ConvergenceResult):
        result = comparable = returned
        if result._rerun and before and before.steps != result.steps:
            comparable = result._rerun(result.seed or 0, claim, like=before, deadline=deadline)
    else:
        suite = _suite_of(returned)
        result = comparable = suite._run(
            seed, claim, executor=executor, like=before, deadline=deadline
        )
        # The baseline's meshes may be wrong for today's solver, and its order still right.
        may_remesh = before and "steps" in suite.left_open and time.monotonic() < deadline
        if may_remesh and not result.check(**vars(claim)):
            result = suite._run(seed, claim, executor=executor, deadline=deadline)
    record = Record.judged(test, claim, result, 0.0)
    return record.compared_with(old, comparable) if old else record


def _suite_of(returned: object) -> ConvergenceSuite:
    suite = ConvergenceSuite(returned) if isinstance(returned, Problem) else returned
    if not isinstance(suite, ConvergenceSuite):
        found = "None" if returned is None else f"a value of type {type(returned).__name__}"
        pytest.fail(
            "A test marked @convergence_order must return a ConvergenceSuite, a RODE, an SDE, an "
            f"ODE or a ConvergenceResult, but this one returned {found}.",
            pytrace=False,
        )
    return suite
