"""Gathers the records on the controlling process, prints them, and writes the files."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from .options import Settings
from .runner import REPORT_FIELD, Runner

if TYPE_CHECKING:
    from ..report.records import Record


class Collector:
    def __init__(self, settings: Settings, runner: Runner) -> None:
        self.settings, self.baseline = settings, runner.baseline
        self._records: dict[str, Record] = {}
        self._notes: list[str] = []

    @property
    def records(self) -> "list[Record]":
        return [self._records[test] for test in sorted(self._records)]

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["strongorder"] = self.settings.for_workers()

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if text := getattr(report, REPORT_FIELD, None):
            from ..report.records import Record

            record = Record.decode(json.loads(text))
            self._records[record.test] = record

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        option = session.config.option
        dry_runs = "collectonly", "setuponly", "setupplan", "showfixtures", "show_fixtures_per_test"
        if any(getattr(option, name, False) for name in dry_runs):
            return
        if self.settings.compare:
            self._note_changes()
        try:
            if self.settings.json:
                self._write_json(self.settings.json, failed=exitstatus != pytest.ExitCode.OK)
            if self.settings.html:
                from ..report.page import page

                self._write("Report", self.settings.html, page(self.records, self.settings.seed))
        except OSError as error:
            self._notes.append(f"ERROR: cannot write the order results: {error}")
            session.exitstatus = pytest.ExitCode.USAGE_ERROR

    def _note_changes(self) -> None:
        compared = sum(record.baseline == "compared" for record in self.records)
        self._notes.append(
            f"Compared {compared} of {len(self.records)} with {self.settings.compare}"
        )
        for record in self.records:
            if record.baseline in ("new", "re-meshed"):
                self._notes.append(f"  {record.baseline}, not compared: {record.test}")
        for test in sorted(self.baseline.keys() - self._records.keys()):
            self._notes.append(f"  missing from this run: {test}")

    def _write_json(self, path: Path, *, failed: bool) -> None:
        from ..report.records import write_run

        records = self._records
        if path == self.settings.compare and failed:
            self._notes.append("The run failed, so the baseline is unchanged.")
            path = path.with_name(f"{path.stem}.failed{path.suffix}")
        elif path == self.settings.compare:
            # Tests that did not run, or did not pass, keep their place in the baseline.
            passed = {test: new for test, new in records.items() if new.outcome == "passed"}
            records = records | self.baseline | passed
        ordered = [records[test] for test in sorted(records)]
        self._write("Results", path, write_run(ordered, self.settings.seed))

    def _write(self, what: str, path: Path, text: str) -> None:
        from ..report.storage import write_atomically

        write_atomically(path, text)
        self._notes.append(f"{what} written to {path}")

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if not (self._records or self._notes):
            return
        from ..report.records import summary_table

        terminalreporter.section(f"convergence orders (seed {self.settings.seed})")
        table = summary_table(self.records).splitlines() if self._records else []
        for line in [*table, *self._notes]:
            terminalreporter.write_line(line)
