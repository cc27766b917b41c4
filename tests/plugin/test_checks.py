import json
from xml.etree import ElementTree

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
    result.assert_outcomes(passed=5, failed=2)
    result.stdout.fnmatch_lines(
        [
            "  test_order  *[[]*confirmed",
            "  test_broken  *strong >=2  *1.00  refuted",
            "  test_crash  *error",
            "  test_expected  *refuted (caught)",
            "  test_sound  *weak >=2  *2.0?  confirmed",
            "  test_undecided  *-  inconclusive",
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


def test_checks_neither_fail_a_comparison_nor_cost_a_baseline_its_entries(write, run, pytester):
    write(TESTS)
    run("-k", "test_order", "--order-json=base.json")
    result = run("-k", "test_sound", "--order-compare=base.json", "--order-json=base.json")
    assert result.ret == 0
    tests = json.loads((pytester.path / "base.json").read_text("utf-8"))["tests"]
    assert [(t["is_marked"], bool(t["result"])) for t in tests] == [(True, True), (False, False)]
