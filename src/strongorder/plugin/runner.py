"""Runs and judges marked tests, and records any test's checks, in whichever process they land."""

import contextlib
import dataclasses
import functools
import inspect
import json
import os
import shlex
import subprocess
import time
import unittest
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import pytest

from .._report.listening import Listener, listening
from .._support import cores
from .._support.caching import cached_property
from . import identity
from .marks import MARKER, mark_of
from .options import Settings

if TYPE_CHECKING:
    from distributed import Client

    from .._order.estimate.claim import Claim
    from .._report.records import Record
    from .._report.solver_checks import Check

SIGNATURE = (
    f"{MARKER}(expected, tol=0.05, *, confidence=0.95, precision=0.05, interval='joint', "
    "at_least=False, max_seconds=None)"
)
MARKER_HELP = f"{SIGNATURE}: check the order of the suite, problem or result that the test returns."
#: The attributes of a report that carry the test's name and file, and its record. Each is one
#: JSON string, for xdist's sake.
TEST_FIELD, RECORD_FIELD = "strongorder_test", "strongorder_record"
#: The entry in which an xdist worker tells whether it kept every test that it collected.
WHOLE_FIELD = "strongorder_runs_all"

_RECORD = pytest.StashKey["Record"]()
_CHECKS: "pytest.StashKey[list[Check]]" = pytest.StashKey()
_PROPERTIES = pytest.StashKey[list[tuple[str, object]]]()
#: Why a part of the test failed: its set-up, a subtest, its call or its teardown.
_FAILURE = pytest.StashKey[str]()


def _fail(message: str) -> NoReturn:
    raise pytest.fail.Exception(message, pytrace=False) from None


def _add_properties(item: pytest.Item, properties: Sequence[tuple[str, object]]) -> None:
    """Add JUnit properties, and note them so that a rerun of the test can remove them."""
    item.user_properties += properties
    item.stash.setdefault(_PROPERTIES, []).extend(properties)


def _read_marker(mark: pytest.Mark) -> "tuple[Claim, float | None]":
    """The claim, and the most seconds that measuring it may take."""
    from .._order.estimate.claim import Claim
    from .._support import validate

    try:
        if len(mark.args) > 2:
            raise TypeError("only expected and tol may be given by position")
        keywords = dict(mark.kwargs)
        validate.deadline(max_seconds := keywords.pop("max_seconds", None))
        inspect.signature(Claim).bind(*mark.args, **keywords)
        return Claim(*mark.args, **keywords), max_seconds
    except (TypeError, ValueError) as error:
        problem = str(error).rstrip(".")
    _fail(f"Bad arguments to @{MARKER}: {problem}. The marker is {SIGNATURE}.")


def _checkable(item: pytest.Item) -> pytest.Function:
    if not isinstance(item, pytest.Function):
        _fail(f"@{MARKER} can check only a test function.")
    if item.cls is not None and issubclass(item.cls, unittest.TestCase):
        _fail(
            f"@{MARKER} cannot check a unittest.TestCase method, because unittest discards what "
            "it returns. Use a plain function or a plain class."
        )
    if inspect.iscoroutinefunction(item.obj) or inspect.isasyncgenfunction(item.obj):
        _fail(f"@{MARKER} cannot check an async test. Use a plain def.")
    return item


