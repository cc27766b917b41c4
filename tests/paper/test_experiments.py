from dataclasses import replace

import numpy as np
import pytest
from models import assert_mean

import strongorder as so
from strongorder.paper import EXPERIMENTS, reproduction
from strongorder.paper.models import earthquake, fisher_kpp, risk

# These values come from a separate program for the stated models, which was written before this
# package and is not part of it. They are neither in the paper nor from its authors' program. It had
# an Euler target of 2^18 steps, the Euclidean norm, and the paper's meshes, which end at N = 512.
# One standard error is 1% to 3%.
INDEPENDENT = {
    "linear-all": ([0.271, 0.106, 0.0472, 0.0218], 1.206),
    "linear-wiener": ([0.00473, 0.00237, 0.00116, 0.000569], 1.02),
    "linear-gbm": ([0.000778, 0.000392, 0.000196, 0.0000992], 0.99),
    "linear-compound-poisson": ([0.00531, 0.00264, 0.00131, 0.000650], 1.01),
    "linear-transport": ([0.0991, 0.0450, 0.0207, 0.00981], 1.113),
    "fbm-0.1": ([0.0259, 0.0169, 0.0111, 0.00733], 0.61),
    "fbm-0.4": ([0.00582, 0.00303, 0.00156, 0.000830], 0.94),
    "toggle-switch": ([0.206, 0.106, 0.0537, 0.0270, 0.0135], 0.98),
    "earthquake": ([8.75, 3.58, 1.64, 0.790], 1.153),
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_stated_models_agree_with_independent_values(name):
    (errors, order), experiment = INDEPENDENT[name], EXPERIMENTS[name]
    steps = experiment.published_suite.steps
    options = {"target_steps": 2**13, "samples": 2000, "look_further": False}
    result = replace(experiment.suite, steps=steps, **options).run()
    noise = np.hypot(result.stderrs / result.errors, 0.02)
    assert np.all(np.abs(np.log(result.errors / errors)) < 4 * noise)
    low, high = result.interval(0.9999)
    assert low - 0.03 < order < high + 0.03


def test_there_are_25_experiments_and_only_the_companions_are_unprinted():
    assert len(EXPERIMENTS) == 25
    unprinted = {name for name, experiment in EXPERIMENTS.items() if experiment.published is None}
    assert unprinted == {"wiener-nonhomogeneous", "sine-gbm"}
    for experiment in EXPERIMENTS.values():
        if experiment.published and experiment.published.errors:
            steps, printed = np.array(experiment.published_suite.steps), experiment.published
            fitted = so.estimate_order(1 / steps, printed.errors).order
            assert fitted == pytest.approx(printed.order, abs=0.004)


def test_the_earthquakes_acceleration_is_the_second_derivative_of_the_ground():
    t = np.linspace(0, 2, 2**17 + 1)
    ground = earthquake.ground(earthquake.displacement).sample(t, 3, seed=5)
    acceleration = earthquake.problem.noise.sample(t, 3, seed=5)[:, 1:-1]
    misses = np.abs(np.diff(ground, 2) / t[1] ** 2 - acceleration) > 1e-3
    assert np.abs(acceleration).max() > 100
    assert misses.sum() <= 3 * 8 * 2  # two points beside the jump at each onset


def test_the_surplus_follows_its_jump_sde_path_by_path():
    solution = so.solve(risk.problem, 2**15, samples=20)
    dt, (fluctuation, interest, claims) = solution.t[1], solution.y.transpose(2, 1, 0)
    shocks = np.diff(fluctuation, axis=0) + 5 * dt * (fluctuation[1:] + fluctuation[:-1]) / 2
    surplus = np.ones(20)
    for rate, shock, claim in zip(interest, shocks, np.diff(claims, axis=0), strict=False):
        surplus += (1 + rate * surplus) * dt + shock - claim
    np.testing.assert_allclose(risk.surplus(solution)[:, -1], surplus, atol=3e-3)


def test_the_surplus_has_the_law_of_a_direct_simulation():
    rng, n, dt = np.random.default_rng(0), 10_000, 3 / 1000
    surplus, interest = np.ones(n), np.full(n, 0.2)
    for _ in range(1000):
        claims = (rng.random(n) < 8 * dt) * rng.uniform(0, 0.2, n)
        surplus += (1 + interest * surplus) * dt + 0.8 * rng.normal(0, dt**0.5, n) - claims
        interest *= 1 + 0.02 * dt + 0.4 * rng.normal(0, dt**0.5, n)
    ours = risk.surplus(so.solve(risk.problem, 1000, samples=n))[:, -1]
    for level in (0, 2, 5):
        assert_mean((ours < level) * 1.0 - (surplus < level), 0)


def test_fisher_kpp_balances_its_mass():
    solution = so.solve(replace(fisher_kpp.problem, x0=np.zeros(33)), 2048, samples=2)
    u, dt = solution.x, solution.t[1]
    influx = np.maximum(0, solution.y.prod(axis=2))
    gain = 0.009 * influx + 10 * np.trapezoid(u * (1 - u), dx=1 / 32)
    mass = np.trapezoid(u, dx=1 / 32)
    assert u[:, -1, -1].min() > 0.01  # the front has reached the far end, so both ends count
    np.testing.assert_allclose(np.diff(mass) / dt, gain[:, :-1], atol=1e-10)


def test_reproduction_accepts_the_model_behind_a_table(capsys):
    assert reproduction.main(["population", "toggle-switch", "sine-gbm", "--runs=40"]) == 0
    assert "0.00529" in capsys.readouterr().out


def test_reproduction_rejects_the_stated_toggle_switch(monkeypatch, capsys, order_seed):
    experiment = EXPERIMENTS["toggle-switch"]
    stated = replace(experiment.published_suite, problem=experiment.suite.problem)
    swapped = {"toggle-switch": replace(experiment, published_suite=stated)}
    monkeypatch.setattr(reproduction, "EXPERIMENTS", swapped)
    assert reproduction.main([f"--seed={order_seed}", "--runs=40"]) == 1
    assert "Differ from the paper: toggle-switch" in capsys.readouterr().out


def test_one_run_stands_beside_the_printed_values():
    experiment = EXPERIMENTS["population"]
    result = replace(experiment.published_suite, target_steps=4096).run()
    assert "0.000367" in reproduction.beside(result, experiment.published)
    assert "[0.960, 1.057]" in reproduction.orders_beside({"population": result})
