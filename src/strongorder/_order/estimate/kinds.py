"""The kinds of error. Each knows how to reduce a batch, how its bias expands, and its names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...arrays import Array
from .bias import Expansion

KindName = Literal["strong", "final", "pathwise", "weak", "variance"]
#: From states or differences ``(times, size, paths)`` to numbers ``(times, paths)``.
Measure = Callable[[Array], Array]


@dataclass(frozen=True)
class Effort:
    """The numbers of paths and of steps with which a run starts, for one kind of error."""

    #: The paths and the finest mesh of the first ladder.
    paths: int
    steps: int
    #: The second ladder is up to this many times finer.
    reach: int
    #: A table that the run chooses has this many meshes, and a target this many times finer.
    table_meshes: int
    refinement: int
    #: The fewest paths that are worth solving at once, where they are drawn whole.
    batch: int


class ErrorKind:
    """The largest mean error over time, which is the strong error of Kloeden and Rosa."""

    name: KindName = "strong"
    label = "strong"
    #: A ladder compares its solutions at no more than this many evenly spaced times.
    times = 128
    #: Whether the paths' errors have signs, so that their mean can drown in its sampling noise.
    is_signed = False
    #: Whether it is a norm of the difference of two states, and not from a function of them.
    compares_states = True
    #: Whether that function takes the states at all times of a mesh.
    takes_paths = False
    #: Whether each mesh is compared with the one twice as fine, even in a table.
    is_between_levels = False
    #: The error is this power of a distance, which the triangle inequality must allow for.
    power = 1
    expansion: Expansion = "half powers"
    # A few paths give a rough mean even on very fine meshes, where a small defect has come out.
    effort = Effort(paths=32, steps=512, reach=128, table_meshes=5, refinement=4, batch=256)

    @property
    def quantity(self) -> str:
        """What an axis of a figure calls it."""
        return f"{self.label} error"

    def observe(self, measure: Measure, states: Array) -> Array:
        """What is compared of two solutions, in the shape of their states."""
        return states

    def error(self, measure: Measure, difference: Array) -> Array:
        """The error of each path at each time, from a difference of two observations."""
        return measure(difference)

    def over_time(self, errors: Array) -> Array:
        """The rows of which the one with the largest mean is the error on a mesh."""
        return errors

    def at_the_end(self) -> "ErrorKind":
        """What can be measured of a solver that returns only final states."""
        return KINDS["final"]


class FinalError(ErrorKind):
    """The mean error at the last time."""

    name, label, times = "final", "final-time", 1


class PathwiseError(ErrorKind):
    """The mean of each path's largest error."""

    name, label, times = "pathwise", "pathwise", 512

    def over_time(self, errors: Array) -> Array:
        return errors.max(axis=0, keepdims=True)

    def at_the_end(self) -> ErrorKind:
        raise ValueError(
            "error='pathwise' needs whole paths, but a solver returned only final states. "
            "Return the shape (samples, n + 1, ...), or use error='final'."
        )


class _OfAFunction(ErrorKind):
    """A comparison of one number for each path, from its last state or from all of them."""

    times, compares_states = 1, False

    def __init__(self, *, takes_paths: bool = False) -> None:
        self.takes_paths = takes_paths

    def observe(self, measure: Measure, states: Array) -> Array:
        return measure(states)[:, None]

    def at_the_end(self) -> ErrorKind:
        return self


class WeakError(_OfAFunction):
    """The error in the mean of a function of the last state."""

    name, label, is_signed = "weak", "weak", True
    expansion: Expansion = "whole powers"
    # The mean of the differences is far smaller than the differences are. It therefore needs many
    # paths, and stands out from its noise only on coarse meshes.
    effort = Effort(paths=8192, steps=32, reach=4, table_meshes=4, refinement=16, batch=4096)

    def error(self, measure: Measure, difference: Array) -> Array:
        return difference[:, 0]


class WeakErrorOfPaths(WeakError):
    """The same for a function of the whole path. A maximum or a barrier brings in half powers."""

    expansion = "powers of the root"
    # Such an error stays clear of its noise on fine meshes.
    effort = replace(WeakError.effort, steps=64, reach=16)

    def __init__(self) -> None:
        super().__init__(takes_paths=True)


class LevelVariance(_OfAFunction):
    """The variance of the change in a function when the step is halved."""

    name, label, is_between_levels, power = "variance", "variance", True, 2
    # Squares have heavier tails than errors have, so their mean takes more paths.
    effort = Effort(paths=1024, steps=128, reach=32, table_meshes=5, refinement=2, batch=1024)

    @property
    def quantity(self) -> str:
        return "variance between levels"

    def error(self, measure: Measure, difference: Array) -> Array:
        """Each path's term of the unbiased variance of its batch."""
        changes, count = difference[:, 0], difference.shape[2]
        if count == 1:
            return changes**2
        # A path that has failed must not spoil the others, since its number is reported.
        mean = np.nan_to_num(changes, posinf=0.0, neginf=0.0).mean(axis=1, keepdims=True)
        return (changes - mean) ** 2 * (count / (count - 1))


#: By the name that a result has. It is the same for a function of the last state or of the path.
KINDS: dict[str, ErrorKind] = {
    kind.name: kind
    for kind in (ErrorKind(), FinalError(), PathwiseError(), WeakError(), LevelVariance())
}
#: Those for a function of the whole path.
OF_PATHS: dict[str, ErrorKind] = {
    "weak": WeakErrorOfPaths(),
    "variance": LevelVariance(takes_paths=True),
}
