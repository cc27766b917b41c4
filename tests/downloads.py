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


def test_every_page_has_a_notebook():
    assert len(NOTEBOOKS) == len(list(Path(__file__).parents[1].glob("gallery/*/*.py")))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_a_figure(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # the kernel must choose its own, which shows figures inline
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    assert any("image/png" in each.get("data", {}) for each in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_script_prints_its_results_and_shows_its_figures(path, tmp_path):
    command = [sys.executable, "-c", AS_A_SCRIPT, path.with_suffix(".py")]
    printed = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")
    results, shown = printed.split("figures shown:")
    assert re.search(r"\d\.\d", results) and int(shown) > 0
