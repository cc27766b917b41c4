import itertools
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
from matplotlib import pyplot
from models import problem, suite

import strongorder as so
from strongorder._engine import whole_paths
from strongorder._order.estimate.claim import Claim
from strongorder._order.estimate.regression import compare
from strongorder._report import records, tables
from strongorder._report.overview import Overview
from strongorder._report.terminal import summary

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def result():
    return suite(samples=600).run(seed=3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_only_a_change_of_seed_is_not_a_regression():
    runs = [
        suite(samples=256, target_steps=512, look_further=False).run(seed) for seed in range(101)
    ]
    assert sum(compare(*pair).is_worse for pair in itertools.pairwise(runs)) <= 1


@pytest.mark.parametrize("format", get_args(tables.Format))
def test_every_table_holds_the_errors_and_the_order(result, format):
    table = result.table(format)
    assert all(f"{error:.3e}" in table for error in result.errors)
    assert f"order {result.order:.3f}" in table
    assert table._repr_html_() == result._repr_html_()


@pytest.mark.parametrize(
    "format, expected",
    [
        ("html", "a_b[&lt;i&gt;|$&amp;%\\]"),
        ("markdown", r"a\_b\[&lt;i&gt;\|\$&amp;%\\\]"),
        ("latex", r"a\_b{[}\textless{}i\textgreater{}\textbar{}\$\&\%\textbackslash{}{]}"),
    ],
)
def test_names_stay_text(format, expected):
    result = so.estimate_order([0.2, 0.1], [0.04, 0.01])
    assert expected in so.table({"a_b[<i>|$&%\\]": result}, format)


def test_the_plot_shows_the_errors_and_the_fit(result):
    ax = pyplot.subplots()[1]
    assert result.plot(ax) is ax
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), result.errors)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), result.errors, rtol=0.1)


def test_approximations_share_one_path():
    *coarse, target = so.plots.approximations(suite(), steps=[4, 256]).lines
    gaps = [
        np.abs(line.get_ydata() - np.interp(line.get_xdata(), *target.get_data())).max()
        for line in coarse
    ]
    assert gaps[1] < 0.01 < gaps[0]


def test_panels_are_labelled():
    figure = so.plots.noises({"one": so.Wiener(), "two": so.Product(so.Wiener(), so.Wiener())})
    assert [(ax.get_title(), len(ax.lines)) for ax in figure.axes] == [("one", 3), ("two", 6)]
    assert [ax.get_ylabel() for ax in so.plots.series([0, 1], {"u": [1, 2]}).axes] == ["u"]


def test_results_on_one_axes_differ_in_colour_and_label(result):
    heun = suite(method=so.Heun(), samples=64).run()
    ax = so.plots.compare({"Euler": result, "Heun": heun})
    assert [text.get_text()[:11] for text in ax.get_legend().texts] == [
        "Euler: orde",
        "Heun: order",
    ]
    assert len({bars.lines[0].get_color() for bars in heun.plot(result.plot()).containers}) == 2

    ax = so.plots.work_precision({"Euler": result, "Heun": heun})
    costs = [bars.lines[0].get_xdata().tolist() for bars in ax.containers]
    assert costs == [[16, 32, 64], [32, 64, 128]]
    assert "seconds" in so.plots.work_precision({"Heun": heun}, "time").get_xlabel()
    with pytest.raises(ValueError, match="no record of its time"):
        so.plots.work_precision({"old": so.ConvergenceResult.from_json(heun.to_json())}, "time")


def test_a_solution_shows_paths_mean_and_band_for_each_component():
    pair = so.RODE(lambda t, x, y: (y, -x[1]), [0, 1], so.Wiener())
    solution = so.solve(pair, 20, samples=200)
    first, second = solution.plot(paths=3).axes
    np.testing.assert_allclose(first.lines[3].get_ydata(), solution.x[..., 0].mean(axis=0))
    heights = first.collections[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == np.quantile(solution.x[..., 0], 0.95, axis=0).max()
    assert (len(second.lines), second.get_ylabel()) == (4, "x[1]")
    with pytest.raises(ValueError, match=r"'x' has shape \(200, 21, 2\).*solution.x\[0\]"):
        so.plots.series(solution.t, {"x": solution.x})


def test_one_seed_gives_solve_and_approximations_one_path():
    target = so.plots.approximations(suite(), seed=4).lines[-1]
    path = so.solve(suite().problem, 4096, so.Heun(), seed=4)
    np.testing.assert_array_equal(target.get_ydata(), path.x[0])


def test_finite_meshes_are_kept_when_one_overflows():
    cubic = suite(f=lambda t, x, y: y - x**3, x0=7.0, look_further=False).run()
    assert np.isfinite(cubic.errors).tolist() == [False, True, True]
    assert len(cubic.plot().containers[0].lines[0].get_xdata()) == 2


def test_the_terminal_summary_fits_80_columns_and_shows_tol():
    found = list(records.read_run((STORED / "run-2.json").read_bytes()).values())
    lines = summary(Overview.of([*found, found[0].renamed(f"{'a/' * 60}::{'b' * 99}")], 0, {}))
    assert max(map(len, lines)) <= 80
    assert lines[0].split() == ["test", "claim", "tol", "order", "interval", "verdict"]
    assert ["test_refuted", "weak", "2", "0.05"] in [line.split()[:4] for line in lines]


def test_level_errors_look_level():
    ax = so.estimate_order([0.1, 0.05, 0.025], [1.02, 1.01, 1.0]).plot()
    low, high = ax.get_ylim()
    assert high > 5 * low


def test_every_output_shows_the_order_of_the_verdict():
    rough = so.ConvergenceSuite(problem(so.FractionalBrownian(0.2)), [16, 32, 64]).run()
    value, low, high = rough.limiting_order()
    assert abs(value - rough.order) > 0.01
    record = records.Record.judged("file.py::test", Claim(0.7), rough, 0.0)
    ax = rough.plot()
    legend = ax.get_legend().get_texts()[0].get_text()
    for text in record.message, summary(Overview.of([record], 0, {}))[-1], legend, rough.table():
        assert f"{value:.3f}" in text and tables.interval(low, high) in text
    x, y = np.log(ax.lines[-1].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(value)


def test_a_time_is_the_best_of_several_runs(monkeypatch):
    """The clock is a counter here, on which a solver takes one tick a step and stalls at times."""
    calls, clock = itertools.count(), [0.0]

    def solver(paths):
        clock[0] += len(paths.t) - 1 + (1000 if next(calls) % 4 == 0 else 0)
        return paths.x0[:, None] + np.cumsum(np.gradient(paths.t) * paths.y, axis=1)

    options = {"samples": 4, "look_further": False}
    result = so.ConvergenceSuite(problem(), [4, 8, 16], so.BatchMethod(solver), **options).run()
    monkeypatch.setattr(whole_paths, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    ax = so.plots.work_precision({"mine": result}, "time")
    assert ax.containers[0].lines[0].get_xdata().tolist() == [4 / 4, 8 / 4, 16 / 4]


def test_a_flat_line_is_explained():
    def too_long(f, t, dt, x, y):
        return x + 1.01 * dt * f(t, x, y)

    legend = so.ConvergenceSuite(problem(), method=too_long).run().plot().get_legend()
    assert "the level below which the errors cannot fall" in [t.get_text() for t in legend.texts]
