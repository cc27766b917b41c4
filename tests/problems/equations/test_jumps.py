import dataclasses

import numpy as np
import pytest
from models import assert_mean
from scipy import stats

import strongorder as so
from strongorder.paper.test_equations import KICKED, MERTON

pytestmark = pytest.mark.filterwarnings("error")
TURNING = dataclasses.replace(
    so.sdes.CATALOGUE["noncommutative"],
    exact=None,
    jump=lambda t, x, z: z * np.array([np.cos(x[1]), x[2], t]),
    jumps=so.CompoundPoisson(3, stats.uniform(-0.5, 1)),
)


def adapted_milstein(scale=1.0):
    """For Merton's drift and diffusion, with any jump."""

    def solve(paths):
        events = [paths.events(i) for i in range(len(paths.x0))]
        times, sizes = np.full((2, len(events), 1 + max(len(t) for t, _ in events)), np.inf)
        for i, (t, z) in enumerate(events):
            times[i, : len(t)], sizes[i, : len(t)] = t, z
        lanes, following = np.arange(len(events)), np.zeros(len(events), int)
        x, t, w = paths.x0, paths.t[0], 0
        for end, w_end in zip(paths.t[1:], paths.W.T[1:], strict=True):
            while True:
                hit = times[lanes, following] <= end
                t_next = np.where(hit, times[lanes, following], end)
                w_next = paths.brownian(t_next) if hit.any() else w_end
                dt, dw, t, w = t_next - t, w_next - w, t_next, w_next
                x = x * (1 + 0.1 * dt + 0.5 * dw + 0.125 * (dw * dw - dt))
                if not hit.any():
                    break
                z = np.where(hit, sizes[lanes, following], 0)
                x, following = x + hit * scale * paths.problem.jump(t, x, z), following + hit
        return x

    return so.BatchMethod(solve)


def seen(sde, steps, samples=3, noise_steps=None):
    found = []
    method = so.BatchMethod(
        lambda p: found.append(p) or np.repeat(p.x0[:, None], steps + 1, axis=1)
    )
    so.solve(sde, steps, method, samples, noise_steps=noise_steps)
    return found[0]


@pytest.mark.parametrize("sde", [MERTON, KICKED])
def test_a_jump_adapted_batch_solver_has_order_1(sde, order_seed):
    verdict = so.ConvergenceSuite(sde, method=adapted_milstein()).run(order_seed).check(1)
    assert verdict.passed, verdict.message


def test_jumps_that_are_too_large_are_not_confirmed(order_seed):
    suite = so.ConvergenceSuite(MERTON, method=adapted_milstein(1.05), max_work=2e9)
    assert suite.run(order_seed).check(1).status == "refuted"


@pytest.mark.parametrize(
    "sde, method, order", [(TURNING, so.Milstein(), 1), (KICKED, so.Euler(), 0.5)]
)
def test_built_in_orders(sde, method, order, order_seed):
    verdict = so.ConvergenceSuite(sde, method=method).run(order_seed).check(order)
    assert verdict.passed, verdict.message


def test_milstein_takes_each_jump_at_its_time():
    ours = so.solve(KICKED, 4, so.Milstein(), 50, noise_steps=64).x[:, -1]
    np.testing.assert_allclose(ours, adapted_milstein().solve(seen(KICKED, 4, 50, 64)), rtol=1e-8)


@pytest.mark.parametrize("size", [None, 3, 40])
def test_euler_takes_all_jumps_at_the_start_of_their_step(size):
    sde = dataclasses.replace(KICKED, x0=np.full(size or (), 0.8), diagonal=True)
    paths, found = seen(sde, 2, 20), so.solve(sde, 2, samples=20).x
    assert paths.dN.max() > 1
    for i, x in enumerate(paths.x0):
        for t, dw, dj in zip(paths.t, paths.dW[i], paths.dJ[i], strict=False):
            x = x + 0.05 * x + 0.5 * x * dw + dj * np.cos(x + t)
        np.testing.assert_allclose(found[i, -1], x)


def test_every_mesh_has_the_same_events():
    late = dataclasses.replace(MERTON, t_span=(1, 3))
    coarse, fine = (seen(late, n, 4000, 12) for n in (3, 12))
    np.testing.assert_allclose(coarse.dJ, fine.dJ.reshape(-1, 3, 4).sum(axis=2), atol=1e-14)
    assert_mean(coarse.dN, 4 / 3)
    assert_mean(coarse.dN == 0, np.exp(-4 / 3))
    assert_mean(coarse.dJ, -0.4 / 3)
    for path in range(20):
        times, sizes = coarse.events(path)
        assert (np.diff(times) > 0).all()
        np.testing.assert_array_equal(times, fine.events(path)[0])
        np.testing.assert_allclose(
            np.histogram(times, fine.t, weights=sizes)[0], fine.dJ[path], atol=1e-14
        )


def test_no_events_and_complex_states():
    still = dataclasses.replace(MERTON, jumps=so.CompoundPoisson(0, 1))
    path = so.solve(still, 4, so.Milstein())
    assert np.isfinite(path.x).all() and seen(still, 4).dJ.dtype == float
    phase = so.SDE(
        lambda t, x: 0, lambda t, x: 0, 1j, jump=lambda t, x, z: x * (1j - 1), jumps=MERTON.jumps
    )
    turns = seen(phase, 4, 9).dN.sum(axis=1)
    np.testing.assert_allclose(so.solve(phase, 4, so.Milstein(), 9).x[:, -1], 1j ** (turns + 1))


def test_a_solver_that_ignores_the_jumps_is_told():
    method = so.BatchMethod(lambda p: np.prod(1 + 0.1 * p.dt + 0.5 * p.dW, axis=1))
    verdict = so.ConvergenceSuite(MERTON, method=method, max_work=1e9).run().check(0.5)
    assert "misses the jumps" in verdict.message


@pytest.mark.parametrize(
    "message, make",
    [
        ("jump needs jumps=", lambda: dataclasses.replace(MERTON, jumps=None)),
        ("jump needs jumps=", lambda: dataclasses.replace(MERTON, jumps=so.Wiener())),
        ("jumps needs jump,", lambda: dataclasses.replace(MERTON, jump=None)),
        (r"jump\(t, x, z\)", lambda: dataclasses.replace(MERTON, jump=lambda t, x: x)),
        ("jump must return a vector", lambda: dataclasses.replace(TURNING, jump=lambda t, x, z: z)),
        ("takes no jumps", lambda: so.ConvergenceSuite(MERTON, method=so.RK4())),
        ("cannot see the jumps", lambda: so.solve(MERTON, 2, so.PathMethod(lambda *_: 0))),
        ("need an SDE with jump", lambda: seen(so.sdes.CATALOGUE["geometric"], 2).dJ),
        ("path must be less", lambda: seen(MERTON, 2).events(3)),
    ],
)
def test_bad_input(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
