"""Each noise against the closed forms of its mean and covariance."""

import math

import numpy as np
import pytest
from models import assert_mean
from scipy import integrate, stats

import strongorder as so

T0, T1 = 0.5, 2.0
EXPON = stats.expon(scale=0.5)  # E[J] = 0.5, E[J²] = 0.5


def area(function, u):
    return integrate.quad(function, T0, T0 + u, limit=200)[0]


def growth(t):
    return 0.2 + 0.3 * np.sin(3 * np.pi * t)


def volatility(t):
    return 0.4 * math.sin(3 * math.pi * t)  # takes no arrays


def ito_mean(u):
    return 2 * math.exp(area(growth, u))


def hawkes(initial):
    """With decay 3 and base 2, the mean relaxes at the rate 2.5 towards 2.4."""

    def mean(u):
        return 2.4 + (initial - 2.4) * math.exp(-2.5 * u)

    def covariance(s, u):
        variance = integrate.quad(lambda r: 0.5 * mean(r) * math.exp(-5 * (s - r)), 0, s)[0]
        return variance * math.exp(-2.5 * (u - s))

    return so.Hawkes(initial, 2, 3, EXPON), mean, covariance


def fractional(hurst):
    def covariance(s, u):
        return (s ** (2 * hurst) + u ** (2 * hurst) - (u - s) ** (2 * hurst)) / 2

    return so.FractionalBrownian(hurst, y0=1), lambda u: 1, covariance


def step_covariance(s, u):
    """Values are uniform on (0, 1), at the rate 2. They differ if an event falls in between."""
    seen, kept = 1 - math.exp(-2 * s), math.exp(-2 * (u - s))
    return seen * (kept / 3 + (1 - kept) / 4) - seen * (1 - math.exp(-2 * u)) / 4


# A noise, its mean after a time u, and its covariance after the times s <= u.
CASES = {
    "wiener": (so.Wiener(1), lambda u: 1, lambda s, u: s),
    "ou": (
        so.OrnsteinUhlenbeck(2, 0.5, y0=1, mean=-1),
        lambda u: -1 + 2 * math.exp(-2 * u),
        lambda s, u: 0.0625 * (math.exp(-2 * (u - s)) - math.exp(-2 * (u + s))),
    ),
    "gbm": (
        so.GeometricBrownian(0.3, 0.3, y0=2),
        lambda u: 2 * math.exp(0.3 * u),
        lambda s, u: 4 * math.exp(0.3 * (s + u)) * math.expm1(0.09 * s),
    ),
    "ito": (
        so.LinearIto(growth, volatility, y0=2),
        ito_mean,
        lambda s, u: ito_mean(s) * ito_mean(u) * math.expm1(area(lambda t: volatility(t) ** 2, s)),
    ),
    "compound-poisson": (so.CompoundPoisson(4, EXPON), lambda u: 2 * u, lambda s, u: 2 * s),
    "poisson-step": (
        so.PoissonStep(2, stats.Uniform(a=0, b=1)),
        lambda u: -math.expm1(-2 * u) / 2,
        step_covariance,
    ),
    "hawkes-above": hawkes(4),
    "hawkes-below": hawkes(0.5),
    "transport": (
        so.Transport(lambda t, r: r[0] * t + r[1], [stats.norm(1, 2), 3]),
        lambda u: T0 + u + 3,
        lambda s, u: 4 * (T0 + s) * (T0 + u),
    ),
    "fbm-rough": fractional(0.2),
    "fbm-smooth": fractional(0.8),
    "variance-gamma": (
        so.VarianceGamma(0.5, 0.2, theta=1, y0=1),
        lambda u: 1 + u,
        lambda s, u: 0.45 * s,
    ),
    "time-changed": (
        so.TimeChangedBrownian(so.CompoundPoisson(4, EXPON) + 7, sigma=2, drift=1),
        lambda u: 2 * u,
        lambda s, u: 10 * s,
    ),
    "inhomogeneous": (
        so.InhomogeneousPoisson(lambda t: 3 * t * t, jumps=2),
        lambda u: 2 * ((T0 + u) ** 3 - T0**3),
        lambda s, u: 4 * ((T0 + s) ** 3 - T0**3),
    ),
    "renewal": (
        so.RenewalReward(stats.expon(scale=0.25), EXPON),
        lambda u: 2 * u,
        lambda s, u: 2 * s,
    ),
    "jump-diffusion": (
        1 + 2 * so.Wiener() - so.CompoundPoisson(4, EXPON),
        lambda u: 1 - 2 * u,
        lambda s, u: 6 * s,
    ),
    "pointwise-product": (so.Wiener(1) * so.Wiener(2), lambda u: 2, lambda s, u: s * s + 5 * s),
}
MESHES = {"even": np.linspace(T0, T1, 4), "uneven": np.array([T0, 0.55, 0.9, 1.0, T1])}


def assert_law(paths, t, mean, covariance):
    u = t - T0
    means = np.array([mean(time) for time in u])
    assert_mean(paths, means)
    for i, j in zip(*np.triu_indices(len(t)), strict=True):
        assert_mean((paths[:, i] - means[i]) * (paths[:, j] - means[j]), covariance(u[i], u[j]))


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("name", CASES)
def test_mean_variance_and_covariance(name, mesh):
    noise, *law = CASES[name]
    assert_law(noise.sample(MESHES[mesh], 20_000, seed=1), MESHES[mesh], *law)


