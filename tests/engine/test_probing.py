"""The estimated cost of a solver decides its meshes, so nothing else may affect that cost."""

import copy
import gc
import numbers

import strongorder as so
from strongorder._engine.probing import count_lines


def euler(paths):
    x = paths.x0
    for n in range(paths.dW.shape[1]):
        x = x - x * paths.dt + 0.5 * x * paths.dW[:, n]
    return x


def test_garbage_collections_do_not_change_a_result():
    def result():
        problem = so.SDE(lambda t, x: -x, lambda t, x: 0.5 * x, 1.0)
        return so.ConvergenceSuite(problem, method=so.BatchMethod(euler), max_work=1e9).run()

    def callback(phase, info):  # Hypothesis and Dask each register such a function
        for _ in range(20):
            pass

    usual, thresholds = result(), gc.get_threshold()
    gc.callbacks.append(callback)
    gc.set_threshold(1, 10**9, 10**9)
    try:
        disturbed = result()
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(callback)
    assert disturbed.check(0.5).message == usual.check(0.5).message
    assert gc.isenabled()


def test_what_a_solver_does_once_for_each_path_is_not_counted_in_every_step():
    def solve(steps, paths):
        for _ in range(16 * paths + steps):
            pass

    lines = count_lines(solve, 16)
    assert (lines.per_path, lines.per_start) == (0, 32)


def test_the_standard_library_is_not_counted():
    def solve(steps, paths):
        for _ in range(steps):
            isinstance(copy.copy(solve), numbers.Real)

    assert count_lines(solve, 16).per_batch == 2
