import numpy as np
import pytest
from scipy import stats

import strongorder as so
from strongorder._jit.compiler import native
from strongorder._jit.compiler.elementary import log_positive
from strongorder._jit.compiler.values import INTEGER, Code
from strongorder._jit.sampling import normals
from strongorder._jit.sampling.streams import Stream


def evaluate(compute, words, kind):
    """Compile a function of some 64-bit words, and return its results."""
    code = Code()
    frame = code.arguments(["words", "out"])
    given, out = code.memory(frame["words"], INTEGER), code.memory(frame["out"])
    for i, value in enumerate(results := compute(*map(given.load, range(len(words))))):
        out.store(i, value.from_bits() if value.kind == INTEGER else value)
    module, words, found = code.finish(), np.array(words, np.uint64), np.empty(len(results), kind)
    native.routine(str(module), lambda: module)(words.ctypes.data, found.ctypes.data)
    return found


def six_words(*state):
    words = []
    for _ in range(6):
        word, *state = normals.xoshiro(*state)
        words.append(word)
    return words


def pair(radial, angular):
    def compute(first, second):
        return normals.box_muller(log_positive(normals.uniform(first)), second)

    return evaluate(compute, [radial, angular], float)


@pytest.fixture(scope="module")
def draws():
    out = np.empty((2**18, 32))
    law = normals.step_law(len(out), keep=0, spread=1)
    normals.autoregress(out, np.zeros(32), Stream(1).lane_states(), law)
    return out


def test_xoshiro_gives_the_reference_sequence():
    assert evaluate(six_words, [1, 2, 3, 4], np.uint64).tolist() == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
    ]


@pytest.mark.parametrize("tail", [1.0, 0.5, 2.0**-20, 2.0**-40, 2.0**-52])
def test_the_radius_is_the_chi_quantile_far_into_the_tail(tail):
    radial = np.uint64(int((1 - tail) * 2**52) << 12)
    radius = np.hypot(*pair(radial, np.uint64(0x123456789ABCDEF0)))
    assert radius == pytest.approx(stats.chi(2).isf(tail), rel=1e-14)


def test_draws_are_normal(draws):
    edges = np.concatenate([[-np.inf], np.linspace(-4.5, 4.5, 91), [np.inf]])
    expected = np.diff(stats.norm.cdf(edges)) * draws.size
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-6


def test_draws_are_independent_across_lanes_and_time(draws):
    both = np.hstack([draws[:-1:2], draws[1::2]])
    for values in (both, both**2):
        correlation = np.corrcoef(values.T) - np.eye(64)
        assert np.abs(correlation).max() < 6.5 / np.sqrt(len(both))


def test_seeds_paths_and_components_share_no_stream():
    noise, t = so.Product(so.Wiener(), so.Wiener() + so.Wiener(), so.Wiener()), [0, 1]
    ends = np.concatenate([noise.sample(t, 100, seed)[:, 1].ravel() for seed in (0, 1, 2, 2**32)])
    assert len(np.unique(ends)) == len(ends)
