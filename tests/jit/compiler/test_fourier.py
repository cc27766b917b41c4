import numpy as np
import pytest

from strongorder._jit.compiler.fourier import RowTransform


@pytest.mark.parametrize("rows, length", [(4, 64), (12, 128), (4, 2048), (6, 64), (4, 96)])
def test_row_transforms_equal_numpys(rows, length):
    values, factors = np.random.default_rng(0).normal(size=(2, rows, 2 * length)).view(complex)
    expected = np.fft.fft(values * factors).T
    for kept in (length, length // 2):
        found = RowTransform(factors, kept)(values)
        np.testing.assert_allclose(found, expected[:kept], atol=1e-14 * length)
