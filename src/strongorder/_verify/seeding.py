"""Makes a solver repeatable that takes no generator of ours."""

import contextlib
import random
import threading
from collections.abc import Iterator
from unittest import mock

import numpy as np

# The states below belong to the whole process, so checks in several threads take turns.
_lock = threading.RLock()


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and any that NumPy makes without a seed, within this block."""
    entropy = random.Random(seed).getrandbits
    with _lock, mock.patch.object(np.random.bit_generator, "randbits", entropy):
        numpys, pythons = np.random.get_state(), random.getstate()  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        try:
            yield
        finally:
            np.random.set_state(numpys)  # noqa: NPY002
            random.setstate(pythons)
