"""``convergence_order``, the same object as ``pytest.mark.convergence_order``."""

import pytest

from .._support.filters import filtered

with filtered("error", pytest.PytestUnknownMarkWarning):
    try:
        convergence_order = pytest.mark.convergence_order
    except pytest.PytestUnknownMarkWarning:
        raise ImportError(
            "The strongorder plugin is not loaded, so marked tests would pass unchecked. "
            "Run pytest with -p strongorder."
        ) from None
