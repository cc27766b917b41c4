"""Compares the record of a test with its record in a baseline.

A comparison is a measurement like any other, so a test fails if its comparison cannot be made.
"""

import math
from dataclasses import replace

import numpy as np

from .._order.estimate.outcomes import Missing
from .._order.estimate.regression import Comparison, compare
from .._order.estimate.table import Table, kind_of, mesh_name, row_noun
from .._order.estimate.thresholds import CHECK_GROWTH
from .records import Record
from .solver_checks import Check

_SAVE_AGAIN = "To accept this, run the test with --order-json and without --order-compare."


def _compared(record: Record) -> Record:
    return replace(record, baseline="compared")


def _regressed(record: Record, reason: str, details: str) -> Record:
    message = f"The result is worse than the baseline. {details} {_SAVE_AGAIN}"
    return replace(record, baseline="compared", verdict="regressed", reason=reason, message=message)


def _uncompared(record: Record, reason: str) -> Record:
    message = f"The test cannot be compared with the baseline, because {reason}. {_SAVE_AGAIN}"
    return replace(
        record, baseline="uncompared", verdict="uncompared", reason=reason, message=message
    )


def of_errors(record: Record, old: Record, table: Table | Missing) -> Record:
    """``table`` is this test's, on the meshes of the baseline if it could be measured there."""
    if record.verdict != "confirmed":  # it fails anyway, and its own reason says more
        return record
    if not (before := old.comparable_result):
        return _uncompared(record, "the baseline has no usable errors for it")
    if isinstance(table, Missing):
        return _uncompared(record, f"on its meshes {table.cause.value}")
    if table.kind != before.kind:
        return _uncompared(record, f"the baseline has the {kind_of(before).quantity}")
    if (found := compare(table, before)) is None:
        return _uncompared(record, f"the two runs share no {row_noun(table).one}")
    if not found.is_worse:
        return _compared(record)
    orders = f"The order is {record.order.value:z.3f}, and it was {old.order.value:z.3f}."
    reason, details = _worsening(found, table, before)
    return _regressed(record, reason, f"{details} {orders}")


def _worsening(found: Comparison, new: Table, old: Table) -> tuple[str, str]:
    """A phrase for the summary, and sentences for the message."""
    factors = new.errors[found.new_rows] / old.errors[found.old_rows]
    worst = int(np.argmax(factors))
    i, j = found.new_rows[worst], found.old_rows[worst]
    change = (
        f"by a factor of {factors[worst]:.3g} on {mesh_name(new, i)} (from {old.errors[j]:.3g} to "
        f"{new.errors[i]:.3g})"
    )
    beyond = "more than sampling noise explains"
    if found.errors_grew:
        reason = f"the errors grew by a factor of {factors[worst]:.3g}"
        return reason, f"The errors grew, {change}, {beyond}."
    if found.order_fell:
        return "the errors fall more slowly", (
            f"The errors fall more slowly on the shared {row_noun(new).many}, by {beyond}. At "
            f"worst they changed {change}."
        )
    now, then = (each.levels.steps_taken for each in (new, old))
    i, j = found.new_rows[-1], found.old_rows[-1]
    steps = f"{now[i]:.4g} for {then[j]:.4g} at {mesh_name(new, i)}"  # type: ignore[index]
    return "the solver takes more steps", f"It takes more steps, {steps}."


def of_checks(record: Record, old: Record) -> Record:
    """Compare the checks of a test that has passed so far, in the order in which it makes them.

    A check in a fixture belongs to whichever test runs first, and so is left out.
    """
    now, then = ([each for each in r.checks if not each.is_in_fixture] for r in (record, old))
    if old.is_marked and not record.is_marked:
        return _uncompared(record, "it has lost its convergence_order marker")
    if len(now) < len(then):
        return _uncompared(record, f"it makes {len(now)} of the baseline's {len(then)} checks")
    for new, before in zip(now, then, strict=False):
        if before.verdict != "confirmed":
            # A test that passes with such a check expects it to fail, and so has no orders to keep.
            if old.outcome != "passed" or new.verdict == "confirmed":
                return _uncompared(record, "the baseline has no usable orders for it")
        elif new.verdict != "confirmed":
            details = f"A check that was confirmed is now {new.verdict}."
            return _regressed(record, "a check is no longer confirmed", details)
        elif (found := _of_check(record, new, before)) is not None:
            return found
    return _compared(record) if then else record


def _of_check(record: Record, new: Check, old: Check) -> Record | None:
    rows = [row for row in new.rows if row.kind in old.claims]
    if [(r.equation, r.kind) for r in rows] != [(r.equation, r.kind) for r in old.rows]:
        return _uncompared(record, "a check has other equations or claims than the baseline's")
    for row, before in zip(rows, old.rows, strict=True):
        orders = (
            f"The {row.kind} order is {new.order(row.kind):z.2f}, and it was "
            f"{old.order(row.kind):z.2f}."
        )
        # Another seed gives other equations, which share their orders and not their errors.
        if new.seed == old.seed and row.error > CHECK_GROWTH * before.error > 0:
            factor = f"by a factor of {row.error / before.error:.3g}"
            sizes = f"from {before.error:.3g} to {row.error:.3g}"
            details = f"The errors of a check grew, {factor} ({sizes}). {orders}"
            return _regressed(record, f"the errors grew {factor}", details)
    for kind in old.claims:
        if new.lowest(kind).high < old.lowest(kind).low < math.inf:
            fall = f"from {old.order(kind):z.2f} to {new.order(kind):z.2f}"
            return _regressed(record, "the order fell", f"The {kind} order of a check fell {fall}.")
    return None