class Runner:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._client: Client | None = None
        self._items: list[pytest.Item] = []
        self._file_names: dict[Path, str] = {}
        self._stored_names: dict[str, str] | None = None

    @cached_property
    def baseline(self) -> "dict[str, Record]":
        if self.settings.baseline is None:
            return {}
        from .._report.records import read_run

        try:
            stored = read_run(self.settings.baseline)
        except ValueError as error:
            raise pytest.UsageError(
                f"--order-compare cannot use {self.settings.compare}: {error}. "
                "It takes a file that --order-json wrote."
            ) from None
        return stored

    def check_settings(self) -> None:
        """Report a bad option once before the first test, instead of in every test."""
        _ = self.baseline, self._executor()

    def _executor(self) -> "Client | None":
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

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self._items.append(item)

    def runs_all_collected(self, session: pytest.Session) -> bool:
        """Whether no option or plugin has taken a test out of the run."""
        return {*self._items} <= {*session.items}

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if hasattr(session.config, "workeroutput"):  # under xdist, only the workers collect
            session.config.workeroutput[WHOLE_FIELD] = self.runs_all_collected(session)

    def _name(self, item: pytest.Item) -> str:
        if item.path not in self._file_names:
            files = [item.path, *(each.path for each in self._items)]
            self._file_names = identity.file_names(files, item.config)
        return f"{self._file_names[item.path]}::{identity.name_in_file(item)}"

    def _introduction(self, item: pytest.Item) -> str:
        is_ours = item.get_closest_marker(MARKER) or item.stash.get(_CHECKS, None)
        if not (is_ours or _RECORD in item.stash):
            return ""
        return json.dumps([self._name(item), str(item.path)])

    def _stored(self, name: str) -> "Record | None":
        if self._stored_names is None:  # pytest 8 would read a property before it has collected
            current = {self._name(item): item.path for item in self._items}
            self._stored_names = identity.matches(self.baseline, current)
        return self.baseline.get(self._stored_names.get(name, name))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        worker = getattr(item.config, "workerinput", {}).get("workerid")
        heard = item.stash.setdefault(_CHECKS, [])
        with listening(Listener(self.settings.seed, self.settings.max_seconds, heard)):
            if self.settings.roll is None or worker is None:
                return (yield)
            with cores.claimed(self.settings.roll / worker, self._introduction(item)):
                return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        for key in (_RECORD, _FAILURE):  # a plugin may be running the test again
            with contextlib.suppress(KeyError):
                del item.stash[key]  # type: ignore[misc]
        item.stash.get(_CHECKS, []).clear()
        earlier = item.stash.get(_PROPERTIES, [])
        item.user_properties[:] = [
            each for each in item.user_properties if not any(each is ours for ours in earlier)
        ]
        earlier.clear()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, object, object]:
        mark, checks = mark_of(item), item.stash.get(_CHECKS, [])
        checks[:] = [dataclasses.replace(check, is_in_fixture=True) for check in checks]
        with self._checking(item, mark) if mark else contextlib.nullcontext():
            outcome = yield
        if item.get_closest_marker(MARKER) and _RECORD not in item.stash:
            _fail(
                f"@{MARKER} never saw what this test returned: another plugin ran the test, or "
                "the marker was added while it ran. Mark a plain test function."
            )
        if self.settings.compare:
            self._compare_checks(item, checks)
        return outcome

    def _compare_checks(self, item: pytest.Item, checks: "list[Check]") -> None:
        """Compare a test that has passed so far with the baseline. It may have lost its checks."""
        from .._report import baseline
        from .._report.records import Record

        name = self._name(item)
        old, record = self._stored(name), item.stash.get(_RECORD, None)
        is_expected = old and (old.is_marked or not all(each.is_in_fixture for each in old.checks))
        if not (record or checks or is_expected):
            return
        record = dataclasses.replace(record or Record.of_checks(name, checks), checks=tuple(checks))
        record = baseline.of_checks(record, old) if old else record
        item.stash[_RECORD] = dataclasses.replace(record, baseline=record.baseline or "new")
        if record.is_failed_by_baseline:
            _fail(f"{record.message}\n\nReproduce with: {self._command(item)}")

    @contextlib.contextmanager
    def _checking(self, item: pytest.Item, mark: pytest.Mark) -> Generator[None]:
        """Wrap the test before any other plugin does: --trace, for one, drops what it returns."""
        function, (claim, max_seconds) = _checkable(item), _read_marker(mark)
        limits = filter(None, (max_seconds, self.settings.max_seconds))
        max_seconds = min(limits, default=None)
        test = function.obj

        @functools.wraps(test)
        def checked(*args: object, **kwargs: object) -> None:
            __tracebackhide__ = True
            self._judge(item, claim, max_seconds, time.perf_counter(), test(*args, **kwargs))

        function.obj = checked
        try:
            yield
        finally:
            function.obj = test

    def _judge(
        self,
        item: pytest.Item,
        claim: "Claim",
        max_seconds: float | None,
        started: float,
        returned: object,
    ) -> None:
        __tracebackhide__ = True
        from .._report.errors import error_table
        from .measuring import measure

        name = self._name(item)
        old = self._stored(name) if self.baseline else None
        record = measure(
            name, returned, claim, self.settings.seed, self._executor(), old, max_seconds
        )
        item.stash[_RECORD] = dataclasses.replace(record, seconds=time.perf_counter() - started)
        if (result := record.result) is None:
            return
        (low, high), limit = record.interval, result.limiting_order(claim.confidence)
        properties = [
            ("order", result.order),
            ("order_interval", f"[{low}, {high}]"),
            ("order_verdict", record.verdict),
            ("order_kind", result.kind),
            ("order_limit", limit.value),
            ("order_limit_interval", f"[{limit.low}, {limit.high}]"),
        ]
        _add_properties(item, properties)
        if record.verdict != "confirmed":
            table = error_table(result, "text")
            _fail(f"{record.message}\n\n{table}\n\nReproduce with: {self._command(item)}")

    def _command(self, item: pytest.Item) -> str:
        here = item.config.invocation_params.dir

        def short(path: Path) -> str:
            return str(path.relative_to(here) if path.is_relative_to(here) else path)

        node = f"{short(item.path)}::{identity.name_in_file(item)}"
        words = ["pytest", node, f"--order-seed={self.settings.seed}"]
        if self.settings.compare:
            words.append(f"--order-compare={short(self.settings.compare)}")
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        checks, is_marked = item.stash.get(_CHECKS, []), item.get_closest_marker(MARKER)
        if call.when == "teardown":  # JUnit takes the properties from this last report
            _add_properties(item, [each for check in checks for each in check.properties()])
        report = yield
        if not (is_marked or checks or _RECORD in item.stash):
            return report
        from .._report.records import Record

        setattr(report, TEST_FIELD, self._introduction(item))
        record = item.stash.get(_RECORD, None)
        if record is None and not is_marked:
            record = Record.of_checks(self._name(item), checks)
        if report.failed:
            reason = call.excinfo.exconly() if call.excinfo else str(report.longrepr)
            item.stash.setdefault(_FAILURE, reason)
        if failure := item.stash.get(_FAILURE, None):
            record = record or Record(self._name(item), "error", failure, call.duration)
            record = record.failed(failure)
        elif record is not None and report.skipped and hasattr(report, "wasxfail"):
            record = dataclasses.replace(record, outcome="xfailed")
        if record is not None and (call.when == "call" or report.failed):
            record = dataclasses.replace(record, checks=tuple(checks))
            setattr(report, RECORD_FIELD, json.dumps(record.encode(), allow_nan=False))
        return report
