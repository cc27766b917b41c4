"""For solvers that take a generator, ask for W at times of their own, or take a tolerance."""

import dataclasses

import numba
import numpy as np
import pytest
from models import assert_mean
from scipy import stats

import strongorder as so
from strongorder._order.estimate.regression import compare

GEOMETRIC = so.sdes.CATALOGUE["geometric"]
TWO = so.SDE(lambda t, x: 0 * x, lambda t, x: np.eye(2), [0, 0], t_span=(1, 3))


def seen(steps, samples=5, sde=TWO, noise_steps=None, use=lambda paths: None):
    found = []

    def solve(paths):
        found.append(paths)
        use(paths)
        return np.repeat(paths.x0[:, None], steps + 1, axis=1)

    so.solve(sde, steps, so.BatchMethod(solve), samples, noise_steps=noise_steps)
    return found[0]


def test_the_generator_replays_by_step_sample_and_process():
    paths = seen(4)
    rng, normals = paths.generator(), paths.dW / paths.dt**0.5
    assert np.random.default_rng(rng) is rng
    assert rng.standard_normal() == normals[0, 0, 0]
    assert rng.normal(1, 2) == 1 + 2 * normals[0, 0, 1]
    np.testing.assert_array_equal(rng.standard_normal((4, 2)), normals[1:, 0])
    np.testing.assert_array_equal(rng.normal(scale=np.ones((5, 2))), normals[:, 1])
    np.testing.assert_array_equal(rng.standard_normal(out=np.empty((2, 5, 2)))[1], normals[:, 3])
    one = paths.generator(3, areas=True).standard_normal((4, 2, 2), np.float32)
    np.testing.assert_allclose(one[:, 0], normals[3], rtol=1e-6)
    np.testing.assert_allclose(one[:, 1], paths.H[3] / (paths.dt / 12) ** 0.5, rtol=1e-6)
    both = paths.generator(areas=True).normal(size=(4, 2, 5, 2))
    np.testing.assert_array_equal(both[2, 0], normals[:, 2])


def test_a_solver_on_the_generator_is_confirmed(order_seed):
    def solve(paths):
        x, rng = paths.x0, paths.generator()
        for _ in paths.t[1:]:
            x = x * (1 + paths.dt + rng.normal(0, 0.6 * paths.dt**0.5, len(x)))
        return x

    assert so.ConvergenceSuite(GEOMETRIC, method=so.BatchMethod(solve)).run(order_seed).check(0.5)


def test_a_solver_that_draws_sample_by_sample_is_told_so(order_seed):
    def solve(paths):
        sde, x = paths.problem, paths.x0
        normals = paths.generator().standard_normal(paths.dW.shape)
        for t, z in zip(paths.t, normals.T, strict=False):
            x = x + sde.drift(t, x) * paths.dt + sde.diffusion(t, x) * paths.dt**0.5 * z
        return x

    suite = so.ConvergenceSuite(GEOMETRIC, method=solve, max_work=1e9)
    assert "in another order" in " ".join(suite.run(order_seed).check(0.5).message.split())
    with pytest.raises(AssertionError, match=r"in\s+another\s+order"):
        so.check_solver(solve, strong=0.5, noise="scalar", systems=False, seed=order_seed)


def test_the_bridge_is_brownian_and_fits_its_areas():
    paths, times = seen(2, 20_000), np.array([1.1, 1.3, 1.31, 1.9, 2, 2.5 + 2**-20, 2.5 + 2**-19])
    w = np.array([paths.brownian(t) for t in [1, *times, 3]])
    rises = np.diff(w, axis=0) / np.diff([1, *times, 3])[:, None, None] ** 0.5
    rises = rises.swapaxes(0, 1).reshape(20_000, -1)
    assert_mean(rises[:, :, None] * rises[:, None], np.eye(16))
    assert stats.kstest(rises.ravel(), "norm").pvalue > 1e-4
    for path in range(3):
        mean = paths.brownian(np.linspace(1, 2, 4097), path).mean(axis=0)
        np.testing.assert_allclose(mean, paths.dW[path, 0] / 2 + paths.H[path, 0], atol=2e-3)


