"""Each function that the audit lets through gives NumPy's values. CI leaves this out."""

import builtins
import math

import numba
import numpy as np
import pytest

from strongorder._jit.compiler import auditing, snapshots

pytestmark = pytest.mark.filterwarnings("ignore")
NAN, INF = math.nan, math.inf
VECTORS = np.array(
    [
        [0.3, 0.9, 0.5],
        [NAN, 0.9, 0.5],
        [0.3, NAN, 0.5],
        [0.3, 0.9, NAN],
        [INF, -INF, 0.0],
        [2.5, 2.5, -0.5],
        [0.0, -0.0, 0.0],
    ]
)
#: Each function gets the first of these that NumPy and Numba both take.
ARGUMENTS = """v; v[0]; v[0], v[1]; v, v[::-1]; v, 1; v, 0.5; (v, v); np.outer(v, v) + np.eye(3);
    np.outer(v, v) + np.eye(3), v; np.outer(v, v), 2; v, np.arange(3.0), np.arange(3.0) ** 2;
    v > 0.4, v, -v; np.arange(3.0), v; v, np.arange(3.0); 3; 3, v[0]; v, (3, 1); v, (2, 3);
    1 + v[0]"""
SPECIAL = {
    "append": "np.append(v, v[0])",
    "astype": "v.astype(np.bool_)",
    "clip": "np.clip(v, 0.4, 0.8) + np.clip(v, v[::-1], 1.0)",
    "empty": "len(np.empty(3))",
    "empty_like": "len(np.empty_like(v))",
    "enumerate": "[i * a for i, a in enumerate(v)]",
    "fill": "v.fill(v[1]) or v",
    "fill_diagonal": "[(np.fill_diagonal(m, v), m)[1] for m in [np.eye(3)]]",
    "flatten": "v.flatten()",
    "item": "v[:1].item()",
    "iter": "[a for a in iter(v)]",
    "norm": "np.linalg.norm(v), np.linalg.norm(v, np.inf)",
    "pop": "list(v).pop()",
    "range": "[v[i] for i in range(2, -1, -1)]",
    "select": "np.select([v > 0.4, v < 0.6], [v, -v])",
    "slice": "v[slice(1, 3)]",
    "swapaxes": "np.swapaxes(np.outer(v, v[::-1]), 0, 1)",
    "tuple": "tuple((v[0], v[1]))",
    "zip": "[a * b for a, b in zip(v, v[::-1])]",
}
HOMES = {"np.": np, "np.linalg.": np.linalg, "math.": math, "": builtins}


def flat(result):
    if result is None:
        return np.zeros(0)
    if isinstance(result, tuple | list):
        return np.concatenate([flat(part) for part in result])
    return np.ravel(result).astype(complex)


def is_tested(call):
    plain = eval(f"lambda v: ({call})")
    try:
        flat(plain(VECTORS[0].copy()))
        audited = snapshots.compiled("f", plain)
        compiled = numba.njit(lambda v: audited(v))
        compiled(VECTORS[0].copy())
    except Exception:
        return False
    for v in VECTORS:
        try:
            found = flat(compiled(v.copy()))
        except Exception:  # Python would redo the step
            continue
        try:
            expected = flat(plain(v.copy()))
        except (ArithmeticError, ValueError):
            assert not np.isfinite(found).all(), call
        else:
            np.testing.assert_allclose(found, expected, atol=1e-12, err_msg=f"{call} of {v}")
    return True


@pytest.mark.parametrize("name", sorted(auditing.SAME))
def test_it_means_the_same(name):
    functions = [prefix + name for prefix, home in HOMES.items() if name in vars(home)]
    if name in SPECIAL:
        assert is_tested(SPECIAL[name])
        return
    tested = [
        any(is_tested(f"{function}({given.strip()})") for given in ARGUMENTS.split(";"))
        for function in functions
    ]
    assert any(tested)
