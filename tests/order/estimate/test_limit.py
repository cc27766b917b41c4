"""The interval for the limit, on errors whose limit is known in closed form."""

import numpy as np
import pytest

import strongorder as so

DTS = 0.5 ** np.arange(4, 11)


@pytest.mark.parametrize(
    "errors, order",
    [
        (np.e - (1 + DTS) ** (1 / DTS), 1),
        (DTS**0.5 + DTS, 0.5),
        (DTS**4 * (1 + 10 * DTS), 4),
    ],
)
def test_it_holds_the_limit_that_the_slope_misses(errors, order):
    result = so.estimate_order(DTS, errors)
    value, low, high = result.limiting_order()
    assert low < order < high
    assert abs(value - order) < abs(result.order - order) / 3
    assert result.interval() == (result.order, result.order)


def test_a_bias_of_half_the_error_is_beyond_the_model_by_little():
    _, low, high = so.estimate_order(DTS, DTS**1.5 * (1 - 2 * DTS**0.5)).limiting_order()
    assert low < 1.5 < high + 0.005


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_it_covers_as_often_as_it_says(power):
    rng, exact, covered = np.random.default_rng(0), DTS * (1 + (4 * DTS) ** power), 0
    for _ in range(100):
        noisy = exact * (1 + 0.01 * rng.normal(size=len(DTS)))
        _, low, high = so.estimate_order(DTS, noisy, 0.01 * exact).limiting_order()
        covered += low <= 1 <= high
    assert covered >= 90


def test_two_meshes_give_the_slope_of_the_table():
    result = so.estimate_order([0.1, 0.05], [0.04, 0.011], [0.001, 0.0003])
    assert result.limiting_order(0.9) == pytest.approx((result.order, *result.interval(0.9)))


def test_a_higher_confidence_gives_a_wider_interval():
    result = so.estimate_order(DTS, DTS + DTS**2, 0.02 * DTS)
    usual, wide = result.limiting_order(), result.limiting_order(confidence=0.999)
    assert wide.low < usual.low < usual.value < usual.high < wide.high
    with pytest.raises(ValueError, match="confidence"):
        result.limiting_order(95)


def test_a_slope_that_falls_ever_faster_is_followed_to_its_end():
    _, low, high = so.estimate_order(DTS, DTS + 1e-4).limiting_order()
    assert low < 0.1 and high < 0.9


def test_errors_on_their_way_through_zero_have_the_order_beyond_it():
    _, low, high = so.estimate_order(DTS, DTS * (DTS - 7e-4)).limiting_order()
    assert low < 1 < high


def test_sharp_coarse_meshes_do_not_outvote_a_lower_order_on_the_finest():
    dts = 0.5 ** np.arange(3, 14)
    errors = np.hypot(dts**2 * (1 - 2 * dts), 0.008 * dts**1.5)
    assert so.estimate_order(dts, errors, 0.03 * errors).limiting_order().low < 1.55


def table(local_orders, **options):
    errors = 0.01 * 0.5 ** np.cumsum([0, *local_orders])
    return so.estimate_order(DTS[: len(errors)], errors, **options)


def test_a_slope_on_its_way_to_the_claim_does_not_refute_it():
    assert table([1.37, 1.46]).check(1.5).status != "refuted"
    assert table([1.2, 1.3, 1.37]).check(1.5).status != "refuted"
    assert table([1.46, 1.37, 1.2]).check(1.5).status == "refuted"


@pytest.mark.parametrize("local_orders", [[0.957, 1.024, 1.012, 0.939], [1.02, 1.0, 0.94]])
def test_means_with_no_stderrs_are_left_to_the_table(local_orders):
    verdict = table(local_orders).check(1)
    assert verdict.passed
    assert "about the given meshes alone" in verdict.message
