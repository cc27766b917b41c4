"""Each kind of equation gives one result on any workers, and compares with a baseline."""

import concurrent.futures as futures
import multiprocessing

import pytest

import strongorder as so
from strongorder._order.estimate.regression import compare
from strongorder.paper.test_equations import CASES


@pytest.fixture(scope="module")
def processes():
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.mark.parametrize("name", ["ode-Heun", "matrix-Euler", "diagonal-Milstein", "merton-Euler"])
def test_workers_change_no_bit(name, processes):
    problem, method, _ = CASES[name]
    suite = so.ConvergenceSuite(problem, [16, 32, 64], method, samples=600, look_further=False)
    local = suite.run(threads=1)
    assert suite.run(threads=3).to_json() == local.to_json()
    assert suite.run(executor=processes).to_json() == local.to_json()
    assert not compare(local, so.ConvergenceResult.from_json(local.to_json())).is_worse


@pytest.mark.slow
def test_a_baseline_sees_errors_grow_on_a_jump_diffusion(pytester, monkeypatch):
    pytester.makepyfile("""
        import dataclasses, os
        import strongorder as so

        @so.convergence_order(0.5)
        def test_it():
            merton, scale = so.sdes.CATALOGUE["merton"], float(os.environ.get("SCALE", 1))
            return dataclasses.replace(merton, x0=scale)
    """)
    pytester.runpytest_subprocess("--order-json=old.json").assert_outcomes(passed=1)
    monkeypatch.setenv("SCALE", "1.1")
    pytester.runpytest_subprocess("--order-compare=old.json").stdout.fnmatch_lines(
        ["*errors grew*"]
    )
