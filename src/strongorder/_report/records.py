"""The record of one test. It feeds the reports and the JSON file."""

import dataclasses
import json
import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata

import numpy as np
from msgspec.structs import asdict

from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.limit import LimitingOrder
from .._order.estimate.measurements import order_of
from .._order.estimate.table import curve_of
from .._support.caching import cached_property
from . import schema, storage
from .errors import headline
from .migration import migrated_run
from .solver_checks import Check
from .verdict import judge

_WORST_FIRST = "refuted", "error", "inconclusive", "confirmed"


@dataclass(frozen=True)
class Record:
    test: str
    #: A verdict's status, "error", or "regressed" or "uncompared" if only the baseline failed it.
    verdict: str
    message: str
    seconds: float
    claim: Claim | None = None
    result: Estimate | None = None
    #: What pytest made of it: "passed", "failed" or "xfailed".
    outcome: str = "passed"
    #: With a baseline: "compared", "uncompared" or "new". Older files have other phrases too.
    baseline: str | None = None
    #: Its calls of ``check_solver``. A test without the marker has a record only for their sake.
    checks: tuple[Check, ...] = ()
    is_marked: bool = True
    #: A phrase for the summary, on why the test is inconclusive or has failed against a baseline.
    reason: str = ""

    @classmethod
    def of_checks(cls, test: str, checks: Sequence[Check]) -> "Record":
        """The worst of the checks gives the verdict."""
        worst = min((check.verdict for check in checks), key=_WORST_FIRST.index, default="error")
        seconds = sum(check.seconds for check in checks)
        return cls(test, worst, "", seconds, checks=tuple(checks), is_marked=False)

    @classmethod
    def judged(cls, test: str, claim: Claim, result: Estimate, seconds: float) -> "Record":
        verdict = judge(result, claim)
        reason = verdict.reason if verdict.status == "inconclusive" else ""
        return cls(test, verdict.status, verdict.message, seconds, claim, result, reason=reason)

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of the slope of the error table."""
        if self.result is None or self.claim is None:
            return math.nan, math.nan
        return self.result.interval(self.claim.confidence, self.claim.interval)

    @cached_property
    def order(self) -> LimitingOrder:
        """The order and the interval that the verdict rests on."""
        if self.result is None or self.claim is None:
            return LimitingOrder(math.nan, math.nan, math.nan)
        return order_of(self.result, self.claim)

    @property
    def headline(self) -> str | None:
        if self.result is None or self.claim is None:
            return None
        return headline(self.result, self.claim)

    @property
    def label(self) -> str:
        if self.outcome == "failed" and self.verdict == "confirmed":
            return "failed"
        if not self.is_marked:
            return self.label_of_check(self.verdict)
        return f"{self.verdict} (xfail)" if self.outcome == "xfailed" else self.verdict

    @property
    def is_failed_by_baseline(self) -> bool:
        return self.verdict in ("regressed", "uncompared")

    def label_of_check(self, verdict: str) -> str:
        """A test that expects a check to fail catches the error, and passes."""
        if self.is_failed_by_baseline and not self.is_marked:
            verdict = self.verdict
        is_caught = self.outcome == "passed" and verdict in ("refuted", "error")
        if self.outcome == "xfailed":
            return f"{verdict} (xfail)"
        return f"{verdict} (caught)" if is_caught else verdict

    def failed(self, reason: str) -> "Record":
        """The record of a test that failed, perhaps for another reason than its order."""
        is_news = self.verdict == "confirmed"
        message = f"{self.message} But the test failed: {reason}" if is_news else self.message
        if not (self.is_marked or self.is_failed_by_baseline):
            is_news = not any(each.failure and each.failure in reason for each in self.checks)
            message = f"The test failed: {reason}" if is_news else ""
        return dataclasses.replace(self, outcome="failed", message=message)

    def renamed(self, test: str) -> "Record":
        return dataclasses.replace(self, test=test)

    @property
    def comparable_result(self) -> Estimate | None:
        """The result, if its table has errors that a later one can be compared with."""
        result = self.result
        return result if result and np.isfinite(curve_of(result).log_errors).any() else None

    def encode(self) -> storage.Document:
        return storage.strict(
            {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
            | {
                "interval": self.interval,
                "result": self.result and storage.encode(self.result),
                "checks": [check.encode() for check in self.checks],
            }
        )

    @classmethod
    def decode(cls, stored: schema.Test) -> "Record":
        return dataclasses.replace(
            cls(**asdict(stored)),
            claim=Claim(**asdict(stored.claim)) if stored.claim else None,
            result=storage.decode(stored.result) if stored.result else None,
            checks=tuple(map(Check.decode, stored.checks)),
        )


def read_record(text: str) -> Record:
    """One that a worker has encoded."""
    return Record.decode(schema.checked(json.loads(text), schema.Test))


def environment() -> dict[str, str]:
    packages = ("strongorder", "numpy", "scipy", "numba", "pytest")
    return {name: metadata.version(name) for name in packages} | {
        "python": platform.python_version()
    }


def write_run(records: Sequence[Record], seed: int) -> str:
    content = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": seed,
        "versions": environment(),
        "machine": f"{platform.system()} {platform.machine()}",
        "tests": [record.encode() for record in records],
    }
    return storage.dumps(storage.stamped(storage.RUN_FORMAT, content))


def read_run(text: str | bytes) -> dict[str, Record]:
    document = storage.parse(text, storage.RUN_FORMAT)
    with storage.reading():
        tests = schema.checked(migrated_run(document), schema.Run).tests
        records = {record.test: record for record in map(Record.decode, tests)}
        if len(records) < len(tests):
            raise ValueError("it lists a test twice")
    return records
