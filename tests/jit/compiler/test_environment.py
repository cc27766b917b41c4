"""The disk cache, and Numba's switches."""

import os
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import strongorder as so
from strongorder._engine.setup import Setup
from strongorder._jit.compiler import disk, native
from strongorder._jit.tracing import introspection
from strongorder._support.filters import filtered

SCRIPT = """
import sys
import strongorder as so
from strongorder._jit.compiler import native
compile_, count = native._compile, []
native._compile = lambda module: count.append(1) or compile_(module)
f = eval("lambda t, x, y: " + sys.argv[1])
print(so.solve(so.RODE(f, 1.0, so.Wiener()), 1).x[0, 1], len(count))
"""


def run(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_a_second_run_compiles_nothing_and_is_never_stale(tmp_path):
    def solve(expression, folder=tmp_path):
        done = run(SCRIPT, expression, STRONGORDER_CACHE_DIR=str(folder))
        value, compiled = done.stdout.split()
        return float(value), int(compiled) > 0

    assert solve("2.5 * x") == (3.5, True)
    assert solve("4.5 * x") == (5.5, False)
    assert solve("4.5 + x") == (6.5, True)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-40] + bytes(40)[:-1] + b"!")
    assert solve("4.5 * x") == (5.5, True)
    assert solve("4.5 * x", path / "cannot be made") == (5.5, True)


