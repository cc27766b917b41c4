import math

import numpy as np
import pytest
from models import assert_mean
from scipy import special, stats

import strongorder as so
from strongorder._jit.sampling.streams import Stream
from strongorder._problems.mesh import Mesh

pytestmark = pytest.mark.filterwarnings("error")


def cir_step(t, dt, y, rng):
    """dY = 2 (1 - Y) dt + sqrt(Y) dW."""
    c = (1 - math.exp(-2 * dt)) / 8
    return c * rng.noncentral_chisquare(8, y * math.exp(-2 * dt) / c)


def cir_variance(t):
    decay = math.exp(-2 * t)
    return 0.25 * (decay - decay**2) + (1 - decay) ** 2 / 4


CIR = so.Markov(cir_step, 0.5)
CIR_MOMENTS = {
    "mean": lambda t: 1 - 0.5 * math.exp(-2 * t),
    "variance": cir_variance,
    "covariance": lambda s, t: cir_variance(s) * math.exp(-2 * (t - s)),
}


def test_an_exact_cir_noise_has_its_moments(order_seed):
    so.check_noise(CIR, **CIR_MOMENTS, seed=order_seed)


@so.convergence_order(1.0)
def test_it_gives_euler_order_1():
    return so.RODE(lambda t, x, y: -y * x + 1, 1, CIR)


def test_it_draws_what_a_loop_in_python_draws_whatever_the_blocks():
    t, stream = np.array([1, 1.1, 1.5, 1.6, 3]), Stream(4)
    rng, expected = stream.generator(), np.full((5, 3), 0.5)
    for n, lane in np.ndindex(4, 3):
        expected[n + 1, lane] = cir_step(t[n], t[n + 1] - t[n], expected[n, lane], rng)
    found, fill = np.empty((5, 3)), CIR._sampler(Mesh.through(t)).begin(stream, 3)
    for start, stop in (0, 1), (1, 3), (3, 5):
        fill(found[start:stop], start)
    np.testing.assert_allclose(found, expected, 1e-12)
    assert CIR.sample([2.0]).tolist() == [[0.5]]


def test_a_vector_with_a_random_start_reads_the_time_and_composes():
    def step(t, dt, y, rng):
        return y[0] + math.sqrt(dt) * rng.standard_normal(), t + dt

    noise = so.Product((2 * so.Markov(step, [stats.norm(), 1])).map(lambda y: y + 1), CIR)
    paths = noise.sample([1, 2, 4], 4000)
    assert (paths[:, :, 1] == [3, 5, 9]).all()
    assert_mean((paths[:, :, 0] - 1) ** 2, [4, 8, 16])


def test_a_step_that_numba_refuses_runs_in_python():
    def step(t, dt, y, rng):
        return y + math.sqrt(dt) * special.ndtri(rng.random())

    with pytest.warns(so.UncompiledWarning, match="step cannot be compiled"):
        paths = so.Markov(step, 0).sample([0, 1, 3], 2000)
    assert_mean(paths[:, 1:] ** 2, [1, 3])


def test_an_exception_on_a_rare_path_is_the_steps_own():
    def step(t, dt, y, rng):
        if y > 4:
            raise OverflowError("too far")
        return y + math.sqrt(dt) * rng.normal()

    with pytest.raises(OverflowError, match="too far") as caught:
        so.Markov(step, 0).sample(np.linspace(0, 1.5, 9), 40_000)
    assert caught.traceback[-1].name == "step"


@pytest.mark.parametrize(
    "words, step, y0",
    [
        (r"cannot be called as step\(t, dt, y, rng\)", lambda dt, y, rng: y, 0),
        ("must return a vector of length 2, the shape of y0", lambda t, dt, y, rng: y[0], [0, 0]),
        ("draws random numbers of its own", lambda t, dt, y, rng: stats.norm.rvs(), 0),
        ("y0 must draw a number or a non-empty vector", cir_step, np.eye(2)),
    ],
)
def test_bad_input(words, step, y0):
    with pytest.raises((TypeError, ValueError), match=words):
        so.Markov(step, y0).sample([0, 1])


@pytest.mark.filterwarnings("error")
def test_a_step_may_call_the_method_random_beside_numpy():
    def step(t, dt, y, rng):
        return y if rng.random() < np.exp(-dt) else rng.normal()

    ends = so.Markov(step, y0=1.0).sample([0, 0.5, 1], 4000)[:, -1]
    assert np.mean(ends == 1) == pytest.approx(np.exp(-1), abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "step",
    [
        lambda t, dt, y, rng: y + rng.binomial(1, 6 * dt),
        lambda t, dt, y, rng: y + rng.poisson(0.1 - dt),
        lambda t, dt, y, rng: y + rng.normal(scale=0.1 - dt),
        lambda t, dt, y, rng: y + rng.gamma(0.1 - dt, 2.0),
        lambda t, dt, y, rng: y + rng.uniform(dt, 0.1),
    ],
)
def test_a_compiled_step_refuses_the_parameters_that_numpy_refuses(step):
    noise = so.Markov(step, y0=0)
    assert np.isfinite(noise.sample(np.linspace(0, 1, 65))).all()
    with pytest.raises(ValueError):
        noise.sample(np.linspace(0, 1, 5))


def test_a_shape_that_is_nan_gives_nan_as_in_numpy_and_does_not_hang():
    noise = so.Markov(lambda t, dt, y, rng: rng.gamma(np.sqrt(0.1 - dt)), y0=1)
    assert np.isnan(noise.sample([0, 1])[0, -1])
