import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest


def summary(result):
    """The rows of the summary table."""
    table = result.stdout.str().partition("convergence orders")[2].partition("\n=")[0]
    rows = [re.sub(r"\s+", " ", line) for line in table.splitlines() if line.startswith("  ")]
    return [row for row in rows if row.endswith(("ed", "ive", "error", "(xfail)"))]


def test_verdicts_with_fixtures_parameters_classes_and_xfail(write, run, pytester):
    write("""
        @pytest.fixture
        def problem():
            return so.RODE(lambda t, x, y: y - x, 1, so.Wiener())

        @convergence_order(expected=1.0)
        def test_rode(problem):
            return problem

        @convergence_order(1.0, 0.05)
        def test_inconclusive(problem):
            return so.ConvergenceSuite(problem, samples=20)

        @pytest.mark.convergence_order(2)
        class TestClass:
            @pytest.mark.parametrize("order", [2, pytest.param(1, marks=pytest.mark.xfail)])
            def test_method(self, order):
                return table(order)

        @pytest.mark.parametrize("p", [pytest.param(3, marks=convergence_order(2, at_least=True))])
        def test_at_least(p):
            return table(p)

        @convergence_order(0.8)
        def test_refuted():
            return table()

        def test_unmarked():
            pass
    """)
    result = run("-m", "convergence_order", "--strict-markers", "--junitxml=out.xml", "-Werror")
    result.assert_outcomes(passed=3, failed=2, xfailed=1)
    verdicts = [re.split("] ", row)[-1] for row in summary(result)]
    assert verdicts == ["inconclusive", "refuted", "refuted (xfail)", *["confirmed"] * 3]
    result.stdout.fnmatch_lines(
        [
            "Order 0.8 is refuted. The * with the 95% interval *",
            "*dt*error*std err*local order",
            "Reproduce with: pytest test_it.py::test_refuted --order-seed=0",
            "    there are too few samples",
        ]
    )
    case = ElementTree.parse(pytester.path / "out.xml").find(".//testcase[@name='test_rode']")
    found = {item.get("name"): item.get("value") for item in case.iter("property")}
    low, high = map(float, found["order_interval"].strip("[]").split(","))
    assert 0.9 < low < float(found["order"]) < high < 1.1
    low, high = map(float, found["order_limit_interval"].strip("[]").split(","))
    assert 0.9 < low < float(found["order_limit"]) < high < 1.1


def test_the_nearest_marker_wins_and_two_on_one_function_are_an_error(write, pytester):
    write("""
        pytestmark = convergence_order(7)

        @convergence_order(1)
        @pytest.mark.parametrize("name", ["plain", pytest.param("own", marks=convergence_order(2))])
        def test_case(name): return table()

        @convergence_order(2)
        class Base:
            def test_class(self): return table()

        @convergence_order(1)
        class TestDerived(Base): pass

        @convergence_order(2)
        @convergence_order(1)
        def test_twice(): return table()
    """)
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(passed=2, failed=2)
    result.stdout.fnmatch_lines(["*test_case?own?*", "Order 2 is refuted*", "*two @convergence*"])


def test_a_marked_test_never_passes_unchecked(write, run):
    write("""
        import unittest

        @convergence_order(1)
        def test_nothing(): pass

        @convergence_order(1)
        def test_wrong_type(): return 1.0

        @convergence_order(1, tolerance=0.1)
        def test_unknown(): return table()

        @convergence_order
        def test_bare(): return table()

        @convergence_order(1, tol=-1)
        def test_range(): return table()

        @convergence_order(1)
        async def test_async(): return table()

        class TestOld(unittest.TestCase):
            @convergence_order(1)
            def test_method(self): return table()

        def test_late(request):
            request.applymarker(convergence_order(1))
    """)
    result = run()
    result.assert_outcomes(failed=8)
    assert [row.split()[-1] for row in summary(result)] == ["error"] * 8
    for message in (
        "returned None",
        "returned a value of type float",
        "unexpected keyword argument 'tolerance'",
        "missing a required argument: 'expected'",
        "tol must be at least 0",
        "cannot check an async test",
        "cannot check a unittest.TestCase",
        "never saw what this test returned",
    ):
        assert message in result.stdout.str()


