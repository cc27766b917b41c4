"""Finds the one ``convergence_order`` mark that applies to a test."""

from collections.abc import Iterator

import pytest

MARKER = "convergence_order"


def _levels(item: pytest.Item) -> Iterator[list[pytest.Mark]]:
    """The marks of the case, of its function, of each class and of the module, nearest first.

    pytest's own search puts a function before its case, and a base class before its subclass.
    """
    of_case = item.callspec.marks if hasattr(item, "callspec") else []
    yield of_case
    yield [mark for mark in item.own_markers if not any(mark is each for each in of_case)]
    for node in reversed(item.listchain()[:-1]):
        for owner in node.obj.__mro__ if isinstance(node, pytest.Class) else ():
            marks = vars(owner).get("pytestmark", [])
            marks = marks if isinstance(marks, list) else [marks]
            yield [each.mark if isinstance(each, pytest.MarkDecorator) else each for each in marks]
        if not isinstance(node, pytest.Class):
            yield node.own_markers


def mark_of(item: pytest.Item) -> pytest.Mark | None:
    """The nearest mark wins. Two at one level are an error, since one would be ignored."""
    levels = [[mark for mark in marks if mark.name == MARKER] for marks in _levels(item)]
    if any(len(marks) > 1 for marks in levels):
        raise pytest.fail.Exception(
            f"This test has two @{MARKER} markers on one function, case, class or module, and "
            "only one could count. Keep one, or make a second test for the other claim.",
            pytrace=False,
        )
    return next((marks[0] for marks in levels if marks), item.get_closest_marker(MARKER))
