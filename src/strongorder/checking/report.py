"""What a check of a solver found."""

import textwrap
from dataclasses import dataclass
from typing import NamedTuple

from ..report.tables import Table, number, render


class Row(NamedTuple):
    equation: str
    kind: str
    claim: float
    order: float
    #: None if the run saw nothing against the claim, but could not confirm it either.
    holds: bool | None
    way: str


@dataclass(frozen=True, repr=False)
class SolverReport:
    """What :func:`check_solver` returns. It prints as a table."""

    _rows: tuple[Row, ...]
    _notes: tuple[str, ...] = ()

    def _least(self, kind: str) -> float | None:
        return min((row.order for row in self._rows if row.kind == kind), default=None)

    @property
    def strong(self) -> float | None:
        """The lowest strong order on any equation, or None if none was claimed."""
        return self._least("strong")

    @property
    def weak(self) -> float | None:
        """The same for the weak order."""
        return self._least("weak")

    def _table(self) -> Table:
        verdicts = {True: "holds", False: "fails", None: "not refuted"}
        rows = [
            [equation, kind, f"{claim:g}", number(order, "z.2f"), verdicts[holds], way]
            for equation, kind, claim, order, holds, way in self._rows
        ]
        header = ["equation", "order", "claimed", "measured", "verdict", "by"]
        caption = "\n".join(textwrap.fill(note, 96) for note in self._notes)
        return render(header, rows, caption=caption, left=(0, 1, 4, 5))

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()
