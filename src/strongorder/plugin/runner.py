"""Runs and judges marked tests, in whichever process they land."""

import dataclasses
import functools
import inspect
import json
import shlex
import time
import unittest
from collections.abc import Generator
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from .options import Settings

if TYPE_CHECKING:
    from ..estimate.claim import Claim
    from ..report.records import Record
    from ..suite import ConvergenceSuite

MARKER = "convergence_order"
SIGNATURE = (
    f"{MARKER}(expected, tol=0.05, *, confidence=0.95, precision=0.05, interval='joint', "
    "at_least=False)"
)
MARKER_HELP = f"{SIGNATURE}: check the order of the suite, RODE or result that the test returns."
#: The attribute of a test report that carries its record, as one JSON string for xdist's sake.
REPORT_FIELD = "strongorder_record"

_CLAIM = pytest.StashKey["Claim"]()
_RECORD = pytest.StashKey["Record"]()


def _fail(message: str) -> NoReturn:
    raise pytest.fail.Exception(message, pytrace=False) from None


def _read_claim(mark: pytest.Mark) -> "Claim":
    from ..estimate.claim import Claim

    try:
        if len(mark.args) > 2:
            raise TypeError("only expected and tol may be given by position")
        inspect.signature(Claim).bind(*mark.args, **mark.kwargs)
        return Claim(*mark.args, **mark.kwargs)
    except (TypeError, ValueError) as error:
        problem = str(error).rstrip(".")
    _fail(f"Bad arguments to @{MARKER}: {problem}. The marker is {SIGNATURE}.")


def _refuse_uncheckable(item: pytest.Item) -> None:
    if not isinstance(item, pytest.Function):
        _fail(f"@{MARKER} can check only a test function.")
    if item.cls is not None and issubclass(item.cls, unittest.TestCase):
        _fail(
            f"@{MARKER} cannot check a unittest.TestCase method, because unittest discards what "
            "it returns. Use a plain function or a plain class."
        )
    if inspect.iscoroutinefunction(item.obj) or inspect.isasyncgenfunction(item.obj):
        _fail(f"@{MARKER} cannot check an async test. Use a plain def.")


def _test_id(item: pytest.Item) -> str:
    """The node ID, without the group that xdist may append to it."""
    return item.nodeid.rpartition(item.name)[0] + item.name


def _suite_of(returned: object) -> "ConvergenceSuite":
    from ..problem import RODE
    from ..suite import ConvergenceSuite

    suite = ConvergenceSuite(returned) if isinstance(returned, RODE) else returned
    if not isinstance(suite, ConvergenceSuite):
        found = "None" if returned is None else f"a value of type {type(returned).__name__}"
        _fail(
            f"A test marked @{MARKER} must return a ConvergenceSuite, a RODE or a "
            f"ConvergenceResult, but this one returned {found}."
        )
    return suite


