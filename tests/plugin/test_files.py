import json
import os
from pathlib import Path

import pytest

from strongorder._report import files

PROJECT = """
    @convergence_order(1, tol=0.3)
    @pytest.mark.parametrize("name", {names})
    def test_it(name, order_seed):
        return table(seed=order_seed, **{changes}.get(name, {{}}))
"""


def project(names="abcde", **changes):
    return PROJECT.format(names=list(names), changes=changes)


def stored(path):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(path.read_text("utf-8"), parse_constant=refuse)


def test_regressions_fail_and_a_new_seed_does_not(write, run, pytester):
    write(project())
    run("--order-json=out/base.json", "--order-seed=1").assert_outcomes(passed=5)
    document = stored(pytester.path / "out/base.json")
    assert (document["format_version"], document["seed"], len(document["tests"])) == (6, 1, 5)
    assert "numpy" in document["versions"]

    finer = {"dts": [0.1, 0.01]}
    write(
        project("abcdf", b={"size": 2}, c={"order": 0.8, "size": 0.1}, d=finer).replace(
            "'dts': [0.1, 0.01]", "'dts': DTS / 3"
        )
    )
    result = run("--order-compare=out/base.json", "--order-seed=2")
    result.assert_outcomes(passed=2, failed=3)
    result.stdout.fnmatch_lines_random(
        [
            "*The errors grew, by a factor of 2*",
            "*The errors * The order is 0.*, and it was *",
            "Reproduce with: *--order-seed=2 --order-compare=out/base.json",
            "  cannot be compared: test_it.py::test_it?d?",
            "  new, not compared: test_it.py::test_it?f?",
            "  missing from this run: test_it.py::test_it?e?",
        ]
    )


def test_a_solver_that_keeps_its_order_while_its_error_doubles(write, pytester):
    run = pytester.runpytest_subprocess
    solver = """
        @convergence_order(1)
        def test_it():
            step = lambda f, t, dt, x, y, y_next: x + dt * f(t, x, {})
            problem = so.RODE(lambda t, x, y: y, 0, so.Wiener())
            return so.ConvergenceSuite(problem, [16, 64], so.StepMethod(step))
    """
    write(solver.format("(y + y_next) / 2"))
    run("--order-json=base.json").assert_outcomes(passed=1)
    write(solver.format("y"))
    run("--order-compare=base.json", "--order-seed=3").stdout.fnmatch_lines(["*errors grew*"])


def test_one_path_never_loses_the_baseline(write, run, pytester):
    write(project("ab"))
    run("--order-json=base.json")
    path = pytester.path / "base.json"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    before = path.read_bytes()
    pytester.makeini("[pytest]\norder_json = base.json\norder_compare = ./base.json")

    write(project("ab", b={"size": 2.5}))
    run().assert_outcomes(passed=1, failed=1)
    assert run("--collect-only").ret == 0
    assert path.read_bytes() == before
    assert stored(pytester.path / "base.failed.json")["tests"][1]["verdict"] == "regressed"

    run("test_it.py::test_it[a]", "--order-seed=4").assert_outcomes(passed=1)
    assert stored(path)["seed"] == 4
    assert [test["test"][-2] for test in stored(path)["tests"]] == ["a", "b"]


def test_unusable_files_are_usage_errors(write, pytester):
    run = pytester.runpytest_subprocess  # no worker would start
    write(project("a"))
    ours = '{"format": "strongorder-run", "format_version": %d, "tests": [{"test": "a"}]}'
    for text, message in [
        (ours[:40], "damaged or not JSON"),
        ('{"benchmarks": []}', "not a strongorder file"),
        (ours % 7, "format version 7, newer*upgrade"),
        (ours % 1, "damaged: *missing required field `result`"),
    ]:
        (pytester.path / "base.json").write_text(text)
        result = run("--order-compare=base.json", "--order-json=base.json")
        assert result.ret == pytest.ExitCode.USAGE_ERROR
        result.stderr.fnmatch_lines([f"ERROR: --order-compare cannot use *{message}*"])
        assert (pytester.path / "base.json").read_text("utf-8") == text
    run("--order-compare=none.json").stderr.fnmatch_lines(["*cannot read*Save a baseline first*"])
    run("--order-json=.").stderr.fnmatch_lines(["ERROR: --order-json cannot write*"])


def test_a_test_that_is_run_again_has_its_properties_once(write, pytester):
    write("""
        @convergence_order(1)
        def test_it(record_property):
            record_property("own", 1)
            return table()
    """)
    pytester.makeconftest("""
        from _pytest.runner import runtestprotocol

        def pytest_runtest_protocol(item, nextitem):
            runtestprotocol(item, log=False, nextitem=nextitem)
    """)
    pytester.runpytest_subprocess("--junitxml=run.xml").assert_outcomes(passed=1)
    text = (pytester.path / "run.xml").read_text("utf-8")
    assert text.count('name="order_verdict"') == 1 and 'name="own"' in text


@pytest.mark.skipif(pytest.version_tuple < (9,), reason="pytest has no native TOML table")
def test_numbers_in_the_native_toml_table(write, pytester):
    write("def test_it(order_seed): assert order_seed == 3")
    pytester.makepyprojecttoml("[tool.pytest]\norder_seed = 3\norder_max_seconds = 2.5")
    pytester.runpytest_subprocess().assert_outcomes(passed=1)
    pytester.makepyprojecttoml("[tool.pytest]\norder_json = 3")
    pytester.runpytest_subprocess().stderr.fnmatch_lines(["*order_json must be text in quotes*"])


def test_a_lock_file_of_another_account_blocks_no_save(tmp_path, monkeypatch):
    (lock := tmp_path / ".orders.json.lock").write_text("theirs")
    plain_open = os.open

    def is_theirs(path):
        return Path(path) == lock and lock.exists() and lock.read_text() == "theirs"

    def guarded_open(path, *args, **keywords):
        if is_theirs(path):
            raise PermissionError(path)
        return plain_open(path, *args, **keywords)

    monkeypatch.setattr(os, "open", guarded_open)  # root may write to any file
    monkeypatch.setattr(os, "access", lambda path, _: not is_theirs(path))
    with files.locked(tmp_path / "orders.json"):
        files.write_atomically(tmp_path / "orders.json", "{}")
    assert (tmp_path / "orders.json").read_text() == "{}"
