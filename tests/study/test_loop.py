"""The loop, on a source whose errors follow a known law. Nothing is solved."""

import logging
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest

from strongorder.estimate.claim import Claim
from strongorder.estimate.evidence import Ending
from strongorder.estimate.summary import Breakdown, Summary
from strongorder.report.verdict import judge
from strongorder.study import table
from strongorder.study.loop import Study
from strongorder.study.simulation import Simulation
from strongorder.study.source import Plan, Request, Unsolvable

GIVEN = (16, 32, 64, 128)
QUIET = SimpleNamespace(begin=lambda *_: None, advance=lambda *_: None)


@dataclass
class Fake:
    """A path's error is ``law(dt)`` times lognormal factors. A weak one has noise added instead."""

    law: object
    is_weak: bool = False
    reference: str = "given"
    #: The steps of every mesh and path so far, which is also the unit of work.
    solved: int = 0
    plans: list = field(default_factory=list)

    duration, moment, stiffness, least_refinement = 1.0, 1, 0.0, 2
    other_references, has_exact_target, can_refine, tolerances = (), True, True, ()

    def job(self, plan):
        return SimpleNamespace(lanes=32)

    def work(self, plan, paths):
        return 100.0 * paths * sum(plan.steps)

    def annotated(self, table, plan, summary):
        return table

    def is_deterministic(self, seed):
        return False

    def summary(self, seed, plan, first, count):
        self.solved += self.work(plan, count)
        self.plans.append(plan)
        rng, dts = np.random.default_rng([seed, plan.round, first]), 1 / np.array(plan.steps)
        own, shared = rng.normal(size=(len(dts), count)), rng.normal(size=count)
        errors = self.law(dts)[:, None] * np.exp(0.3 * own + 0.5 * shared)
        if self.is_weak:
            errors = self.law(dts)[:, None] + 0.3 * dts[:, None] * own
        found = Summary.of(list(errors[:, None]), first=first)
        found.size, found.rounding = 10.0, np.full(len(dts), 1e-16)
        found.kind = "weak" if self.is_weak else "strong"
        if plan.in_parts and not self.is_weak:
            still = np.zeros((1, count))
            found.breakdown = Breakdown.of(("",), errors[None], 1, np.array([10.0]), still)
        return found


def simulated(source, request):
    def draw(plan, first, stop):
        yield source.summary(request.seed, plan, first, stop - first)

    return Simulation(source, request, draw, QUIET)


def run(source, seed=0, steps=None, precision=0.05, max_work=2e10, looks=True):
    plan = Plan(steps or GIVEN, (steps or GIVEN)[-1], source.reference)
    goal = Claim(0, precision=precision)
    request = Request(plan, not steps, False, looks, seed, goal, None, 10**5, 10**7, max_work)
    return Study(simulated(source, request)).run()


LAWS = {
    "a pure power": (lambda dt: dt, 1),
    "a bias that fades like dt": (lambda dt: dt**1.5 * (1 + 20 * dt), 1.5),
    "a bias that fades slowly": (lambda dt: dt**0.5 * (1 - 0.9 * dt**0.5) / 4, 0.5),
    "a lower order that comes out late": (lambda dt: dt + 0.02 * dt**0.5, 0.5),
}


@pytest.mark.parametrize("law, order", LAWS.values(), ids=LAWS)
def test_the_interval_holds_the_limit(law, order):
    results = [run(Fake(law), seed, max_work=2e12) for seed in range(12)]
    limits = [result.limiting_order() for result in results]
    assert sum(low <= order <= high for _, low, high in limits) >= 9
    verdicts = [judge(result, Claim(order)).status for result in results]
    assert verdicts.count("confirmed") >= 10 and "refuted" not in verdicts
    assert {result.evidence.ending for result in results} == {Ending.PRECISE}


def test_a_table_between_two_orders_confirms_none_between_them():
    def law(dt):
        return np.hypot(dt**2, 0.03 * dt**1.5)

    results = [run(Fake(law), seed, max_work=3e8) for seed in range(10)]
    assert not any(judge(result, Claim(result.order)) for result in results)


