"""Studies in any count, and the same studies beyond equal steps forward."""

import dataclasses
import functools
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import studies
from scipy import integrate
from studies import STUDIES

import strongorder as so
from strongorder import plots
from strongorder._engine.calling.at_a_level import Solve
from strongorder._order.estimate.claim import Claim

MODES = STUDIES["modes"][0]
SLOW = {"particles"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in STUDIES]
)
def test_the_order_is_confirmed_and_a_higher_one_refuted(name, order_seed):
    study, order, _ = STUDIES[name]
    result = study.run(order_seed)
    assert (result.check(order).status, result.check(order + 0.5).status) == (
        "confirmed",
        "refuted",
    )


@pytest.mark.parametrize("name", STUDIES)
def test_the_table_is_that_of_a_program_of_its_own(name, order_seed):
    study, _, program = STUDIES[name]
    rows = {"levels" if isinstance(study, so.Refinement) else "steps": [32, 64]}
    samples = None if name == "backward" else 400
    result = dataclasses.replace(study, **rows, samples=samples, look_further=False).run(order_seed)
    for n, error, stderr in zip(result.steps, result.errors, result.stderrs, strict=True):
        theirs, their_stderr = program(n)
        assert abs(error - theirs) <= 4 * math.hypot(stderr, their_stderr) + 1e-7 * theirs


def trapezoid(n):
    return np.trapezoid(np.exp(np.linspace(0, 1, n + 1)), dx=1 / n)


@so.convergence_order(2)
def test_a_deterministic_rule_against_its_exact_value():
    return so.Refinement(trapezoid, [10, 30, 100], exact=math.e - 1)


def test_a_wrong_limit_shows_only_with_exact():
    assert so.Refinement(trapezoid, [8, 16, 32], exact=1.7).run().check(2).status == "refuted"
    verdict = so.Refinement(lambda n: trapezoid(n) + 1, [8, 16, 32]).run().check(2)
    assert verdict.passed and "the solver's own limit" in verdict.message


def test_the_bias_of_an_invariant_measure(order_seed):
    def settled(n, rng):  # Euler's chain for dX = -X dt + sqrt(2) dW has this variance
        return rng.normal(size=2**15) / (1 - 0.5 / n) ** 0.5

    study = so.Refinement(settled, [2, 4, 8], weak=lambda x: np.mean(x * x), exact=1)
    result = dataclasses.replace(study, look_further=False).run(order_seed)
    bias = 1 / (2 * np.array([2, 4, 8]) - 1)
    assert result.kind == "weak" and (abs(result.errors - bias) < 4 * result.stderrs).all()


def test_a_result_keeps_its_unit_everywhere():
    result = MODES.run()
    stored = so.ConvergenceResult.from_json(result.to_json())
    assert stored.check(0.5) == result.check(0.5) and stored.against == "modes"
    assert str(stored).split()[:2] == so.table({"error": stored}).split()[:2] == ["modes", "error"]
    assert list(stored.to_pandas()["modes"]) == studies.LEVELS
    ax = stored.plot(slopes=[0.5])
    assert ax.get_xlabel() == "modes"
    assert all(list(line.get_xdata()) == studies.LEVELS for line in ax.lines)


def test_threads_and_processes_change_no_bit():
    with ProcessPoolExecutor(1) as pool:
        runs = [MODES.run(threads=1), MODES.run(threads=3), MODES.run(executor=pool)]
    assert len({run.to_json() for run in runs}) == 1


def test_a_baseline_sees_the_errors_grow(pytester):
    source = """
        import strongorder as so

        @so.convergence_order(1)
        def test_it():
            return so.Refinement(lambda n: 1 + {} / n, {}, against="terms")
    """
    pytester.makepyfile(test_terms=source.format(1, [8, 16, 32]))
    pytester.runpytest("--order-json=old.json", "--order-html=page.html").assert_outcomes(passed=1)
    assert ">terms</text>" in (pytester.path / "page.html").read_text(encoding="utf-8")
    pytester.makepyfile(test_terms=source.format(1.5, [64, 128, 256, 512]))
    result = pytester.runpytest("--order-compare=old.json")
    result.assert_outcomes(failed=1)
    assert "factor of 1.5 on terms =" in " ".join(result.stdout.str().split())


