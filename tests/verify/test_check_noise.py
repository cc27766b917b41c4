import random

import numpy as np
import pytest
from scipy import stats

import strongorder as so


def noise_of(path):
    return type("Mine", (so.Noise,), {"path": lambda self, t, rng: path(t, rng)})()


def walk(t, rng, power=0.5):
    return np.append(0, np.cumsum(np.diff(t) ** power * rng.standard_normal(len(t) - 1)))


def gbm(sign):
    return noise_of(lambda t, rng: np.exp((0.1 + sign * 0.02) * t + 0.2 * walk(t, rng)))


class InPairs(so.Noise):
    """Gives each path twice, and is back in step after an even number of them."""

    def sample(self, t, samples=1, seed=0):
        return so.Wiener().sample(t, samples // 2, seed).repeat(2, axis=0)

    def path(self, t, rng):
        return walk(t, rng)


@pytest.mark.parametrize(
    "noise, moments, cause",
    [
        (noise_of(lambda t, rng: walk(t, rng, power=1)), {}, "depends on the mesh"),
        (gbm(+1), {"mean": lambda t: np.exp(0.1 * t)}, "its mean at t = 1 is"),
        (noise_of(walk), {"variance": lambda t: 1.2 * t}, "its variance"),
        (noise_of(lambda t, rng: walk(t, rng)[1:]), {}, "shape"),
        (noise_of(lambda t, rng: None), {}, "shape"),
        (noise_of(lambda t, rng: np.where(t > 0.5, np.nan, t)), {}, "not finite"),
        (noise_of(lambda t, rng: walk(t, np.random)), {}, "global random state"),
        (noise_of(lambda t, rng: t * stats.norm().rvs()), {}, "global random state"),
        (noise_of(lambda t, rng: t * random.random()), {}, "global random state"),
        (noise_of(lambda t, rng: walk(t, np.random.default_rng())), {}, "does not repeat"),
        (noise_of(lambda t, rng: walk(t, np.random.default_rng(0))), {}, "not independent"),
        (
            noise_of(lambda t, rng: np.random.default_rng(0).random() + 0 * t),
            {"variance": 1},
            "var",
        ),
        (InPairs(), {}, "not independent"),
    ],
)
def test_a_defect_is_caught_and_named(noise, moments, cause):
    with pytest.raises(AssertionError, match=cause):
        so.check_noise(noise, **moments, samples=4000)


def test_sound_noises_pass():
    so.check_noise(gbm(-1), lambda t: np.exp(0.1 * t), samples=2000)
    so.check_noise(noise_of(lambda t, rng: np.sin(t)), np.sin, 0, samples=1000)
    so.check_noise(so.OrnsteinUhlenbeck(1, 0, y0=1), lambda t: np.exp(-t), samples=1000)


def test_a_subclass_of_a_built_in_noise_uses_its_own_path():
    class Reflected(so.Wiener):
        def path(self, t, rng):
            return np.abs(super().path(t, rng))

    assert (so.Product(Reflected()).sample([0, 1], 50)[:, 1] > 0).all()


def bridged(narrowing):
    def path(t, rng):
        knots = np.linspace(t[0], t[-1], 5)
        times = np.union1d(t, knots)
        w = walk(times, rng)
        line = np.interp(t, knots, np.interp(knots, times, w))
        return line + narrowing * (np.interp(t, times, w) - line)

    return noise_of(path)


def stationary(rate):
    return so.OrnsteinUhlenbeck(rate, (2 * rate) ** 0.5, y0=stats.norm())


def decaying(s, t):
    return np.exp(s - t)


def smooth_on_middling_meshes(t, rng):
    w, knots = walk(t, rng), slice(None, None, 4 if len(t) == 17 else 1)
    return np.interp(t, t[knots], w[knots])


@pytest.mark.parametrize(
    "noise, moments, cause",
    [
        (bridged(0.5), {"variance": lambda t: t}, "its variance at t = 0."),
        (bridged(0.9), {"covariance": min}, "its increments over 0.01562"),
        (
            stationary(2),
            {"variance": 1, "covariance": decaying},
            "covariance at s = 0 and t = 0.25",
        ),
        (noise_of(smooth_on_middling_meshes), {}, "depends on the mesh.*on 16 steps"),
        (
            so.CorrelatedWiener([[1, 0.5], [0.5, 1]]),
            {"covariance": lambda s, t: s * np.eye(2)},
            "components 1 and 0",
        ),
    ],
)
def test_a_defect_between_the_coarse_times_is_caught(noise, moments, cause, order_seed):
    with pytest.raises(AssertionError, match=cause):
        so.check_noise(noise, **moments, seed=order_seed)


def test_a_law_that_depends_on_the_span_fails_unless_it_is_declared(order_seed):
    on_the_unit_span = noise_of(lambda t, rng: walk(t / t[-1], rng))
    options = {"variance": lambda t: t, "samples": 2000, "seed": order_seed}
    with pytest.raises(AssertionError, match=r"depends on the span.*\(0, 0.25\).*depends_on_span"):
        so.check_noise(on_the_unit_span, **options)
    so.check_noise(on_the_unit_span, **options, depends_on_span=True)


def test_a_noise_that_is_drawn_anew_at_every_time_is_caught(order_seed):
    redrawn = noise_of(lambda t, rng: rng.standard_normal(len(t)))
    with pytest.raises(AssertionError, match="drawn anew"):
        so.check_noise(redrawn, mean=0, variance=1, samples=2000, seed=order_seed)


def test_paths_that_are_shifted_copies_of_one_stream_are_caught(order_seed):
    stream = np.random.default_rng(0).standard_normal(50_000)

    def path(t, rng):
        normals = stream[rng.integers(len(stream) - len(t)) :][: len(t) - 1]
        return np.append(0, np.cumsum(np.diff(t) ** 0.5 * normals))

    with pytest.raises(AssertionError, match="shifted copies"):
        so.check_noise(noise_of(path), samples=2000, seed=order_seed)


def only_on_the_unit_span(t, rng):
    if t[-1] != 1:
        raise ValueError("It is known only on (0, 1).")
    return walk(t, rng)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "noise, moments",
    [
        (bridged(1), {"variance": lambda t: t, "covariance": min, "samples": 2000}),
        (stationary(1), {"variance": 1, "covariance": decaying}),
        (noise_of(only_on_the_unit_span), {"samples": 1000}),
        # The first fine step has none of these jumps in a fifth of all samples.
        (so.Wiener() + so.CompoundPoisson(0.01, 10), {"variance": lambda t: 2 * t}),
        (
            so.CorrelatedWiener([[1, 0.5], [0.5, 2]]),
            {"covariance": lambda s, t: s * np.array([[1, 0.5], [0.5, 2]])},
        ),
        (so.Product(so.Wiener(), 2 * so.Wiener()), {"covariance": lambda s, t: [s, 4 * s]}),
    ],
)
def test_their_sound_twins_pass_in_silence(noise, moments, order_seed):
    so.check_noise(noise, **moments, seed=order_seed)


@pytest.mark.parametrize("covariance", [lambda t: t, 1.0, lambda s, t: [s, s]])
def test_a_covariance_of_the_wrong_form_is_refused(covariance):
    with pytest.raises((TypeError, ValueError), match=r"covariance\(s, t\)"):
        so.check_noise(so.Wiener(), covariance=covariance, samples=1000)


@pytest.mark.parametrize(
    "t, values, words",
    [
        (["2026-01-01", "2026-01-02"] * 500, range(1000), "'2026-01-01' in row 0.*datetime64"),
        (range(1000), [1.0] * 999 + ["n/a"], "'n/a' in row 999"),
        (range(1000), [[1.0, 2.0]] * 999 + [[1.0]], "regular array"),
    ],
)
def test_recorded_names_a_bad_entry_without_printing_its_data(t, values, words):
    with pytest.raises(TypeError, match=words) as caught:
        so.Recorded(t, values)
    assert len(str(caught.value)) < 320
