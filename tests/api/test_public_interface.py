import doctest

import numpy as np
import pytest
from scipy import integrate, stats

import strongorder as so

DOCUMENTED = [name for name in so.__all__ if ">>>" in (getattr(so, name).__doc__ or "")]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_examples(name):
    names = {"so": so, "np": np, "stats": stats, "integrate": integrate}
    example = doctest.DocTestParser().get_doctest(getattr(so, name).__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_every_name_in_the_stub_loads():
    assert all(getattr(so, name) is not None for name in dir(so))
    assert {"RODE", "SDE", "convergence_order"} <= set(so.__all__)
