import ast
import doctest
import inspect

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


def test_type_checkers_see_the_same_names_as_python():
    imports = [n for n in ast.walk(ast.parse(inspect.getsource(so))) if isinstance(n, ast.alias)]
    assert {node.asname for node in imports if node.asname} == {*so.__all__, "paper", "plots"}
