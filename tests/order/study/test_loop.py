"""The loop, on a source whose errors follow a known law. Nothing is solved."""

import logging
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strongorder._order.estimate.claim import Claim
from strongorder._order.estimate.evidence import Ending, Estimate, Setting
from strongorder._order.estimate.kinds import KINDS
from strongorder._order.estimate.levels import Levels
from strongorder._order.estimate.short_steps import ShortSteps
from strongorder._order.estimate.summary import Breakdown, Summary
from strongorder._order.study.ladder import Ladder
from strongorder._order.study.loop import Study
from strongorder._order.study.pool import Known, Pool
from strongorder._order.study.simulation import Simulation
from strongorder._order.study.source import Family, Plan, Request, Unsolvable
from strongorder._report.verdict import judge
from strongorder._support.interrupt import TimeIsUp

GIVEN = (16, 32, 64, 128)
QUIET = SimpleNamespace(begin=lambda *_: None, advance=lambda *_: None)


@dataclass
class Fake:
    """A path's error is ``law(dt)`` times lognormal factors. A weak one has noise added instead."""

    law: object
    is_weak: bool = False
    has_exact_target: bool = True
    #: How far a target that is not exact lies from the solution.
    target_error: float = 0.0
    #: The steps of every mesh and path so far, which is also the unit of work.
    solved: int = 0
    plans: list = field(default_factory=list)

    duration, moment, stiffness, noise_refinement, built_in_order = 1.0, 1, 0.0, 1, 1
    initial_size = 1.0
    takes_batches = is_diffusion = False
    reference, other_references, family = "given", (), Family(2, 1, 2**30)
    has_equation, target_refinements = True, (2, 128)

    @property
    def kind(self):
        return KINDS["weak" if self.is_weak else "strong"]

    def rows(self, plan, summary):
        return 1 / np.array(plan.rows), Levels()

    def job(self, plan):
        return SimpleNamespace(lanes=32)

    def work(self, plan, paths):
        return 100.0 * paths * sum(plan.steps)

    def short_steps(self, seed):
        return ShortSteps()

    def can_telescope(self, most_paths):
        return False

    def is_deterministic(self, seed):
        return False

    def summary(self, seed, plan, first, count):
        self.solved += self.work(plan, count)
        self.plans.append(plan)
        rng, dts = np.random.default_rng([seed, plan.round, first]), 1 / np.array(plan.steps)
        means = self.law(dts) + self.target_error if plan.reference else -np.diff(self.law(dts))
        own, shared = rng.normal(size=(len(means), count)), rng.normal(size=count)
        errors = means[:, None] * np.exp(0.3 * own + 0.5 * shared)
        if self.is_weak:
            errors = means[:, None] + 0.3 * dts[: len(means), None] * own
        found = Summary.of(list(errors[:, None]), first=first)
        found.size, found.rounding, found.kind = 10.0, np.full(len(means), 1e-16), self.kind.name
        found.finite = count
        movement = np.full((1, count), self.target_error)
        found.breakdown = Breakdown.of(("",), np.vstack([errors, movement])[None], 1, np.ones(1))
        return found


def run(source, seed=0, steps=None, precision=0.05, max_work=2e10, looks=True, mishap=None):
    def draw(plan, first, stop):
        if mishap:
            mishap(plan)
        yield source.summary(seed, plan, first, stop - first)

    plan = Plan(steps or GIVEN, (steps or GIVEN)[-1], source.reference)
    goal = Claim(0, precision=precision)
    request = Request(plan, not steps, False, looks, seed, goal, None, 10**5, 10**7, max_work)
    found = Study(Simulation(source, request, draw, QUIET)).run()
    setting = Setting(chose_meshes=not steps)
    return Estimate.of(found.table.table, replace(found.evidence, setting=setting))


def status(result, expected, **options):
    return judge(result, Claim(expected, **options)).status


LAWS = {
    "a pure power": (lambda dt: dt, 1),
    "a bias that fades like dt": (lambda dt: dt**1.5 * (1 + 20 * dt), 1.5),
    "a bias that fades slowly": (lambda dt: dt**0.5 * (1 - 0.9 * dt**0.5) / 4, 0.5),
    "a lower order that comes out late": (lambda dt: dt + 0.02 * dt**0.5, 0.5),
}


