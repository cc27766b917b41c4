"""From what a marked test returned to its record. This is where the library is first imported."""

import pytest

from .._api.result import ConvergenceResult
from .._api.running import Runnable
from .._api.suite import ConvergenceSuite
from .._engine.parallel.workers import Cluster
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._problems.equations.problem import Problem
from .._report import baseline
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
    """Judge the test, and compare its errors with its record in the baseline, ``old``.

    The verdict does not depend on the baseline. For the comparison, the error table is measured
    again if the baseline has other meshes or another number of paths.
    """
    __tracebackhide__ = True
    deadline = validate.deadline(max_seconds)
    result = returned
    if not isinstance(result, ConvergenceResult):
        result = _suite_of(returned)._run(seed, claim, executor=executor, deadline=deadline)
    record = Record.judged(test, claim, result, 0.0)
    if old is None or not old.is_marked:
        return record
    table, before = None, old.comparable_result
    if before and result._suite and record.verdict == "confirmed" and _differ(result, before):
        table = result._suite._table_like(before, result.seed or 0, executor, deadline)
    return baseline.of_errors(record, old, table or result)


def _differ(new: Estimate, old: Estimate) -> bool:
    """Whether another table would share more meshes, or more paths, with the old one."""
    paths, old_paths = ((each.samples, each.evidence.setting.target_steps) for each in (new, old))
    return new.kind == old.kind and (
        new.steps != old.steps or (new.seed == old.seed and paths != old_paths)
    )


def _suite_of(returned: object) -> Runnable:
    suite = ConvergenceSuite(returned) if isinstance(returned, Problem) else returned
    if not isinstance(suite, Runnable):
        found = "None" if returned is None else f"a value of type {type(returned).__name__}"
        pytest.fail(
            "A test marked @convergence_order must return a ConvergenceSuite, a RODE, an SDE, an "
            f"ODE, a Refinement or a ConvergenceResult, but this one returned {found}.",
            pytrace=False,
        )
    return suite