def test_the_bridge_is_the_same_whoever_asks_and_whenever():
    coarse, fine = (seen(steps, noise_steps=12) for steps in (3, 12))
    times = np.array([2.71, 1.2, 1.2 + 1e-9, 3, 1.9])
    forwards = [coarse.brownian(t) for t in times]
    np.testing.assert_array_equal([fine.brownian(t) for t in times[::-1]][::-1], forwards)
    np.testing.assert_array_equal(fine.brownian(times, 2), np.array(forwards)[:, 2])
    np.testing.assert_array_equal(fine.brownian(times), np.einsum("iim->im", np.array(forwards)))
    np.testing.assert_array_equal([coarse.brownian(t) for t in fine.t], fine.W.swapaxes(0, 1))
    assert seen(2, sde=GEOMETRIC).brownian(0.3).shape == (5,)


@pytest.mark.parametrize("steps", [1, 3, 12])
def test_k_has_its_law_and_joins_exactly(steps):
    whole, paths = (seen(n, 8000, noise_steps=12) for n in (1, steps))
    dt, (dw, h, k) = paths.dt, (each[:, 0] for each in (paths.dW, paths.H, paths.K))
    all_three = np.hstack([dw, h * 12**0.5, k * 720**0.5]) / dt**0.5
    assert_mean(all_three[:, :, None] * all_three[:, None], np.eye(6))
    area = (paths.J[:, 0, 0, 1] - paths.J[:, 0, 1, 0]) / 2
    assert_mean(area * k[:, 0] * h[:, 1], dt**2 / 720)
    before, left = paths.W[:, :-1], (3 - paths.t[1:])[:, None]
    own = dt**2 * (before / 2 + paths.dW / 6 + paths.H / 2 + paths.K)
    joined = (own + left * dt * (before + paths.dW / 2 + paths.H)).sum(axis=1)
    np.testing.assert_allclose(joined, 4 * (whole.dW / 6 + whole.H / 2 + whole.K)[:, 0], atol=1e-12)


def test_a_copy_suits_a_solver_that_is_typed_for_c_order():
    first = numba.njit("float64(float64[:, :, ::1])")(lambda dw: dw[1, 2, 1])
    assert first(seen(4).dW.copy()) == seen(4).dW[1, 2, 1]


def adaptive(keeps_increment=True, records=True):
    """Milstein's method, with each path's step halved until its increment is small enough."""

    def solve(paths):
        x, (t, w, counts) = paths.x0, np.zeros((3, len(paths.x0)))
        h = np.full(len(x), paths.tolerance)
        while (t < 1).any():
            end = np.minimum(t + h, 1)
            dw, dt = paths.brownian(end) - w, end - t
            if not keeps_increment:
                is_retry = h < paths.tolerance
                dw = np.where(is_retry, paths.rng.normal(0, dt**0.5), dw)
            ok = dw * dw <= 2 * paths.tolerance
            x = np.where(ok, x * (1 + dt + 0.6 * dw + 0.18 * (dw * dw - dt)), x)
            counts, t = counts + (ok & (dt > 0)), np.where(ok, end, t)
            w, h = paths.brownian(t), np.where(ok, paths.tolerance, h / 2)
        if records:
            paths.record_steps(counts)
        return x

    return so.ConvergenceSuite(GEOMETRIC, method=so.BatchMethod(solve), tolerances=TOLERANCES)


TOLERANCES = [0.03, 0.01, 0.003, 0.001]


