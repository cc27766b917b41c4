"""The shipped order tests can fail."""

import pytest

from strongorder.paper import EXPERIMENTS
from strongorder.paper.test_orders import PRECISION, TOL


@pytest.mark.parametrize("name", ["linear-wiener", "linear-hawkes", "fbm-0.2", "toggle-switch"])
def test_a_moved_order_is_refuted(name, order_seed):
    experiment = EXPERIMENTS[name]
    result = experiment.suite.run(order_seed, PRECISION)
    statuses = [
        result.check(experiment.expected + move, TOL, precision=PRECISION).status
        for move in (-0.2, -0.15, 0, 0.15)
    ]
    assert statuses == ["refuted", "refuted", "confirmed", "refuted"]
