"""The kinds of error. Each knows how to reduce a batch, how its bias expands, and its names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..arrays import Array
from .bias import Expansion

KindName = Literal["strong", "final", "pathwise", "weak"]
#: From states or differences ``(times, size, paths)`` to numbers ``(times, paths)``.
Measure = Callable[[Array], Array]


@dataclass(frozen=True)
class Effort:
    """How a study starts on a kind of error."""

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
    expansion: Expansion = "half powers"
    # A few paths give a rough mean even on very fine meshes, where a small defect has come out.
    effort = Effort(paths=32, steps=512, reach=128, table_meshes=5, refinement=4, batch=256)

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


class WeakError(ErrorKind):
    """The error in the mean of a function of the last state."""

    name, label, times, is_signed, expansion = "weak", "weak", 1, True, "whole powers"
    # The mean is far smaller than its terms, so it takes many paths and shows on coarse meshes.
    effort = Effort(paths=8192, steps=32, reach=4, table_meshes=4, refinement=16, batch=4096)

    def observe(self, measure: Measure, states: Array) -> Array:
        return measure(states)[:, None]

    def error(self, measure: Measure, difference: Array) -> Array:
        return difference[:, 0]

    def at_the_end(self) -> ErrorKind:
        return self


KINDS: dict[str, ErrorKind] = {
    kind.name: kind for kind in (ErrorKind(), FinalError(), PathwiseError(), WeakError())
}
