"""Laws and noises at their edges, and noises that are measured or transformed."""

import numpy as np
import pandas as pd
import pytest
from models import assert_mean, problem
from scipy import stats

import strongorder as so


def starts(x0, samples=2000):
    return so.solve(problem(f=lambda t, x, y: 0 * x, x0=x0), 1, samples=samples).x[:, 0]


@pytest.mark.parametrize(
    "x0, mean",
    [
        (stats.normal_inverse_gamma(10, 2, 6, 5), [10, 1]),
        (stats.poisson_binom([0.1, 0.5, 0.9]), 1.5),
        (stats.norm([1, 2], 0.5), [1, 2]),
        (pd.Series([1.0, 2.0, 3.0], index=list("abc")), [1, 2, 3]),
        (stats.gaussian_kde([1.0, 2.0, 6.0]), 3),
        (stats.gaussian_kde([[1.0, 2.0, 6.0], [0.0, 3.0, 0.0]]), [3, 1]),
    ],
)
def test_laws_draw_one_value_a_sample(x0, mean):
    drawn = starts(x0)
    assert drawn.shape == (2000, *np.shape(mean))
    assert_mean(drawn, mean)


@pytest.mark.parametrize("x0", [stats.Normal(mu=0, sigma=-1), stats.Normal, [0, stats.Uniform]])
def test_invalid_laws_are_refused_by_name(x0):
    with pytest.raises((TypeError, ValueError), match=r"^x0 (cannot be drawn|must be an instance)"):
        problem(x0=x0)


def test_a_covariance_is_right_in_any_units():
    spreads = np.array([1, 1e-8, 1])
    correlations = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
    noise = so.CorrelatedWiener(correlations * np.outer(spreads, spreads))
    ends = noise.sample([0, 1], 20_000)[:, 1] / spreads
    assert_mean(ends[:, :, None] * ends[:, None], correlations)
    with pytest.raises(ValueError, match="positive semi-definite"):
        so.CorrelatedWiener([[1, 2e-6], [2e-6, 1e-12]])


@pytest.mark.parametrize("wait, t0", [(0.05, 0), (0.1, 0), (0.01, 100), (1 / 3, -1)])
def test_an_event_on_a_mesh_time_counts_at_that_time(wait, t0):
    n = round(1 / wait)
    assert so.RenewalReward(wait).sample([t0, t0 + 1])[0, 1] == n
    counts = so.RenewalReward(wait).sample(np.linspace(t0, t0 + 1, n + 1))[0]
    np.testing.assert_array_equal(counts, np.arange(n + 1))


@pytest.mark.parametrize("length, breaks", [(10, ()), (2, ()), (1e-3, (40_001.3, 40_001.301))])
def test_a_short_burst_is_not_lost(length, breaks):
    def rate(t):
        return 50 / length if 40_001.3 <= t < 40_001.3 + length else 0.0

    day = np.linspace(0, 86_400, 25)
    assert_mean(so.InhomogeneousPoisson(rate, breaks=breaks).sample(day, 500)[:, -1], 50)
    grown = so.LinearIto(rate, 0, breaks=breaks).sample(day)[0, -1]
    assert np.log(grown) == pytest.approx(50, rel=1e-6)


def test_a_record_is_interpolated_or_held():
    t, values = [0, 0.3, 1, 4], np.array([[1, 0], [2, 5], [0, 1], [6, 1]])
    mesh = np.arange(40) * 0.1
    linear = so.Recorded(pd.DataFrame(values, index=t)).sample(mesh, 2)
    np.testing.assert_allclose(linear[1].T, [np.interp(mesh, t, column) for column in values.T])
    held = so.Recorded(t, pd.Series(values[:, 0]), "previous").sample(mesh)[0]
    np.testing.assert_array_equal(held, [1] * 3 + [2] * 7 + [0] * 30)


@pytest.mark.parametrize(
    "message, make",
    [
        ("t must be strictly increasing.*row 2", lambda: so.Recorded([0, 2, 1], [0, 0, 0])),
        ("values has NaN.*row 1", lambda: so.Recorded([0, 1], [0, np.nan])),
        ("values has NaN", lambda: so.Recorded(pd.Series([0, None], dtype="Int64"))),
        ("values must have shape", lambda: so.Recorded([0, 1], [0, 1, 2])),
        ("t holds dates", lambda: so.Recorded(pd.date_range("2020", periods=2), [0, 1])),
        ("t_span.*outside the record", lambda: so.solve(problem(so.Recorded([0, 0.5], [0, 1])), 4)),
        ("Recorded", lambda: so.RODE(lambda t, x, y: x, 0, np.zeros(5))),
        ("Transport", lambda: so.RODE(lambda t, x, y: x, 0, np.sin)),
        ("only by a number", lambda: so.Wiener() / so.Wiener()),
    ],
)
def test_bad_records_and_noises_are_explained(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_euler_has_order_1_on_a_record():
    t = np.array([0, 0.13, 0.4, 0.45, 0.81, 1])
    result = so.ConvergenceSuite(problem(so.Recorded(t, np.cos(9 * t)), x0=1.0)).run()
    assert (result.samples, result.check(1).status) == (1, "confirmed")


def test_mapping_and_dividing_act_on_the_same_path():
    t, pair = np.linspace(0, 1, 50), so.Product(so.Wiener(), so.Wiener())
    w, both = so.Wiener().sample(t, 5), pair.sample(t, 5)
    np.testing.assert_allclose(so.Wiener().map(np.tanh).sample(t, 5), np.tanh(w))
    np.testing.assert_allclose(pair.map(lambda y: y[0] * y[1]).sample(t, 5), both.prod(axis=2))
    np.testing.assert_allclose(so.Wiener().map(lambda y: (y, 1)).sample(t, 5)[..., 0], w)
    assert_mean((so.Wiener() / 4).sample([0, 1], 4000)[:, 1] ** 2, 1 / 16)


def test_an_ornstein_uhlenbeck_process_can_start_stationary():
    stationary = so.OrnsteinUhlenbeck(rate=2, sigma=1, y0=stats.norm(scale=0.5))
    so.check_noise(stationary, mean=0, variance=0.25)


@pytest.mark.parametrize(
    "make",
    [
        so.Wiener,
        lambda y0: so.GeometricBrownian(0, 0.1, y0),
        lambda y0: so.LinearIto(0, 0.1, y0),
        lambda y0: so.FractionalBrownian(0.3, y0),
        lambda y0: so.ItoDiffusion(lambda t, y: 0, lambda t, y: 1, y0),
        lambda y0: so.VarianceGamma(1, 1, y0=y0),
        lambda y0: so.CorrelatedWiener(np.eye(2), y0),
    ],
)
def test_y0_may_be_a_law(make):
    paths = make(stats.uniform(1, 2)).sample([0, 1], 2000)
    assert_mean(paths, 2)
    assert_mean((paths[:, 0] - 2) ** 2, 1 / 3)
