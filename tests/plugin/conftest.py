import pytest

HEADER = """
import os
import numpy as np
import pytest
import strongorder as so
from strongorder import convergence_order

DTS = 0.5 ** np.arange(4, 8)

def table(order=1.0, size=1.0, seed=0, dts=DTS):
    noise = np.random.default_rng(seed).gamma(4, size=(2000, len(dts)))
    return so.estimate_order(dts, size * dts**order * noise)
"""


@pytest.fixture(params=[(), ("-n", "2")], ids=["serial", "xdist"])
def run(request, pytester):
    """Run pytest in a process and a project of its own."""
    return lambda *arguments: pytester.runpytest_subprocess(*request.param, *arguments)


@pytest.fixture
def write(pytester):
    """Write the project's test file."""
    import textwrap

    return lambda body: pytester.makepyfile(test_it=HEADER + textwrap.dedent(body))