def test_a_rejected_step_must_keep_its_increment(order_seed):
    kept = adaptive().run(order_seed).check(1)
    assert kept.message.startswith("Final-time order 1 in the mean step is confirmed")
    redrawn = dataclasses.replace(adaptive(keeps_increment=False), samples=256)
    assert redrawn.run(order_seed).check(1).status == "refuted"


@pytest.mark.parametrize("records, against", [(True, "mean step"), (False, "tolerance")])
def test_every_output_says_what_the_order_is_measured_against(records, against):
    suite = dataclasses.replace(adaptive(records=records), samples=64, tolerances=[0.01, 0.1, 0.03])
    result = suite.run()
    stored = so.ConvergenceResult.from_json(result.to_json())
    assert (stored.against, stored.steps, stored.table()) == (against, None, result.table())
    assert records or result.dts.tolist() == [0.1, 0.03, 0.01]
    assert against in result.table().splitlines()[0] and against in result.check(1).message
    assert result.plot().get_xlabel() == against
    figure = so.plots.work_precision({"mine": result}, "evaluations" if records else "time")
    assert "by tolerance" in figure.get_legend().get_texts()[0].get_text()
    assert not compare(suite.run(1), stored).is_worse
    assert compare(dataclasses.replace(suite, tolerances=[0.2, 0.04, 0.02]).run(), stored) is None


def test_a_built_in_target_is_refined_for_tight_tolerances():
    ode = so.ODE(lambda t, x: -3000 * np.sin(3000 * t), 1)
    method = so.BatchMethod(lambda paths: 0 * paths.x0 + np.cos(3000) + paths.tolerance)
    result = so.ConvergenceSuite(ode, method=method, tolerances=[1e-6, 1e-7, 1e-8]).run()
    assert result.check(1).passed and result.evidence.setting.target_steps > 1024


def test_steps_that_do_not_grow_are_reported():
    method = so.BatchMethod(lambda paths: paths.record_steps(7) or paths.x0 + paths.tolerance)
    suite = so.ConvergenceSuite(so.ODE(lambda t, x: 0, 1), method=method, tolerances=TOLERANCES)
    assert "steps (7, 7, 7, 7) do not grow" in suite.run().check(1).message


@pytest.mark.parametrize(
    "message, make",
    [
        ("cannot go with steps", lambda: dataclasses.replace(adaptive(), steps=[4, 8])),
        ("two distinct", lambda: dataclasses.replace(adaptive(), tolerances=[0.1])),
        ("greater than 0", lambda: dataclasses.replace(adaptive(), tolerances=[0.1, 0])),
        (
            "need a method that is a Batch",
            lambda: dataclasses.replace(adaptive(), method=so.Euler()),
        ),
        ("suite with tolerances", lambda: dataclasses.replace(adaptive(), tolerances=None).run()),
        ("record_steps takes", lambda: seen(2).record_steps([1, 2])),
        (r"t must lie in t_span, \(1, 3\), got 0.5", lambda: seen(2).brownian(0.5)),
        ("t must lie in t_span", lambda: seen(2).brownian(np.nan)),
        ("one for each of the 5", lambda: seen(2).brownian([1, 2])),
        ("for over 20 normals", lambda: seen(2).generator().normal(size=21)),
        ("took 19 of the 20", lambda: seen(2, use=lambda p: p.generator().normal(size=19))),
        ("solve called uniform", lambda: seen(2).generator().uniform()),
        ("Call standard_normal", lambda: seen(2).generator().multivariate_normal([0], [[1]])),
        ("scale < 0", lambda: seen(2).generator().normal(0, -1)),
        ("compatible|mismatch", lambda: seen(2).generator().normal([0, 0], 1, size=(2, 1))),
        ("negative dimensions", lambda: seen(2).generator().standard_normal(-1)),
        ("Unsupported dtype", lambda: seen(2).generator().standard_normal(2, int)),
        ("Brownian path", lambda: seen(2, sde=so.ODE(lambda t, x: x, 1)).generator()),
    ],
)
def test_bad_input(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
