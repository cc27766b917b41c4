"""Times a model's first call, in a new process with empty caches, beside plain Numba's."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

RATES = np.linspace(0.5, 1.5, 30)
BASE = np.array([[2.0, 0.3, 0.1], [0.3, 1.5, 0.2], [0.1, 0.2, 1.0]])


def oscillators(t, x, y):
    return RATES + y + np.sin(x.reshape(1, -1) - x.reshape(-1, 1)).sum(axis=1) / len(x)


MODELS = {
    "30 coupled oscillators": (oscillators, np.linspace(0, 3, 30)),
    "a small inv": (lambda t, x, y: y - np.linalg.inv(BASE + np.outer(x, x)) @ x, np.ones(3)),
    "a small cholesky": (
        lambda t, x, y: y - np.linalg.cholesky(BASE + np.outer(x, x)) @ x,
        np.ones(3),
    ),
}


def ours(f, x0):
    import strongorder as so

    suite = so.ConvergenceSuite(
        so.RODE(f, x0, so.Wiener()), (16, 32), samples=32, look_further=False
    )
    return lambda: suite.run(threads=1)


def plain(f, x0):
    import numba

    return lambda: numba.njit(f)(0.0, x0, 0.0)


def seconds(name, side):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"STRONGORDER_CACHE_DIR": empty}
        return float(
            subprocess.check_output([sys.executable, __file__, name, side], env=environment)
        )


if __name__ == "__main__":
    work = {"ours": ours, "plain": plain}[sys.argv[2]](*MODELS[sys.argv[1]])
    started = time.perf_counter()
    work()
    print(time.perf_counter() - started)
