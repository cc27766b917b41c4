"""Exact derivatives of a recorded function, by the chain rule in forward mode."""

import math
from collections.abc import Callable, Sequence

from .exploration import Untraceable, explore
from .graph import Node, constant, in_order
from .symbols import Symbol, apply, number_node, select

Factor = Symbol | float
#: The derivatives of one value with respect to each input. Those that are 0 everywhere are left
#: out.
Gradient = dict[Node, Factor]

# These are constant between their jumps.
_STEPPED = {"floor", "ceil", "trunc", "rint", "whole", "as_float", "lookup", "rank"}
# These have an infinite slope somewhere. In sqrt(max(x, 0)), it must not spoil a derivative of 0.
_SINGULAR = {"sqrt", "cbrt", "pow", "hypot", "asin", "acos", "acosh"}
_GAUSS = 2 / math.sqrt(math.pi)

#: For each operand, the partial derivative, given the operation's value and its operands.
_PARTIALS: dict[str, list[Callable[..., Factor]]] = {
    "add": [lambda *_: 1.0, lambda *_: 1.0],
    "sub": [lambda *_: 1.0, lambda *_: -1.0],
    "neg": [lambda *_: -1.0],
    "mul": [lambda v, a, b: b, lambda v, a, b: a],
    "div": [lambda v, a, b: 1.0 / b, lambda v, a, b: -v / b],
    "pow": [lambda v, a, b: b * apply("pow", a, b - 1.0), lambda v, a, b: v * apply("log", a)],
    "fabs": [lambda v, a: _sign(a)],
    "copysign": [lambda v, a, b: _sign(a) * _sign(b), lambda *_: 0.0],
    "fmod": [lambda *_: 1.0, lambda v, a, b: -apply("trunc", a / b)],
    "hypot": [lambda v, a, b: a / v, lambda v, a, b: b / v],
    "atan2": [lambda v, a, b: b / (a * a + b * b), lambda v, a, b: -a / (a * a + b * b)],
    "sqrt": [lambda v, a: 0.5 / v],
    "cbrt": [lambda v, a: 1.0 / (3.0 * v * v)],
    "exp": [lambda v, a: v],
    "exp2": [lambda v, a: math.log(2) * v],
    "expm1": [lambda v, a: apply("exp", a)],
    "log": [lambda v, a: 1.0 / a],
    "log2": [lambda v, a: 1 / math.log(2) / a],
    "log10": [lambda v, a: 1 / math.log(10) / a],
    "log1p": [lambda v, a: 1.0 / (1.0 + a)],
    "sin": [lambda v, a: apply("cos", a)],
    "cos": [lambda v, a: -apply("sin", a)],
    "tan": [lambda v, a: 1.0 + v * v],
    "sinh": [lambda v, a: apply("cosh", a)],
    "cosh": [lambda v, a: apply("sinh", a)],
    "tanh": [lambda v, a: 1.0 - v * v],
    "asin": [lambda v, a: 1.0 / apply("sqrt", 1.0 - a * a)],
    "acos": [lambda v, a: -1.0 / apply("sqrt", 1.0 - a * a)],
    "atan": [lambda v, a: 1.0 / (1.0 + a * a)],
    "asinh": [lambda v, a: 1.0 / apply("sqrt", a * a + 1.0)],
    "acosh": [lambda v, a: 1.0 / apply("sqrt", a * a - 1.0)],
    "atanh": [lambda v, a: 1.0 / (1.0 - a * a)],
    "erf": [lambda v, a: _GAUSS * apply("exp", -a * a)],
    "erfc": [lambda v, a: -_GAUSS * apply("exp", -a * a)],
}


def _sign(a: Symbol) -> Symbol:
    return apply("copysign", 1.0, a)


def _product(a: Factor, b: Factor) -> Factor:
    for one, other in (a, b), (b, a):
        if isinstance(one, float) and abs(one) == 1:
            return other if one > 0 else -other
    return a * b


def _gradient(node: Node, known: dict[Node, Gradient]) -> Gradient:
    gradients = [known[operand] for operand in node.operands]
    if node.is_truth or node.op in _STEPPED or not any(gradients):
        return {}
    operands = [Symbol(operand) for operand in node.operands]
    if node.op == "select":
        _, one, other = gradients
        return {x: select(operands[0], one.get(x, 0.0), other.get(x, 0.0)) for x in one | other}
    if node.op not in _PARTIALS:
        raise Untraceable(f"the derivative of {node.op} is not known", is_structural=True)
    total: Gradient = {}
    for rule, gradient in zip(_PARTIALS[node.op], gradients, strict=True):
        partial = rule(Symbol(node), *operands) if gradient else 0.0
        for x, inner in gradient.items():
            term = _product(partial, inner)
            if node.op in _SINGULAR and isinstance(inner, Symbol):
                term = select(inner == 0.0, 0.0, term)
            total[x] = total[x] + term if x in total else term
    return total


def jacobian(outputs: Sequence[Node], inputs: Sequence[Node]) -> list[Node]:
    """The derivative of each output in each input, row by row."""

    def run() -> list[Node]:
        known: dict[Node, Gradient] = {x: {x: 1.0} for x in inputs}
        for node in in_order(outputs):
            if node not in known:
                known[node] = _gradient(node, known)
        zero = constant(0.0)
        rows = [known[output] for output in outputs]
        return [number_node(row[x]) if x in row else zero for row in rows for x in inputs]

    return explore(run).outputs
