"""What the rows of a table refine: a mesh in time, a tolerance, or a count of anything else."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...arrays import Array


class RowNoun(NamedTuple):
    """What a message calls the rows of a table."""

    one: str
    many: str
    finer: str
    coarser: str


@dataclass(frozen=True, eq=False)
class Levels:
    """Meshes in time. The fit sees only the size of each level, which falls as it is refined."""

    noun: ClassVar = RowNoun("mesh", "meshes", "finer meshes", "coarser meshes")
    #: The argument through which the user gives them.
    argument: ClassVar = "steps"
    #: Whether the errors of a single path scatter about their trend.
    is_erratic: ClassVar = False

    @property
    def against(self) -> str:
        """What the order is measured against."""
        return "time step"

    @property
    def basis(self) -> str:
        """The words that follow "order"."""
        return ""

    @property
    def flaw(self) -> str | None:
        """A sentence on why their sizes give no order, if they give none."""
        return None

    @property
    def steps_taken(self) -> Array | None:
        """The mean number of steps that the solver chose on each."""
        return None

    def name(self, count: int) -> str:
        """That of the level with this many steps, or of whatever else is counted."""
        return f"N = {count}"

    def row_name(self, row: int, sizes: Array, counts: tuple[int, ...] | None) -> str:
        return f"dt = {sizes[row]:.3g}" if counts is None else self.name(counts[row])

    def keys(self, sizes: Array) -> Array:
        """What two tables must share for a row to be the same."""
        return sizes

    def positions(self, sizes: Array) -> Array:
        """Where levels of these sizes lie on the axis of a figure."""
        return sizes

    def columns(self, sizes: Array, counts: tuple[int, ...] | None) -> dict[str, Array]:
        """Those that tell the rows of a table apart."""
        return ({} if counts is None else {"N": np.array(counts)}) | {"dt": sizes}


@dataclass(frozen=True, eq=False)
class Tolerances(Levels):
    """Those of a solver that chooses its own steps."""

    noun: ClassVar = RowNoun("tolerance", "tolerances", "tighter tolerances", "looser tolerances")
    argument: ClassVar = "tolerances"
    is_erratic: ClassVar = True

    values: tuple[float, ...]
    #: The mean number of steps at each, if the solver has recorded any.
    recorded: Array | None = None

    @property
    def steps_taken(self) -> Array | None:
        """They can replace the tolerances only if they grow with each tighter one."""
        counts = self.recorded
        return counts if counts is not None and (np.diff(counts, prepend=0) > 0).all() else None

    @property
    def against(self) -> str:
        return "tolerance" if self.steps_taken is None else "mean step"

    @property
    def basis(self) -> str:
        return f" in the {self.against}"

    @property
    def flaw(self) -> str | None:
        if self.recorded is None or self.steps_taken is not None:
            return None
        counts = ", ".join(f"{count:.4g}" for count in self.recorded)
        return (
            f"The recorded steps ({counts}) do not grow with each tighter tolerance: use tighter "
            "tolerances, further apart, and record the steps at each."
        )

    def sizes(self, duration: float) -> Array:
        counts = self.steps_taken
        return np.array(self.values) if counts is None else duration / counts

    def row_name(self, row: int, sizes: Array, counts: tuple[int, ...] | None) -> str:
        return f"tolerance {self.values[row]:g}"

    def keys(self, sizes: Array) -> Array:
        return np.array(self.values)

    def columns(self, sizes: Array, counts: tuple[int, ...] | None) -> dict[str, Array]:
        return {"tolerance": np.array(self.values), self.against: sizes}


@dataclass(frozen=True, eq=False)
class Counts(Levels):
    """Numbers of modes, of particles or the like. The size of ``n`` is ``1 / n``."""

    noun: ClassVar = RowNoun("level", "levels", "higher levels", "lower levels")
    argument: ClassVar = "levels"

    unit: str

    @property
    def against(self) -> str:
        return self.unit

    @property
    def basis(self) -> str:
        return f" in the {self.unit}"

    def name(self, count: int) -> str:
        return f"{self.unit} = {count}"

    def positions(self, sizes: Array) -> Array:
        return 1 / sizes

    def columns(self, sizes: Array, counts: tuple[int, ...] | None) -> dict[str, Array]:
        return {self.unit: np.rint(1 / sizes).astype(int)}  # type: ignore[dict-item]