class Runner:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._client: Any = None

    @functools.cached_property
    def baseline(self) -> "dict[str, Record]":
        if self.settings.baseline is None:
            return {}
        from ..report.records import read_run

        try:
            return read_run(self.settings.baseline)
        except ValueError as error:
            raise pytest.UsageError(
                f"--order-compare cannot use {self.settings.compare}: {error}. "
                "It takes a file that --order-json wrote."
            ) from None

    def check_settings(self) -> None:
        """Fail before the first test, not during each."""
        _ = self.baseline, self._executor()

    def _executor(self) -> Any:
        if self._client is None and self.settings.scheduler:
            try:
                from distributed import Client

                self._client = Client(self.settings.scheduler, timeout=10, set_as_default=False)
            except ImportError:
                raise pytest.UsageError(
                    "--order-scheduler needs Dask: pip install 'dask[distributed]'."
                ) from None
            except (OSError, ValueError) as error:
                raise pytest.UsageError(
                    f"--order-scheduler cannot reach a Dask scheduler at "
                    f"{self.settings.scheduler}: {error}. Check the address."
                ) from None
        return self._client

    def pytest_unconfigure(self) -> None:
        if self._client is not None:
            self._client.close()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, Any, Any]:
        mark = item.get_closest_marker(MARKER)
        if mark is not None:
            if _RECORD in item.stash:  # a plugin is running the test again
                del item.stash[_RECORD]
            _refuse_uncheckable(item)
            item.stash[_CLAIM] = _read_claim(mark)
        outcome = yield
        if item.get_closest_marker(MARKER) and _RECORD not in item.stash:
            _fail(
                f"@{MARKER} never saw what this test returned: another plugin ran the test, or "
                "the marker was added while it ran. Mark a plain test function."
            )
        return outcome

    @pytest.hookimpl(wrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Generator[None, Any, Any]:
        if _CLAIM not in pyfuncitem.stash:
            return (yield)
        test = pyfuncitem.obj

        @functools.wraps(test)
        def checked(*args: Any, **kwargs: Any) -> None:
            __tracebackhide__ = True
            started = time.perf_counter()
            self._judge(pyfuncitem, self._record(pyfuncitem, test(*args, **kwargs)), started)

        pyfuncitem.obj = checked
        try:
            return (yield)
        finally:
            pyfuncitem.obj = test

    def _record(self, item: pytest.Function, returned: object) -> "Record":
        __tracebackhide__ = True
        from ..report.records import Record
        from ..result import ConvergenceResult
        from ..suite import chosen_by

        claim, test, seed = item.stash[_CLAIM], _test_id(item), self.settings.seed
        old = self.baseline.get(test)
        before = old.result if old and old.is_comparable else None
        if isinstance(returned, ConvergenceResult):
            result = comparable = returned
            suite = chosen_by.get(returned)
            if suite and before and before.steps != result.steps:
                comparable = suite._run(result.seed or 0, claim, like=before)
        else:
            suite, executor = _suite_of(returned), self._executor()
            result = comparable = suite._run(seed, claim, executor=executor, like=before)
            # The baseline's meshes may be wrong for today's solver, and its order still right.
            if before and suite._is_automatic and not result.check(**vars(claim)):
                result = suite._run(seed, claim, executor=executor)
        record = Record.judged(test, claim, result, 0.0)
        return record.compared_with(old, comparable) if self.settings.compare else record

    def _judge(self, item: pytest.Function, record: "Record", started: float) -> None:
        from ..report.errors import error_table

        record = dataclasses.replace(record, seconds=time.perf_counter() - started)
        item.stash[_RECORD] = record
        if (result := record.result) is None:
            return
        low, high = record.interval
        item.user_properties += [
            ("order", result.order),
            ("order_interval", f"[{low}, {high}]"),
            ("order_verdict", record.verdict),
        ]
        if record.verdict != "confirmed":
            table = error_table(result, "text")
            _fail(f"{record.message}\n\n{table}\n\nReproduce with: {self._command(item)}")

    def _command(self, item: pytest.Item) -> str:
        here = item.config.invocation_params.dir

        def short(path: Any) -> str:
            return str(path.relative_to(here) if path.is_relative_to(here) else path)

        node = f"{short(item.path)}::{_test_id(item).partition('::')[2]}"
        words = ["pytest", node, f"--order-seed={self.settings.seed}"]
        if self.settings.compare:
            words.append(f"--order-compare={short(self.settings.compare)}")
        return shlex.join(words)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if call.when == "teardown" or not item.get_closest_marker(MARKER):
            return report
        from ..report.records import Record

        record = item.stash.get(_RECORD, None) if call.when == "call" else None
        if record is None and report.failed and call.excinfo is not None:
            record = Record(_test_id(item), "error", call.excinfo.exconly(), call.duration)
        if record is not None:
            record = dataclasses.replace(record, outcome=_outcome(report))
            setattr(report, REPORT_FIELD, json.dumps(record.encode(), allow_nan=False))
        return report


def _outcome(report: pytest.TestReport) -> str:
    return "xfailed" if report.skipped else report.outcome