@pytest.mark.parametrize("is_exact", [True, False], ids=["exact errors", "differences"])
@pytest.mark.parametrize("law, order", LAWS.values(), ids=LAWS)
@pytest.mark.slow
def test_the_interval_holds_the_limit(law, order, is_exact):
    results = [run(Fake(law, has_exact_target=is_exact), seed, max_work=2e12) for seed in range(12)]
    limits = [result.limiting_order() for result in results]
    assert sum(low <= order <= high for _, low, high in limits) >= 9
    verdicts = [status(result, order) for result in results]
    assert verdicts.count("confirmed") >= 10 and "refuted" not in verdicts
    assert {result.evidence.ending for result in results} == {Ending.DONE}


def test_the_error_of_the_target_shows_in_the_table_and_not_in_the_limit():
    result = run(Fake(lambda dt: dt, has_exact_target=False, target_error=0.003), steps=GIVEN)
    assert result.order < 0.92
    assert result.limiting_order().value == pytest.approx(1, abs=0.04)
    assert status(result, 1) == "confirmed"


def test_only_the_check_of_the_equation_sees_an_offset():
    result = run(Fake(lambda dt: dt + 1e-3, has_exact_target=False))
    assert result.evidence.limit.slope.value == pytest.approx(1, abs=0.15)
    assert result.limiting_order() == (0, 0, 0)
    assert result.evidence.stray.distance == pytest.approx(1.2e-3, rel=0.7)
    assert status(result, 1) == "refuted"


def test_a_slow_method_is_not_taken_for_a_wrong_one():
    assert run(Fake(lambda dt: dt**0.15, has_exact_target=False)).evidence.stray is None


def test_a_table_between_two_orders_confirms_none_between_them():
    def law(dt):
        return np.hypot(dt**2, 0.03 * dt**1.5)

    results = [run(Fake(law), seed, max_work=3e8) for seed in range(10)]
    assert "confirmed" not in [status(result, 1.75) for result in results]


def test_a_weak_run_stays_where_the_mean_is_clear():
    source = Fake(lambda dt: -(dt**2) * (1 - 0.6 * dt), is_weak=True)
    assert status(run(source), 2) == "confirmed"
    assert max(plan.steps[-1] for plan in source.plans) <= 512


@pytest.mark.parametrize("constant", [5e-5, 2e-2], ids=["in its noise", "in sight"])
def test_a_weak_error_that_changes_sign_is_not_refuted(constant):
    source = Fake(lambda dt: constant * dt * (1 - 400 * dt**2), is_weak=True)
    assert "refuted" not in [status(run(source, seed, max_work=3e9), 1) for seed in range(10)]


@pytest.mark.parametrize(
    "law, options, ending, expected",
    [
        (lambda dt: dt + 1e-3, {"precision": 0.001}, Ending.DONE, "refuted"),
        (lambda dt: dt, {"steps": GIVEN, "looks": False}, Ending.DONE, "confirmed"),
        (lambda dt: dt, {"precision": 1e-4}, Ending.OUT_OF_WORK, "inconclusive"),
        (lambda dt: 0 * dt, {}, Ending.ROUNDING, "inconclusive"),
    ],
)
def test_each_ending_has_its_reason(law, options, ending, expected):
    result = run(Fake(law), **options)
    assert result.evidence.ending is ending
    assert status(result, 1, precision=options.get("precision", 0.05)) == expected


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.parametrize("max_work", [3e8, 3e9, 3e10])
def test_max_work_bounds_the_whole_run(is_exact, max_work):
    source = Fake(lambda dt: dt + 0.02 * dt**0.5, has_exact_target=is_exact)
    run(source, precision=0.001, max_work=max_work)
    assert source.solved <= max_work


def test_each_round_is_logged(caplog):
    with caplog.at_level(logging.INFO, "strongorder.study"):
        run(Fake(lambda dt: dt, has_exact_target=False))
    assert caplog.messages[0].startswith("With 32 paths on N = 8 to 1024")
    assert "the check of the equation finds no gap" in caplog.messages[1]
    assert caplog.messages[-1] == "The run ends, as more work would change nothing."


def failing_beyond_the_table(error):
    def law(dt):
        if dt.min() < 1 / GIVEN[-1]:
            raise error
        return dt

    return Fake(law)


