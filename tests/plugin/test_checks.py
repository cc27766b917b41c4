import json
from xml.etree import ElementTree

import pytest

TESTS = """
    ODE = {"noise": "none", "systems": False}

    @convergence_order(1)
    def test_order():
        so.check_solver(so.Euler(), strong=1, **ODE)
        return table()

    def test_sound():
        so.check_solver(so.Heun(), strong=2, weak=2, **ODE)

    def test_broken():
        so.check_solver(so.Euler(), strong=2, **ODE)

    def test_expected():
        with pytest.raises(AssertionError):
            so.check_solver(so.Euler(), strong=3, **ODE)

    def test_undecided():
        so.check_solver(so.Euler(), strong=1, max_seconds=1e-9, **ODE)

    def test_crash():
        so.check_solver(so.BatchMethod(lambda paths: 1 / 0), strong=1)

    def test_other():
        pass
"""
VERDICTS = {
    "test_order": "confirmed",
    "test_sound": "confirmed",
    "test_broken": "refuted",
    "test_expected": "refuted",
    "test_undecided": "inconclusive",
    "test_crash": "error",
}


def test_checks_appear_in_every_report(write, run, pytester):
    write(TESTS)
    result = run("--order-json=run.json", "--order-html=run.html", "--junitxml=run.xml")
    result.assert_outcomes(passed=4, failed=3)
    result.stdout.fnmatch_lines(
        [
            "  test_broken  *strong >=2  *  [01].???  [[]*]  refuted",
            "  test_crash  *error",
            "  test_undecided  *-  inconclusive",
            "    the time ran out (max_seconds)",
            "  test_expected  *refuted (caught)",
            "  test_order  *[[]*confirmed",
            "  test_sound  *weak >=2  *  [12].???  [[]*]  confirmed",
        ]
    )
    tests = json.loads((pytester.path / "run.json").read_text("utf-8"))["tests"]
    assert {t["test"].split("::")[1]: t["checks"][0]["verdict"] for t in tests} == VERDICTS
    page = (pytester.path / "run.html").read_text("utf-8")
    assert "1 refuted," in page and "1 inconclusive" in page and "not have strong order 2" in page
    properties = {
        case.get("name"): found.get("value")
        for case in ElementTree.parse(pytester.path / "run.xml").iter("testcase")
        for found in case.iterfind(".//property[@name='check_verdict']")
    }
    assert properties == VERDICTS


@pytest.mark.slow
def test_a_run_of_checks_costs_a_baseline_no_entry(write, run, pytester):
    write(TESTS)
    run("-k", "test_order", "--order-json=base.json")
    options = "--order-compare=base.json", "--order-json=base.json"
    assert run("-k", "test_order or test_sound", *options).ret == 0
    tests = json.loads((pytester.path / "base.json").read_text("utf-8"))["tests"]
    assert [(t["is_marked"], bool(t["result"])) for t in tests] == [(True, True), (False, False)]


def test_checks_are_compared_with_a_baseline(write, pytester):
    tests = """
        def check(method):
            so.check_solver(method, strong=1, noise="none", systems=False)

        def heun(late):
            return lambda f, t, dt, x: x + dt * f(t + late * dt, x)

        def test_same(): check(so.Heun())
        def test_order(): check({})
        def test_errors(): check(heun({}))
        def test_gone(): {}
    """
    run = pytester.runpytest_subprocess
    write(tests.format("so.Heun()", 0, "check(so.Heun())"))
    run("--order-json=base.json").assert_outcomes(passed=4)
    run("--order-compare=base.json", "--order-seed=7").assert_outcomes(passed=4)
    write(tests.format("so.Euler()", 40, "pass"))
    result = run("--order-compare=base.json")
    result.assert_outcomes(passed=1, failed=3)
    result.stdout.fnmatch_lines_random(
        [
            "*errors of a check grew, by a factor of * order is 1.00, and it was 2.00*",
            "*makes 0 of the baseline's 1 checks*",
            "  test_errors *regressed",
            "    the errors grew by a factor of *",
        ]
    )
    result = run("--order-compare=base.json", "--order-seed=7", "-k", "test_order")
    result.stdout.fnmatch_lines(["*order of a check fell from 2.00 to 1.00*"])


def test_the_seed_and_the_time_limit_of_the_run_apply_to_checks(write, pytester):
    write("""
        def test_default(): so.check_solver(so.Euler(), strong=2, noise="none")
        def test_own(): so.check_solver(so.Euler(), strong=2, noise="none", seed=3)
    """)
    result = pytester.runpytest_subprocess("--order-seed=12")
    result.stdout.fnmatch_lines(["E *generic(*seed=12)", "E *generic(*seed=3)"])
    result = pytester.runpytest_subprocess("--order-max-seconds=1e-9")
    result.stdout.fnmatch_lines(["  test_default *inconclusive", "    the time ran out*"])
