"""The gallery's scripts and notebooks work on their own. `nox -s downloads` runs this file."""

import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("docs/gallery/*/*.ipynb"))
#: It runs a script, and counts the figures that are open when the script shows them.
AS_A_SCRIPT = """
import runpy, sys
from matplotlib import pyplot
pyplot.show = lambda: print("figures shown:", len(pyplot.get_fignums()))
runpy.run_path(sys.argv[1], run_name="__main__")
"""


@pytest.fixture
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # a kernel then chooses the backend that shows them inline


def pictures(cell):
    return sum("image/png" in each.get("data", {}) for each in cell.get("outputs", []))


def test_a_notebook_shows_each_figure_exactly_once(inline_figures):
    setup = """
import strongorder as so
from matplotlib import pyplot
problem = so.RODE(lambda t, x, y: y - x, 1.0, so.Wiener())
paths = so.solve(problem, steps=20, samples=5)
"""
    sources = [
        "paths.plot()",
        "figure = paths.plot()",
        "figure",
        "paths.plot(); pyplot.show()",
        "so.plots.series([0, 1], {'line': [0, 1]})",
        "so.ConvergenceSuite(problem).run().plot()",
    ]
    cells = [nbformat.v4.new_code_cell(source) for source in (setup, *sources)]
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=cells))
    assert [pictures(cell) for cell in notebook.cells[1:]] == [1] * len(sources)


def test_every_page_has_a_notebook():
    assert len(NOTEBOOKS) == len(list(Path(__file__).parents[1].glob("gallery/*/*.py")))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_a_figure(path, tmp_path, inline_figures):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    assert any(map(pictures, notebook.cells))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_script_prints_its_results_and_shows_its_figures(path, tmp_path):
    command = [sys.executable, "-c", AS_A_SCRIPT, path.with_suffix(".py")]
    printed = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    results, shown = printed.split("figures shown:")
    assert re.search(r"\d\.\d", results) and int(shown) > 0
