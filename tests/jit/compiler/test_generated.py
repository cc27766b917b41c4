"""Generated programs mean what Python means, on each route, with the check before a run turned off.

So each is tested as if it lay on a branch that the check never takes.
"""

import math
import textwrap
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import event, example, given, settings
from hypothesis import strategies as st

import strongorder as so
from strongorder._engine.calling import preparation
from strongorder._engine.setup import Setup
from strongorder._jit.compiler import step_loop
from strongorder._problems.methods.wrappers import checked_method

NAMES = {
    "np": np,
    "math": math,
    "n": 3,
    "big": 3_000_000_019,
    "p": {"k": 0.7},
    "A": np.array([[1, 2, 0], [0.5, -1, 0], [0, 1, 1]]),
    "TABLE": np.array([3, -1, 4, 1]),
    "RATES": [1, 2],
}
#: For each kind of expression, its leaves and its forms. A brace names the kind that goes there.
GRAMMAR = {
    "real": (
        "t; x[0]; x[1]; y; 0.3; -2.5; p['k']; a[0]; a[2]; b[1]; np.sqrt(x[1]); np.log(0 * t); s",
        """({real} + {real}); ({real} - {whole}); ({real} * {real}); ({real} * {truth});
        ({real} / (1 + {real} ** 2)); max({real}, {real}); min({real}, {real});
        ({real} if {truth} else {whole}); ({real} % 0.73); ({real} // 0.37); (x[0] // {whole});
        (x[1] % {whole}); (abs({real}) + 1) ** np.sin({real}); math.tanh({real});
        np.cos({real}); np.exp(-abs({real})); np.clip({real}, -0.5, 0.5);
        np.sign({real} - 0.19); round(t + 0.05, 1); np.fmin({real}, {real});
        np.heaviside({real} - 0.19, 0.5); float({whole}); (n ** -1); {vector}[1];
        {vector}.sum(); {vector}.max(); np.min({vector}); np.mean({vector});
        np.linalg.norm({vector}); ({vector} @ {vector}); max({vector}); np.median({vector});
        np.interp({real}, A[0, ::-1] * [1, 0.5, 3], A[1]); np.maximum([{real}, {real}], 0)[1]""",
    ),
    "whole": (
        "2; -3; 0; n; big; len(x); int(4.1 * t); round(2.3 * y); math.floor(3 * y); k",
        """({whole} + {whole}); ({whole} * {whole}); ({whole} // 2); ({whole} % 7);
        abs({whole}); (big * big * {whole} % 11); (2 ** int(70 * t) % 5); (2 ** -int(4 * t));
        max({whole}, 1); ({truth} + {truth}); ({truth} * {truth} + {truth} * {truth});
        int({truth}); sum([{truth}, {truth}]); np.sum([{truth}, {truth}]); {mask}.sum();
        np.prod({mask}); np.count_nonzero({mask}); TABLE[int(3.9 * t)]; np.argmax({vector});
        (1 << int(80 * t)) % 3""",
    ),
    "truth": (
        """(t > 0.41); (y < 0.1); (x[0] > 0.2); (x[2] < 0.7); m[0];
        isinstance(x[0], np.floating); isinstance(t, float); (type(t) is float);
        (x.dtype == np.float64); hasattr(y, '__len__'); isinstance(RATES, list);
        isinstance(int(t), int); np.isscalar(y); (type(x) is np.ndarray)""",
        """({real} > 0.21); ({whole} == 2); ({truth} and {truth}); (not {truth});
        np.isnan({real}); ({truth} | {truth}); ({truth} ^ {truth}); {mask}.any();
        np.all({mask}); {mask}[1]""",
    ),
    "vector": (
        "x; a; b; np.sqrt(x); A[1]; np.ones(3)",
        """({vector} + {vector}); ({vector} * {real}); ({vector} * {mask}); (A @ {vector});
        np.array([{real}, {real}, 0.5]); np.where({mask}, {vector}, {real}); {vector}[::-1];
        np.where({mask}, 1, 0); np.maximum({vector}, {vector}); np.clip({vector}, -0.3, 0.6);
        np.nan_to_num({vector}, posinf=2.0, neginf=-2.0); np.cumsum({vector});
        np.cumsum({mask}); np.roll({vector}, 1); np.sort({vector});
        np.concatenate(({vector}[1:], {mask}[:1])); np.zeros_like({vector});
        np.full_like({vector}, 0.5); {mask}.astype(np.float64); np.tanh({vector});
        np.zeros_like({vector}, dtype=np.int64); np.minimum({vector}, {real})""",
    ),
    "mask": (
        "(x > 0.1); (x < y); m",
        """({vector} > 0.23); ({mask} + {mask}); ({mask} * {mask}); (~{mask});
        ({mask} & {mask}); np.isfinite({vector}); np.zeros_like({mask}); abs({mask});
        np.array([{truth}, {truth}, True])""",
    ),
    "statement": (
        """a[1:] += a[:-1]; a[:] = a[::-1]; b = a; b = a[::-1]; b = np.flip(a);
        b = a.reshape(3); b = np.asarray(a); a.sort(); a.fill(0.5); np.add.at(a, [0, 0], 1.5);
        np.put(a, [1], 2.5); np.cumsum(a, out=b); np.add(a[1:], a[:-1], a[1:]); a.flat[1] = t;
        m[1] = 0.5""",
        """s = {real}; k = {whole}; a[0] = {real}; b[1] += {real}; a *= {real}; a += {vector};
        a[{mask}] = {real}; a[:2] = {vector}[1:]; b = 1 * {vector}; m[0] = {truth}; m |= {mask};
        m += {mask}; np.multiply({vector}, {real}, a); np.negative({vector}, out=a);
        np.add(a, 1, out=a, where={mask}); np.copyto(a, {vector}); listed[0] = {real};
        listed[1] += {real}; if {truth}: a[2] = {real};
        for i in range(3): a[i] += b[i - 1] * {real}""",
    ),
}
PROGRAM = """
def f(t, x, y):
    a, b, m, s, k, listed = x.copy(), np.zeros(3), x > 0, 0.5, 1, [0, 0]
{}
    return {} + listed[0] + listed[1], {} + 0.0, {}[0] + a[0] + 2 * a[1] - a[2] + b.sum() + m[1]
"""


