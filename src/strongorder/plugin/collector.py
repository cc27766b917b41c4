"""Gathers the records on the controlling process, prints them, and writes the files."""

import contextlib
import json
import shutil
import tempfile
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from . import identity
from .options import Settings
from .runner import RECORD_FIELD, TEST_FIELD, WHOLE_FIELD, Runner

if TYPE_CHECKING:
    from _pytest.terminal import TerminalReporter
    from xdist.workermanage import WorkerController

    from .._report.overview import Overview
    from .._report.records import Record

_DRY_RUNS = "collectonly", "setuponly", "setupplan", "showfixtures", "show_fixtures_per_test"
_SELECTIONS = "keyword", "markexpr", "deselect", "ignore", "ignore_glob", "lf", "stepwise"


def _short(path: Path | None) -> Path | None:
    return path.relative_to(Path.cwd()) if path and path.is_relative_to(Path.cwd()) else path


class Collector:
    def __init__(self, settings: Settings, runner: Runner) -> None:
        self.settings, self.baseline, self._runner = settings, runner.baseline, runner
        self._records: dict[str, Record] = {}
        #: The file of each marked test that began, skipped ones too.
        self._files: dict[str, Path] = {}
        self._notes: list[str] = []
        self._roll: Path | None = None
        self._collected_all, self._finished = True, 0

    @property
    def records(self) -> "list[Record]":
        return [self._records[test] for test in sorted(self._records)]

    def _overview(self) -> "Overview":
        """This is no property, because pytest 8.2 reads those of a plugin before any test."""
        from .._report.overview import Overview

        old = {test: self.baseline[name] for test, name in self._matches(self.baseline).items()}
        return Overview.of(self.records, self.settings.seed, old)

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: "WorkerController") -> None:
        with contextlib.suppress(OSError):
            self._roll = self._roll or Path(tempfile.mkdtemp(prefix="strongorder-"))
        node.workerinput["strongorder"] = self.settings.for_workers(self._roll)

    def pytest_unconfigure(self) -> None:
        if self._roll:
            shutil.rmtree(self._roll, ignore_errors=True)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self._collected_all &= report.passed

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: "WorkerController") -> None:
        self._collected_all &= getattr(node, "workeroutput", {}).get(WHOLE_FIELD, False)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._finished += report.when == "teardown"
        if text := getattr(report, TEST_FIELD, None):
            test, file = json.loads(text)
            self._files[test] = Path(file)
        if text := getattr(report, RECORD_FIELD, None):
            from .._report.records import read_record

            record = read_record(text)
            self._records[record.test] = record

    @pytest.hookimpl(optionalhook=True)
    def pytest_handlecrashitem(self, report: pytest.TestReport) -> None:
        """A dead worker reports nothing, but the file that it left behind names its test."""
        if self._roll is None:
            return
        entry, text = self._roll / report.node.gateway.id, ""
        with contextlib.suppress(OSError):
            text = entry.read_text()
            entry.unlink()
        if text:
            from .._report.records import Record

            test, file = json.loads(text)
            self._files[test] = Path(file)
            self._records[test] = Record(test, "error", str(report.longrepr), 0.0, outcome="failed")

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if any(getattr(session.config.option, name, False) for name in _DRY_RUNS):
            return
        if self.settings.compare and not self._compare() and exitstatus == pytest.ExitCode.OK:
            session.exitstatus = exitstatus = pytest.ExitCode.TESTS_FAILED
        try:
            if self.settings.json:
                self._write_json(self.settings.json, session, exitstatus)
            if self.settings.html:
                self._write_html(self.settings.html)
            if self.settings.markdown:
                self._append_markdown(self.settings.markdown)
        except OSError as error:
            self._notes.append(f"ERROR: cannot write the order results: {error}")
            session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def _matches(self, stored: "dict[str, Record]") -> dict[str, str]:
        return identity.matches(stored, self._files)

    def _compare(self) -> bool:
        """Note what was compared. Return whether the baseline knows any test that ran."""
        matches, records = self._matches(self.baseline), self.records
        compared = sum(record.baseline == "compared" for record in records)
        self._notes.append(
            f"Compared {compared} of {len(records)} with {_short(self.settings.compare)}"
        )
        for record in records:
            if record.baseline == "new":
                self._notes.append(f"  new, not compared: {record.test}")
            elif record.baseline == "uncompared":
                self._notes.append(f"  cannot be compared: {record.test}")
        ran = {matches.get(record.test) for record in records}
        self._notes += [f"  missing from this run: {t}" for t in sorted(self.baseline.keys() - ran)]
        if records and not ran - {None}:
            self._notes.append(
                "ERROR: the baseline has none of the tests that ran, so nothing was checked. "
                "Compare with another file, or save this one again with --order-json."
            )
            return False
        return True

    def _write_json(self, path: Path, session: pytest.Session, exitstatus: int) -> None:
        from .._report.files import locked

        code, records = pytest.ExitCode, self._records
        # xdist reports -x as an interruption.
        is_over = exitstatus in (code.OK, code.TESTS_FAILED) or self._stopped_early(session)
        if not (is_over and records) and (path.exists() or not is_over):
            reason = "No order test ran" if is_over else "The run did not finish"
            self._notes.append(
                f"{reason}, so {path} is {'unchanged' if path.exists() else 'not written'}."
            )
            return
        with locked(path):  # another run may be merging its own results into the same file
            if path == self.settings.compare and exitstatus != code.OK:
                self._notes.append("The run failed, so the baseline is unchanged.")
                self._write_records(path.with_name(f"{path.stem}.failed{path.suffix}"), records)
            else:
                self._write_records(path, self._merged(path, session))

    def _write_records(self, path: Path, records: "dict[str, Record]") -> None:
        from .._report.files import write_atomically
        from .._report.records import write_run

        ordered = [records[test] for test in sorted(records)]
        write_atomically(path, write_run(ordered, self.settings.seed))
        self._notes.append(f"Results written to {_short(path)}")

    @staticmethod
    def _stopped_early(session: pytest.Session) -> bool:
        return 0 < (session.config.getoption("maxfail") or 0) <= session.testsfailed

    def _merged(self, path: Path, session: pytest.Session) -> "dict[str, Record]":
        """This run's records, and the file's for the tests that still exist and did not run."""
        stored, records = self._stored(path), dict(self._records)
        for test, old in self._matches(stored).items():
            entry = stored.pop(old)
            keeps_its_place = path == self.settings.compare and test in records
            if test not in records or (keeps_its_place and records[test].outcome != "passed"):
                records[test] = entry.renamed(test)
        if path != self.settings.compare and self._ran_whole_files(session):
            stored = {t: entry for t, entry in stored.items() if self._may_exist(t, session.config)}
        if kept := len(stored | records) - len(self._records):
            self._notes.append(f"Kept the results of {kept} tests that did not run.")
        return stored | records

    def _stored(self, path: Path) -> "dict[str, Record]":
        from .._report.files import read_limited
        from .._report.records import read_run

        if not path.exists() or not path.stat().st_size:
            return {}
        try:
            return read_run(read_limited(path))
        except ValueError as error:
            backup = shutil.copyfile(path, path.with_name(f"{path.name}.bak"))
            self._notes.append(f"The old {path.name} is now {backup.name}: {error}.")
            return {}

    def _ran_whole_files(self, session: pytest.Session) -> bool:
        config = session.config
        is_selective = any(getattr(config.option, name, None) for name in _SELECTIONS)
        is_selective |= any("::" in argument for argument in config.args)
        is_selective |= not self._runner.runs_all_collected(session)
        return self._collected_all and not is_selective and self._finished == session.testscollected

    def _may_exist(self, test: str, config: pytest.Config) -> bool:
        """Whether a test that did not run may still be there."""
        parts, here = identity.folders(test), config.invocation_params.dir
        if not parts or parts in {identity.folders(own) for own in self._files}:
            return not parts
        homes = {here, *here.parents, *(home for f in self._files.values() for home in f.parents)}
        is_everything = config.args_source != pytest.Config.ArgsSource.ARGS
        return not is_everything or any(home.joinpath(*parts).exists() for home in homes)

    def _write_html(self, path: Path) -> None:
        from .._report.page import page

        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(page(self._overview()).encode())
        self._notes.append(f"Report written to {_short(path)}")

    def _append_markdown(self, path: Path) -> None:
        from .._report import markdown

        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            text = markdown.report(self._overview(), markdown.MAX_BYTES - file.tell())
            file.write(text.encode())
        self._notes.append(
            f"Report appended to {_short(path)}"
            if text
            else f"No report was appended to {_short(path)}, which has reached GitHub's limit of "
            "1 MiB. Empty it first."
        )

    def pytest_terminal_summary(self, terminalreporter: "TerminalReporter") -> None:
        if not (self._records or self._notes):
            return
        from .._report.terminal import summary

        terminalreporter.section(f"convergence orders (seed {self.settings.seed})")
        notes = (
            textwrap.fill(
                note, 80, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
            )
            for note in self._notes
        )
        for line in [*summary(self._overview()), *notes]:
            terminalreporter.write_line(line)
