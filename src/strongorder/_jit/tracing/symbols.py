"""A number that records what is done with it, with the meaning that Python gives each operation."""

import contextlib
import functools
import math
import numbers
import sys
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from . import complexes
from .exploration import Untraceable, current
from .graph import FALSE, TRUE, Node, constant, node

MAX_UNROLLED_POWER = 64
_INTEGERS = int, np.integer, np.bool_
#: The packages whose code may see that a symbol is one. ``abc`` answers for ``numbers.Real``.
_EXPECT_SYMBOLS = {"strongorder", "numpy", "abc"}


def is_complex(value: object) -> bool:
    if isinstance(value, Symbol):
        return value.node.op == "complex"
    return isinstance(value, complex | np.complexfloating)


def number_node(value: object) -> Node:
    if is_complex(value):
        raise Untraceable("it uses a complex number as a real one", is_structural=True)
    if isinstance(value, Symbol):
        return node("as_float", value.node) if value.node.is_truth else value.node
    if isinstance(value, np.ndarray) and value.shape == ():
        return number_node(value[()])
    if isinstance(value, numbers.Real | np.bool_) and not isinstance(
        value, np.float32 | np.float16
    ):
        return constant(int(value) if isinstance(value, _INTEGERS) else float(value))
    if isinstance(value, np.floating):
        raise Untraceable("it computes in float32", is_structural=True)
    raise Untraceable(f"it combines numbers with a {type(value).__name__}", is_structural=True)


def complex_parts(value: object) -> complexes.Parts:
    if isinstance(value, np.complex64):
        raise Untraceable("it computes in complex64", is_structural=True)
    if isinstance(value, complex):
        return complexes.of_number(value)
    if isinstance(value, Symbol) and is_complex(value):
        return value.node.operands[0], value.node.operands[1]
    return complexes.of_real(number_node(value))


def truth_node(value: object) -> Node:
    if not isinstance(value, Symbol):
        return TRUE if value else FALSE
    return value.node if value.node.is_truth else node("ne", number_node(value), constant(0.0))


def is_truth(value: object) -> bool:
    return value.node.is_truth if isinstance(value, Symbol) else isinstance(value, bool | np.bool_)


def _is_numpy(value: object) -> bool:
    return value.is_numpy if isinstance(value, Symbol) else isinstance(value, np.generic)


def _record(op: str, operands: list[Node], sources: tuple[object, ...]) -> "Symbol":
    (path := current()).count()
    if len({operand.axis for operand in operands} - {None}) > 1:
        raise Untraceable("it mixes the state with the noise", is_structural=True)
    result = node(op, *operands)
    if result.is_whole and op in ("mul", "neg"):  # an integer has no sign at 0
        result = node("whole", result)
    if path.complex_where:
        path.pass_on_complexity(result)
    return Symbol(result, any(map(_is_numpy, sources)))


def apply(op: str, *values: object) -> "Symbol":
    return _record(op, [number_node(value) for value in values], values)


def logic(op: str, *values: object) -> "Symbol":
    return _record(op, [truth_node(value) for value in values], values)


def select(condition: object, one: object, other: object) -> "Symbol":
    convert = truth_node if is_truth(one) and is_truth(other) else number_node
    return _record("select", [truth_node(condition), convert(one), convert(other)], (one, other))


def add(a: object, b: object) -> "Symbol":
    """NumPy's truth values add up to a truth value, and Python's to a count."""
    return logic("or", a, b) if _are_numpy_truths(a, b) else apply("add", a, b)


def _python_power(base: object, exponent: object) -> "Symbol":
    """A negative float of Python's has complex powers, where one of NumPy's has NaN."""
    result = operate("power", base, exponent)
    is_whole = isinstance(exponent, numbers.Real) and not isinstance(exponent, Symbol)
    is_whole = is_whole and float(exponent).is_integer()  # type: ignore[arg-type]
    if not (is_whole or result.is_numpy or is_complex(result)):
        is_fraction = apply("ne", apply("floor", exponent), exponent)
        current().complex_where[result.node] = (apply("lt", base, 0.0) & is_fraction).node
    return result


