"""Inputs of kinds that are easy to get wrong."""

import decimal
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import assert_mean, problem, suite
from scipy import linalg, stats

import strongorder as so
from strongorder._problems.mesh import Mesh
from strongorder._problems.noises import fractional_brownian


def test_fbm_increments_are_correlated_on_a_short_mesh():
    paths = so.FractionalBrownian(0.95).sample(np.linspace(0, 1, 9), 200_000)
    steps = np.diff(paths)
    assert np.corrcoef(steps[:, 3], steps[:, 4])[0, 1] == pytest.approx(0.8661, abs=0.003)


@given(st.floats(0.001, 0.999), st.integers(1, 70))
def test_the_fbm_transform_has_exactly_the_right_covariance(hurst, steps):
    embedding = fractional_brownian._Embedding(hurst, Mesh(0, steps, steps))
    columns = np.empty((embedding.draws, steps), complex)
    for unit, column in zip(np.eye(embedding.draws), columns, strict=True):
        embedding.increments(unit, column)
    k, power = np.arange(steps), 2 * hurst
    expected = linalg.toeplitz(((k + 1) ** power - 2 * k**power + abs(k - 1) ** power) / 2)
    for part in (columns.real, columns.imag):
        np.testing.assert_allclose(part.T @ part, expected, atol=1e-10)
    np.testing.assert_allclose(columns.real.T @ columns.imag, 0, atol=1e-10)


@pytest.mark.parametrize("hurst, steps", [(0.99, 2**20), (0.999, 2**18)])
def test_fbm_near_one_on_a_long_mesh(hurst, steps):
    covariance = fractional_brownian.autocovariance(hurst, steps)
    with decimal.localcontext(prec=60):
        power = decimal.Decimal(2 * hurst)
        for k in (2, 255, 256, steps):
            exact = ((k + 1) ** power - 2 * k**power + (k - 1) ** power) / 2
            assert covariance[k] == pytest.approx(float(exact), rel=1e-13)
    assert np.fft.hfft(covariance).min() > 0
    path = so.FractionalBrownian(hurst).sample(np.linspace(0, 1, steps + 1))[0]
    roughness = np.mean(np.diff(path, 2) ** 2) * steps ** (2 * hurst)
    assert roughness == pytest.approx(4 - 4**hurst, rel=0.02)


def test_wiener_starts_at_the_first_time():
    assert_mean(so.Wiener().sample(np.linspace(0.5, 1, 6), 50_000)[:, -1] ** 2, 0.5)


@pytest.mark.parametrize("rate", [0, 1e-18, 5e-324])
def test_ornstein_uhlenbeck_without_reversion(rate):
    paths = so.OrnsteinUhlenbeck(rate, 1).sample(np.linspace(0, 1, 5), 50_000)
    assert_mean(paths[:, -1] ** 2, 1)


def test_ornstein_uhlenbeck_far_faster_than_the_mesh():
    assert_mean(so.OrnsteinUhlenbeck(1e6, 1e3, y0=9).sample([0, 1], 20_000)[:, 1] ** 2, 0.5)


def test_gbm_from_a_large_start():
    paths = so.GeometricBrownian(0.03, 0.2, y0=100).sample([0, 0.5, 1], 100_000)
    assert (paths[:, 0] == 100).all()
    assert_mean(paths[:, -1], 103.045)


@pytest.mark.parametrize(
    "a, integral",
    [
        (lambda t: np.sin(200 * np.pi * t) ** 2, 0.5),
        (lambda t: 1.0 if t > 1 / 3 else 0.0, 2 / 3),
        (np.sqrt, 2 / 3),
        (np.exp, math.e - 1),
        (lambda t: 2, 2),
        (-1, -1),
    ],
)
@pytest.mark.parametrize("steps", [1, 2**15])
def test_linear_ito_integrates_on_any_mesh(a, integral, steps):
    end = so.LinearIto(a, 0).sample(np.linspace(0, 1, steps + 1))[0, -1]
    assert math.log(end) == pytest.approx(integral, rel=1e-9)


@pytest.mark.parametrize(
    "law", [lambda rng: rng.pareto(3), stats.norm(), stats.Normal(), stats.poisson(3), 2]
)
def test_a_jump_law_repeats_under_one_seed(law):
    noise, t = so.CompoundPoisson(9, law), np.linspace(0, 1, 9)
    assert np.array_equal(noise.sample(t, 40, seed=3), noise.sample(t, 40, seed=3))
    assert not np.array_equal(noise.sample(t, 40, seed=3), noise.sample(t, 40, seed=4))


