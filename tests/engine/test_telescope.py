"""Weak errors as telescoping sums, against the closed form of Euler's second moment."""

import numpy as np
import pytest
from scipy import stats

import strongorder as so
from strongorder._engine import telescope
from strongorder._engine.engine import Engine
from strongorder._order.study.ladder import Ladder
from strongorder._order.study.source import Plan

GEOMETRIC = so.SDE(lambda t, x: x, lambda t, x: 0.6 * x, 1.0)


def engine(method, problem=GEOMETRIC, weak=np.square):
    return Engine(so.ConvergenceSuite(problem, method=method, weak=weak)._design(256))


def euler_loop(f, g, x0, t, dt, dW):
    for now, rise in zip(t, dW, strict=False):
        x0 = x0 + f(now, x0) * dt + g(now, x0) * rise
    return x0


def adams_bashforth(f, g, x0, t, dt, dW):
    before = f(t[0], x0)
    for now, rise in zip(t, dW, strict=False):
        x0, before = x0 + (3 * f(now, x0) - before) / 2 * dt + g(now, x0) * rise, f(now, x0)
    return x0


@pytest.mark.parametrize("dimension", [2, 4, 8])
def test_every_random_rule_has_the_normal_moments_up_to_degree_five(dimension):
    (x, y, *_), weights = telescope.random_rule(dimension, 50, np.random.default_rng(0))
    for values, mean in [(x**0, 1), (x**2, 1), (x * y, 0), (x**4, 3), (x**2 * y**2, 1), (x**5, 0)]:
        assert (values * weights).sum(axis=1) == pytest.approx(mean, abs=1e-8)


def test_the_rules_have_no_bias_at_a_kink():
    (x, _), weights = telescope.random_rule(2, 40_000, np.random.default_rng(0))
    means = (np.maximum(x - 1, 0) * weights).sum(axis=1)
    assert abs(means.mean() - (stats.norm.pdf(1) - stats.norm.sf(1))) < 4 * stats.sem(means)


@pytest.mark.parametrize("method", [so.Euler(), euler_loop])
def test_the_terms_have_the_mean_of_the_whole_difference(method):
    steps = np.array([4, 8, 16, 32])
    plan = Plan(tuple(steps.tolist()), 32, None, samples=1024, telescopes=True)
    source = engine(method)
    ladder = Ladder(source, plan, 0, is_deterministic=False)
    ladder.absorb(source.job(plan).summarise(0, 0, 1024))
    errors, stderrs = ladder.table.errors, ladder.table.stderrs
    expected = np.diff(((1 + 1 / steps) ** 2 + 0.36 / steps) ** steps)
    assert (abs(errors - expected) < 4 * stderrs).all() and (stderrs < expected / 10).all()


def test_a_solver_with_memory_and_a_functional_of_the_path_are_not_telescoped():
    assert engine(euler_loop).can_telescope(10**6)
    assert not engine(adams_bashforth).can_telescope(10**6)
    assert not engine(euler_loop, weak=lambda t, path: path.max()).can_telescope(10**6)


def test_neighbouring_meshes_share_their_noise_to_within_the_step():
    plan = Plan((64, 128, 256), 256, None, samples=256, telescopes=True)
    wells = so.SDE(lambda t, x: np.sin(2 * x) - x, lambda t, x: 0.7, 0.5)
    source = engine(so.Euler(), wells)
    ladder = Ladder(source, plan, 0, is_deterministic=False)
    ladder.absorb(source.job(plan).summarise(0, 0, 256))
    rows = ladder.rows()
    assert rows.own_stderrs[-1] < 0.05 * rows.stderrs[-1]


def test_the_normals_around_a_place_are_independent():
    modes = np.random.default_rng(0).standard_normal((2, 1, 8, 50_000))
    halves, wholes = telescope._normals(modes, [0, 0, 50_000, 50_000, 50_000])
    used = np.vstack([halves[0, :2], wholes[0, 2:]])
    assert np.cov(used) == pytest.approx(np.eye(4), abs=0.03)
