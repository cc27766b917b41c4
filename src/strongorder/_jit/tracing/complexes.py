"""Complex arithmetic, on pairs of nodes that hold a real part and an imaginary one.

An operation that is not listed here is refused, since no real operation takes such a node.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .exploration import Untraceable, current
from .graph import Node, constant, node

Parts = tuple[Node, Node]
_ZERO, _ONE = constant(0.0), constant(1.0)


def of_number(value: complex) -> Parts:
    """A negative zero becomes 0, so that a product with it can be left out too."""
    return constant(float(value.real) or 0.0), constant(float(value.imag) or 0.0)


def of_real(real: Node) -> Parts:
    if real.axis:
        raise Untraceable("it makes a long vector complex", is_structural=True)
    if real.op == "constant":
        return of_number(real.detail)  # type: ignore[arg-type]
    return (node("mul", real, _ONE) if real.is_whole else real), _ZERO


def _plus(a: Node, b: Node) -> Node:
    return b if a is _ZERO else a if b is _ZERO else _real("add", a, b)


def _minus(a: Node, b: Node) -> Node:
    return a if b is _ZERO else _real("neg", b) if a is _ZERO else _real("sub", a, b)


def _times(a: Node, b: Node) -> Node:
    """Multiply, leaving out the terms that are known to be zero.

    The matrices of physical models consist mostly of zeros, so this makes complex code as fast as
    real code.
    """
    if _ZERO not in (a, b):
        return b if a is _ONE else a if b is _ONE else _real("mul", a, b)
    if not (other := b if a is _ZERO else a).is_polynomial:  # 0 times NaN is NaN
        current().fail_if(node("not", node("lt", _real("fabs", other), constant(np.inf))))
    return _ZERO


def _real(op: str, *operands: Node) -> Node:
    current().count()
    return node(op, *operands)


def _multiply(a: Parts, b: Parts) -> Parts:
    real = _minus(_times(a[0], b[0]), _times(a[1], b[1]))
    return real, _plus(_times(a[0], b[1]), _times(a[1], b[0]))


def _divide(a: Parts, b: Parts) -> Parts:
    """The divisor is scaled first, so that its square cannot overflow."""
    divisor = b[0]
    if b[1] is not _ZERO:
        (c, d), (size_c, size_d) = b, (_real("fabs", part) for part in b)
        scale = _real("select", _real("lt", size_d, size_c), size_c, size_d)
        scaled_c, scaled_d = _real("div", c, scale), _real("div", d, scale)
        a = _multiply(a, (scaled_c, _real("neg", scaled_d)))
        divisor = _real("add", _real("mul", c, scaled_c), _real("mul", d, scaled_d))
    return _real("div", a[0], divisor), _real("div", a[1], divisor)


def _exp(a: Parts) -> Parts:
    modulus = _ONE if a[0] is _ZERO else _real("exp", a[0])
    return _times(modulus, _real("cos", a[1])), _times(modulus, _real("sin", a[1]))


def power(a: Parts, n: int) -> Parts:
    if n == 1:
        return a
    half = power(a, n // 2)
    return _multiply(_multiply(half, half), a if n % 2 else (_ONE, _ZERO))


#: The operations, under the names that NumPy gives them.
OPERATIONS: dict[str, Callable[..., Parts]] = {
    "add": lambda a, b: (_plus(a[0], b[0]), _plus(a[1], b[1])),
    "subtract": lambda a, b: (_minus(a[0], b[0]), _minus(a[1], b[1])),
    "multiply": _multiply,
    "divide": _divide,
    "negative": lambda a: (_minus(_ZERO, a[0]), _minus(_ZERO, a[1])),
    "positive": lambda a: a,
    "conjugate": lambda a: (a[0], _minus(_ZERO, a[1])),
    "square": lambda a: _multiply(a, a),
    "exp": _exp,
}


def operate(name: str, operands: Sequence[Parts]) -> Node:
    if name == "absolute":
        return _real("hypot", *operands[0])
    if name not in OPERATIONS:
        raise Untraceable(f"it takes the {name} of a complex number", is_structural=True)
    return node("complex", *OPERATIONS[name](*operands))