@pytest.mark.parametrize(
    "x0",
    [
        [1, stats.norm(2)],
        np.array([1, 2]),
        stats.multivariate_normal([1, 2]),
        stats.norm(loc=[1, 2]),
        stats.Normal(mu=[1, 2]),
        lambda rng: rng.normal([1, 2]),
    ],
)
@pytest.mark.parametrize("samples", [1, 2, 3000])
def test_vector_laws(x0, samples):
    starts = so.solve(problem(f=lambda t, x, y: (y, y), x0=x0), 1, samples=samples).x[:, 0]
    assert starts.shape == (samples, 2)
    np.testing.assert_allclose(starts.mean(axis=0), [1, 2], atol=5 / samples**0.5)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: so.Hawkes(1, 1, 1, 50).sample([0, 10], 100),
        lambda: so.Hawkes(1, 1, 1, stats.expon(scale=1.5)).sample([0, 100], 100),
        lambda: so.Hawkes(1e12, 1, 1, 0).sample([0, 1]),
        lambda: so.CompoundPoisson(1e12, 1).sample([0, 1]),
        lambda: so.InhomogeneousPoisson(lambda t: 1e12 * t).sample([0, 1]),
        lambda: so.RenewalReward(1e-12).sample([0, 1]),
        lambda: so.Wiener().sample(np.linspace(0, 1, 1000), 10**10),
        lambda: so.solve(problem(), 10**9, samples=1000),
        lambda: suite(steps=[2**40, 2**41]),
        lambda: suite(steps=[2**22, 2**23]).run(),
        lambda: suite(so.FractionalBrownian(0.3), target_steps=2**30).run(),
        lambda: suite(target=so.PathMethod(lambda t, x0, y, rng: y), target_steps=2**30).run(),
    ],
)
def test_too_large_a_request_is_refused_against_a_limit(request_):
    with pytest.raises(ValueError, match=r"over the limit of \d"):
        request_()


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("STRONGORDER_MAX_GIB", "0.001")
    with pytest.raises(ValueError, match="STRONGORDER_MAX_GIB"):
        so.Wiener().sample(np.arange(1000), 1000)


@pytest.mark.parametrize(
    "name, make",
    [
        ("y0", lambda: so.Wiener(math.nan)),
        ("rate", lambda: so.OrnsteinUhlenbeck(-1, 1)),
        ("sigma", lambda: so.GeometricBrownian(0, -1)),
        ("mu", lambda: so.GeometricBrownian("1", 1)),
        ("hurst", lambda: so.FractionalBrownian(1)),
        ("hurst", lambda: so.FractionalBrownian(0)),
        ("jumps", lambda: so.CompoundPoisson(1, "normal")),
        ("jumps", lambda: so.CompoundPoisson(1, [1, 2])),
        ("jumps", lambda: so.CompoundPoisson(1, stats.norm(scale=-1))),
        ("jumps", lambda: so.Hawkes(1, 1, 1, stats.norm())),
        ("decay", lambda: so.Hawkes(1, 1, 0, 1)),
        ("waits", lambda: so.RenewalReward(0)),
        ("nu", lambda: so.VarianceGamma(1, 0)),
        ("covariance", lambda: so.CorrelatedWiener([[1, 2], [2, 1]])),
        ("clock", lambda: so.TimeChangedBrownian(so.Wiener()).sample(np.arange(99))),
        ("rate", lambda: so.InhomogeneousPoisson(np.cos).sample([0, 3])),
        ("a", lambda: so.LinearIto(lambda t: np.log(t - 0.5), 1).sample([0, 1])),
        ("g", lambda: so.Transport(lambda t, r: r[2], [1, 2]).sample([0, 1])),
        ("g", lambda: so.Transport(lambda t, r: r, [1, 2]).sample([0, 1])),
        ("noises", lambda: so.Product(so.Wiener)),
        ("t", lambda: so.Wiener().sample([1, 0])),
        ("t", lambda: so.Wiener().sample(10)),
        ("samples", lambda: so.Wiener().sample([0, 1], 0)),
        ("seed", lambda: so.Wiener().sample([0, 1], seed=-1)),
    ],
)
def test_a_bad_argument_is_named(name, make):
    with pytest.raises((ValueError, TypeError), match=rf"\b{name} (must|cannot|indexes)"):
        make()


NOISES = [
    (so.Wiener(2), 2),
    (so.OrnsteinUhlenbeck(1, 1, y0=3), 3),
    (so.LinearIto(np.sin, 0.1, y0=4), 4),
    (so.PoissonStep(3, stats.norm()), 0),
    (so.Hawkes(5, 1, 4, 1), 5),
    (so.FractionalBrownian(0.3, y0=6), 6),
    (so.VarianceGamma(1, 1, y0=7), 7),
    (so.RenewalReward(stats.expon()), 0),
    (so.InhomogeneousPoisson(np.abs), 0),
]


@given(
    st.sampled_from(NOISES),
    st.floats(-50, 50),
    st.floats(1e-3, 5),
    st.integers(0, 100),
    st.integers(1, 70),
    st.integers(0, 2**70),
)
def test_any_mesh_gives_finite_repeatable_paths_from_y0(case, t0, length, steps, samples, seed):
    (noise, y0), t = case, np.linspace(t0, t0 + length, steps + 1)
    paths = noise.sample(t, samples, seed)
    assert paths.shape == (samples, steps + 1)
    assert np.isfinite(paths).all()
    assert (paths[:, 0] == y0).all()
    assert np.array_equal(paths, noise.sample(t, samples, seed))
    assert noise.path(t, np.random.default_rng(seed)).shape == t.shape


def test_noises_are_immutable_values():
    assert so.Wiener(1) + so.PoissonStep(2, 3) == so.Wiener(1.0) + so.PoissonStep(2.0, 3.0)
    assert len({so.CorrelatedWiener(np.eye(2)), so.CorrelatedWiener([[1, 0], [0, 1]])}) == 1
    with pytest.raises(AttributeError):
        so.Wiener().y0 = 1
