"""Changes each constant, operator, index and loop bound of a program in turn.

Whether a mutant has a lower order is found here without ``strongorder``.
"""

import ast
import copy
import functools
import inspect
import math
from types import SimpleNamespace

import numpy as np
from calibration import programs

OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.Pow: [ast.Mult],
    ast.USub: [ast.UAdd],
    ast.Lt: [ast.LtE, ast.Gt],
}


def _shifted(node):
    return [ast.BinOp(node, sign(), ast.Constant(1)) for sign in (ast.Add, ast.Sub)]


def _replacements(node, is_count):
    """What may take the place of a node. A count is an index or a bound."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        is_whole = type(node.value) is int
        values = [node.value + 1, node.value - 1] if is_whole else [node.value * 1.1]
        return [ast.Constant(value) for value in values]
    if is_count and isinstance(node, ast.Name | ast.Call):
        return _shifted(node)
    if isinstance(node, ast.Compare):
        others = OPERATORS[type(node.ops[0])]
        return [ast.Compare(node.left, [other()], node.comparators) for other in others]
    if isinstance(node, ast.BinOp):
        return [ast.BinOp(node.left, other(), node.right) for other in OPERATORS[type(node.op)]]
    if isinstance(node, ast.UnaryOp):
        return [ast.UnaryOp(other(), node.operand) for other in OPERATORS[type(node.op)]]
    return []


def _counts(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Subscript):
            yield from getattr(node.slice, "elts", [node.slice])
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "range":
            yield from node.args


class _Replace(ast.NodeTransformer):
    def __init__(self, old, new):
        self.old, self.new = old, new

    def visit(self, node):
        return self.new if node is self.old else self.generic_visit(node)


def _rounds():
    yield from range(2**18)
    raise RuntimeError("The mutant's loop never ends.")


class _Bounded(ast.NodeTransformer):
    """Makes an endless loop raise an exception, where a user would press Ctrl-C."""

    def visit_While(self, node):
        loop = ast.parse(f"for _ in _rounds():\n if not ({ast.unparse(node.test)}): break").body[0]
        loop.body += node.body
        return loop


def _mutants_of(program):
    tree = ast.parse(inspect.getsource(program))
    counts = set(_counts(tree))
    for node in ast.walk(tree):
        for replacement in _replacements(node, node in counts):
            own, old, new = copy.deepcopy((tree, node, replacement))
            names = {"np": np, "_rounds": _rounds}
            exec(ast.unparse(_Bounded().visit(_Replace(old, new).visit(own))), names)
            place = f"{node.lineno}:{node.col_offset}"
            change = f"`{ast.unparse(node)}` to `{ast.unparse(new)}`"
            yield f"{program.__name__} {place} {change}", names[program.__name__]


@functools.cache
def mutants():
    return {
        name: (solve, claims)
        for program, claims in programs.CLAIMS.items()
        for name, solve in _mutants_of(program)
    }


def _paths(claims, steps, lanes=64):
    """Of an equation that the check does not use."""
    rng, t = np.random.default_rng(steps), np.linspace(0.3, 1.4, steps + 1)
    if claims.get("uneven"):
        t[1:-1:2] += 0.3 * (t[1] - t[0])
    is_system, dt = claims.get("systems", True), 1.1 / steps

    def drift(t, x):
        return np.cos(2 * t + (x[::-1] if is_system else x)) - x / 2

    def diffusion(t, x):
        if is_system:
            return np.array([[1 + t, np.sin(t)], [0.5, np.cos(t)]])[..., None] / 2
        return 0.6 + 0.3 * np.sin(x - t)

    axes = (2,) * is_system
    dW, H = (rng.normal(0, math.sqrt(v), (lanes, steps, *axes)) for v in (dt, dt / 12))
    W = np.concatenate([0 * dW[:, :1], dW.cumsum(axis=1)], axis=1)
    problem = SimpleNamespace(f=drift, drift=drift, diffusion=diffusion)
    x0 = np.random.default_rng(0).uniform(-1, 1, (lanes, *axes))
    return SimpleNamespace(problem=problem, t=t, dt=dt, x0=x0, dW=dW, W=W, H=H)


def order_of_the_change(name):
    """How fast the mutant nears its program. If that is the program's order, so is the mutant's."""
    (solve, claims), original = mutants()[name], getattr(programs, name.split()[0])
    meshes = (64, 256) if claims["noise"] == "none" else (64, 1024)
    try:
        coarse, fine = (
            np.abs(solve(paths) - original(paths)).mean(axis=0).max()
            for paths in (_paths(claims, steps) for steps in meshes)
        )
    except Exception:
        return math.nan
    return math.inf if fine < 1e-12 else math.log(coarse / fine, meshes[1] / meshes[0])
