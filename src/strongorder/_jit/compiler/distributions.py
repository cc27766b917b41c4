"""The ranges of the parameters of NumPy's distributions, which Numba's generator does not check."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from numba.extending import register_jitable

Variable = TypeVar("Variable")
_LARGEST, _SMALLEST = sys.float_info.max, math.ulp(0)
_FINITE, _POSITIVE, _NOT_NEGATIVE = (-_LARGEST, _LARGEST), (_SMALLEST, _LARGEST), (0.0, _LARGEST)
#: The closed range of each parameter, in the order of the arguments. A value outside it is left to
#: NumPy, which raises an error or can cope.
_RANGES = {
    "beta": {"a": _POSITIVE, "b": _POSITIVE},
    "binomial": {"n": _NOT_NEGATIVE, "p": (0.0, 1.0)},
    "chisquare": {"df": _POSITIVE},
    "exponential": {"scale": _NOT_NEGATIVE},
    "f": {"dfnum": _POSITIVE, "dfden": _POSITIVE},
    "gamma": {"shape": _NOT_NEGATIVE, "scale": _NOT_NEGATIVE},
    "geometric": {"p": (_SMALLEST, 1.0)},
    "laplace": {"loc": _FINITE, "scale": _NOT_NEGATIVE},
    "logistic": {"loc": _FINITE, "scale": _NOT_NEGATIVE},
    "lognormal": {"mean": _FINITE, "sigma": _NOT_NEGATIVE},
    "logseries": {"p": (0.0, math.nextafter(1, 0))},
    "negative_binomial": {"n": _POSITIVE, "p": (_SMALLEST, 1.0)},
    "noncentral_chisquare": {"df": _POSITIVE, "nonc": _NOT_NEGATIVE},
    "noncentral_f": {"dfnum": _POSITIVE, "dfden": _POSITIVE, "nonc": _NOT_NEGATIVE},
    "normal": {"loc": _FINITE, "scale": _NOT_NEGATIVE},
    "pareto": {"a": _POSITIVE},
    "poisson": {"lam": (0.0, 9e18)},
    "power": {"a": _POSITIVE},
    "rayleigh": {"scale": _NOT_NEGATIVE},
    "standard_gamma": {"shape": _NOT_NEGATIVE},
    "standard_t": {"df": _POSITIVE},
    "triangular": {"left": _FINITE, "mode": _FINITE, "right": _FINITE},
    "uniform": {"low": _FINITE, "high": _FINITE},
    "wald": {"mean": _POSITIVE, "scale": _POSITIVE},
    "weibull": {"a": _NOT_NEGATIVE},
    "zipf": {"a": (math.nextafter(1, 2), _LARGEST)},
}
#: The parameters of these must also rise from each to the next.
_ORDERED = "triangular", "uniform"


def _between(low: float, high: float) -> Callable[..., None]:
    def guard(value: float, _: float) -> None:
        if not low <= value <= high:
            raise ValueError

    return register_jitable(guard)  # type: ignore[no-any-return]


# Numba must know them before it starts to compile.
_GUARDS = {
    ends: _between(*ends) for ends in {e for each in _RANGES.values() for e in each.values()}
}


@register_jitable
def _in_order(a: float, b: float) -> None:
    if a > b:
        raise ValueError


def guards(
    method: str, args: Sequence[Variable], keywords: Mapping[str, Variable]
) -> Iterator[tuple[Callable[..., None], Variable, Variable]]:
    """For a call of the generator, each function that must not raise, with its two arguments."""
    ranges = _RANGES.get(method, {})
    given = dict(zip(ranges, args, strict=False)) | dict(keywords)
    values = {name: given[name] for name in ranges if name in given}
    yield from ((_GUARDS[ranges[name]], value, value) for name, value in values.items())
    if method in _ORDERED:
        yield from ((_in_order, *pair) for pair in itertools.pairwise(values.values()))
