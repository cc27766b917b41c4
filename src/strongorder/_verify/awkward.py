"""Whole paths on meshes, spans and batches that are awkward on purpose.

They show the bugs outside the formula of a step: in a loop, a clock, an index or a guard. On a
short span every sound method is far closer to Euler's than one step moves the state. No constant
can be relied on for that, so a distance is a failure only if it also stays on a shorter span.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine import refusals
from .._engine.batch import Normals
from .._engine.given import Given
from .._order.estimate.outcomes import Agreement, Cause, Defect, Missing
from .._problems.mesh import Mesh
from ..arrays import Array
from .probe import LANES, MANY_STEPS, STEPS, Crash, Probe, Refused, described, is_finite
from .reading import WRONG_STATE, Reading

# A short span moves the state by about this much, and has no step shorter than that.
_MOVE, _LEAST_STEP = 0.03, 2e-5
# A distance is suspect from this many times that between two ordinary methods.
_SUSPECT = 4
# On a span that is this many times shorter, a bug keeps over that share of a suspect distance, in
# units of one step's move. A method of order 1/4 keeps a half.
_SHRINK, _KEPT = 16, 0.6
# Single precision can add this much in each step, to a state or a time near 1.
_SINGLE = 2.4e-7
# Methods that truncate their increments leave one of this size alone, on the steps used here.
_RARE_NORMAL, _WILD_NORMAL = 3.9, 5.5
_LONG_MESH, _COARSENING = Mesh(0.1, 2.8, MANY_STEPS), 16
_FAR_STATES = 0, 1, 4, -4, 10, -10, 30, -30, 300, -300
# Values that agree to this share on spans of very different length do not depend on the step.
_NEAR = 0.05


def _counts(mesh: Mesh) -> list[float]:
    """The usual ways to count the steps, which rounding leaves above or below their number."""
    clock = list(itertools.accumulate([mesh.t0, *[mesh.dt] * mesh.steps]))[-1]
    first = mesh.t0 + mesh.dt - mesh.t0
    return [mesh.duration / mesh.dt, mesh.duration / first, mesh.steps + np.sign(mesh.t1 - clock)]


def _falls_short(mesh: Mesh) -> bool:
    return max(_counts(mesh)) < mesh.steps


def _overshoots(mesh: Mesh) -> bool:
    return min(_counts(mesh)) > mesh.steps


class Case(NamedTuple):
    #: A sentence on what sets this case apart from the first one, and on the bugs that it exposes.
    feature: str
    start: float = 0.375
    steps: int = STEPS
    lanes: int = LANES
    #: One path may miss a bug by chance, so batches are solved until there are this many.
    least_paths: int = 15
    #: What rounding must do on the mesh. Without it, the step is a power of two.
    quirk: Callable[[Mesh], bool] | None = None
    has_rare_normals: bool = False

    def mesh(self, length: float) -> Mesh:
        length = self.steps * 2.0 ** round(math.log2(length / self.steps))
        if self.quirk is None:
            return Mesh(self.start, self.start + length, self.steps)
        # The square roots have last digits of every kind, and keep dt far from a power of two.
        lengths = length * np.sqrt(np.linspace(1.5, 2, 2000))
        meshes = (Mesh(self.start, self.start + each, self.steps) for each in lengths.tolist())
        return next(filter(self.quirk, meshes))


#: These take the usual mesh and batch, so every equation of a check gets them.
_CASES = (
    Case("Nothing about this mesh is special, so check the formula, the loop and its indices."),
    Case("Here dt is no power of two.", quirk=lambda mesh: True),
    Case("Here the time starts at 0.", start=0.0),
    Case("Here the time is later, so check the clock.", start=1.25),
    Case("Here the time is much later, so check the clock.", start=20.25),
    Case("Here the time is negative, so check the clock.", start=-2.5),
    Case(f"Here an increment is {_RARE_NORMAL} standard deviations.", has_rare_normals=True),
)
#: A lost step or path moves the state little if the diffusion happens to be small. So the first
#: equation gets these with a faint noise too, where the drift shows it.
_COUNTING = (
    Case("Here the batch has one path.", lanes=1),
    Case("Here N is odd.", steps=29),
    Case(
        "Here rounding leaves T / dt just below N, so int(T / dt) loses a step.",
        steps=29,
        quirk=_falls_short,
    ),
    Case(
        "Here rounding leaves T / dt just above N, so np.arange or `while t < T` gains a step.",
        steps=29,
        quirk=_overshoots,
    ),
)
#: The other sizes are shared out between the two equations.
_FOR_THE_FIRST = (
    Case("Here there is only one step.", steps=1),
    Case("Here the batch is large.", steps=8, lanes=1031),
)
_FOR_THE_SECOND = (
    Case("Here the batch has two paths, so check for a mix-up of axes of length 2.", lanes=2),
    Case("Here the batch has three paths, so check for a mix-up of axes of length 3.", lanes=3),
    Case("Here there are many steps.", steps=4500, lanes=4, least_paths=4),
)


class _Run(NamedTuple):
    mesh: Mesh
    states: Array
    #: For each returned time and each path, the distance from Euler's method.
    distances: Array
    #: The size of the batches in which the paths were solved.
    lanes: int

    def __str__(self) -> str:
        return described(self.mesh, self.lanes)

    def where(self, is_wrong: Array) -> str:
        row, path = np.argwhere(is_wrong)[0] % (len(is_wrong), self.lanes)
        if len(self.states) == 1:
            return f"the last state of path {path}"
        return f"state {row} of path {path}"

    def not_finite(self) -> str | None:
        if is_finite(self.states):
            return None
        is_wrong = np.array([[not is_finite(x) for x in row.T] for row in self.states])
        return f"Solved {self}, {self.where(is_wrong)} is NaN or overflows."


def _run(probe: Probe, mesh: Mesh, x0: Array, given: Given, lanes: int = LANES) -> _Run:
    def solve(own: slice) -> Array:
        return probe.solve(mesh, x0[:, own], {kind: v[..., own] for kind, v in given.items()})

    batches = (slice(first, first + lanes) for first in range(0, x0.shape[1], lanes))
    states = np.concatenate(list(map(solve, batches)), axis=2)
    with np.errstate(all="ignore"):
        distances = np.abs(states - probe.by_euler(mesh, x0, given)[-len(states) :]).max(axis=1)
    return _Run(probe.real(mesh), states, distances, lanes)


def _with_normals_of(size: float, given: Given) -> Given:
    """Each path gets one such increment, of either sign."""
    normals = given[Normals.INCREMENT].copy()
    lanes = np.arange(normals.shape[2])
    normals[:, lanes % normals.shape[1], lanes] = size * (-1.0) ** lanes
    return {**given, Normals.INCREMENT: normals}


def _on_a_short_span(probe: Probe, floor: float, case: Case) -> str | None:
    power = 0.5 if probe.recipe.is_sde and not probe.recipe.is_faint else 1.0
    length = max(_MOVE ** (1 / power), case.steps * _LEAST_STEP)
    paths = case.lanes * math.ceil(case.least_paths / case.lanes)
    x0 = probe.lively_starts(paths, case.start, length)
    given = probe.normals(case.steps, paths, probe.rng(9))
    if case.has_rare_normals:
        given = _with_normals_of(_RARE_NORMAL, given)
    try:
        run = _run(probe, mesh := case.mesh(length), x0, given, case.lanes)
    except Refused:
        if not (case.quirk and case.steps % 2):
            raise
        # A solver that needs an even number of steps can still miscount them.
        return _on_a_short_span(probe, floor, case._replace(steps=case.steps - 1))
    if fault := run.not_finite():
        return f"{fault} {case.feature}"
    rounding = case.steps * max(10 * floor, _SINGLE) * max(abs(case.start), 1)
    bound, distance = _SUSPECT * (mesh.dt * mesh.duration) ** power + rounding, run.distances.max()
    if distance <= bound:
        return None
    shorter = _run(probe, case.mesh(length / _SHRINK), x0, given, case.lanes)
    if shorter.distances.max() <= _KEPT * distance / _SHRINK**power:
        return None
    faint = " and with next to no noise" if probe.recipe.is_faint else ""
    return (
        f"Solved {run}{faint}, {run.where(run.distances > bound)} is wrong. "
        f"It is off by up to {distance:.2g}, where one step moves the state by about "
        f"{mesh.dt**power / 2:.1g}. {case.feature}"
    )


def _on_a_long_span(probe: Probe) -> str | None:
    """Compare with Euler's method on a long span.

    A few paths may drift apart for good, so the median path counts, and its distance must also fail
    to shrink on a finer mesh.
    """
    mesh, lanes = _LONG_MESH, LANES
    x0, given = probe.starts(lanes), probe.normals(mesh.steps, lanes, probe.rng(10))
    run = _run(probe, mesh, x0, given)
    if fault := run.not_finite():
        return fault
    distance = np.median(run.distances.max(axis=0))
    if distance <= _SUSPECT / 2 * (mesh.dt * mesh.duration) ** 0.5:
        return None
    coarse = Mesh(mesh.t0, mesh.t1, mesh.steps // _COARSENING)
    states = probe.solve(coarse, x0, given, fine=mesh.steps)
    reference = probe.by_euler(mesh, x0, given)[::_COARSENING][-len(states) :]
    if distance <= _KEPT * np.median(np.abs(states - reference).max(axis=(0, 1))):
        return None
    return (
        f"Solved {run}, {run.where(run.distances > distance / 2)} is wrong. A typical path is off "
        f"by {distance:.2g}, and by about as much or less with N = {coarse.steps}. Here the span "
        "is long and has many steps, so check the clock and any counter."
    )


def _with_large_increments(probe: Probe) -> str | None:
    """Take long steps with large increments.

    No method is accurate then, but its states must stay finite.
    """
    mesh, lanes = Mesh(probe.t0, probe.t0 + 0.2 * STEPS, STEPS), 2 * LANES
    given = _with_normals_of(_WILD_NORMAL, probe.normals(mesh.steps, lanes, probe.rng(11)))
    fault = _run(probe, mesh, probe.starts(lanes), given).not_finite()
    if fault and probe.recipe.is_sde:
        largest = _WILD_NORMAL * mesh.dt**0.5
        return f"{fault} Here the steps are long, and increments reach {largest:.1f}."
    return fault and f"{fault} Here the steps are long."


def _from_far_states(probe: Probe) -> str | None:
    """Start from large states.

    A tamed or projected method may be far off there, but a sound one is off by an amount that
    depends on dt.
    """
    x0, spans = np.array(_FAR_STATES) * np.ones_like(probe.x0), (STEPS * 2**-14, STEPS * 2**-22)
    given = probe.normals(STEPS, x0.shape[1], probe.rng(12))
    runs = [_run(probe, Mesh(probe.t0, probe.t0 + span, STEPS), x0, given) for span in spans]
    if fault := runs[0].not_finite() or runs[1].not_finite():
        return f"{fault} Here the initial values are {', '.join(map(str, _FAR_STATES))}."
    long, short = (run.states[-1] for run in runs)
    for place in np.argwhere(_are_near(long, short) & ~_are_near(short, x0, 2 * _NEAR)):
        return (
            f"From the state {x0[*place]:g} it jumps to {short[*place]:.3g}, however short the "
            "span is. Check for a bound on the state."
        )
    slow, fast = (long - x0) / spans[0], (short - x0) / spans[1]
    drift, g = probe.coefficients(probe.t0, x0)
    # A speed of 0 does not count, since a method may stop beyond a radius that grows very slowly.
    is_wrong = (np.abs(slow - fast) < _NEAR * np.abs(fast)) & ~_are_near(fast, drift, 4 * _NEAR)
    for place in np.argwhere(is_wrong & (np.abs(g).sum(axis=1) < 10 * _SINGLE)):
        return (
            f"From the state {x0[*place]:g} it moves at the speed {fast[*place]:.3g}, where the "
            f"drift is {drift[*place]:.3g}, however short the span is. Check for a bound on it."
        )
    return None


def _are_near(first: Array, second: Array, share: float = _NEAR) -> NDArray[np.bool_]:
    return np.abs(first - second) < share * (1 + np.abs(second))


class _Test(NamedTuple):
    name: str
    run: Callable[[], str | None]
    #: What sets it apart, where its own findings do not say so.
    feature: str = ""
    #: Whether it is on an ordinary mesh. The solver may refuse any tests, but not all of these.
    is_plain: bool = False


def _tests(
    probe: Probe, pathwise: Sequence[Probe], floor: float, *, is_first: bool
) -> Iterator[_Test]:
    def short(own: Probe, case: Case) -> _Test:
        name = f"N = {case.steps:,} from t = {case.start:g} on a batch of {case.lanes:,}"
        return _Test(
            name, partial(_on_a_short_span, own, floor, case), case.feature, case is _CASES[0]
        )

    yield from (short(own, case) for own in pathwise for case in _CASES)
    yield from (_Test("large initial values", partial(_from_far_states, own)) for own in pathwise)
    yield _Test("long steps", partial(_with_large_increments, probe))
    yield from (
        short(pathwise[0], case) for case in (_FOR_THE_FIRST if is_first else _FOR_THE_SECOND)
    )
    if is_first:
        yield from (short(own, case) for own in pathwise for case in _COUNTING)
        yield _Test(
            f"N = {_LONG_MESH.steps:,}", partial(_on_a_long_span, pathwise[0]), is_plain=True
        )


def reading(probe: Probe, pathwise: Sequence[Probe], floor: float, *, is_first: bool) -> Reading:
    """On the ``pathwise`` probes, the solver claims to follow the paths that it is given.

    ``floor`` is an error that any of its steps may have.
    """
    refused, has_evidence = list[str](), not is_first  # the other equation has vouched for it
    for test in _tests(probe, pathwise, floor, is_first=is_first):
        try:
            if reason := test.run():
                return Reading(WRONG_STATE, reason)
            has_evidence |= test.is_plain
        except Refused as refusal:
            refused.append(f"{test.name} ({refusal})")
        except Crash as crash:
            return crashed(crash, test.feature)
    more = f", and {len(refused) - 1} more of the test cases" if len(refused) > 1 else ""
    note = f"The solver refused {refused[0]}{more}." if refused else ""
    return Reading(Agreement() if has_evidence else Missing(Cause.REFUSED), note)


def crashed(crash: Crash, feature: str = "") -> Reading:
    sentences = filter(None, [str(crash), feature, refusals.HOW_TO_REFUSE])
    return Reading(Defect(Cause.CRASH), " ".join(sentences))
