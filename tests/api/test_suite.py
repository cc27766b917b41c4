import dataclasses
import tracemalloc

import numpy as np
import pytest
from models import problem, suite
from scipy import stats

import strongorder as so


def decay(t, x, y, out):
    for i in range(len(x)):
        out[i] = -4 * x[i]


@pytest.mark.parametrize(
    "norm, measure",
    [
        ("euclidean", np.linalg.norm),
        ("l1", lambda d: np.abs(d).sum()),
        ("rms", lambda d: np.sqrt(np.mean(d * d))),
        (lambda d: np.abs(d).max(), lambda d: np.abs(d).max()),
    ],
)
@pytest.mark.parametrize("size", [5, 41])
def test_errors_are_the_maximum_over_time_in_the_norm_on_each_grid(norm, measure, size):
    x0, steps, strides = np.arange(size) - 1.5, [20, 12, 30], [2, 4, 1]
    exact = so.PathMethod(lambda t, x0, y, rng: np.exp(-4 * t)[:, None] * x0)
    rode = problem(f=decay, x0=x0, inplace=True)
    result = so.ConvergenceSuite(rode, steps, so.Euler(), exact, 60, 2, norm, strides=strides).run()
    for error, (n, stride) in zip(result.errors, [(12, 4), (20, 2), (30, 1)], strict=True):
        j = np.arange(n + 1)
        gap = np.abs((1 - 4 / n) ** j - np.exp(-4 * j / n)).max()
        assert error == pytest.approx(gap * measure(x0[::stride]), rel=1e-11)


@pytest.mark.parametrize(
    "steps",
    [[60, 20, 40], range(20, 61, 20), np.array([20, 40, 60], np.int32), (20, 20.0, 40, 60)],
)
def test_ordinary_meshes_just_work(steps):
    result = suite(steps=steps, samples=np.int64(40)).run(np.uint8(1))
    assert result.steps == (20, 40, 60)
    assert result.to_json() == suite(steps=[20, 40, 60], samples=40).run(1).to_json()


def test_meshes_that_do_not_nest_give_the_order(order_seed):
    assert suite(steps=[30, 70, 100, 450]).run(order_seed).check(1).passed


def test_replace_derives_the_target_mesh_afresh():
    assert dataclasses.replace(suite(samples=2), steps=[3, 7]).run().steps == (3, 7)


@pytest.mark.parametrize("options", [{}, {"interval": "bonferroni"}, {"confidence": 0.999}])
@pytest.mark.parametrize("precision", [0.1, 0.04])
@pytest.mark.slow
def test_sampling_goes_on_until_the_precision_is_reached(precision, options):
    result = suite().run(precision=precision, **options)
    low, high = result.interval(options.get("confidence", 0.95), options.get("interval", "joint"))
    assert 0.3 * precision < (high - low) / 2 <= precision


@pytest.mark.parametrize("larger", [{"samples": 1280}, {"target_steps": 2**20}])
def test_memory_grows_with_neither_samples_nor_target(larger):
    noise = so.GeometricBrownian(0, 1) + so.Hawkes(1, 1, 3, 1)

    def peak(**options):
        tracemalloc.start()
        suite(noise, **{"samples": 128, "target_steps": 2**16} | options, look_further=False).run(
            threads=1
        )
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak()  # compiles
    assert peak(**larger) < 1.3 * peak()


def late(t, x, y):
    return (x[0], x[2] if t > 0.5 else x[1])


def late_large(t, x, y, out):
    for i in range(len(x) + (t > 0.5)):
        out[i] = 0.0


def mutating(t, x, y):
    x[0] = 0.0
    return x


PAIR = so.Product(so.Wiener(), so.Wiener())


