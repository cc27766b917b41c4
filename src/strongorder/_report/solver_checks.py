"""What a call of ``check_solver`` found, in the form that is shown and stored."""

import math
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from . import storage
from .tables import Table, number, render


class Row(NamedTuple):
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

    def order(self, kind: str) -> float | None:
        """The lowest that was measured on any equation, NaN if none was, or None if unclaimed."""
        orders = [row.order for row in self.rows if row.kind == kind]
        measured = (order for order in orders if not math.isnan(order))
        return min(measured, default=math.nan) if orders else None

    def table(self) -> Table:
        verdicts = {True: "holds", False: "fails", None: "undecided"}
        rows = [
            [equation, kind, f"{claim:g}", number(order, "z.2f"), verdicts[holds], way]
            for equation, kind, claim, order, holds, way, *_ in self.rows
        ]
        header = ["equation", "order", "claimed", "measured", "verdict", "by"]
        caption = "\n".join(textwrap.fill(note, 96) for note in self.notes)
        return render(header, rows, caption=caption, left=(0, 1, 4, 5))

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
        rows = [row._asdict() for row in self.rows]
        return vars(self) | {"rows": rows, "verdict": self.verdict}

    @classmethod
    def decode(cls, stored: storage.Document) -> "Check":
        rows = tuple(
            Row(
                str(row["equation"]),
                str(row["kind"]),
                float(row["claim"]),
                _number(row["order"]),
                None if row["holds"] is None else bool(row["holds"]),
                str(row["way"]),
                _number(row["low"]),
                _number(row["high"]),
                _number(row["error"]),
                str(row["reason"]),
            )
            for row in stored["rows"]
        )
        notes, failure = tuple(map(str, stored["notes"])), str(stored["failure"])
        seconds, seed = float(stored["seconds"]), stored["seed"] and int(stored["seed"])
        return cls(rows, notes, failure, seconds, seed, bool(stored["is_in_fixture"]))


def _number(stored: str | float | None) -> float:
    return math.nan if stored is None else float(stored)
