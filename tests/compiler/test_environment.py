"""The disk cache, and Numba's switches."""

import os
import subprocess
import sys

import pytest

from strongorder.compiler import disk

SCRIPT = """
import sys
import strongorder as so
from strongorder.compiler import native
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
        ({"NUMBA_DISABLE_JIT": "1"}, "-x", "NUMBA_DISABLE_JIT is set"),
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