def test_levels_beyond_the_reach_of_a_function_are_left_out():
    def solve(n):
        return [trapezoid(n)][n // 200]

    with pytest.warns(UserWarning, match="Higher levels could not be solved"):
        assert so.Refinement(solve, [8, 16, 32]).run().check(2).passed


@pytest.mark.parametrize(
    "solve, options, words",
    [
        (lambda n, rng: rng.normal(size=n), {}, "same shape on every level"),
        (lambda n: np.random.default_rng().normal(), {}, "do not share their randomness"),
        (lambda n, rng: rng.normal(0, n**-0.5, n).sum(), {"max_work": 1e9}, "do not share their"),
        (lambda n, y: y[-1], {}, "needs both or neither"),
        (lambda n: 1.0, {"noise": so.Wiener()}, "needs both or neither"),
        (lambda n, steps: 1.0, {}, "Give steps a default"),
        (lambda rng, n: 1.0, {}, "the level first"),
        (lambda n: None, {}, "The value of solve"),
        (lambda n: 1 / n, {"exact": [0, 0]}, "exact must be a number"),
        (lambda n: 1 / n, {"levels": [8]}, "at least two"),
        (lambda n: 1 / n, {"levels": [0.1, 0.05]}, "Each of levels"),
        (lambda n: 1 / n, {"against": 3}, "against must be a word"),
    ],
)
def test_a_mistake_gets_a_clear_error(solve, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        so.Refinement(solve, **{"levels": [8, 16, 32]} | options).run()


def test_a_suite_points_a_delay_equation_to_a_refinement():
    def solve(f, x0, t, dt):
        x, lag = [x0], round(0.25 / dt)
        for n in range(len(t) - 1):
            x.append(x[n] + dt * f(t[n], x[max(n - lag, 0)]))
        return x

    verdict = so.ConvergenceSuite(so.ODE(lambda t, x: -2 * x, 1), method=solve).run().check(1)
    assert verdict.status == "refuted" and "so.Refinement" in verdict.message


def test_orders_over_a_parameter_are_drawn_as_a_curve():
    dts = np.array([0.2, 0.1])
    results = {p: so.estimate_order(dts, dts ** (p + 0.5)) for p in (0.3, 0.1)}
    expected, measured = plots.orders(results, expected=lambda p: p + 0.5).lines[:2]
    assert expected.get_xydata()[[0, -1]] == pytest.approx(np.array([[0.1, 0.6], [0.3, 0.8]]))
    assert measured.get_xydata() == pytest.approx(np.array([[0.3, 0.8], [0.1, 0.6]]))


def mean_of_normals(n, rng):
    return rng.normal(size=n).mean()


def error_of_simpson(n):
    t = np.linspace(0, 1, 2 * n + 1)
    return integrate.simpson(np.exp(t), x=t) - (math.e - 1)


@pytest.mark.parametrize("exact", [0, None])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
@pytest.mark.parametrize(
    "solve, order", [(mean_of_normals, 0.5), (lambda n: trapezoid(n) - (math.e - 1), 2)]
)
def test_a_result_that_tends_to_zero_has_its_order(solve, order, unit, exact, order_seed):
    scaled = functools.wraps(solve)(lambda *args, **inputs: unit * solve(*args, **inputs))
    result = so.Refinement(scaled, [16, 32, 64, 128, 256], exact=exact).run(order_seed)
    assert result.check(order).passed and not result.check(order + 0.5).passed


@pytest.mark.parametrize("exact", [0, None])
def test_an_error_that_the_function_returns_is_not_refuted_at_its_rounding(exact):
    assert so.Refinement(error_of_simpson, [8, 16, 32, 64], exact=exact).run().check(4).passed


def pantograph(n, t, y, gain=0.3):
    x, rises = np.ones(n + 1), np.diff(y, axis=0)
    for k in range(n):
        x[k + 1] = x[k] + (t[k + 1] - t[k]) * (x[k // 2] / 2 - x[k]) + gain * x[k // 2] * rises[k]
    return x[n // 4 :: n // 4]


def descent(n, rng):
    x = 1.0
    for k in range(n):
        x -= (x + rng.normal()) / (k + 2)
    return x


def source_of(study):
    return study._request(0, Claim(0), math.inf)[0]


@pytest.mark.parametrize(
    "solve, noise",
    [
        (pantograph, so.Wiener()),
        (functools.partial(pantograph, gain=0.5), so.Wiener()),
        (descent, None),
    ],
)
def test_a_loop_is_compiled_and_has_the_errors_that_it_has_in_python(solve, noise, monkeypatch):
    study = so.Refinement(solve, [16, 32, 64], noise=noise, samples=64, look_further=False)
    compiled, errors = source_of(study), study.run().errors
    monkeypatch.setattr(Solve, "compile", lambda self, paths: None)
    np.testing.assert_allclose(errors, study.run().errors, rtol=1e-9)
    plan = study._plan((1024, 2048))
    assert compiled.work(plan, 1) < source_of(study).work(plan, 1) / 4


def test_a_loop_with_a_side_effect_stays_in_python():
    seen = []

    def solve(n, rng):
        seen.append(n)
        return descent(n, rng)

    so.Refinement(solve, [16, 32], samples=40, look_further=False).run()
    assert seen.count(64) == 40


def test_a_compiled_loop_raises_what_python_does():
    def solve(n, rng):
        x = np.zeros(100)
        for k in range(n):
            x[k] = rng.normal() / (k + 1)
        return x.sum()

    with pytest.raises(IndexError, match="index 100 is out of bounds"):
        so.Refinement(solve, [32, 64]).run()


def test_a_sum_over_the_past_is_known_to_cost_the_square_of_the_level():
    def volterra(n, t, y):
        x, rises = np.ones(n + 1), np.diff(y)
        for k in range(1, n + 1):
            x[k] = 1 + np.sum((t[k] - t[:k]) ** 0.2 * np.cos(x[:k]) * rises[:k])
        return x[-1]

    study = so.Refinement(volterra, [16, 32, 64], noise=so.Wiener())
    source = source_of(study)
    assert source.work(study._plan((2048,)), 1) > 2.5 * source.work(study._plan((1024,)), 1)
