"""The laws of the increments and areas, and the identities that join two steps."""

import tracemalloc

import numpy as np
import pytest
from models import assert_mean

import strongorder as so
from strongorder._jit.sampling.streams import Stream
from strongorder._problems.mesh import Mesh
from strongorder._problems.noises.brownian import Driving

THREE = so.SDE(lambda t, x: 0 * x, lambda t, x: np.eye(3), [0, 0, 0], t_span=(1, 3))


@pytest.fixture(scope="module")
def seen():
    """The paths on meshes of 1 and 2 steps, and on the target's 12."""
    found = {}

    def solve(paths):
        if len(paths.x0) > 1000:  # not a trial
            found[len(paths.t) - 1] = paths
        return paths.W

    method, target = so.BatchMethod(solve), so.BatchMethod(lambda paths: solve(paths))
    options = {"target_steps": 12, "samples": 16_000, "look_further": False}
    so.ConvergenceSuite(THREE, [1, 2], method, target, **options).run()
    return found


@pytest.mark.parametrize("steps", [1, 2, 12])
def test_laws(seen, steps):
    paths = seen[steps]
    dw, h, ito, dt = paths.dW[:, 0], paths.H[:, 0], paths.I[:, 0], paths.dt
    area = (ito[:, 0, 1] - ito[:, 1, 0]) / 2
    both = np.hstack([dw / dt**0.5, h / (dt / 12) ** 0.5])
    assert_mean(both[:, :, None] * both[:, None], np.eye(6))
    assert_mean(ito, 0)
    assert_mean(ito**2, dt**2 / 2)
    assert_mean(area * h[:, 0] * dw[:, 1], dt**2 / 12)
    assert_mean(ito[:, 0, 1] * ito[:, 0, 2], 0)
    for frequency in (1, 2, 4):  # Lévy's formula
        assert_mean(np.cos(frequency * area / dt), 1 / np.cosh(frequency / 2))
    outer = dw[:, :, None] * dw[:, None]
    np.testing.assert_allclose(ito + ito.swapaxes(1, 2), outer - dt * np.eye(3), atol=1e-12)
    np.testing.assert_allclose(paths.J[:, 0] - ito, dt / 2 * np.eye(3) + 0 * ito, atol=1e-12)


@pytest.mark.parametrize("steps", [2, 12])
def test_steps_join_exactly(seen, steps):
    whole, parts = seen[1], seen[steps]
    before = parts.W[:, :-1]
    np.testing.assert_array_equal(whole.W[:, -1], parts.W[:, -1])
    integral = parts.dt * (before + parts.dW / 2 + parts.H).sum(axis=1)
    np.testing.assert_allclose(whole.dt * (whole.dW / 2 + whole.H)[:, 0], integral, atol=1e-12)
    chen = (parts.I + before[..., None] * parts.dW[:, :, None]).sum(axis=1)
    np.testing.assert_allclose(whole.I[:, 0], chen, atol=1e-12)


def test_the_engines_own_areas_follow_levys_formula():
    sampler, mesh = Driving((2,), with_areas=True)._sampler(Mesh(0, 1, 3)), Mesh(0, 1, 3)
    areas = np.hstack([sampler.whole(mesh, Stream(0).child(k), 32)[2, -1] for k in range(300)])
    for frequency in (1, 2, 4):
        assert_mean(np.cos(frequency * areas), 1 / np.cosh(frequency / 2))


def test_each_mesh_sees_batches_of_one_shape_in_flat_memory():
    shapes = {}

    def solve(paths):
        shapes.setdefault(len(paths.t), set()).add(paths.dW.shape)
        return paths.x0 * np.prod(1 + paths.dt + 0.6 * paths.dW, axis=1)

    def peak(**options):
        shapes.clear()
        tracemalloc.start()
        suite = so.ConvergenceSuite(
            so.sdes.CATALOGUE["geometric"], [16, 64], so.BatchMethod(solve), **options
        )
        suite.run(precision=0.02)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert {len(shapes[n + 1]) for n in (16, 64)} == {1}
        return used

    peak()
    assert peak(samples=160_001, look_further=False) < 1.3 * peak(
        samples=32_000, look_further=False
    )