def test_a_weak_run_stays_where_the_mean_is_clear():
    source = Fake(lambda dt: -(dt**2) * (1 - 0.6 * dt), is_weak=True)
    assert judge(run(source), Claim(2))
    assert max(plan.steps[-1] for plan in source.plans) <= 512


def test_a_table_that_cannot_afford_its_margin_still_reaches_the_precision():
    source, plan = Fake(lambda dt: dt**2, is_weak=True), Plan(GIVEN, GIVEN[-1], "given")
    request = Request(plan, True, False, True, 0, Claim(0), None, 10**7, 10**7, 1e12)

    # The slope's half-width is 33 / sqrt(paths), so 0.05 takes 440,000, and its margin twice that.
    found = table.sampled(simulated(source, request), plan, source.work(plan, 6e5))
    low, high = found.estimate.interval()
    assert found.paths <= 6e5 and (high - low) / 2 <= 0.05


def test_a_table_gets_a_finer_target_even_after_a_costly_search():
    source, plan = Fake(lambda dt: dt), Plan(GIVEN, 4 * GIVEN[-1], "given", is_chosen=True)
    request = Request(plan, True, False, True, 0, Claim(0), None, 10**5, 10**7, 1e10)

    def draw(plan, first, stop):
        found = source.summary(0, plan, first, stop - first)
        found.target_checks = ((2.4 / plan.refinement, 0.0),)
        yield found

    simulation = Simulation(source, request, draw, QUIET)
    simulation.spent = 6e9
    assert table.sampled(simulation, plan).estimate.evidence.fault is None


def test_a_weak_error_that_sinks_into_its_noise_before_it_changes_sign_sets_no_limit():
    source = Fake(lambda dt: 5e-5 * dt * (1 - 400 * dt**2), is_weak=True)
    _, low, high = run(source, max_work=3e9).limiting_order()
    assert low < 1 < high


@pytest.mark.parametrize(
    "law, options, ending, status",
    [
        (lambda dt: dt + 1e-3, {"precision": 0.001}, Ending.LEVEL, "refuted"),
        (lambda dt: dt, {"steps": GIVEN, "looks": False}, Ending.TABLE_ONLY, "confirmed"),
        (lambda dt: dt, {"precision": 1e-4}, Ending.OUT_OF_REACH, "inconclusive"),
        (lambda dt: 0 * dt, {}, Ending.ROUNDING, "inconclusive"),
    ],
)
def test_each_ending_has_its_reason(law, options, ending, status):
    result = run(Fake(law), **options)
    assert result.evidence.ending is ending
    assert judge(result, Claim(1, precision=options.get("precision", 0.05))).status == status


@pytest.mark.parametrize("reference", ["given", "itself"])
@pytest.mark.parametrize("max_work", [3e8, 3e9, 3e10])
def test_max_work_bounds_every_phase(reference, max_work):
    source = Fake(lambda dt: dt + 0.02 * dt**0.5, reference=reference)
    run(source, precision=0.001, max_work=max_work)
    assert source.solved <= max_work
    assert (source.plans[-1].reference == "built-in") == (reference == "itself")


def test_each_phase_is_logged(caplog):
    with caplog.at_level(logging.INFO, "strongorder"):
        run(Fake(lambda dt: dt))
    phases = [text.split()[1] for text in caplog.messages if text.startswith("After")]
    assert phases[:2] == ["pilot:", "look:"] and "tabulate:" in phases
    assert caplog.messages[-1] == "The run ends, as the limit is known to precision."


def failing_beyond_the_table(error):
    def law(dt):
        if dt.min() < 1 / GIVEN[-1]:
            raise error
        return dt

    return Fake(law)


def test_a_fault_of_our_own_in_the_look_surfaces():
    with pytest.raises(ZeroDivisionError):
        run(failing_beyond_the_table(ZeroDivisionError()), steps=GIVEN)


def test_an_unsolvable_look_leaves_the_table_to_decide():
    result = run(failing_beyond_the_table(Unsolvable("no such mesh")), steps=GIVEN)
    assert result.evidence.ending is Ending.UNSOLVABLE
    assert judge(result, Claim(1))
