"""What a verdict needs besides the errors themselves."""

import enum
from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from .limit import Limit

#: What stands in for the solution: the user's target, a built-in method, or the method itself.
Reference = Literal["given", "built-in", "implicit", "itself"]
#: Which error was measured.
Kind = Literal["strong", "final", "pathwise", "weak"]
#: What the order is measured against.
Against = Literal["time step", "tolerance", "mean step"]
KIND_NAMES = {"strong": "strong", "final": "final-time", "pathwise": "pathwise", "weak": "weak"}


class Ending(enum.StrEnum):
    """Why a run stopped looking for the limit."""

    PRECISE = "the limit is known to precision"
    TABLE_ONLY = "the suite asks for nothing but its table"
    TABLE_AGREES = "the look agrees with the given meshes, whose table can decide"
    FAULT = "the errors cannot be measured"
    LEVEL = "the errors have stopped falling"
    ROUNDING = "finer meshes are at rounding level"
    SCATTER = "the errors of the one path scatter"
    UNSOLVABLE = "finer meshes could not be solved"
    OUT_OF_SAMPLES = "samples or max_samples allows no more paths"
    OUT_OF_REACH = "max_work cannot buy the precision"
    UNCHECKED = "max_work allows no check that the method solves the right equation"
    OUT_OF_WORK = "max_work allows nothing finer"


@dataclass(frozen=True)
class FinerLook:
    """What the run saw beyond its table."""

    #: The steps of the finest mesh that was solved, and on how many paths.
    finest: int
    paths: int
    #: The component or the time that sets the limit, because its error falls slowest.
    lagging: str | None = None
    #: Meshes on which the slope has settled.
    settled_steps: tuple[int, ...] | None = None
    #: How far the method's limit lies from a built-in method's, if they differ.
    stray: float | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    #: The covariance of the logarithms of the errors, and its degrees of freedom.
    covariance: Array
    dof: float
    #: For each mesh, the (error, standard error) at the times that can bound its Bonferroni box.
    peaks: list[Array]
    #: For each mesh, about how many samples carry its error.
    effective_samples: Array | None = None
    #: The power with which the tail of the finest errors decays. Under 1 they have no mean.
    tail_index: float | None = None
    #: Each group of paths' share in the log errors, ``(groups, meshes)``, to pair two runs.
    influence: Array | None = None
    #: Whether every path has the same errors.
    deterministic: bool = False
    #: A sentence on why no order can be measured, whatever the number of samples.
    fault: str | None = None
    #: The max_samples that ended an adaptive run.
    exhausted_samples: int | None = None
    #: A sentence on what kept the run from finer meshes or more paths.
    obstacle: str | None = None
    #: The target's mesh and its kind, and whether the user fixed that mesh.
    target_steps: int | None = None
    reference: Reference | None = None
    fixed_target: bool = False
    #: For each row, what an adaptive solver was given, and the mean number of its steps if known.
    tolerances: tuple[float, ...] = ()
    steps_taken: Array | None = None
    #: The known mean that stood in for the target.
    exact_mean: float | None = None
    #: The fit to all that a run measured. Without it, the limit comes from the table.
    limit: Limit | None = None
    finer_look: FinerLook | None = None
    ending: Ending | None = None
    #: A sentence on a likely cause, for a verdict that does not confirm.
    advice: str | None = None
    #: The fastest rate of decay in the problem, as far as it is known.
    stiffness: float = 0.0
    #: For each mesh, what one path costs. The times differ from run to run, so no file has them.
    evaluations: Array | None = None
    seconds: Array | None = None
