"""Exact derivatives of a recorded function, by the chain rule in forward mode."""

import math
from collections.abc import Callable, Sequence

from .exploration import Untraceable, explore
from .graph import Node, constant, in_order, substituted
from .symbols import Symbol, apply, number_node, select, sign

Factor = Symbol | float
#: The derivatives of one value with respect to each input. Those that are 0 everywhere are left
#: out.
Gradient = dict[Node, Factor]

# These are constant between their jumps.
_STEPPED = {"floor", "ceil", "trunc", "rint", "whole", "as_float", "lookup", "rank"}
# These have an infinite slope somewhere. In sqrt(max(x, 0)), it must not spoil a derivative of 0.
_SINGULAR = {"sqrt", "cbrt", "pow", "hypot", "asin", "acos", "acosh"}
# These overflow for moderate arguments. In 1 / (1 + exp(x)), that must not spoil it either.
_OVERFLOWING, _HUGE = {"exp", "exp2", "expm1", "sinh", "cosh", "pow"}, 1e150
_GAUSS = 2 / math.sqrt(math.pi)

#: For each operand, the partial derivative, given the operation's value and its operands.
_PARTIALS: dict[str, list[Callable[..., Factor]]] = {
    "add": [lambda *_: 1.0, lambda *_: 1.0],
    "sub": [lambda *_: 1.0, lambda *_: -1.0],
    "neg": [lambda *_: -1.0],
    "mul": [lambda v, a, b: b, lambda v, a, b: a],
    "div": [lambda v, a, b: 1.0 / b, lambda v, a, b: -v / b],
    "pow": [
        lambda v, a, b: select(b == 0, 0.0, b * apply("pow", a, b - 1.0)),
        lambda v, a, b: select(v == 0, 0.0, v * apply("log", a)),
    ],
    "fabs": [lambda v, a: _sign(a)],
    "copysign": [lambda v, a, b: _sign(a) * apply("copysign", 1.0, b), lambda *_: 0.0],
    "fmod": [lambda *_: 1.0, lambda v, a, b: -apply("trunc", a / b)],
    "hypot": [
        lambda v, a, b: select(v == 0, 0.0, a / v),
        lambda v, a, b: select(v == 0, 0.0, b / v),
    ],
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
    """At 0, whatever its sign, every rule takes the limit from the right."""
    return select(a < 0, -1.0, 1.0)


def _product(a: Factor, b: Factor) -> Factor:
    for one, other in (a, b), (b, a):
        if isinstance(one, float) and abs(one) == 1:
            return other if one > 0 else -other
    return a * b


def _gradient(node: Node, known: dict[Node, Gradient], steep: set[Node]) -> Gradient:
    """``steep`` has the nodes whose derivatives may be infinite where their values matter."""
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
    for i, (rule, gradient) in enumerate(zip(_PARTIALS[node.op], gradients, strict=True)):
        partial = rule(Symbol(node), *operands) if gradient else 0.0
        for x, inner in gradient.items():
            term = _product(partial, inner)
            if node.op in _SINGULAR and isinstance(inner, Symbol):
                term = select(inner == 0.0, 0.0, term)
            elif node.op == "mul" and node.operands[i] in steep:
                # A smooth factor that is 0 needs the other to be only continuous, as in x sqrt(x).
                is_smooth = apply("fabs", gradients[1 - i].get(x, 0.0)) < math.inf
                term = select((operands[1 - i] == 0.0) & is_smooth, 0.0, term)
            elif node.op == "div" and i == 1 and node.operands[1] in steep:
                term = select((abs(operands[1]) > _HUGE) & apply("eq", partial, 0.0), 0.0, term)
            total[x] = total[x] + term if x in total else term
    return total


def _gradients(outputs: Sequence[Node], inputs: Sequence[Node]) -> dict[Node, Gradient]:
    known: dict[Node, Gradient] = {x: {x: 1.0} for x in inputs}
    steep: set[Node] = set()
    for node in in_order(outputs):
        if node not in known:
            known[node] = _gradient(node, known, steep)
            if node.op in _SINGULAR | _OVERFLOWING or not steep.isdisjoint(node.operands):
                steep.add(node)
    return known


def _signs_from_the_right(known: dict[Node, Gradient]) -> dict[Node, Node]:
    """``sign(x) * g(abs(x))`` is smooth at 0, where its sign must agree with the slope of abs."""
    varying = (Symbol(node.operands[0]) for node in known if node.op == "fabs" and known[node])
    return {found: _sign(a).node for a in varying if (found := sign(a).node) in known}


def jacobian(outputs: Sequence[Node], inputs: Sequence[Node]) -> list[Node]:
    """The derivative of each output in each input, row by row."""

    def run() -> list[Node]:
        known, results = _gradients(outputs, inputs), outputs
        if signs := _signs_from_the_right(known):
            known = _gradients(results := substituted(outputs, signs), inputs)
        zero = constant(0.0)
        rows = [known[output] for output in results]
        return [number_node(row[x]) if x in row else zero for row in rows for x in inputs]

    return explore(run).outputs
