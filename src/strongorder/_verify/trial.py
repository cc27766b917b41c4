"""Tests one method on one generic equation, with the cheapest measurements first."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._engine import off_path
from .._engine.batch import Normals
from .._engine.calling.preparation import NeedsAutonomy
from .._order.estimate.outcomes import Agreement, Cause, Missing, Need
from .._problems.equations.generic import Recipe
from .._problems.mesh import Mesh
from .._problems.methods.method import Method
from .._problems.noises.noise import Noise
from .._support.caching import cached_property
from ..arrays import Array
from . import awkward, sampled_steps, suites, uneven
from .cubature import MAX_NORMALS_OF_DEGREE_7
from .local import LocalErrors
from .probe import LANES, STEPS, Crash, Probe, Refused, is_finite
from .reading import WRONG_STATE, Reading, Standard, Term, order_within

# Single steps start from the first time of the span, and from these: on the first equation of a
# check, and on the second.
_FURTHER_TIMES = (1.375,), (12.25, -2.5)
# A faint noise of the solver's own moves the state by less than this in a step of a fine mesh.
_FAINT_FLOOR = 1e-9
# Single precision and the usual tolerances leave less than this in a step.
_HIGHEST_FLOOR = 1e-5
_ODE_HINT = 'If it is a solver for ODEs, pass noise="none".'


class Finding(NamedTuple):
    #: The kinds of order that it speaks of.
    kinds: Sequence[str]
    need: Need
    readings: Sequence[Reading]
    way: str
    #: The order on another equation, found in the same way.
    order_on: Callable[[Recipe], float] | None = None
    note: str = ""


def beyond(kind: str, claim: float, highest: float, where: str) -> ValueError:
    return ValueError(
        f"{kind}={claim:g} is beyond what the check can resolve {where}. Claim at most "
        f"{highest:g}, and test the rest in a ConvergenceSuite."
    )


class Trial:
    def __init__(
        self, method: Method, recipe: Recipe, claims: dict[str, float], first: "Trial | None" = None
    ) -> None:
        """``first`` is the trial of the same method on the other equation, if that went before."""
        self.method, self.recipe, self._claims = method, recipe, claims
        self._first, self._is_first = first or self, first is None
        self._degree = 7 if claims.get("weak", 0) > 2 and recipe.is_sde else 5
        spacing = 0.5 if recipe.noise != "none" else 1.0
        self.standards = {kind: Standard(claim, spacing) for kind, claim in claims.items()}
        #: By kind of order, why single steps left it undecided, and any tiny term that they saw.
        self._left: dict[str, tuple[Cause, Term | None]] = {}
        self._strong_holds = False

    @cached_property
    def _probe(self) -> Probe:
        try:
            probe = Probe(self.method, self.recipe)
            if not (self._may_be_matrix and _sums_the_noises(probe)):
                return probe
        except NeedsAutonomy as need:
            self.recipe = self.recipe.but(
                timed_drift=self.recipe.timed_drift and "f" not in need.coefficients,
                timed_diffusion=self.recipe.timed_diffusion and "g" not in need.coefficients,
            )
            return self._probe
        except Exception as error:
            if not self._may_be_matrix:
                error.add_note(_what_was_given(self.recipe))
                raise
        self.recipe = self.recipe.but(as_matrix=True)
        return self._probe

    @property
    def _may_be_matrix(self) -> bool:
        recipe = self.recipe
        return recipe.noise == "diagonal" and bool(recipe.states) and not recipe.as_matrix

    @cached_property
    def _faint(self) -> Probe:
        """The same equation with almost no noise.

        It shows errors in the drift, which the noise hides on a short span, and it needs no shared
        path.
        """
        return Probe(self.method, self.recipe.but(is_faint=True))

    @property
    def _pathwise(self) -> Probe:
        """A probe on which its paths must be the solution's. A weak scheme has its own noise."""
        is_strong = "strong" in self._claims and not self._probe.off_path
        return self._probe if is_strong or not self.recipe.is_sde else self._faint

    @cached_property
    def _obstacle(self) -> Cause | None:
        """Why Milstein's theorems do not apply, if they do not."""
        return Cause.COLOURED_NOISE if isinstance(self.recipe.noise, Noise) else self._why_no_steps

    @cached_property
    def _why_no_steps(self) -> Cause | None:
        """Why its paths are not single steps in a row, if they are not."""
        if self._probe.is_random:
            return Cause.RANDOM
        return Cause.MEMORY if self._first._probe.has_memory else None

    @cached_property
    def _local(self) -> list[LocalErrors]:
        times = [self._probe.t0, *(() if self._obstacle else _FURTHER_TIMES[not self._is_first])]
        return [LocalErrors(self._probe, 5 if self._obstacle else self._degree, t) for t in times]

    @property
    def _floor(self) -> float:
        return 0.0 if self._probe.is_random else self._local[0].floor

    @property
    def calling(self) -> str:
        """How the solver is called, once that is known."""
        return self._probe.calling if "_probe" in vars(self) else ""

    def hints(self) -> Iterator[str]:
        """Likely causes of any failure, from what the solver reads."""
        if not self.recipe.is_sde:
            return
        if not self._probe.reads_noise:
            yield f"The solver never reads the noise. {_ODE_HINT}"
        elif "strong" in self._claims and (cause := self._why_off_path()):
            yield cause

    def _why_off_path(self) -> str | None:
        probe, mesh = self._probe, Mesh(self._probe.t0, self._probe.t0 + 2**-10, STEPS)
        x0, given = probe.x0.repeat(LANES, axis=1), probe.normals(STEPS, LANES, probe.rng(15))

        def solve(normals: Array, key: int) -> Array:
            return probe.solve(mesh, x0, {**given, Normals.INCREMENT: normals}, key)

        with contextlib.suppress(Crash, Refused):  # this is only a hint
            replays = "generator" in probe.read
            if cause := off_path.cause(solve, given[Normals.INCREMENT], replays=replays):
                return cause
        return off_path.OWN_NUMBERS if probe.draws_its_own else None

    def error(self) -> float:
        """The size of the solver's error, for a baseline. One equation is enough for that."""
        return self._pathwise.error() if self._is_first else math.nan

    def by_single_steps(self) -> Iterator[Finding]:
        probe = self._probe
        if not is_finite(probe.first_result):
            failure = Reading(WRONG_STATE, "It returns NaN or overflows on a coarse mesh.")
            yield Finding(list(self._claims), Need.PATHS, [failure], "whole paths")
        if self._degree > 5 and 2 * sum(probe.counts.values()) > MAX_NORMALS_OF_DEGREE_7:
            raise beyond("weak", 3, 2, "with so many normals in a step")
        for kind in self._claims:
            if kind == "strong" and probe.off_path:
                reason = (
                    f"The solver cannot follow our path, because {probe.off_path}. So it has no "
                    "strong order to measure. Its weak order can be checked, as with weak=1."
                )
                yield Finding(
                    [kind], Need.ORDER, [Reading(Missing(Cause.OFF_PATH), reason)], "nothing"
                )
            elif self._obstacle:
                self._left[kind] = self._obstacle, None
            elif found := self._by_cubature(kind):
                self._strong_holds |= kind == "strong"
                yield found

    def _by_cubature(self, kind: str) -> Finding | None:
        """None if it leaves the order to Monte Carlo. Further times can only add a failure."""
        standard, t = self.standards[kind], self._probe.t0
        each = {local.t: local.readings(kind, standard) for local in self._local}
        t = next((t for t in each if standard.decide_order(each[t])[0].status == "refuted"), t)
        decision, deciding = standard.decide_order(readings := each[t])
        if decision.status == "inconclusive":
            self._left[kind] = decision.cause, deciding.term
            return None
        if t != self._probe.t0:
            where = f"That shows from t = {t:g}, but not from t = {self._probe.t0:g}."
            readings = [found._replace(reason=f"{found.reason} {where}") for found in readings]

        def order_on(recipe: Recipe) -> float:
            local = LocalErrors(Probe(self.method, recipe), self._degree, t)
            return _lowest(local.readings(kind, standard))

        note = f"The error of a step has a floor at {self._floor:.0e}, which hides smaller defects."
        return Finding([kind], Need.ORDER, readings, "cubature", order_on, note * bool(self._floor))

    def by_whole_paths(self) -> Iterator[Finding]:
        pathwise = [self._pathwise]
        if self._is_first and self.recipe.is_sde and self._pathwise is self._probe:
            pathwise.append(self._faint)
        readings = [awkward.reading(self._probe, pathwise, self._floor, is_first=self._is_first)]
        if self._floor > _HIGHEST_FLOOR:
            reason = f"Its errors stop falling at {self._floor:.0e}, which hides ordinary defects."
            readings.append(Reading(Missing(Cause.ROUNDING), reason))
        matrix = "The solver was given the diffusion as a matrix, and not with diagonal=True."
        refusals = readings[0].reason if isinstance(readings[0].outcome, Agreement) else ""
        note = " ".join(filter(None, [matrix * self.recipe.as_matrix, refusals]))
        yield Finding(list(self._claims), Need.PATHS, readings, "whole paths", None, note)

    def on_uneven_meshes(self) -> Iterator[Finding]:
        way, claims = "uneven steps", self._claims
        if not self._why_no_steps and uneven.takes_single_steps(self._probe):
            yield Finding(list(claims), Need.UNEVEN, [Reading(Agreement())], way)
            return
        floor = max(self._floor, _FAINT_FLOOR * self._pathwise.recipe.is_faint)
        readings = list(uneven.readings(self._pathwise, floor))
        for kind, claim in claims.items():
            # The paths have a faint noise or none for a weak order, and none for a random ODE.
            is_implied = self.recipe.is_sde and claim <= claims.get("strong", 0)
            is_implied |= self.recipe.noise == "none"
            is_measured = is_implied or not (self.recipe.is_sde and "strong" in claims)
            reason = f"On uneven meshes, the {kind} order could be measured only in part."
            rest = [] if is_implied else [Reading(Missing(Cause.NOT_MADE), reason)]
            yield Finding([kind], Need.UNEVEN, readings * is_measured + rest, way)

    def by_monte_carlo(self) -> Iterator[Finding]:
        for kind, (obstacle, term) in self._left.items():
            found = self._by_monte_carlo(kind, obstacle)
            status = self.standards[kind].decide_order(found.readings)[0].status
            self._strong_holds |= kind == "strong" and status == "confirmed"
            is_tiny = term and term.is_rounding
            yield found._replace(
                readings=[each._replace(term=term if is_tiny else None) for each in found.readings]
            )

    def _by_monte_carlo(self, kind: str, obstacle: Cause) -> Finding:
        method, probe, standard = self.method, self._probe, self.standards[kind]
        claim, way = standard.claim, "Monte Carlo on single steps"
        note = f"The check had to use Monte Carlo simulation, because {obstacle.value}."
        is_weak_sde = kind == "weak" and self.recipe.is_sde
        if is_weak_sde and claim > sampled_steps.HIGHEST:
            raise beyond(
                kind, claim, sampled_steps.HIGHEST, f"for this solver, as {obstacle.value}"
            )
        if is_weak_sde and obstacle in (Cause.RANDOM, Cause.KINK):
            if claim > 1 and not probe.is_repeatable:
                raise beyond(kind, claim, 1, "unless the solver draws from paths.rng")

            def order_on(recipe: Recipe) -> float:
                return _lowest(sampled_steps.readings(Probe(method, recipe), claim))

            readings = sampled_steps.readings(probe, claim)
            return Finding([kind], Need.ORDER, readings, way, order_on, note)
        if kind == "weak" and self._strong_holds and claim <= self._claims["strong"]:
            implied = Reading(order_within(self._claims["strong"]))
            return Finding([kind], Need.ORDER, [implied], "the strong order")
        if is_weak_sde and obstacle is Cause.MEMORY:
            # A weak error can drown in its noise on a long span, and not on a short one. The error
            # of starting counts there too, although it does not add up, so this can only confirm.
            readings = sampled_steps.readings(probe, claim, sampled_steps.PAST_THE_START)
            if standard.decide_order(readings)[0].status == "confirmed":
                return Finding(
                    [kind], Need.ORDER, readings, "Monte Carlo on short spans", None, note
                )
        floor = 0.0 if isinstance(self.recipe.noise, Noise) else self._floor
        rough_order = functools.partial(suites.rough_order, method, kind=kind, claim=claim)
        readings = suites.readings(method, self.recipe, kind, standard, floor)
        is_open = standard.decide_order(readings)[0].status == "inconclusive"
        if is_open and self.recipe.noise == "none":
            readings = suites.on_every_mesh(probe, standard, floor)
        return Finding([kind], Need.ORDER, readings, "Monte Carlo", rough_order, note)


def _lowest(readings: Sequence[Reading]) -> float:
    return float(np.min([each.order for each in readings]))


def _what_was_given(recipe: Recipe) -> str:
    sentences = [
        f"check_solver gave the solver {recipe.source()}, whose coefficients take one state or a "
        "batch on the last axis."
    ]
    if recipe.states:
        sentences.append("If it solves only scalar equations, pass systems=False.")
    if recipe.noise != "none":
        sentences.append(_ODE_HINT)
    return " ".join(sentences)


def _sums_the_noises(probe: Probe) -> bool:
    """``g @ dW`` raises no error on the vector of a diagonal noise, but moves all states alike."""
    x0, given = probe.starts(LANES), probe.normals(STEPS, LANES, probe.rng(15))
    try:
        moves = probe.solve(Mesh(probe.t0, probe.t0 + 2**-10, STEPS), x0, given)[-1] - x0
    except Refused:
        return False
    return bool(np.ptp(moves, axis=0).mean() < 0.25 * np.abs(moves).mean())
