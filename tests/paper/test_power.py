"""The shipped order tests can fail."""

from dataclasses import replace

import pytest

from strongorder.paper import EXPERIMENTS
from strongorder.paper.test_orders import PRECISION, TOL


@pytest.mark.parametrize("name", ["linear-wiener", "linear-hawkes", "fbm-0.2", "toggle-switch"])
def test_a_moved_order_fails(name, order_seed):
    experiment = EXPERIMENTS[name]

    def verdicts(suite):
        result = suite.run(order_seed, PRECISION)
        return [
            result.check(experiment.expected + move, TOL, precision=PRECISION)
            for move in (-0.2, -0.15, 0, 0.15)
        ]

    # The few paths of a look may be too noisy to rule a claim out, which leaves it inconclusive.
    assert [verdict.passed for verdict in verdicts(experiment.suite)] == [False, False, True, False]
    on_the_table = verdicts(replace(experiment.suite, look_further=False))
    assert [v.status for v in on_the_table] == ["refuted", "refuted", "confirmed", "refuted"]