@pytest.mark.parametrize(
    "message, make",
    [
        ("steps must hold at least two", lambda: suite(steps=[64, 64])),
        ("steps must be a sequence", lambda: suite(steps=64)),
        ("steps must be a whole number", lambda: suite(steps=[0.1, 0.01])),
        ("steps must be at least 1", lambda: suite(steps=[0, 4])),
        ("target_steps=1000 must be a multiple.*Use 4096", lambda: suite(target_steps=1000)),
        ("target_steps=64 must be finer", lambda: suite(target_steps=64)),
        ("samples must be at least 1", lambda: suite(samples=0)),
        ("samples is 1,000,000,000,000, over the limit", lambda: suite(samples=10**12)),
        ("norm.* must be one of", lambda: suite(norm="max")),
        ("norm must be at least 0", lambda: suite(norm=lambda d: d[0])),
        ("moment must be", lambda: suite(moment=0)),
        ("strides must have one entry", lambda: suite(strides=[1, 2])),
        ("strides must be smaller", lambda: suite(strides=[4, 2, 1])),
        (r"write Euler\(\)", lambda: suite(method=so.Euler)),
        ("with named parameters", lambda: suite(target=lambda *a: 0)),
        ("problem must be a RODE", lambda: so.ConvergenceSuite(None)),
        ("t_span must have two different", lambda: problem(t_span=(1, 1))),
        ("t_span must be a pair", lambda: problem(t_span=1)),
        ("args must be a tuple", lambda: problem(args=1.0)),
        ("f cannot be called as", lambda: problem(f=lambda x, y: x)),
        ("inplace=True is for systems", lambda: problem(f=decay, inplace=True)),
        ("x0 must be", lambda: problem(x0=None)),
        ("x0 must draw", lambda: problem(x0=np.ones((2, 2, 2)))),
        ("f must return a number", lambda: suite(PAIR)),
        ("f must return a number.*None", lambda: suite(f=lambda t, x, y: None)),
        ("f must return a vector of length 2", lambda: suite(f=lambda t, x, y: y, x0=[0, 0])),
        ("f must return a vector of length 3", lambda: suite(f=late, x0=[0, 0, 0])),
        ("f must return a vector", lambda: suite(f=lambda t, x, y: x[: 2 - (t > 0.5)], x0=[0, 0])),
        ("f indexes past.*y is a number", lambda: suite(f=lambda t, x, y: y[0])),
        ("f indexes past.*length 2", lambda: suite(PAIR, f=lambda t, x, y: y[2])),
        ("f indexes past", lambda: suite(f=late, x0=[0, 0])),
        (
            "f indexes past",
            lambda: so.ConvergenceSuite(problem(f=late_large, x0=[0] * 30, inplace=True)),
        ),
        (
            "must assign every entry of out",
            lambda: so.ConvergenceSuite(problem(f=lambda t, x, y, out: x, x0=[0], inplace=True)),
        ),
        ("must not change its argument x", lambda: suite(f=mutating, x0=[1, 1])),
        ("step must return a number", lambda: suite(method=so.StepMethod(lambda *a: (1, 2)))),
        ("one state for each", lambda: suite(method=so.PathMethod(lambda *a: [0.0, 1.0]))),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bad_input_gets_a_clear_error(message, make):
    with pytest.raises((TypeError, ValueError), match=message):
        make().run()


@pytest.mark.parametrize(
    "options",
    [{"seed": -1}, {"seed": None}, {"precision": 0}, {"threads": 0}, {"executor": "dask"}],
)
def test_bad_arguments_of_run_are_named(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} must"):
        suite().run(**options)


def test_a_vector_noise_of_ones_own_drives_a_system(order_seed):
    class Circle(so.Noise):
        def path(self, t, rng):
            angle = t + rng.uniform(0, 2 * np.pi)
            return np.column_stack([np.cos(angle), np.sin(angle)])

    circle = suite(Circle(), lambda t, x, y: (y[0] - x[0], y[1] - x[1]), [stats.norm(), 0])
    assert circle.run(order_seed).check(1).passed


def test_the_bar_shows_the_interval_only_when_someone_watches(capsys, monkeypatch):
    from strongorder._report import progress

    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    suite().run()
    assert capsys.readouterr().err == ""
    low, high = suite().run(progress=True).interval()
    assert f"order in [{low:.3f}, {high:.3f}]" in capsys.readouterr().err
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    suite().run()
    assert "paths" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: False)
    suite().run()
    assert capsys.readouterr().err == ""
