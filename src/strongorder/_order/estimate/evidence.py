"""An estimate, which is a table of errors together with all else that a verdict needs."""

import enum
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..._support import validate
from ...arrays import Array
from . import thresholds as limits
from .kinds import ErrorKind
from .limit import Fit, Limit, LimitingOrder
from .outcomes import Agreement, Cause, Missing
from .short_steps import Mismatch
from .table import Table, curve_of, kind_of

#: What stands in for the solution: the user's target, a built-in method, or the method itself.
Reference = Literal["given", "built-in", "implicit", "itself"]


class Ending(enum.StrEnum):
    """Why a run stopped."""

    DONE = "more work would change nothing"
    ROUNDING = "finer meshes are at rounding level"
    UNSOLVABLE = "finer meshes could not be solved"
    OUT_OF_SAMPLES = "samples or max_samples allows no more paths"
    OUT_OF_WORK = "max_work cannot buy the precision"
    OUT_OF_TIME = "max_seconds have passed"


@dataclass(frozen=True)
class Search:
    """What the ladders of a run showed."""

    #: The finest mesh that was solved, and on how many paths.
    finest: int
    paths: int
    #: The finest mesh whose error stands clear of rounding and of sampling noise.
    clear: int
    #: Whether rounding, or the noise of a weak error, hides the meshes beyond that.
    ends_early: bool = False
    #: Whether the errors are still as large as the solution there.
    is_saturated: bool = False
    #: Whether a random term of lower order may lie beneath them, as it does with a small noise.
    may_hide_noise: bool = False
    #: The component or the time that sets the limit, because its error falls slowest.
    lagging: str | None = None
    #: Meshes on which the slope has settled, if the table is on meshes that the user gave.
    settled_steps: tuple[int, ...] | None = None
    #: Whether short steps set the limit, since they show a term of order 1/2 beneath the errors.
    is_by_short_steps: bool = False


@dataclass(frozen=True)
class Stray:
    """The finding that a method converges to something other than the solution."""

    #: The mesh of the comparison, and how far from the reference the method is there.
    steps: int
    distance: float
    reference: Reference
    #: The component or the time in which they differ, if the whole error hides that.
    part: str | None = None
    #: Whether the distance is surely too large, and has stayed on a finer mesh with other times.
    #: Otherwise it is only larger than expected, and the run could not settle why.
    is_sure: bool = True


@dataclass(frozen=True, eq=False)
class Setting:
    """How a suite measured its table."""

    #: Whether the run chose the meshes of the table.
    chose_meshes: bool = False
    #: The target's mesh and its kind, and whether the user fixed that mesh.
    target_steps: int | None = None
    reference: Reference | None = None
    fixed_target: bool = False
    #: Whether the user gave the method as its own target.
    is_own_target: bool = False
    #: The known mean that stood in for the target.
    exact_mean: float | None = None
    #: The most paths that the run was allowed, unless their number was fixed.
    max_samples: int | None = None
    #: The fastest rate of decay in the problem, as far as it is known.
    stiffness: float = 0.0
    #: A sentence on a likely cause, for a verdict that does not confirm.
    advice: str | None = None
    #: For each mesh, how often one path calls ``f``.
    evaluations: Array | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    #: The fit to the ladders, or to the table if ``search`` is None.
    limit: Limit
    #: Whether the user has fixed the meshes, so that the verdict is about the table alone.
    has_fixed_meshes: bool = False
    #: Why the table gives no order, whatever the number of samples.
    fault: Missing | None = None
    #: Where the table is fitted, how many of its finest rows are dropped for being at a floor.
    floored: int = 0
    search: Search | None = None
    #: What the comparison with the solution of the declared equation found.
    equation: Agreement | Stray | Mismatch | Missing = field(default=Missing(Cause.NOT_MADE))
    #: What kept the run from meshes or paths that its order needs.
    interruption: Missing | None = None
    #: Whether the table was measured in full, and bears out the order of the ladders.
    table: Agreement | Missing = field(default=Missing(Cause.NOT_MADE))
    ending: Ending = Ending.DONE
    #: A sentence on what kept the run from finer meshes or more paths.
    obstacle: str | None = None
    #: Sentences for every verdict, on what the solver raised and on what could not be checked.
    caveats: tuple[str, ...] = ()
    setting: Setting = field(default_factory=Setting)

    @property
    def stray(self) -> Stray | None:
        return self.equation if isinstance(self.equation, Stray) else None


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Table):
    evidence: Evidence = field(kw_only=True)

    @classmethod
    def of(cls, table: Table, evidence: Evidence) -> "Estimate":
        return cls(**vars(table), evidence=evidence)

    def _seconds(self) -> Array | None:
        """The time that the method takes for one path on each mesh, if that can be measured."""
        return None

    def limiting_order(self, confidence: float = 0.95) -> LimitingOrder:
        """Return the order as the time step goes to 0, with its confidence interval.

        The interval allows for sampling noise and for the bias of finite time steps. It uses all
        that the run measured, which is more than the error table shows, and it stays wide while the
        slope is still changing. Two meshes show no trend, so they give ``order`` and
        ``interval()``.

        Parameters
        ----------
        confidence : float, default 0.95
            The level of the interval.

        Returns
        -------
        tuple of float
            The named tuple ``(value, low, high)``.

        Raises
        ------
        ValueError
            If ``confidence`` is not between 0 and 1.

        Examples
        --------
        >>> dts = 0.5 ** np.arange(3, 9)
        >>> round(so.estimate_order(dts, dts + dts**2).limiting_order().value, 1)
        1.0
        """
        confidence = validate.real("confidence", confidence, above=0, below=1)
        return self.evidence.limit.order(confidence)


def fit_table(table: Table, floored: int = 0, kind: ErrorKind | None = None) -> Limit:
    """Fit the limit to an error table alone, for a run that has no ladders."""
    curve = curve_of(table)[: len(table.dts) - floored]
    if len(curve) < 3 or not np.isfinite(curve.log_errors + curve.covariance).all():
        return Limit.of_slope(curve.slope())
    is_straight = not curve.covariance.any() and curve.scatter < 1e-12
    if table._scatters:  # loose levels follow no law, and would pass for the scatter of all
        tight = max(curve.finest(limits.TIGHT), curve[-4:], key=len)
        curve = replace(tight, covariance=0 * tight.covariance).scattered(fading=1)
        slopes = np.diff(curve.log_errors) / np.diff(curve.log_dts)
        is_straight = bool(np.ptp(slopes) < limits.SHARP)
    if is_straight:  # a power law has no bias
        return replace(Limit.of_slope(curve.slope()), trend="settling")
    is_smooth = table.sampling.deterministic and not table.levels.is_erratic
    return Fit(curve, "whole powers" if is_smooth else (kind or kind_of(table)).expansion).limit
