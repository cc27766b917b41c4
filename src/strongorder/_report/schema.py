"""The fields of the present file format. msgspec checks a document against them.

No field has a default, so one that is missing is reported by its name.
"""

from typing import Annotated, Literal, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from .._order.estimate.evidence import Ending, Reference
from .._order.estimate.kinds import KindName
from .._order.estimate.limit import CONFIDENCES, Trend
from .._order.estimate.outcomes import Cause
from .._order.estimate.resampling import KEPT_GROUPS
from .._order.estimate.short_steps import Term
from .._order.estimate.table import IntervalName
from .._support import validate
from ..arrays import Array

Real = float | Literal["inf", "-inf"]
#: None stands for NaN. NumPy reads all of these as floats.
Number = Real | None
#: A value, its standard error, and the degrees of freedom of that.
Measured = tuple[Number, Number, Number]
Count = Annotated[int, Meta(ge=0)]
Schema = TypeVar("Schema")


def checked(document: object, schema: type[Schema]) -> Schema:
    try:
        return msgspec.convert(document, schema)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def real(number: Number) -> float:
    return float(np.array(number, float))


class Missing(Struct):
    cause: str
    text: str

    def __post_init__(self) -> None:
        validate.choice("cause", self.cause, Cause.__members__)


class Mismatch(Struct):
    term: str
    entry: str | None
    found: Number
    expected: Number

    def __post_init__(self) -> None:
        validate.choice("term", self.term, Term.__members__)


class Search(Struct):
    finest: Count
    paths: Count
    clear: Count
    ends_early: bool
    is_saturated: bool
    may_hide_noise: bool
    lagging: str | None
    settled_steps: tuple[Count, ...] | None
    is_by_short_steps: bool


class Stray(Struct):
    steps: Count
    distance: Number
    reference: Reference
    part: str | None
    is_sure: bool


class Limit(Struct):
    value: Number
    ends: list[tuple[Number, Number]]
    trend: Trend
    slope: Measured
    change: Measured

    def __post_init__(self) -> None:
        if len(self.ends) != len(CONFIDENCES) or any(real(a) > real(b) for a, b in self.ends):
            raise ValueError(f"ends must be {len(CONFIDENCES)} intervals")
        if real(self.slope[1]) < 0 or not real(self.slope[2]) > 0:
            raise ValueError("slope is out of range")


class Result(Struct):
    kind: KindName
    samples: Count | None
    seed: Count | None
    steps: tuple[Count, ...] | None
    dts: list[Annotated[float, Meta(gt=0)]]
    errors: list[Number]
    stderrs: list[Number]
    log_covariance: list[list[Number]]
    degrees_of_freedom: Real
    contenders: list[Annotated[list[tuple[Number, Number]], Meta(min_length=1)]]
    carriers: list[Number] | None
    tail_index: Real | None
    #: For each mesh, the numbers of all groups in one string.
    influence: list[str] | None
    deterministic: bool
    against: str
    tolerances: tuple[float, ...]
    steps_taken: list[Number] | None
    #: None in the formats that had no limit, whose table is fitted again.
    limit: Limit | None
    has_fixed_meshes: bool
    fault: Missing | None
    floored_rows: Count
    search: Search | None
    stray: Stray | None
    mismatch: Mismatch | None
    unchecked: Missing | None
    interruption: Missing | None
    table_objection: Missing | None
    ending: str
    obstacle: str | None
    caveats: tuple[str, ...]
    chose_meshes: bool
    target_steps: Count | None
    reference: Reference | None
    fixed_target: bool
    is_own_target: bool
    exact_mean: float | None
    exhausted_budget: Count | None
    stiffness: Real
    advice: str | None
    evaluations: list[Number] | None

    def __post_init__(self) -> None:
        validate.choice("ending", self.ending, Ending.__members__)
        self._check_shapes()
        if not real(self.degrees_of_freedom) > 0:
            raise ValueError("degrees_of_freedom must be positive")
        if (np.array(self.log_covariance, float).diagonal() < 0).any():
            raise ValueError("log_covariance has a negative variance")
        if (kept := len(self.dts) - self.floored_rows) < 2:
            raise ValueError("floored_rows leaves fewer than two rows")
        errors, stderrs = np.array([self.errors[:kept], self.stderrs[:kept]], float)
        may_be_zero = (stderrs > 0) | (self.kind == "weak")
        if self.fault is None and not ((errors > 0) | ((errors == 0) & may_be_zero)).all():
            raise ValueError("errors must be positive numbers, unless fault says why not")

    def _check_shapes(self) -> None:
        if (n := len(self.dts)) < 2 or not (np.diff([np.inf, *self.dts]) < 0).all():
            raise ValueError("dts must be two or more decreasing numbers")
        columns = "steps errors stderrs log_covariance contenders carriers influence evaluations"
        for name in [*columns.split(), *(["tolerances", "steps_taken"] if self.tolerances else [])]:
            if (column := getattr(self, name)) is not None and len(column) != n:
                raise ValueError(f"{name} has {len(column)} entries for {n} meshes")
        if any(len(row) != n for row in self.log_covariance):
            raise ValueError("log_covariance is not square")
        try:
            self.influences()
        except ValueError:
            raise ValueError(f"each of influence must hold {KEPT_GROUPS} numbers") from None

    def influences(self) -> Array | None:
        if self.influence is None:
            return None
        rows = [row.split() for row in self.influence]
        return np.array(rows, float).reshape(len(rows), KEPT_GROUPS).T


class Row(Struct):
    equation: str
    kind: str
    claim: float
    order: Number
    holds: bool | None
    way: str
    low: Number
    high: Number
    error: Number
    reason: str


class Check(Struct):
    rows: list[Row]
    notes: tuple[str, ...]
    failure: str
    seconds: float
    seed: Count | None
    is_in_fixture: bool


class Claim(Struct):
    expected: float
    tol: float
    confidence: float
    precision: float
    interval: IntervalName
    at_least: bool


class Test(Struct):
    test: str
    verdict: str
    message: str
    seconds: float
    claim: Claim | None
    result: Result | None
    outcome: str
    baseline: str | None
    checks: list[Check]
    is_marked: bool
    reason: str


class Run(Struct):
    tests: list[Test]