def test_without_the_plugin_the_marker_is_an_error(write, pytester):
    write("@convergence_order(2)\ndef test_it(): return table()")
    result = pytester.runpytest_subprocess("-p", "no:strongorder")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["*plugin is not loaded*"])


def typed_into_a_shell(arguments):
    """POSIX and Windows quote differently, so only the system's own shell can judge a command."""
    command = f'"{sys.executable}" -m pytest {arguments}'
    done = subprocess.run(command, shell=True, capture_output=True, encoding="utf-8")
    return pytest.RunResult(done.returncode, done.stdout.splitlines(), [], duration=0)


@pytest.mark.slow
def test_a_random_seed_is_shared_and_the_printed_command_reproduces_it(write, pytester):
    write("""
        @convergence_order(2)
        @pytest.mark.parametrize("name", ["a b", "c's"])
        def test_it(name, order_seed):
            return table(seed=order_seed)
    """)
    first = pytester.runpytest_subprocess("-n", "2", "--order-seed=random")
    # A set, because in CI pytest repeats each failure in its short summary.
    commands = set(re.findall(r"^Reproduce with: pytest (.*)$", first.stdout.str(), re.MULTILINE))
    seeds = {command.split("=")[-1] for command in commands}
    assert len(seeds) == 1 and seeds != {"0"}
    again = [typed_into_a_shell(command) for command in commands]
    assert sorted(row for result in again for row in summary(result)) == summary(first)
    assert len(summary(first)) == 2


def test_the_command_line_beats_the_ini_file(write, run, pytester):
    write("def test_it(order_seed): assert order_seed == 5")
    pytester.makeini("[pytest]\norder_seed = 5")
    run().assert_outcomes(passed=1)
    run("--order-seed=6").assert_outcomes(failed=1)
    run("--order-seed=-1").stderr.fnmatch_lines(["ERROR: --order-seed must be a whole number*"])


def test_an_unrelated_project_imports_nothing_heavy(pytester, run):
    pytester.makeconftest("""
        import sys
        def pytest_unconfigure(config):
            assert config.pluginmanager.has_plugin("strongorder")
            assert not {"numpy", "numba", "scipy", "matplotlib"} & set(sys.modules)
    """)
    pytester.makepyfile("import sys\ndef test_it(): assert 'numpy' not in sys.modules")
    result = run()
    assert result.ret == 0
    assert "convergence" not in result.stdout.str()


def test_the_time_limit_of_the_marker_or_the_option(write, pytester):
    write("""
        PROBLEM = so.RODE(lambda t, x, y: y - x, 1, so.Wiener())

        @convergence_order(1, max_seconds=1e-9)
        def test_marker():
            return PROBLEM

        @convergence_order(1, max_seconds=1000)
        def test_generous():
            return PROBLEM

        @convergence_order(1, max_seconds=-1)
        def test_bad():
            return PROBLEM

        @convergence_order(1)
        def test_zero_mean():
            return so.estimate_order(DTS, np.tile([[1.0], [-1.0]], (50, 4)), weak=True)
    """)
    result = pytester.runpytest_subprocess("--order-json=run.json", "--order-html=run.html")
    result.assert_outcomes(passed=1, failed=3)
    result.stdout.fnmatch_lines(["*The time ran out*", "*max_seconds must be*", "*drowns*"])
    result = pytester.runpytest_subprocess("-k", "generous", "--order-max-seconds=1e-9")
    result.stdout.fnmatch_lines(["*The time ran out*"])
    result = pytester.runpytest_subprocess("--order-max-seconds=soon")
    result.stderr.fnmatch_lines(["*--order-max-seconds must be a number*"])