def test_a_fault_of_our_own_in_the_look_surfaces():
    with pytest.raises(ZeroDivisionError):
        run(failing_beyond_the_table(ZeroDivisionError()), steps=GIVEN)


def test_an_unsolvable_look_leaves_the_meshes_that_work_to_decide():
    result = run(failing_beyond_the_table(Unsolvable("no such mesh")), steps=GIVEN)
    assert result.evidence.search.finest == GIVEN[-1]
    assert status(result, 1) == "confirmed"


def test_a_weak_error_is_followed_through_its_zero():
    source = Fake(lambda dt: 0.3 * dt * (1 - 11 * dt), is_weak=True)
    limits = np.array([run(source, seed).limiting_order() for seed in range(5)])
    assert np.abs(limits - 1).max() < 0.1


def test_a_weak_error_that_sinks_into_its_noise_before_it_changes_sign_sets_no_lower_end():
    source = Fake(lambda dt: 5e-5 * dt * (1 - 4000 * dt**2), is_weak=True)
    _, low, high = run(source, max_work=3e8).limiting_order()
    assert low < 1 < high


#: Errors of order 1, some of which look otherwise on coarse meshes, and errors of a lower order.
SOUND = [lambda dt: dt, lambda dt: dt * (1 + 200 * dt), lambda dt: np.minimum(dt, 1e-3)]
BROKEN = [lambda dt: dt + 3e-4, lambda dt: dt + 0.02 * dt**0.5, lambda dt: dt**0.5]
TRIALS = {
    "law": st.sampled_from(SOUND + BROKEN),
    "is_exact": st.booleans(),
    "steps": st.sampled_from([None, GIVEN]),
    "seed": st.integers(0, 10**6),
}


def assert_not_wrong(result, law):
    assert status(result, 1) != ("refuted" if law in SOUND else "confirmed")


@given(draws=st.integers(0, 12), **TRIALS)
def test_no_run_whose_time_ends_at_any_point_is_wrong(draws, law, is_exact, steps, seed):
    source = Fake(law, has_exact_target=is_exact)

    def clock(plan):
        if len(source.plans) >= draws:
            raise TimeIsUp

    result = run(source, seed, steps, mishap=clock)
    assert_not_wrong(result, law)
    if result.evidence.ending is Ending.OUT_OF_TIME:
        assert status(result, 1) != "confirmed"


@given(exponent=st.floats(5, 10), **TRIALS)
def test_no_run_whose_work_ends_at_any_point_is_wrong(exponent, law, is_exact, steps, seed):
    source = Fake(law, has_exact_target=is_exact)
    assert_not_wrong(run(source, seed, steps, max_work=10**exponent), law)


MEASUREMENTS = {
    "the ladders": lambda plan: plan.is_trial and not plan.reference,
    "the check of the equation": lambda plan: plan.is_trial and plan.reference,
    "the control of a gap": lambda plan: plan.is_trial and plan.steps[-1] % 3 == 0,
}


@pytest.mark.parametrize("measurement", MEASUREMENTS)
@given(law=TRIALS["law"], seed=TRIALS["seed"])
def test_no_run_in_which_a_measurement_fails_is_wrong(measurement, law, seed):
    def refuse(plan):
        if MEASUREMENTS[measurement](plan):
            raise Unsolvable("no such mesh")

    assert_not_wrong(run(Fake(law, has_exact_target=False), seed, mishap=refuse), law)


def test_meshes_that_are_added_for_precision_raise_no_new_doubt():
    def half_width(is_for_precision):
        source, ladders = Fake(lambda dt: dt**0.5 / 4), []
        for round_, (coarsest, paths) in enumerate([(6, 2000), (9, 32)], 1):
            plan = Plan(tuple(2 ** (coarsest + i) for i in range(7)), 0, "given", round_)
            ladders.append(ladder := Ladder(source, plan, 0, is_deterministic=False))
            ladder.absorb(source.summary(0, plan, 0, paths))
        ladder.is_for_precision = is_for_precision
        return [Pool(ladders[:n], Known()).half_width(0.9999) for n in (1, 2)]

    (before, after), (_, after_a_look) = half_width(True), half_width(False)
    assert after <= before < after_a_look
