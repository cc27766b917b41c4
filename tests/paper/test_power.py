"""The shipped order tests can fail."""

from dataclasses import replace

import pytest

from strongorder.paper import EXPERIMENTS
from strongorder.paper.test_orders import PRECISION, TOL


@pytest.mark.parametrize("name", ["linear-wiener", "linear-hawkes", "fbm-0.2", "toggle-switch"])
@pytest.mark.slow
def test_a_moved_order_fails(name, order_seed):
    experiment = EXPERIMENTS[name]

    def verdicts(suite):
        result = suite.run(order_seed, PRECISION)
        return [
            result.check(experiment.expected + move, TOL, precision=PRECISION).status
            for move in (0, -0.3, 0.3, -0.15, 0.15)
        ]

    for suite in experiment.suite, replace(experiment.suite, look_further=False):
        found = verdicts(suite)
        assert found[:3] == ["confirmed", "refuted", "refuted"]
        assert "confirmed" not in found[3:]  # a chance bend towards these leaves them inconclusive


def test_a_look_that_leaves_the_limit_vague_ends_no_run(order_seed):
    suite = replace(EXPERIMENTS["fbm-0.2"].suite, steps=[128, 512, 2048], target_steps=2**15)
    _, low, high = suite.run(order_seed, PRECISION).limiting_order()
    assert high - low < 0.5
