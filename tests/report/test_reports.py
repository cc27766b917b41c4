import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from models import suite

import strongorder as so
from strongorder.estimate.regression import regression
from strongorder.report import records, storage, tables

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
def test_files_of_format_version_1_open_whole(encoding):
    text = (STORED / "run-1.json").read_text()
    found = records.read_run(text.replace("\n", "\r\n").encode(encoding))
    for record, stored in zip(found.values(), json.loads(text)["tests"], strict=True):
        assert record.verdict == stored["verdict"]
        if record.result:
            alone = so.ConvergenceResult.from_json(json.dumps(stored["result"]))
            assert alone.check(**stored["claim"]).status == stored["verdict"]
            assert storage.strict(alone.errors) == stored["result"]["errors"]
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
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        ("orders.json", "old")
    ]


def test_only_a_change_of_seed_is_not_a_regression():
    runs = [suite(samples=256).run(seed) for seed in range(101)]
    assert sum(bool(regression(*pair)) for pair in itertools.pairwise(runs)) <= 1


@pytest.mark.parametrize("format", tables.FORMATS)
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
    assert expected in records.summary_table([record], format)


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
