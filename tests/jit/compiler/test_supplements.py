"""Forms of NumPy's functions that Numba's own refuse."""

import numpy as np
import pytest

from strongorder._jit.compiler.through_numba import as_it_is
from strongorder._jit.tracing.exploration import Untraceable

VALUES = np.random.default_rng(0).random((3, 4))


@pytest.mark.parametrize(
    "function",
    [
        lambda n, y: np.diff(y[0]),
        lambda n, y: np.diff(y[0, :1]),
        lambda n, y: np.diff(y, axis=0),
        pytest.param(lambda n, y: np.diff(y), marks=pytest.mark.slow),
        pytest.param(lambda n, y: np.diff(y[0], n=2), marks=pytest.mark.slow),
    ],
)
def test_a_compiled_difference_is_numpys(function):
    compiled = as_it_is("solve", function, 1, {"y": VALUES})
    np.testing.assert_array_equal(compiled(1, VALUES), function(1, VALUES))


def test_a_difference_along_another_axis_is_left_to_python():
    with pytest.raises(Untraceable):
        as_it_is("solve", lambda n, y: np.diff(y, axis=1), 1, {"y": VALUES})
