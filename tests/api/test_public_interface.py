import doctest
import importlib.util
import inspect
import pydoc
import subprocess
import sys

import numpy as np
import pytest
from docstrings import public_callables
from matplotlib import pyplot
from scipy import integrate, stats

import strongorder as so

PUBLIC = dict(public_callables())


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples(name):
    names = {"so": so, "np": np, "stats": stats, "integrate": integrate}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed


def test_every_name_in_the_stub_loads():
    assert all(getattr(so, name) is not None for name in dir(so))
    assert {"RODE", "SDE", "convergence_order"} <= set(so.__all__)


def test_help_describes_the_marker():
    text = pydoc.render_doc(so.convergence_order, renderer=pydoc.plaintext)
    assert "convergence_order(expected:float,tol:float=0.05" in "".join(text.split())
    assert "The order that you claim" in text


def test_the_marker_applies_pytests_mark():
    expected = pytest.mark.convergence_order(1, tol=0.1).mark
    assert so.convergence_order(1, tol=0.1).mark == expected


SCRIPT = """\
import strongorder as so
sde = so.SDE(lambda t, x: -x, lambda t, x: x, 1.0, calculus="stratonovich")
result = so.ConvergenceSuite(sde, error="final", norm="l1").run(interval="bonferroni")
result.table(format="latex"), so.check_solver(so.Euler(), strong=0.5, noise="diagonal")
so.convergence_order(1.0, tol=0.1)
so.ConvergenceSuite(sde, error="finale")  # wrong
so.check_solver(so.Euler(), strong=0.5, noise="diag")  # wrong
so.SDE(lambda t, x: -x, lambda t, x: x, 1.0, calculus="Ito")  # wrong
result.table(format="tex")  # wrong
result.check(1, interval="bonferoni")  # wrong
so.convergence_order(1.0, interval="bonferoni")  # wrong
so.convergence_order(1.0, tolerance=0.1)  # wrong
"""


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("mypy"), reason="mypy is not installed")
def test_mypy_rejects_a_misspelt_choice(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "script.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    rejected = {int(line.split(":")[1]) for line in printed.splitlines() if ": error:" in line}
    assert rejected == {n for n, line in enumerate(SCRIPT.splitlines(), 1) if "# wrong" in line}
