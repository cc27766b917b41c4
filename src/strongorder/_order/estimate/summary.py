"""The sums of errors that are kept of the paths. They merge in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from .kinds import KindName

#: Sample ``i`` goes in group ``i % GROUPS``. Resampling picks whole groups.
GROUPS = 128
#: The name of the second part of a weak error. It is no part of the claim, and serves only to check
#: that the method solves the right equation.
OF_THE_SQUARE = "of the square of weak"
#: The name of the last part of a random ODE's error, which is half the difference between the
#: errors of two paths. It leaves out the smooth error that they share, which can hide a rough one.
OF_THE_NOISE = "that depends on the noise"


@dataclass(frozen=True)
class Breakdown:
    """The error in several parts, which are its mean over time, its last value, and each component.

    No part can exceed the whole error, so a part that falls more slowly than the whole sets the
    order.
    """

    #: What a message calls each part. The first is the whole state, and has no name.
    names: tuple[str, ...]
    #: The sums over paths, shape ``(parts, rows)``, and those of the products of two rows. There is
    #: a row for each mesh. A target adds one for how far it moves on a coarser mesh of its own.
    sums: Array
    products: Array
    #: How large the solution gets in each part.
    sizes: Array
    count: int

    @classmethod
    def of(cls, names: tuple[str, ...], errors: Array, moment: float, sizes: Array) -> "Breakdown":
        """From errors of shape ``(parts, rows, paths)``."""
        powers = errors**moment
        products = np.einsum("pis,pjs->pij", powers, powers)
        return cls(names, powers.sum(axis=2), products, sizes, errors.shape[2])

    def __add__(self, more: "Breakdown") -> "Breakdown":
        sums, products = self.sums + more.sums, self.products + more.products
        sizes = np.maximum(self.sizes, more.sizes)
        return Breakdown(self.names, sums, products, sizes, self.count + more.count)

    def means(self, part: int, moment: float) -> tuple[Array, Array]:
        """The error in each row of a part, and their covariance by the delta method."""
        count = self.count
        draws = count / 2 if self.names[part] == OF_THE_NOISE else count  # both of a pair have it
        with np.errstate(all="ignore"):
            means = self.sums[part] / count
            spread = (self.products[part] / count - np.outer(means, means)) / max(draws - 1, 1)
            spread[np.diag_indices(len(means))] = np.diag(spread).clip(0)
            slopes = np.nan_to_num(means ** (1 / moment - 1) / moment, posinf=0.0)
            return means ** (1 / moment), spread * np.outer(slopes, slopes)


@dataclass
class Summary:
    """Sums of ``error**moment`` over consecutive samples, at the times of every mesh."""

    first: int
    count: int
    #: How many times each mesh has. The meshes lie end to end on the last axis of the sums.
    points: tuple[int, ...] = ()
    #: Row ``r`` belongs to the group of sample ``first + r``.
    sums: Array = field(default_factory=lambda: np.zeros((0, 0)))
    squares: Array = field(default_factory=lambda: np.zeros(0))
    #: A sentence on a start, a noise or a target that was not finite. The sums then mean nothing.
    fault: str | None = None
    #: Whether that was the target, which a finer mesh may cure.
    target_failed: bool = False
    #: By the number of a mesh, a sentence on where its approximation failed.
    failures: dict[int, str] = field(default_factory=dict)
    #: What the solver raised on a mesh that the user did not ask for, by the steps of that mesh.
    raised: dict[int, str] = field(default_factory=dict)
    #: How large the solution gets, and the share of that which rounding can cause on each mesh.
    size: float = 0.0
    rounding: Array = field(default_factory=lambda: np.zeros(1))
    #: For each of the first few paths, with the target on a coarser mesh of its own: how far the
    #: target moves and how the error changes, both relative to the error on the finest mesh.
    target_checks: tuple[tuple[float, float], ...] = ()
    breakdown: Breakdown | None = None
    #: The sums of a weak error are of signed differences.
    kind: KindName = "strong"
    #: The time that the method took on each mesh.
    seconds: Array = field(default_factory=lambda: np.zeros(1))
    #: The steps that an adaptive solver recorded for each mesh, summed over the samples.
    steps_taken: Array = field(default_factory=lambda: np.zeros(1))
    #: The number of paths on which the reference was finite. A path that fails counts in part.
    finite: float = 0.0
    #: The names of what a batch method read of its paths.
    read: frozenset[str] = frozenset()

    @classmethod
    def of(cls, errors: Sequence[Array], moment: float = 1, first: int = 0) -> "Summary":
        """From one array of shape ``(times, samples)`` a mesh. Each sample is its own group."""
        with np.errstate(over="ignore"):
            powers = np.concatenate(errors)
            if moment != 1:
                powers **= moment
            squares = np.einsum("ts,ts->t", powers, powers)
        return cls(first, powers.shape[1], tuple(map(len, errors)), powers.T, squares)

    @property
    def rounding_levels(self) -> Array:
        """For each mesh, the error that rounding alone can cause."""
        return np.broadcast_to(self.size * self.rounding, len(self.points))

    def absorb(self, following: "Summary") -> None:
        """Add the samples that come next. Merging in order keeps every sum bitwise the same."""
        if following.first != self.first + self.count:
            raise ValueError("Summaries must be merged in the order of their samples.")
        if not self.fault:
            self.fault, self.target_failed = following.fault, following.target_failed
        if not self.fault:
            if self.count == 0:
                self.points, self.squares = following.points, np.zeros_like(following.squares)
                self.sums = np.zeros((len(self.squares), GROUPS)).T  # as batches lie
            elif len(self.sums) < GROUPS:
                self.sums = np.pad(self.sums.T, ((0, 0), (0, GROUPS - len(self.sums)))).T
            with np.errstate(over="ignore", invalid="ignore"):
                self._add_rows(following.sums[: following.count])
                self.squares += following.squares
                if more := following.breakdown:
                    self.breakdown = self.breakdown + more if self.breakdown else more
            self.failures = following.failures | self.failures
            self.raised = following.raised | self.raised
            self.size = max(self.size, following.size)
            self.rounding = np.maximum(self.rounding, following.rounding)
            self.kind, self.read = following.kind, self.read | following.read
            self.seconds = self.seconds + following.seconds
            self.steps_taken = self.steps_taken + following.steps_taken
            self.target_checks += following.target_checks
            self.finite += following.finite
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
