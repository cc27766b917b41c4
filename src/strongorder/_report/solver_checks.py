"""What a call of ``check_solver`` found, in the form that is shown and stored."""

import math
import textwrap
from dataclasses import dataclass, replace

from msgspec.structs import asdict

from . import schema, storage
from .tables import Format, Table, number, render


@dataclass(frozen=True)
class Row:
    """One claim on one equation."""

    equation: str
    kind: str
    claim: float
    order: float
    #: None if the claim is neither confirmed nor refuted.
    holds: bool | None
    way: str
    #: The orders that the measurement cannot tell from ``order``.
    low: float = math.nan
    high: float = math.nan
    #: The size of the solver's error on one fixed mesh of the equation, for a baseline.
    error: float = math.nan
    #: A phrase for the summary, on why the claim is undecided.
    reason: str = ""


@dataclass(frozen=True)
class Check:
    rows: tuple[Row, ...]
    notes: tuple[str, ...]
    #: What is wrong with the solver, or what it raised, if anything.
    failure: str
    seconds: float
    #: The seed of its equations, if that is known.
    seed: int | None = None
    #: Whether a fixture made it, and not the test itself.
    is_in_fixture: bool = False

    @property
    def verdict(self) -> str:
        """The verdict as an order test words it, or "error" if the solver raised an exception."""
        held = {row.holds for row in self.rows}
        if False in held:
            return "refuted"
        if self.failure:
            return "error"
        return "inconclusive" if None in held else "confirmed"

    @property
    def claims(self) -> dict[str, float]:
        return {row.kind: row.claim for row in self.rows}

    def lowest(self, kind: str) -> Row:
        """The row of a claim whose measured order is the lowest."""
        rows = (row for row in self.rows if row.kind == kind)
        return min(rows, key=lambda row: (math.isnan(row.order), row.order))

    def order(self, kind: str) -> float | None:
        """The lowest that was measured on any equation, NaN if none was, or None if unclaimed."""
        return self.lowest(kind).order if kind in self.claims else None

    def table(self, format: Format = "text") -> Table:
        verdicts = {True: "holds", False: "fails", None: "undecided"}
        rows = [
            [r.equation, r.kind, f"{r.claim:g}", number(r.order, "z.2f"), verdicts[r.holds], r.way]
            for r in self.rows
        ]
        header = ["equation", "order", "claimed", "measured", "verdict", "by"]
        caption = "\n".join(textwrap.fill(note, 96) for note in self.notes)
        return render(header, rows, format, caption=caption, left=(0, 1, 4, 5))

    def properties(self) -> list[tuple[str, str]]:
        """The names and values that go into a JUnit report."""
        found = [("check_verdict", self.verdict)]
        for kind, claim in self.claims.items():
            found += [
                (f"check_{kind}_claim", f"{claim:g}"),
                (f"check_{kind}", f"{self.order(kind)}"),
            ]
        return found

    def encode(self) -> storage.Document:
        return vars(self) | {"verdict": self.verdict}

    @classmethod
    def decode(cls, stored: schema.Check) -> "Check":
        return replace(cls(**asdict(stored)), rows=tuple(map(_row, stored.rows)))


def _row(stored: schema.Row) -> Row:
    order, low, high, error = map(
        schema.real, (stored.order, stored.low, stored.high, stored.error)
    )
    return replace(Row(**asdict(stored)), order=order, low=low, high=high, error=error)