def power(base: object, exponent: object) -> "Symbol":
    if isinstance(exponent, numbers.Real) and not isinstance(exponent, Symbol):
        n = float(exponent)
        if n == 0.5:
            return apply("sqrt", base)
        if n.is_integer() and 0 < abs(n) <= MAX_UNROLLED_POWER:
            product = _whole_power(Symbol(number_node(base), _is_numpy(base)), int(abs(n)))
            return product if n > 0 else apply("div", 1.0, product)
    return apply("pow", base, exponent)


def _whole_power(base: "Symbol", n: int) -> "Symbol":
    if n == 1:
        return base
    half = _whole_power(base, n // 2)
    square = apply("mul", half, half)
    return apply("mul", square, base) if n % 2 else square


def _division(a: object, b: object) -> tuple["Symbol", "Symbol"]:
    """The remainder with the sign of ``a``, and whether that is not the sign of ``b``."""
    rest = apply("fmod", a, b)
    if rest.node.is_whole:  # integers stay exact where floats cannot, and have no infinity
        current().fail_if(((apply("fabs", a) >= 2.0**53) | apply("eq", b, 0)).node)
    return rest, (rest != 0) & ((rest < 0) != apply("lt", b, 0))


def modulo(a: object, b: object) -> "Symbol":
    rest, wraps = _division(a, b)
    zero = apply("copysign", 0, b) - (0 - rest)  # which has the sign of b, and the slope of rest
    found = select(wraps, rest + b, select(rest == 0, zero, rest))
    return apply("whole", found) if rest.node.is_whole else found


def floor_divide(a: object, b: object) -> "Symbol":
    rest, wraps = _division(a, b)
    quotient = apply("rint", apply("sub", a, rest) / b - wraps)
    if rest.node.is_whole:
        return apply("whole", quotient)
    return select(apply("eq", b, 0), apply("div", a, b), quotient)


def _bitwise(op: str) -> Callable[[object, object], "Symbol"]:
    def operate(a: object, b: object) -> "Symbol":
        if not (is_truth(a) and is_truth(b)):
            raise Untraceable("it works on the bits of an integer", is_structural=True)
        return apply("ne", a, b) if op == "xor" else logic(op, a, b)

    return operate


def _of(op: str, *, swap: bool = False) -> Callable[..., "Symbol"]:
    return lambda *values: apply(op, *(values[::-1] if swap else values))


def _extreme(is_kept: Callable[["Symbol", object], "Symbol"], *, keeps_nan: bool) -> "Operation":
    def choose(a: object, b: object) -> "Symbol":
        first, is_nan = Symbol(number_node(a)), a if keeps_nan else b
        return select(is_kept(first, b) | apply("ne", is_nan, is_nan), a, b)

    return choose


def _log_add_exp(a: object, b: object) -> "Symbol":
    are_equal_infinities = apply("eq", a, b) & (apply("fabs", a) == math.inf)
    gap = select(are_equal_infinities, 0.0, abs(apply("sub", a, b)))
    return OPERATIONS["maximum"](a, b) + apply("log1p", apply("exp", -gap))


def _exprel(a: "Symbol") -> "Symbol":
    """Near 0 it is a series, since the derivative of the quotient would cancel there."""
    series = functools.reduce(lambda rest, n: 1 + a * rest / n, range(7, 1, -1), 1 + a / 8)
    return select(abs(a) < 0.01, series, select(a == math.inf, a, apply("expm1", a) / a))


def sign(a: "Symbol") -> "Symbol":
    return select(a > 0, 1.0, select(a < 0, -1.0, abs(a)))


def _invert(a: object) -> "Symbol":
    return _bitwise("xor")(a, True)


Operation = Callable[..., "Symbol"]
_NAMED_ALIKE = (
    "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan sinh cosh tanh floor ceil trunc rint"
    " copysign hypot fmod erf erfc asin acos atan atan2 asinh acosh atanh lgamma fabs"
)
#: The operations, under the names that NumPy, SciPy or ``math`` gives them.
OPERATIONS: dict[str, Operation] = {
    **{name: _of(name) for name in _NAMED_ALIKE.split()},
    **{f"arc{n}": _of(f"a{n}") for n in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "add": add,
    "subtract": _of("sub"),
    "multiply": lambda a, b: logic("and", a, b) if _are_numpy_truths(a, b) else apply("mul", a, b),
    "divide": _of("div"),
    "negative": _of("neg"),
    "positive": lambda a: Symbol(number_node(a), _is_numpy(a)),
    "conjugate": lambda a: a,
    "absolute": _of("fabs"),
    "power": power,
    "float_power": power,
    "pow": power,
    "square": lambda a: power(a, 2),
    "reciprocal": lambda a: apply("div", 1.0, a),
    "remainder": modulo,
    "floor_divide": floor_divide,
    "less": _of("lt"),
    "less_equal": _of("le"),
    "greater": _of("lt", swap=True),
    "greater_equal": _of("le", swap=True),
    "equal": _of("eq"),
    "not_equal": _of("ne"),
    "logical_and": lambda a, b: logic("and", a, b),
    "logical_or": lambda a, b: logic("or", a, b),
    "logical_not": lambda a: logic("not", a),
    "bitwise_and": _bitwise("and"),
    "bitwise_or": _bitwise("or"),
    "bitwise_xor": _bitwise("xor"),
    "invert": _invert,
    "maximum": _extreme(lambda a, b: a >= b, keeps_nan=True),
    "minimum": _extreme(lambda a, b: a <= b, keeps_nan=True),
    "fmax": _extreme(lambda a, b: a >= b, keeps_nan=False),
    "fmin": _extreme(lambda a, b: a <= b, keeps_nan=False),
    "clip": lambda a, low, high: OPERATIONS["minimum"](OPERATIONS["maximum"](a, low), high),
    "sign": sign,
    "heaviside": lambda a, at_0: select(
        apply("eq", a, 0), at_0, select(apply("lt", a, 0), 0.0, select(apply("lt", 0, a), 1.0, a))
    ),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    "logaddexp": _log_add_exp,
    "expit": lambda a: apply("div", 1, apply("add", 1, apply("exp", -a))),
    "logit": lambda a: apply("log", a / (1 - a)),
    "ndtr": lambda a: apply("div", apply("erfc", -a / math.sqrt(2)), 2),
    "exprel": _exprel,
    "gamma": _of("tgamma"),
    "gammaln": _of("lgamma"),
}


_ON_TRUTHS = "add multiply divide logical bitwise invert is max min less greater equal not_equal"


def _are_numpy_truths(a: object, b: object) -> bool:
    return is_truth(a) and is_truth(b) and (_is_numpy(a) or _is_numpy(b))


def check_on_truths(name: str) -> None:
    """Of truth values alone, NumPy's other functions give small integers or half precision."""
    if not name.startswith(tuple(_ON_TRUTHS.split())):
        raise Untraceable(f"it takes the {name} of truth values")


def operate(name: str, *values: object) -> "Symbol":
    """One of the ``OPERATIONS``, on real or complex numbers."""
    if not any(map(is_complex, values)):
        return OPERATIONS[name](*values)
    exponent, is_numpy = values[-1], any(map(_is_numpy, values))
    is_count = isinstance(exponent, numbers.Integral) and 0 < int(exponent) <= MAX_UNROLLED_POWER
    if name == "power" and is_count:
        product = complexes.power(complex_parts(values[0]), int(exponent))  # type: ignore[call-overload]
        return Symbol(node("complex", *product), is_numpy)
    return Symbol(complexes.operate(name, list(map(complex_parts, values))), is_numpy)


def _operator(name: str, *, swap: bool = False) -> Callable[["Symbol", object], "Symbol"]:
    def operator(self: "Symbol", other: object) -> "Symbol":
        pair = (other, self) if swap else (self, other)
        if isinstance(other, np.ndarray) or (isinstance(other, list | tuple) and self.is_numpy):
            return getattr(np, name)(*pair)
        if other is None or isinstance(other, str | list | tuple):
            return NotImplemented
        if _are_numpy_truths(*pair):
            check_on_truths(name)
        return _python_power(*pair) if name == "power" else operate(name, *pair)

    return operator


def _in_place(name: str) -> Callable[["Symbol", object], "Symbol"]:
    def operate(self: "Symbol", other: object) -> "Symbol":
        if self.node.axis:  # other names for the vector would have to change too
            raise Untraceable("it changes a vector in place", is_structural=True)
        return _operator(name)(self, other)

    return operate


def _rounding(op: str) -> Callable[["Symbol"], "Symbol"]:
    return lambda value: Symbol(apply("whole", apply(op, value)).node)


def _refuse(reason: str, *, is_structural: bool = False) -> Callable[..., NoReturn]:
    def refuse(*_: object) -> NoReturn:
        raise Untraceable(reason, is_structural=is_structural)

    return refuse


class Symbol:
    __slots__ = ("is_numpy", "node")

    def __init__(self, node: Node, is_numpy: bool = False) -> None:
        self.node = node
        #: Whether the real value would be one of NumPy's scalars, and not one of Python's.
        self.is_numpy = is_numpy

    __le__: Callable[["Symbol", object], "Symbol"]
    __ge__: Callable[["Symbol", object], "Symbol"]
    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", swap=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", swap=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", swap=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", swap=True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", swap=True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", swap=True)
    __iadd__, __isub__ = _in_place("add"), _in_place("subtract")
    __imul__, __itruediv__, __ipow__ = map(_in_place, ("multiply", "divide", "power"))
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __xor__ = __rxor__ = _operator("bitwise_xor")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")  # type: ignore[assignment]
    __invert__ = _invert
    __floor__, __ceil__, __trunc__ = map(_rounding, ("floor", "ceil", "trunc"))

    __float__ = __complex__ = _refuse("it hands a number to code that cannot be traced")
    __hash__ = _refuse("it uses a number as a key")
    __int__ = _refuse("it needs a whole number", is_structural=True)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # type: ignore[override]
        """A ``match`` statement, or a library that dispatches on types, must see the real type."""
        asking = sys._getframe(1)
        if asking.f_globals.get("__name__", "").partition(".")[0] in _EXPECT_SYMBOLS:
            return Symbol
        if "__class__" in asking.f_code.co_names or self.node.is_whole or self.node.axis:
            raise Untraceable("it depends on the type of a number", needs_python=True)
        kind = complex if is_complex(self) else bool if self.node.is_truth else float
        return np.dtype(kind).type if self.is_numpy else kind

    def __neg__(self) -> "Symbol":
        return operate("negative", self)

    def __pos__(self) -> "Symbol":
        return operate("positive", self)

    def __abs__(self) -> "Symbol":
        return self if self.is_numpy and self.node.is_truth else operate("absolute", self)

    def conjugate(self) -> "Symbol":
        return operate("conjugate", self) if is_complex(self) else self.real

    conj = conjugate

    @property
    def real(self) -> "Symbol":
        current().fail_if_complex(self.node)
        if self.node.is_truth and not self.is_numpy:
            return +self
        return Symbol(self.node.operands[0], self.is_numpy) if is_complex(self) else self

    @property
    def imag(self) -> "Symbol":
        if self.node.is_truth or self.node.is_whole or self.node.axis:
            raise Untraceable("it takes the imaginary part of no float", is_structural=True)
        current().fail_if_complex(self.node)
        return Symbol(self.node.operands[1] if is_complex(self) else constant(0.0), self.is_numpy)

    def __index__(self) -> int:
        if not self.node.is_truth:
            raise Untraceable("it counts or indexes by a changing number", is_structural=True)
        return int(bool(self))

    def __bool__(self) -> bool:
        return current().decide(truth_node(self))

    def __round__(self, digits: int | None = None) -> "Symbol":
        if digits:
            raise Untraceable("it rounds to decimal places", is_structural=True)
        return _rounding("rint")(self) if digits is None else apply("rint", self)

    def __divmod__(self, other: object) -> tuple["Symbol", "Symbol"]:
        return floor_divide(self, other), modulo(self, other)

    def __format__(self, spec: str = "") -> str:
        current().made_text = True
        return "a number"

    __str__ = __format__

    def __repr__(self) -> str:
        with contextlib.suppress(TypeError):
            current().made_text = True
        return f"<symbolic {self.node.op}>"

    def copy(self) -> "Symbol":
        return self

    def item(self) -> "Symbol":
        if self.node.axis:
            raise Untraceable("it needs the entries of a long vector", is_structural=True)
        return Symbol(self.node)


numbers.Real.register(Symbol)
