"""All that is kept of the paths: sums of their errors, which merge in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array

#: Sample ``i`` goes in group ``i % GROUPS``. Resampling picks whole groups.
GROUPS = 128


@dataclass
class Summary:
    """Sums of ``error**moment`` over consecutive samples, at every time of every mesh."""

    first: int
    count: int
    #: How many times each mesh has. The meshes lie end to end on the last axis of the sums.
    points: tuple[int, ...] = ()
    #: Row ``r`` belongs to the group of sample ``first + r``.
    sums: Array = field(default_factory=lambda: np.zeros((0, 0)))
    squares: Array = field(default_factory=lambda: np.zeros(0))
    #: A sentence on the first value that was not finite. The sums then mean nothing.
    fault: str | None = None
    #: The size of error that rounding alone can cause.
    rounding: float = 0.0
    #: For each of the first few paths, with the target on a coarser mesh of its own: how far the
    #: target moves and how the error changes, both relative to the error on the finest mesh.
    target_checks: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, errors: Sequence[Array], moment: float = 1, first: int = 0) -> "Summary":
        """From one array of shape ``(times, samples)`` a mesh. Each sample is its own group."""
        powers = np.concatenate(errors) ** moment
        with np.errstate(over="ignore"):
            squares = np.einsum("ts,ts->t", powers, powers)
        points = tuple(map(len, errors))
        return cls(first, powers.shape[1], points, np.ascontiguousarray(powers.T), squares)

    @classmethod
    def broken(cls, first: int, count: int, fault: str) -> "Summary":
        return cls(first, count, fault=fault)

    def absorb(self, following: "Summary") -> None:
        """Add the samples that come next. Merging in order keeps every sum bitwise the same."""
        if following.first != self.first + self.count:
            raise ValueError("Summaries must be merged in the order of their samples.")
        self.fault = self.fault or following.fault
        if not self.fault:
            if self.count == 0:
                self.points, self.squares = following.points, np.zeros_like(following.squares)
                self.sums = np.zeros((GROUPS, len(self.squares)))
            elif len(self.sums) < GROUPS:
                self.sums = np.pad(self.sums, ((0, GROUPS - len(self.sums)), (0, 0)))
            with np.errstate(over="ignore"):
                self._add_rows(following.sums[: following.count])
                self.squares += following.squares
            self.rounding = max(self.rounding, following.rounding)
            self.target_checks += following.target_checks
        self.count += following.count

    def _add_rows(self, rows: Array) -> None:
        group = self.count % GROUPS
        while len(rows):
            fitting, rows = rows[: GROUPS - group], rows[GROUPS - group :]
            self.sums[group : group + len(fitting)] += fitting
            group = 0

    def groups(self) -> tuple[Array, Array]:
        """The sums and the sizes of the groups that have samples."""
        sums = self.sums[: self.count]
        full, extra = divmod(self.count, len(sums))
        return sums, full + (np.arange(len(sums)) < extra).astype(float)