def test_the_cache_is_bounded_and_drops_the_oldest(tmp_path, monkeypatch):
    monkeypatch.setenv("STRONGORDER_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(disk, "MAX_BYTES", 250_000)
    for age, key in enumerate("abc"):
        disk.store(key, bytes(100_000))
        os.utime(tmp_path / f"{key}.kernel", (age, age))
    assert [disk.load(key) is not None for key in "abc"] == [False, True, True]


@pytest.mark.parametrize(
    "variable, f, printed",
    [
        ({"NUMBA_BOUNDSCHECK": "0"}, "x + x[10**9 * (t > 0.7) * (y > -9)]", "indexes past"),
        ({"NUMBA_DISABLE_JIT": "1"}, "-x[x.argsort()]", "NUMBA_DISABLE_JIT is set"),
    ],
)
def test_numbas_switches(variable, f, printed):
    script = f"""
import strongorder as so
noise = so.Wiener() + so.CompoundPoisson(1, 1)
print(so.solve(so.RODE(lambda t, x, y: -x, 1.0, noise), 2).x[0, -1])
so.solve(so.RODE(lambda t, x, y: {f}, [1.0] * 40, noise), 10)
"""
    done = run(script, **variable)
    assert done.stdout == "0.25\n"
    assert printed in done.stderr


def test_evicted_kernels_may_be_collected_in_a_cycle():
    script = """
import gc
import strongorder as so
from strongorder._jit.compiler import native
native._KEPT_IN_MEMORY = 1
gc.disable()
for power in range(2, 6):
    so.solve(so.RODE(lambda t, x, y: -(x**power), 1.0, so.Wiener()), 4)
gc.collect()
"""
    assert run(script).returncode == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_child_that_is_forked_during_a_compilation_can_compile(tmp_path):
    script = """
import os, signal, threading, time
import strongorder as so
from strongorder._jit.compiler import native
compile_, started = native._compile, threading.Event()
native._compile = lambda module: started.set() or time.sleep(0.2) or compile_(module)
solve = lambda f: so.solve(so.RODE(f, 1.0, so.Wiener()), 1).x[0, 1]
threading.Thread(target=solve, args=(lambda t, x, y: -x,)).start()
started.wait()
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(solve(lambda t, x, y: x * x + 3)))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert run(script, STRONGORDER_CACHE_DIR=str(tmp_path)).stdout == "5\n"


def test_code_from_before_an_upgrade_is_not_cached(tmp_path):
    shutil.copytree(Path(so.__file__).parent, tmp_path / "strongorder")
    script = """
import pathlib
import strongorder as so
from strongorder._jit.compiler import lanes
source = pathlib.Path(lanes.__file__)
source.write_text(source.read_text() + "# upgraded")
print(so.solve(so.RODE(lambda t, x, y: x, 1.0, so.Wiener()), 1).x[0, 1])
"""
    done = run(script, PYTHONPATH=str(tmp_path), STRONGORDER_CACHE_DIR=str(tmp_path / "cache"))
    assert done.stdout == "2.0\n"
    assert not (tmp_path / "cache").exists()


def test_with_no_home_nothing_is_written(tmp_path, monkeypatch):
    for name in "STRONGORDER_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os.path, "expanduser", str)  # as it answers then
    monkeypatch.chdir(tmp_path)
    disk.store("a", b"code")
    assert disk.load("a") is None and not list(tmp_path.iterdir())


def test_a_library_is_known_wherever_it_is_installed(tmp_path, monkeypatch):
    monkeypatch.setattr(np, "__path__", [str(tmp_path / "numpy")])
    assert introspection.is_library_file(str(tmp_path / "numpy/lib/shape.py"))
    assert not introspection.is_library_file(str(tmp_path / "model.py"))


def test_avx_can_be_turned_off():
    script = SCRIPT + "print(native.register_width())"
    value, _, width = run(script, "2.5 * x", NUMBA_ENABLE_AVX="0").stdout.split()
    assert (value, width) == ("3.5", "2")


def test_a_zeroed_sector_in_any_cached_kernel_does_no_harm(tmp_path):
    script = """
import strongorder as so
noise = so.FractionalBrownian(0.3) + so.CompoundPoisson(9, 1)
print(noise.sample([0, 0.5, 1])[0, -1])
"""
    folders = {"STRONGORDER_CACHE_DIR": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    first = run(script, **folders)
    files = {path: path.stat().st_ino for path in tmp_path.rglob("*") if path.is_file()}
    assert run(script, **folders).stdout == first.stdout != ""
    assert {path: path.stat().st_ino for path in tmp_path.iterdir()} == files  # none was rebuilt
    for path in files:
        content = path.read_bytes()
        path.write_bytes(content[:1024] + bytes(512) + content[1536:])
    assert run(script, **folders).stdout == first.stdout


def test_a_debugger_changes_no_route_and_sees_only_numbers():
    def f(t, x, y):
        return -x

    def debugger(frame, event, argument):
        if frame.f_code is f.__code__:
            shown.append(repr(frame.f_locals["x"]))

    shown, before = [], sys.gettrace()
    sys.settrace(debugger)
    try:
        solver = Setup(so.RODE(f, 1.0, so.Wiener()), 4).solver(so.Euler())
        assert sys.gettrace() is debugger
    finally:
        sys.settrace(before)
    assert solver.in_lanes and "1.0" in shown and not any("symbol" in text for text in shown)


def test_a_function_that_the_process_lacks_is_no_crash(monkeypatch):
    monkeypatch.setattr(native.binding, "address_of_symbol", lambda name: name != "acosh")
    problem = so.RODE(lambda t, x, y: np.arccosh(x) * x - x, 2.0, so.Wiener())
    solver = Setup(problem, 4).solver(so.Euler())
    assert solver.is_compiled and not solver.in_lanes


def test_a_warning_is_ignored_in_one_thread_alone():
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with filtered("ignore", UserWarning), ThreadPoolExecutor(1) as other:
            warnings.warn("ours", stacklevel=1)
            other.submit(warnings.warn, "theirs").result()
            other.submit(warnings.simplefilter, "error", BytesWarning).result()
        assert [str(warning.message) for warning in caught] == ["theirs"]
        assert warnings.filters[0][2] is BytesWarning and warnings.filters[1:] == before


def test_a_half_written_file_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("STRONGORDER_CACHE_DIR", str(tmp_path))
    disk.store("a", b"machine code")
    whole = (path := tmp_path / "a.kernel").read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert disk.load("a") is None
    disk.store("a", b"machine code")
    assert disk.load("a") == b"machine code"
