"""One table for several results, a DataFrame of one, and reference slopes."""

import sys

import numpy as np
import pytest

import strongorder as so

DECAY = so.ODE(lambda t, x: -x, 1.0, exact=lambda t: np.exp(-t))


@pytest.fixture(scope="module")
def results():
    meshes = {"Euler_1 & co": (so.Euler(), [10, 20, 40]), "Heun": (so.Heun(), [20, 40, 80])}
    return {
        name: so.ConvergenceSuite(DECAY, steps, method).run()
        for name, (method, steps) in meshes.items()
    }


def test_each_error_stands_in_the_row_of_its_mesh(results):
    lines = so.table(results, "markdown").splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:7]]
    euler, heun = (abs(factor**20 - np.exp(-1)) for factor in (0.95, 0.95125))
    assert [row[0] for row in rows] == ["10", "20", "40", "80", ""]
    assert (rows[1][2], rows[1][4], rows[0][4], rows[3][2]) == (
        f"{euler:.3e}",
        f"{heun:.3e}",
        "",
        "",
    )
    assert rows[4][1:5] == ["order", "1.000", "", "2.000"]


def test_latex_escapes_the_names(results):
    lines = so.table(results, format="latex").splitlines()
    assert lines[0] == r"\begin{tabular}{rrrrrr}" and r"Euler\_1 \& co" in lines[2]


@pytest.mark.parametrize(
    "words, arguments", [("dict from names", ([],)), ("format must be", (None, "csv"))]
)
def test_bad_input(words, arguments, results):
    with pytest.raises((TypeError, ValueError), match=words):
        so.table(*(results if each is None else each for each in arguments))


def test_a_data_frame_has_a_row_for_each_mesh(results, monkeypatch):
    frame = results["Heun"].to_pandas()
    assert list(frame) == ["steps", "dt", "error", "stderr", "local_order"]
    assert list(frame.steps) == [20, 40, 80] and list(frame.error) == list(results["Heun"].errors)
    assert "steps" not in so.estimate_order([0.2, 0.1], [2, 1]).to_pandas()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        results["Heun"].to_pandas()


def test_reference_lines_have_their_slopes(results):
    for ax in so.plots.compare(results, slopes=[0.5, 2]), results["Heun"].plot(slopes=[0.5, 2]):
        lines = [line for line in ax.lines if line.get_label().startswith("slope")]
        slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in lines]
        assert slopes == pytest.approx([0.5, 2])
        assert (lines[1].get_ydata() < results["Heun"].errors).all()
    with pytest.raises(ValueError, match="slopes must be finite"):
        results["Heun"].plot(slopes=[np.nan])
