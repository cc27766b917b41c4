import itertools
import json
import os
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from matplotlib import pyplot
from models import problem, suite

import strongorder as so
from strongorder._order.estimate.claim import Claim
from strongorder._order.estimate.regression import compare
from strongorder._report import overview, records, storage, tables

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def result():
    return suite(samples=600).run(seed=3)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_json_keeps_everything(result):
    again = so.ConvergenceResult.from_json(result.to_json())
    assert again.to_json() == result.to_json()
    for method in ("joint", "bonferroni"):
        assert again.interval(0.99, method) == result.interval(0.99, method)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_files_of_every_format_version_open_whole(version, encoding):
    text = (STORED / f"run-{version}.json").read_text("utf-8")
    found = records.read_run(text.replace("\n", "\r\n").encode(encoding))
    for record, stored in zip(found.values(), json.loads(text)["tests"], strict=True):
        assert record.verdict == stored["verdict"]
        for check, before in zip(record.encode()["checks"], stored.get("checks", []), strict=True):
            assert all(check[key] == before[key] for key in before.keys() - {"rows"})
            assert all(a | b == a for a, b in zip(check["rows"], before["rows"], strict=True))
        if record.result:
            alone = so.ConvergenceResult.from_json(json.dumps(stored["result"]))
            assert alone.check(**stored["claim"]).status == stored["verdict"]
            assert json.loads(alone.to_json())["errors"] == stored["result"]["errors"]
            expected = np.array(stored["interval"], float)
            np.testing.assert_allclose(record.interval, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "field, value",
    [
        ("errors", [1, 2]),
        ("errors", [1, None, 1]),
        ("errors", [1, -1, 1]),
        ("dts", "abc"),
        ("dts", None),
        ("log_covariance", [[-1] * 3] * 3),
        ("degrees_of_freedom", 0),
        ("contenders", []),
        ("samples", "many"),
        ("format_version", "1"),
    ],
)
def test_a_damaged_result_is_refused(result, field, value):
    with pytest.raises(ValueError, match="damaged"):
        so.ConvergenceResult.from_json(json.dumps(json.loads(result.to_json()) | {field: value}))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "orders.json"
    path.write_text("old")
    with pytest.raises(UnicodeError):
        storage.write_atomically(path, "new \ud800")
    assert [(file.name, file.read_text("utf-8")) for file in tmp_path.iterdir()] == [
        ("orders.json", "old")
    ]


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
    record = records.Record("a_b[<i>|$&%\\]", "error", "", 0)
    assert expected in overview.summary_table([record], format)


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
    lines = overview.terminal_lines([*found, found[0].renamed(f"{'a/' * 60}::{'b' * 99}")])
    assert max(map(len, lines)) <= 80
    assert lines[0].split() == ["test", "claim", "tol", "order", "interval", "verdict"]
    assert ["test_refuted", "weak", "2", "0.05"] in [line.split()[:4] for line in lines]


def test_level_errors_look_level():
    ax = so.estimate_order([0.1, 0.05, 0.025], [1.02, 1.01, 1.0]).plot()
    low, high = ax.get_ylim()
    assert high > 5 * low


@pytest.mark.skipif(os.name == "nt", reason="files have no mode")
def test_a_file_keeps_its_mode(tmp_path):
    (path := tmp_path / "orders.json").touch(0o600)
    storage.write_atomically(path, "{}")
    assert path.stat().st_mode & 0o777 == 0o600


def test_the_draft_of_a_killed_writer_is_removed(tmp_path):
    old, new, other = (tmp_path / f".run[1].json.{end}" for end in ("a" * 32, "b" * 32, "bak"))
    for path in old, new, other:
        path.touch()
    for path in old, other:
        os.utime(path, (0, 0))
    storage.write_atomically(tmp_path / "run[1].json", "{}")
    assert set(tmp_path.iterdir()) == {new, other, tmp_path / "run[1].json"}


def test_every_output_shows_the_order_of_the_verdict():
    rough = so.ConvergenceSuite(problem(so.FractionalBrownian(0.2)), [16, 32, 64]).run()
    value, low, high = rough.limiting_order()
    assert abs(value - rough.order) > 0.01
    record = records.Record.judged("file.py::test", Claim(0.7), rough, 0.0)
    ax = rough.plot()
    legend = ax.get_legend().get_texts()[0].get_text()
    for text in record.message, overview.summary_table([record]), legend, rough.table():
        assert f"{value:.3f}" in text and tables.interval(low, high) in text
    x, y = np.log(ax.lines[-1].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(value)


def test_a_limit_of_format_3_keeps_its_interval():
    for test in json.loads((STORED / "run-3.json").read_text("utf-8"))["tests"]:
        if stored := test["result"]:
            found = so.ConvergenceResult.from_json(json.dumps(stored)).limiting_order()
            assert found == pytest.approx(np.array(stored["limiting_order"], float), rel=1e-9)
