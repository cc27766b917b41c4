"""Reads which normal of a solver belongs to which step and Wiener process."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._problems.methods.habits import DrawOrder, Habits
from ...arrays import Array
from .reading import Run, Trial

_PATHS = 8
# The solver follows the path if its moves have this correlation with the right ones. A sign in
# place of each normal has 0.8. A wrong size does not count, since that is for the test to find.
_FOLLOWS = 0.98
_MOST_SPARE = 2


def with_draws(habits: Habits, trial: Trial, run: Run) -> Habits:
    """The habits, with what the solver does about random numbers."""
    draws_others = run.draws_others
    with contextlib.suppress(Exception):  # it may have a generator that we cannot see
        again = trial.states(trial.run(trial.steps, key=1))
        draws_others |= not np.array_equal(trial.states(run), again, equal_nan=True)
    habits = replace(habits, is_random=bool(run.normals or draws_others), draws_others=draws_others)
    if not habits.is_random:
        return habits
    if trial.subject.kind != "an SDE" or trial.binding.takes_noise:
        return replace(habits, draws_others=True)
    reason = "it draws no normals from NumPy, SciPy or random, but other random numbers"
    if run.normals:
        with contextlib.suppress(Exception):
            if order := _order(trial, run):
                return replace(habits, draw_order=order)
        steps, processes = trial.steps, math.prod(trial.subject.noise_shape)
        reason = (
            f"it draws {_counted(run.normals, 'normal')} for {_counted(steps, 'step')} of "
            f"{_counted(processes, 'Wiener process')}, and does not use them as the increments"
        )
    return replace(habits, draws_others=True, off_path=reason)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def _orders(trial: Trial, run: Run) -> Iterator[DrawOrder]:
    """Those that take as many normals as the solver draws."""
    steps, processes = trial.steps, math.prod(trial.subject.noise_shape)
    in_a_step = run.normals
    if not trial.binding.is_step:
        in_a_step = (trial.run(2 * steps).normals - run.normals) // steps
    for kinds, spare in itertools.product((1, 2), range(_MOST_SPARE + 1)):
        if in_a_step == kinds * processes and run.normals == in_a_step * (steps + spare):
            for axes, before in itertools.product(
                itertools.permutations(range(3)), range(spare + 1)
            ):
                yield DrawOrder(axes, (before, spare - before), kinds - 1)


def _order(trial: Trial, run: Run) -> DrawOrder | None:
    orders, still = list(_orders(trial, run)), trial.states(run)
    if not orders:
        return None
    kinds, shape = 1 + orders[0].area_sign, trial.subject.noise_shape
    z = np.random.default_rng(0).normal(size=(trial.steps, kinds, math.prod(shape), _PATHS))

    def moves(drawn: Array) -> Array:
        return np.diff(trial.states(trial.run(trial.steps, drawn)) - still, axis=0, prepend=0)

    rises = z[:, 0] if len(still) > 1 else z[:, 0].sum(axis=0, keepdims=True)
    right = np.array(
        [[trial.shock(dw.reshape(shape)) for dw in path.T] for path in rises.T]
    ).ravel()
    if not right.any():  # its own diffusion vanishes here, and so shows nothing
        return orders[0]

    def correlation(order: DrawOrder) -> float:
        found = np.ravel([moves(drawn)[-len(rises) :] for drawn in order.arranged(z).T])
        return float(np.vdot(found, right).real / np.linalg.norm(found) / np.linalg.norm(right))

    distinct = {order.arranged(z).tobytes(): order for order in reversed(orders)}.values()
    with np.errstate(all="ignore"):
        scores = {order: correlation(order) for order in reversed(distinct)}
    if not scores[best := max(scores, key=scores.__getitem__)] > _FOLLOWS:
        return None
    if best.area_sign and trial.is_ours:  # the drift rises with the state, and so with the area
        only_areas = np.zeros_like(z[..., :1]) + np.array([0.0, 1.0])[:, None, None]
        is_negative = moves(best.arranged(only_areas)[:, 0]).real.sum() < 0
        return best._replace(area_sign=-1 if is_negative else 1)
    return best
