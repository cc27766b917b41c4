"""A check against a baseline cannot pass unchecked, and no run loses the baseline."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCALED = """
    @convergence_order(1)
    @pytest.mark.parametrize("name", {names})
    def test_it(name, order_seed):
        return table(size=float(os.environ.get("SIZE", 1)), seed=order_seed)
"""


@pytest.fixture
def run(pytester):
    return pytester.runpytest_subprocess


def entries(path):
    return {test["test"]: test for test in json.loads(path.read_text("utf-8"))["tests"]}


def test_tests_are_matched_from_any_folder(write, run, pytester, monkeypatch):
    project, base = pytester.mkdir("project"), pytester.mkdir("base") / "orders.json"
    (project / "tests").mkdir()
    write(SCALED.format(names=["a", "b"])).rename(project / "tests/test_it.py")
    monkeypatch.chdir(project / "tests")
    run(f"--order-json={base}").assert_outcomes(passed=2)
    monkeypatch.chdir(project)
    monkeypatch.setenv("SIZE", "1.03")
    result = run("--order-compare", "../base/orders.json")
    result.assert_outcomes(failed=2)
    result.stdout.fnmatch_lines(["*errors grew, by a factor of 1.03*", "Compared 2 of 2*"])

    (project / "tests/test_it.py").rename(project / "tests/test_other.py")
    result = run(f"--order-compare={base}")
    assert result.ret == pytest.ExitCode.TESTS_FAILED
    result.stdout.fnmatch_lines(["ERROR: the baseline has none of the tests that ran*"])


@pytest.mark.slow
def test_only_a_whole_run_drops_an_entry(write, run, pytester):
    write(SCALED.format(names=["one", "two", "three"]))
    run("--order-json=orders.json")
    path = pytester.path / "orders.json"
    before = path.read_bytes()
    run("--order-json=orders.json", "test_typo.py")
    pytester.makepyfile(test_stop="def test_stop(): raise KeyboardInterrupt")
    assert run("--order-json=orders.json").ret == pytest.ExitCode.INTERRUPTED
    pytester.makepyfile(test_stop="import os\ndef test_stop(): os._exit(9)")
    assert run("--order-json=orders.json").ret == 9
    assert path.read_bytes() == before

    pytester.makepyfile(test_stop="")
    run("--order-json=orders.json", "-k", "one", "--order-seed=1").assert_outcomes(passed=1)
    assert len(entries(path)) == 3
    write(SCALED.format(names=["one", "two"]))
    run("--order-json=orders.json")
    assert len(entries(path)) == 2


def test_every_kind_of_failure_is_stored_as_one(write, run, pytester):
    write("""
        @pytest.fixture
        def leaky():
            yield
            raise OSError("in teardown")

        @convergence_order(1)
        def test_teardown(leaky): return table()

        @convergence_order(1)
        def test_subtest(subtests):
            with subtests.test():
                assert False
            return table()

        @convergence_order(1)
        def test_crash(): os._exit(1)

        @convergence_order(1)
        def test_fault(): return so.estimate_order(DTS, [np.inf, 1, 0.5, 0.25])
    """)
    result = run("-n", "2", "--order-json=orders.json", "--order-html=orders.html")
    found = entries(pytester.path / "orders.json")
    assert [entry["outcome"] for entry in found.values()] == ["failed"] * 4
    assert found["test_it.py::test_crash"]["verdict"] == "error"
    result.stdout.fnmatch_lines(["*test_crash*error"])
    assert "crashed" in (pytester.path / "orders.html").read_text(encoding="utf-8")

    write("@convergence_order(1)\ndef test_crash(): return table()")
    result = run("--order-compare=orders.json")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(
        ["*no usable errors*with --order-json and without --order-compare*"]
    )


def test_a_baseline_is_compared_on_the_meshes_that_both_runs_share(write, run):
    tests = """
        @convergence_order(1)
        def test_same(): return table(dts={0})

        @convergence_order(1)
        def test_worse(): return table(size={1}, dts={0})

        @convergence_order(1)
        def test_suite():
            problem = so.ODE(lambda t, x: -{2} * x, 1)
            return so.ConvergenceSuite(problem, np.rint(1 / {0}).astype(int))

        {3}
        def test_marker(): table()
    """
    write(tests.format("DTS", 1, 1, "@convergence_order(1)").replace(": table", ": return table"))
    run("--order-json=base.json").assert_outcomes(passed=4)
    write(tests.format("np.append(DTS, 2**-8)", 100, 3, ""))
    result = run("--order-compare=base.json")
    result.assert_outcomes(passed=1, failed=3)
    summary = result.stdout.str().partition("convergence orders")[2]
    order = re.search(r"test_worse .* (\S+)  \[", summary)[1]
    assert re.search(
        rf"grew, by a factor of (9\d|10\d).* The order is {order}, ", result.stdout.str()
    )
    assert "lost its convergence_order marker" in result.stdout.str()


@pytest.mark.parametrize("workers", ["0", "2"])
@pytest.mark.slow
def test_a_test_that_a_plugin_deselects_keeps_its_entry(workers, write, run, pytester):
    write(SCALED.format(names=["one", "two"]))
    run("--order-json=orders.json")
    pytester.makeconftest("""
        def pytest_collection_modifyitems(config, items):
            config.hook.pytest_deselected(items=[items.pop()])
    """)
    run("-n", workers, "--order-json=orders.json").assert_outcomes(passed=1)
    assert len(entries(pytester.path / "orders.json")) == 2
    pytester.makeconftest("")
    write(SCALED.format(names=["one"]))
    run("-n", workers, "--order-json=orders.json")
    assert len(entries(pytester.path / "orders.json")) == 1


def test_an_undecodable_name_is_reported(write, run, pytester):
    write('@convergence_order(1)\ndef test_it(): raise OSError("caf" + chr(0xDCE9))')
    quiet = "--tb=no", "-rN"  # pytester cannot read such a name back
    run("--order-json=orders.json", "--order-html=orders.html", *quiet).assert_outcomes(failed=1)
    assert "caf\\udce9" in (pytester.path / "orders.html").read_text(encoding="utf-8")
    assert len(entries(pytester.path / "orders.json")) == 1


def test_equal_node_ids_from_two_packages_are_both_kept(write, run, pytester, monkeypatch):
    for package, order in [("aa", 2), ("bb", 1)]:
        (folder := pytester.path / "site" / package).mkdir(parents=True)
        (folder / "__init__.py").touch()
        write(f"@convergence_order({order})\ndef test_it(): return table()").rename(
            folder / "test_it.py"
        )
    monkeypatch.setenv("PYTHONPATH", str(pytester.path / "site"), prepend=os.pathsep)
    monkeypatch.chdir(pytester.mkdir("elsewhere"))
    run("--pyargs", "aa", "bb", "--order-json=orders.json").assert_outcomes(passed=1, failed=1)
    assert {test: entry["verdict"] for test, entry in entries(Path("orders.json")).items()} == {
        "aa/test_it.py::test_it": "refuted",
        "bb/test_it.py::test_it": "confirmed",
    }


@pytest.mark.slow
def test_a_regression_cannot_escape_by_moving_the_meshes(write, run, pytester, monkeypatch):
    write("""
        def suite():
            rate = float(os.environ.get("RATE", 1))
            return so.ConvergenceSuite(so.RODE(lambda t, x, y: rate * (y - x), 1, so.Wiener()))

        @convergence_order(1)
        def test_suite(): return suite()

        @convergence_order(1)
        def test_result(): return suite().run()
    """)
    run("--order-json=base.json").assert_outcomes(passed=2)
    run("--order-compare=base.json", "--order-seed=5").assert_outcomes(passed=2)
    monkeypatch.setenv("RATE", "40")
    run("--order-compare=base.json", "--order-json=new.json").assert_outcomes(failed=2)
    found = entries(pytester.path / "new.json").values()
    assert [(entry["verdict"], entry["baseline"]) for entry in found] == [
        ("regressed", "compared")
    ] * 2


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5, 6])
def test_a_stored_baseline_still_compares(version, write, run, pytester):
    shutil.copy(Path(__file__).parents[1] / f"report/stored/run-{version}.json", "base.json")
    name, stored = next(
        item
        for item in entries(pytester.path / "base.json").items()
        if item[1]["verdict"] == "confirmed" and item[1]["result"]
    )
    file, _, function = name.partition("::")
    result = stored["result"]
    write(f"""
        @convergence_order(**{stored["claim"]})
        def {function}():
            return so.estimate_order({result["dts"]}, 2 * np.array({result["errors"]}))
    """).rename(file)
    run("--order-compare=base.json").stdout.fnmatch_lines(["*errors grew, by a factor of 2*"])


def test_trace_works(write, pytester):
    write("@convergence_order(1)\ndef test_it(): return table()")
    command = sys.executable, "-m", "pytest", "--trace"
    pytester.run(*command, stdin=b"continue\n").assert_outcomes(passed=1)


def test_a_huge_baseline_is_refused(write, run, pytester):
    write(SCALED.format(names=["a"]))
    (pytester.path / "base.json").write_text("[" + "[]," * 3_000_000 + "[]]")
    run("--order-compare=base.json").stderr.fnmatch_lines(["*over the limit of 64 MiB*"])


#: Each run waits after it has read the baseline, until the other has read it too or is locked out.
MEETING = """
import os, pathlib, time
from strongorder.plugin.collector import Collector

read = Collector._stored

def stored(self, path):
    found, deadline = read(self, path), time.monotonic() + 2
    pathlib.Path(f"read-{os.getpid()}").touch()
    while len(list(pathlib.Path().glob("read-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    return found

Collector._stored = stored

def pytest_runtest_teardown():
    pathlib.Path(f"done-{os.getpid()}").touch()
    deadline = time.monotonic() + 60
    while len(list(pathlib.Path().glob("done-*"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
"""


def test_two_runs_that_save_at_once_keep_both_entries(write, pytester):
    write("""
        @convergence_order(1)
        def test_a(): return table()

        @convergence_order(1)
        def test_b(): return table()
    """)
    pytester.makeconftest(MEETING)
    command = [sys.executable, "-m", "pytest", "-pno:cacheprovider", "--order-json=orders.json"]
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    runs = [subprocess.Popen([*command, f"test_it.py::test_{name}"], **quiet) for name in "ab"]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(entries(pytester.path / "orders.json")) == 2
