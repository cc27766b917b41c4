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
