"""A function that returns its argument, or a view of it, does so in compiled code too."""

import contextlib

import numba
import numpy as np
import pytest

from strongorder._jit.compiler import auditing, snapshots
from strongorder._jit.compiler.functions import UserFunction
from strongorder._jit.compiler.python_source import Source
from strongorder._jit.tracing import numpy_functions as known
from strongorder._jit.tracing.exploration import Untraceable

pytestmark = pytest.mark.filterwarnings("ignore")
#: Ways to call a function on the vector ``v`` or the matrix ``m``.
ARGUMENTS = """v; v[::-1]; m; m.T; v, np.float64; v, dtype=np.float64; v, complex; v, copy=False;
    v, copy=None; v, dtype=float, copy=None; v, ndmin=2, copy=None; v, 0; v, 1; m, 1; m, 0, 1;
    v, (4,); v, -1; v, None, None; v, v; [v]; 'i->i', v; 'ii->i', m""".split(";")
METHODS = """v.astype(np.float64); v.astype(float, copy=False); v.astype(complex, copy=False);
    v.conj(); v.conjugate(); v.real; v.copy(); v.flatten(); v.ravel(); m.T.ravel(); m.reshape(4);
    m.T; m.diagonal(); v.squeeze(); m.swapaxes(0, 1); m.transpose(); v.clip(None, None); +v; v[:];
    np.float64(v); v.repeat(1); v.take([0, 1]); v.cumsum()""".split(";")
# The function writes to the argument after the call, and then reads the result.
PROGRAM = """
def f(t, x):
    v = {start}
    m = v.reshape(2, 2)
    result = {call}
    v[:] = 7.0 * x[0]
    return np.sum(np.abs(result))
"""
X = np.array([0.3, 0.9, 0.5, 1.1])


def calls_of(name):
    homes = {"np": np, "np.linalg": np.linalg}
    for prefix in (prefix for prefix, home in homes.items() if hasattr(home, name)):
        yield from (f"{prefix}.{name}({given.strip()})" for given in ARGUMENTS)


def program(call, start="1.0 * x"):
    exec(PROGRAM.format(call=call.strip(), start=start), names := {"np": np})
    return names["f"]


def is_alias_in_numpy(call):
    v = X.copy()
    with contextlib.suppress(Exception):
        return np.shares_memory(eval(call.strip(), {"np": np, "v": v, "m": v.reshape(2, 2)}), v)
    return None


TRACED = known.REARRANGING | known.ARITHMETIC | {f.__name__ for f in known._FUNCTIONS}
TRACED -= {"empty_like"}


@pytest.mark.parametrize("start", ["1.0 * x", "np.ones(4)"])
def test_a_trace_shares_memory_where_numpy_does(start):
    calls = [*METHODS, *(call for name in sorted(TRACED) for call in calls_of(name))]
    aliases, wrong = 0, []
    for call in calls:
        try:
            expected = float((f := program(call, start))(0.0, X))
        except Exception:
            continue
        user = UserFunction("f", f, {"t": (), "x": (4,)}, ())
        if user.is_proven_sound:
            aliases += bool(is_alias_in_numpy(call))
            source = Source(user)
            (found,) = source.for_arrays(np)(source.constants, 0.0, X)
            if not np.isclose(found, expected, equal_nan=True):
                wrong.append(call)
    assert not wrong, "; ".join(wrong)
    assert aliases > 60


@pytest.mark.slow
def test_numba_shares_memory_where_numpy_does():
    """Numba compiles only the functions that share memory in NumPy for some arguments."""
    calls, wrong = list(METHODS), []
    for name in sorted(auditing.SAME):
        kinds = {call: is_alias_in_numpy(call) for call in calls_of(name)}
        if any(kinds.values()):
            calls += [call for call, kind in kinds.items() if kind is not None]
    for call in calls:
        try:
            expected = (f := program(call))(0.0, X)
            audited = snapshots.compiled("f", f)
            found = numba.njit(lambda x: audited(0.0, x))(X)  # noqa: B023
        except (Exception, Untraceable):  # Python would take over
            continue
        if not np.isclose(found, expected, equal_nan=True):
            wrong.append(call)
    assert not wrong, "; ".join(wrong)