@pytest.mark.parametrize("name", CASES)
def test_the_law_holds_across_the_engines_blocks(name, monkeypatch):
    from strongorder._engine import setup

    monkeypatch.setattr(setup, "_BLOCK_VALUES", 32 * 20)
    noise, *law = CASES[name]
    solution = so.solve(so.RODE(lambda t, x, y: y, 0, noise, (T0, T1)), 75, samples=4000, seed=2)
    assert_law(solution.y[:, ::25], solution.t[::25], *law)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("error")
def test_exact_noises_conform(name, order_seed):
    noise, mean, covariance = CASES[name]
    moments = (lambda t: mean(t - T0)), (lambda t: covariance(t - T0, t - T0))
    options = {"t_span": (T0, T1), "samples": 3000, "seed": order_seed}
    so.check_noise(noise, *moments, covariance=lambda s, t: covariance(s - T0, t - T0), **options)


def test_correlated_wiener():
    covariance = np.array([[1, 0.6, 1], [0.6, 4, 0.6], [1, 0.6, 1]])  # singular
    noise = so.CorrelatedWiener(covariance, y0=[1, 2, 3])
    early, late = (noise.sample([1, 1.5, 3], 20_000)[:, 1:] - [1, 2, 3]).swapaxes(0, 1)
    assert_mean(early[:, :, None] * late[:, None], 0.5 * covariance)
    so.check_noise(noise, lambda t: [1, 2, 3], lambda t: t * np.diag(covariance), samples=2000)


def test_product_components_are_independent_and_in_order():
    inner = so.Product(so.Wiener(1), so.Wiener(2))
    ends = so.Product(so.Wiener(), inner + so.Wiener(), so.Wiener(3)).sample([0, 1], 20_000)[:, 1]
    assert_mean(ends, [0, 1, 2, 3])
    ends -= [0, 1, 2, 3]
    expected = [[1, 0, 0, 0], [0, 2, 1, 0], [0, 1, 2, 0], [0, 0, 0, 1]]
    assert_mean(ends[:, :, None] * ends[:, None], expected)


def test_renewal_with_erlang_waits_has_the_renewal_function():
    t = np.array([0, 0.3, 1, 3])
    assert_mean(so.RenewalReward(stats.gamma(2)).sample(t, 20_000), t / 2 + np.expm1(-2 * t) / 4)


def test_variance_gamma_has_the_fourth_moment_of_its_clock():
    assert_mean(so.VarianceGamma(1, 0.5).sample([0, 0.4, 1], 40_000)[:, 2] ** 4, 3 * (1 + 0.5))


def test_ito_diffusion_approaches_the_law_of_a_cir_process():
    noise = so.ItoDiffusion(lambda t, y: 2 * (1 - y), lambda t, y: 0.5 * abs(y) ** 0.5, y0=2)
    ends, decay = noise.sample(np.linspace(0, 1, 2001), 4000)[:, -1], math.exp(-2)
    assert_mean(ends, 1 + decay)
    assert_mean((ends - 1 - decay) ** 2, 0.25 * (decay - decay**2) + (1 - decay) ** 2 / 16)


def test_ito_diffusion_with_no_noise_integrates_its_drift():
    path = so.ItoDiffusion(lambda t, y: t, lambda t, y: 0).sample([1, 2, 4])
    np.testing.assert_allclose(path, [[0, 1.5, 7.5]], atol=1e-3)


@pytest.mark.parametrize("t", [np.linspace(0, 30, 11), [0, 0.01, 0.5, 29, 30]])
def test_ito_diffusion_has_its_law_on_a_coarse_mesh(t):
    paths = so.ItoDiffusion(lambda t, y: -y, lambda t, y: 1.0, y0=2).sample(t, 10_000)
    for now, values in zip(t[1:], paths.T[1:], strict=True):
        assert_mean(values, 2 * math.exp(-now))
        assert_mean((values - 2 * math.exp(-now)) ** 2, (1 - math.exp(-2 * now)) / 2)


def test_ito_diffusion_refuses_where_no_step_gives_its_law():
    noise = so.ItoDiffusion(lambda t, y: -1e9 * y, lambda t, y: 1.0)
    with pytest.raises(ValueError, match=r"not finite.*Shorten the span"):
        noise.sample([0, 1])


YEAR, DAY = 365 * 86400, 86400


@pytest.mark.parametrize(
    "rate, total",
    [
        (lambda t: 1.0 * (1e7 < t < 1e7 + 60), 60),
        (lambda t: 2.0 if abs(t - 2e7) <= 5 else 0.0, 20),
        (lambda t: np.where(t % DAY < 0.1, 1.0, 0.0), 36.5),
        (lambda t: max(0, 1 - ((t - 1.23e7) / 30) ** 2), 40),
        (lambda t: 1.0 * (t / DAY > 100.5) * (t / DAY < 100.5001), 8.64),
    ],
)
def test_a_burst_that_comparisons_mark_needs_no_breaks(rate, total):
    assert_mean(so.InhomogeneousPoisson(rate).sample([0, YEAR / 7, YEAR], 2000)[:, -1], total)
    end = so.LinearIto(rate, 0).sample([0, YEAR])[0, -1]
    assert math.log(end) == pytest.approx(total, rel=1e-5)
