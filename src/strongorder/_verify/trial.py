"""Tests one method on one generic equation, with the cheapest measurements first."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._problems.equations.generic import Recipe
from .._problems.mesh import Mesh
from .._problems.methods.method import Method
from .._problems.noises.noise import Noise
from .._problems.paths import ORDER_OF_DRAWS
from .._support.caching import cached_property
from . import awkward, local, sampled_steps, suites, uneven
from .cubature import MAX_NORMALS_OF_DEGREE_7
from .local import LocalErrors
from .probe import LANES, STEPS, Probe, is_finite
from .reading import Reading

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
    reading: Reading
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
        #: By kind of order, what single steps left undecided, and why.
        self._left: dict[str, Reading] = {}
        self._strong_holds = False

    @cached_property
    def _probe(self) -> Probe:
        try:
            probe = Probe(self.method, self.recipe)
            if not (self._may_be_matrix and _sums_the_noises(probe)):
                return probe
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
        return self._probe if "strong" in self._claims or not self.recipe.is_sde else self._faint

    @cached_property
    def _obstacle(self) -> str:
        """Why Milstein's theorems do not apply, if they do not."""
        if isinstance(self.recipe.noise, Noise):
            return "the noise is not white"
        if self._probe.is_random:
            return "it draws random numbers of its own, or reads the path inside a step"
        return local.HAS_MEMORY if self._first._probe.has_memory else ""

    @cached_property
    def _local(self) -> list[LocalErrors]:
        times = [self._probe.t0, *(() if self._obstacle else _FURTHER_TIMES[not self._is_first])]
        return [LocalErrors(self._probe, 5 if self._obstacle else self._degree, t) for t in times]

    @property
    def _floor(self) -> float:
        return 0.0 if self._probe.is_random else self._local[0].floor

    def hints(self) -> Iterator[str]:
        """Likely causes of any failure, from what the solver reads."""
        if not self.recipe.is_sde:
            return
        if not self._probe.reads_noise:
            yield f"The solver never reads the noise. {_ODE_HINT}"
        elif "strong" in self._claims and "generator" in self._probe.read and self._is_off_path():
            yield ORDER_OF_DRAWS
        elif "strong" in self._claims and self._probe.draws_its_own:
            yield (
                "The solver draws random numbers of its own. For a strong order, it must take its "
                "increments and areas from paths."
            )

    def _is_off_path(self) -> bool:
        """Whether a path of a batch depends on the increments of the others."""
        probe, mesh = self._probe, Mesh(self._probe.t0, self._probe.t0 + 2**-10, STEPS)
        x0, given = probe.starts(LANES), probe.normals(STEPS, LANES, probe.rng(15))
        flipped = {kind: np.dstack([v[..., :1], -v[..., 1:]]) for kind, v in given.items()}
        try:
            one, other = (probe.solve(mesh, x0, each)[..., 0] for each in (given, flipped))
        except Exception:  # it refuses so short a span
            return False
        return not np.allclose(one, other)

    def by_single_steps(self) -> Iterator[Finding]:
        probe = self._probe
        if not is_finite(probe.first_result):
            failure = Reading(math.nan, False, "It returns NaN or overflows on a coarse mesh.")
            yield Finding(list(self._claims), failure, "whole paths")
        if self._degree > 5 and 2 * sum(probe.counts.values()) > MAX_NORMALS_OF_DEGREE_7:
            raise beyond("weak", 3, 2, "with so many normals in a step")
        for kind, claim in self._claims.items():
            if self._obstacle:
                self._left[kind] = Reading(math.nan, None, self._obstacle)
            elif found := self._by_cubature(kind, claim):
                self._strong_holds |= kind == "strong"
                yield found

    def _by_cubature(self, kind: str, claim: float) -> Finding | None:
        readings = {each.t: each.reading(kind, claim) for each in self._local}
        t = next((t for t, each in readings.items() if each.holds is False), self._probe.t0)
        if (reading := readings[t]).holds is None:
            self._left[kind] = reading
            return None
        if t != self._probe.t0:
            where = f"That shows from t = {t:g}, but not from t = {self._probe.t0:g}."
            reading = reading._replace(reason=f"{reading.reason} {where}")

        def order_on(recipe: Recipe) -> float:
            return LocalErrors(Probe(self.method, recipe), self._degree, t).reading(kind, claim)[0]

        note = f"The error of a step has a floor at {self._floor:.0e}, which hides smaller defects."
        return Finding([kind], reading, "cubature", order_on, note if self._floor else "")

    def by_whole_paths(self) -> Iterator[Finding]:
        pathwise = [self._pathwise]
        if self._is_first and self.recipe.is_sde and self._pathwise is self._probe:
            pathwise.append(self._faint)
        reading = awkward.reading(self._probe, pathwise, self._floor, is_first=self._is_first)
        if reading.holds and self._floor > _HIGHEST_FLOOR:
            reason = f"Its errors stop falling at {self._floor:.0e}, which hides ordinary defects."
            reading = Reading(math.nan, None, reason)
        note = "The solver was given the diffusion as a matrix, and not with diagonal=True."
        yield Finding(
            list(self._claims), reading, "whole paths", None, note if self.recipe.as_matrix else ""
        )

    def on_uneven_meshes(self) -> Iterator[Finding]:
        kinds, way = list(self._claims), "uneven steps"
        if not self._obstacle and uneven.takes_single_steps(self._probe):
            yield Finding(kinds, Reading(math.nan, True), way)
            return
        # With a faint noise or none, a weak order is that of the paths.
        order = self._claims.get("strong") or self._claims["weak"]
        if not self.recipe.is_sde:
            order = max(self._claims.values())
        floor = max(self._floor, _FAINT_FLOOR * self._pathwise.recipe.is_faint)
        yield Finding(kinds, uneven.reading(self._pathwise, order, floor), way)
        is_implied = self.recipe.noise == "none"
        for kind, claim in self._claims.items():
            is_implied |= self.recipe.is_sde and kind == "strong"
            if not is_implied or claim > order:
                reason = f"On uneven meshes, the {kind} order could be measured only in part."
                yield Finding([kind], Reading(math.nan, None, reason), way)

    def by_monte_carlo(self) -> Iterator[Finding]:
        for kind, left in self._left.items():
            found = self._by_monte_carlo(kind, self._claims[kind], left.reason)
            self._strong_holds |= kind == "strong" and bool(found.reading.holds)
            yield found._replace(reading=found.reading._replace(term=left.term))

    def _by_monte_carlo(self, kind: str, claim: float, obstacle: str) -> Finding:
        method, probe = self.method, self._probe
        note = f"The check had to use Monte Carlo simulation, because {obstacle}."
        if kind == "weak" and self.recipe.is_sde:
            if claim > sampled_steps.HIGHEST:
                raise beyond(kind, claim, sampled_steps.HIGHEST, f"for this solver, as {obstacle}")
            if probe.is_random or obstacle == local.NOT_SMOOTH:
                if claim > 1 and not probe.is_repeatable:
                    raise beyond(kind, claim, 1, "unless the solver draws from paths.rng")
                return Finding(
                    [kind],
                    sampled_steps.reading(probe, claim),
                    "Monte Carlo on single steps",
                    lambda recipe: sampled_steps.reading(Probe(method, recipe), claim).order,
                    note,
                )
        if kind == "weak" and self._strong_holds and claim <= self._claims["strong"]:
            return Finding([kind], Reading(self._claims["strong"], True), "the strong order")
        floor = 0.0 if isinstance(self.recipe.noise, Noise) else self._floor
        rough_order = functools.partial(suites.rough_order, method, kind=kind, claim=claim)
        reading = suites.reading(method, self.recipe, kind, claim, floor)
        return Finding([kind], reading, "Monte Carlo", rough_order, note)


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
    except Exception:  # it refuses so short a span
        return False
    return bool(np.ptp(moves, axis=0).mean() < 0.25 * np.abs(moves).mean())
