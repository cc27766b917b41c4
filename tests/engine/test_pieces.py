"""A solver of batches on one piece of the span at a time, against the same steps compiled."""

import numpy as np
import pytest

import strongorder as so
from strongorder._engine import engine
from strongorder._order.study.source import Plan

RATES = np.array([1.0, 4.0, 9.0])
SDE = so.SDE(lambda t, x: np.cos(t) - RATES * x, lambda t, x: 1 + 0 * x, np.ones(3), diagonal=True)
RODE = so.RODE(lambda t, x, y: np.cos(t) * y - x, 1.0, so.OrnsteinUhlenbeck(1, 1))
PLAN = Plan((2**12, 2**13, 2**14), 2**14, None, 1, is_trial=True, samples=32)


def states(paths):
    yield (x := paths.x0)
    for t, dW in zip(paths.t, paths.dW.swapaxes(0, 1), strict=False):
        yield (x := x + (np.cos(t) - RATES * x) * paths.dt + dW)


def final(paths):
    *_, x = states(paths)
    return x


def whole(paths):
    return np.stack(list(states(paths)), axis=1)


def random_ode(paths):
    x = paths.x0
    for t, y in zip(paths.t[:-1], paths.y.T, strict=False):
        x = x + (np.cos(t) * y - x) * paths.dt
    return x


def with_memory(paths):
    x, before = paths.x0, 0 * paths.x0
    for dW in paths.dW.swapaxes(0, 1):
        x, before = x - RATES * (1.5 * x - 0.5 * before) * paths.dt + dW, x
    return x


def with_areas(paths):
    return final(paths) + paths.dt * paths.H.sum(axis=1)


def on_its_own_span(paths):
    x, dt = paths.x0, 1 / paths.dW.shape[1]
    for dW in paths.dW.swapaxes(0, 1):
        x = x - RATES * x * dt + dW
    return x


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(engine, "_WHOLE_BYTES", 2**22)


def job(problem, method, **options):
    suite = so.ConvergenceSuite(problem, method=method, **options)
    return engine.Engine(suite._design(256)).job(PLAN)


@pytest.mark.parametrize(
    ("problem", "solver", "error"),
    [(SDE, final, "final"), (SDE, whole, "strong"), (RODE, random_ode, "final")],
)
def test_pieces_have_the_errors_of_the_compiled_method(problem, solver, error):
    in_pieces, compiled = job(problem, solver), job(problem, so.Euler(), error=error)
    assert in_pieces.lanes == 32
    ours, theirs = (each.summarise(0, 0, 32) for each in (in_pieces, compiled))
    assert ours.kind == error
    assert ours.sums == pytest.approx(theirs.sums, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("solver", [with_memory, with_areas, on_its_own_span])
def test_a_solver_that_pieces_would_change_gets_whole_paths(solver):
    assert job(SDE, solver).solver_set.batch in (1, 2)