@st.composite
def expressions(draw, kind, depth=2):
    class Holes(dict):
        def __missing__(self, inner):
            return draw(expressions(inner, depth - 1))

    is_leaf = not (depth and draw(st.integers(0, 3)))
    options = [option.strip() for option in GRAMMAR[kind][not is_leaf].split(";")]
    return draw(st.sampled_from(options)).format_map(Holes())


PROGRAMS = st.builds(
    PROGRAM.format,
    st.lists(expressions("statement"), max_size=3).map(
        lambda lines: textwrap.indent("\n".join(lines), "    ")
    ),
    expressions("real", 3),
    expressions("whole"),
    expressions("vector"),
)
#: The state of each path, and the noise at each time.
STATES = np.array([[0.4, -0.9, 1.3], [-0.6, 0.8, 0.15], [1.7, 0.35, -0.2]]).T
NOISE = np.array([0.0, 0.77, -0.31, 1.9, -1.23, 0.05, 0.47, -0.66])
ROUTES = {
    "traced": ["_along_state", "_in_numba"],
    "along": ["_in_lanes", "_in_numba"],
    "numba": ["_in_lanes", "_along_state"],
}
ASSIGN = checked_method("method", so.StepMethod(lambda f, t, dt, x, y, y_next: f(t, x, y)))


def refuse(*_):
    raise step_loop.Untraceable("this route is turned off", is_structural=True)


def check(program, route):
    exec(program, names := dict(NAMES))
    f, off = names["f"], dict.fromkeys(ROUTES[route], refuse)
    times = np.linspace(0.013, 0.997, len(NOISE)).tolist()
    try:
        expected = [
            [np.array(f(t, x.copy(), y), float) for x in STATES.T]
            for t, y in zip(times, NOISE.tolist(), strict=True)
        ]
        with (
            mock.patch.multiple(step_loop.StepLoop, _agrees=lambda *_: True, **off),
            mock.patch.object(preparation._Preparation, "_takes_batches", lambda _: False),
        ):
            solver = Setup(so.RODE(f, STATES[:, 0], so.Wiener()), 4).solver(ASSIGN)
    except (ArithmeticError, TypeError, ValueError):
        return event("Python raises")
    event("compiled" if solver.is_compiled else "refused")
    for t, y, values in zip(times, NOISE, expected, strict=True):
        state, noise = STATES.copy(), np.full((1, 2, 3), y)
        solver.step_loop(state, noise, np.array([[t, 0.1]]), 1, np.array([1]), np.empty((0, 3, 3)))
        np.testing.assert_allclose(state.T, values, rtol=1e-9, atol=1e-9, err_msg=program)


@pytest.mark.parametrize("route", ROUTES)
def test_generated_programs_agree_with_python(route):
    # Numba takes a second or two for each.
    @settings(max_examples=settings().max_examples // (1 if route == "traced" else 13))
    @given(PROGRAMS)
    @example(PROGRAM.format("", "t", "2", "np.clip(np.where(x > 0.1, 1, 0), -0.3, 0.6)"))
    @example(PROGRAM.format("", "x[0] / (-3 * int(t)) + x[0] / -int(t)", "2", "x"))
    @example(PROGRAM.format("", "x[0] / (int(t) % -3)", "2", "x"))
    @example(PROGRAM.format("", "t", "2", "(x * ((x > 0.1) + (x > 0.2)) * ((x > 0) + (t > 0)))"))
    @example(PROGRAM.format("    a.sort(); m |= ~(x > 0.1)", "t", "(t > 0.4) + (t > 0.6)", "x"))
    def agrees(program):
        with warnings.catch_warnings(action="ignore"):
            check(program, route)

    agrees()


def test_derivatives_of_generated_programs_agree_with_difference_quotients():
    @settings(max_examples=settings().max_examples // 4)
    @given(PROGRAMS)
    def agrees(program):
        exec(program, names := NAMES | {"big": 7})  # a quotient's move is lost in x - big
        f, t, y = names["f"], 0.37, 0.77

        def quotients(x, h):
            values = np.array([f(t, x + move, y) for move in h * np.eye(3)], float)
            return (values - np.array(f(t, x.copy(), y), float)).T / h

        with warnings.catch_warnings(action="ignore"):
            for x in STATES.T:
                try:
                    left, right = quotients(x, -1e-7), quotients(x, 1e-7)
                    found = so.RODE(f, x, so.Wiener()).df(t, x, y)
                except (ArithmeticError, TypeError, ValueError):
                    return event("Python raises")
                # The quotients say nothing at a kink or a jump, or beside a huge value.
                is_told = (
                    np.isclose(left, right, 1e-4, 1e-5) & (np.abs(f(t, x.copy(), y)) < 1e3)[:, None]
                )
                np.testing.assert_allclose(
                    found[is_told], right[is_told], 1e-3, 1e-4, err_msg=program
                )
            event("compared")

    agrees()
