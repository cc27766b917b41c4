"""Holds Numba to Python's meaning, in a pass over a user's function once its types are known.

A function that is not known to mean the same is refused. An operation that differs only for some
values gets a guard, which raises, so that Python redoes the step.
"""

import math
import operator
from collections.abc import Callable, Iterator

import numpy as np
from numba import types
from numba.core import compiler, compiler_machinery, ir, ir_utils, typed_passes, untyped_passes
from numba.extending import register_jitable

from ..tracing.exploration import Untraceable
from ..tracing.introspection import Place
from . import distributions
from .laps import Bounded
from .supplements import PromoteFactors, diff

#: By name, in ``builtins``, ``math`` and NumPy, or as methods. ``nox -s campaign`` tests each.
SAME = frozenset(
    """abs acos acosh all allclose amax amin any append arange argmax argmin argsort argwhere
    array array_equal asarray ascontiguousarray asin asinh astype atan atan2 atanh atleast_1d
    atleast_2d average bool broadcast_to ceil cholesky clip column_stack complex concatenate conj
    conjugate convolve copy copysign correlate cos cosh count_nonzero cross cumprod cumsum degrees
    delete det diag diff digitize dot dstack ediff1d eigh eigvalsh empty empty_like enumerate erf
    erfc exp exp2 expand_dims expm1 extract eye fabs fill fill_diagonal flatnonzero flatten flip
    fliplr flipud float floor full full_like gamma hstack hypot identity imag int interp inv
    isclose isfinite isinf isnan item iter kron len lgamma linspace list log log10 log1p log2
    logspace lstsq matrix_power max mean median min nan_to_num nanmax nanmean nanmin nansum
    nonzero norm ones ones_like outer percentile pinv pop pow prod ptp qr quantile radians range
    ravel real repeat reshape roll round searchsorted select shape sin sinc sinh size slice
    solve sort sorted sqrt stack std sum svd swapaxes take tan tanh trace transpose trapezoid
    tril triu trunc tuple unique vander var vdot vstack where zeros zeros_like zip
    """.split()
)
#: These agree with NumPy only if no argument, from the given position on, holds a NaN.
_WITHOUT_NAN = {"clip": 1, "median": 0, "norm": 0}
#: With this second argument, NumPy's function returns its first, and Numba's returns a copy.
_IDENTITIES = {"diff": 0, "matrix_power": 1}
_ROUNDING = int, round, math.floor, math.ceil, math.trunc
_INTEGER_LIMIT = 2.0**62


@register_jitable
def _product_fits(a: int, b: int) -> None:
    if abs(float(a) * float(b)) > _INTEGER_LIMIT:
        raise OverflowError


@register_jitable
def _power_fits(a: int, b: int) -> None:
    if b < 0 or abs(float(a)) ** b > _INTEGER_LIMIT:
        raise OverflowError


@register_jitable
def _shift_fits(a: int, b: int) -> None:
    if b < 0 or abs(float(a)) * 2.0**b > _INTEGER_LIMIT:
        raise OverflowError


@register_jitable
def _power_is_real(a: float, b: float) -> None:
    """A negative float of Python's has complex powers, where Numba has NaN."""
    if a < 0 and b != np.floor(b):
        raise FloatingPointError


@register_jitable
def _has_full_rank(solution: tuple[np.ndarray, ...], matrix: np.ndarray) -> None:
    """NumPy's ``lstsq`` has a larger ``rcond``, and ignores singular values that Numba's keeps."""
    values = solution[3]
    if values[-1] <= 2 * np.finfo(np.float64).eps * max(matrix.shape) * values[0]:
        raise FloatingPointError


@register_jitable
def _divides(a: int, b: int) -> None:
    if b == 0:
        raise ZeroDivisionError


@register_jitable
def _rounds(a: float, _: float) -> None:
    if not abs(a) < _INTEGER_LIMIT:
        raise OverflowError


@register_jitable
def _not_both(a: bool, b: bool) -> None:
    """The sum is 2 for Python's truth values and true for NumPy's. Numba knows only one kind."""
    if a and b:
        raise OverflowError


@register_jitable
def _has_no_nan(a: np.ndarray, _: np.ndarray) -> None:
    if np.any(np.isnan(a)):
        raise FloatingPointError


@register_jitable
def _is_not_empty(a: np.ndarray, _: np.ndarray) -> None:
    """Numba's ``arange`` of floats is empty if its length is NaN or overflows. NumPy's is not."""
    if a.size == 0:
        raise OverflowError


@register_jitable
def _span(a: np.ndarray) -> tuple[int, int]:
    low = high = np.int64(a.ctypes.data)
    for length, stride in zip(a.shape, a.strides):  # noqa: B905  # Numba knows no strict
        low, high = low + min((length - 1) * stride, 0), high + max((length - 1) * stride, 0)
    return low, high  # type: ignore[return-value]


@register_jitable
def _are_apart(out: np.ndarray, given: np.ndarray) -> None:
    """NumPy reads from a copy if the two overlap. Entries that keep their places do no harm."""
    (a, b), (c, d) = _span(out), _span(given)
    is_shifted = out.strides[-1] == given.strides[-1] and (a - c) % max(out.strides[-1], 8) != 0
    is_same = (a, b) == (c, d) and out.strides == given.strides
    if a <= d and c <= b and not (is_same or (is_shifted and out.ndim == 1)):
        raise OverflowError


_INTEGER_GUARDS = {
    operator.mul: _product_fits,
    operator.pow: _power_fits,
    operator.lshift: _shift_fits,
    operator.floordiv: _divides,
    operator.mod: _divides,
}
#: A function that raises, and the two variables to give it.
Guard = tuple[Callable[..., None], ir.Var, ir.Var]


def _refuse(reason: str, where: ir.Loc) -> Untraceable:
    refusal = Untraceable(reason)
    refusal.place = Place(where.filename, where.line)
    return refusal


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Audit(compiler_machinery.FunctionPass):
    _name = "strongorder_audit"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: compiler.StateDict) -> bool:
        function = _Function(state)
        for block in state.func_ir.blocks.values():
            block.body = [new for old in block.body for new in function.audited(old, block.scope)]
        return True


class _Function:
    def __init__(self, state: compiler.StateDict) -> None:
        self._state = state

    def _type(self, variable: ir.Var) -> types.Type:
        return types.unliteral(self._state.typemap[variable.name])

    def _definition(self, variable: ir.Var) -> ir.Expr | None:
        found = ir_utils.guard(ir_utils.get_definition, self._state.func_ir, variable)
        return found if isinstance(found, ir.Expr) else None

    def audited(self, statement: ir.Stmt, scope: ir.Scope) -> Iterator[ir.Stmt]:
        """The statement, between the guards of its arguments and that of its result."""
        state, where, before, after = self._state, statement.loc, list[Guard](), list[Guard]()
        if isinstance(statement, ir.Print):
            raise _refuse("it calls print", where)
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            if not isinstance(self._type(statement.target), types.Array):
                self._check_casts([statement.value], state.calltypes[statement].args[-1:], where)
        elif isinstance(statement, ir.Assign) and isinstance(expr := statement.value, ir.Expr):
            if expr.op == "call":
                before += self._call(expr)
                after += self._result(expr, statement.target)
            elif expr.op in ("binop", "inplace_binop"):
                before += self._operation(expr)
            elif expr.op == "unary" and self._is_truth(expr.value) and expr.fn is operator.invert:
                raise _refuse("it inverts a truth value with ~", where)
        yield from self._statements(before, scope, where)
        yield statement
        yield from self._statements(after, scope, where)

    def _statements(self, guards: list[Guard], scope: ir.Scope, where: ir.Loc) -> Iterator[ir.Stmt]:
        state = self._state
        for guard, *pair in guards:
            check, kinds = ir.Expr.binop(operator.is_, *pair, where), tuple(map(self._type, pair))
            check.fn, nothing = guard, scope.redefine("$guard", where)
            called = state.typingctx.resolve_value_type(guard)
            state.calltypes[check] = called.get_call_type(state.typingctx, kinds, {})
            state.typemap[nothing.name] = types.none
            yield ir.Assign(check, nothing, where)

    def _is_truth(self, variable: ir.Var) -> bool:
        """Whether NumPy would hold it as a truth value, if that is where it came from."""
        made = self._definition(variable)
        if made and made.op == "binop" and made.fn in (operator.add, operator.mul):
            return self._is_truth(made.lhs) and self._is_truth(made.rhs)
        return self._type(variable) == types.boolean

    def _operation(self, expr: ir.Expr) -> Iterator[Guard]:
        pair, op = (expr.lhs, expr.rhs), expr.fn if expr.op == "binop" else expr.immutable_fn
        kinds = list(map(self._type, pair))
        if all(map(self._is_truth, pair)) and op is operator.add:
            yield _not_both, *pair
        elif expr.fn is operator.add and all(_holds_truths(kind) for kind in kinds):
            expr.fn = operator.or_  # inside a larger expression of arrays, Numba would count them
        elif all(isinstance(kind, types.Integer | types.Boolean) for kind in kinds):
            if op in _INTEGER_GUARDS:
                yield _INTEGER_GUARDS[op], *pair
        elif op is operator.pow and _may_be_complex(*kinds):
            yield _power_is_real, *pair
        elif expr.op == "inplace_binop" and all(map(_has_entries, kinds)):
            yield _are_apart, *pair

    def _callee(
        self, expr: ir.Expr
    ) -> tuple[Callable[..., np.ndarray | None] | None, list[ir.Var]]:
        """The Python function of a call, if it has one, and all of its arguments."""
        function = getattr(self._type(expr.func), "typing_key", None)
        return function, [*expr.args, *dict(expr.kws).values()]

    def _result(self, expr: ir.Expr, result: ir.Var) -> Iterator[Guard]:
        function, given = self._callee(expr)
        if function is np.arange and any(_holds_floats(self._type(each)) for each in given):
            yield _is_not_empty, result, result
        elif function is np.linalg.lstsq:
            yield _has_full_rank, result, given[0]

    def _call(self, expr: ir.Expr) -> Iterator[Guard]:
        called, (function, given) = self._type(expr.func), self._callee(expr)
        if isinstance(called, types.BoundFunction) and (method := self._definition(expr.func)):
            if not isinstance(called.this, types.Array):
                self._check_casts(expr.args, self._state.calltypes[expr].args, expr.loc)
            name, given = method.attr, [method.value, *given]
            if isinstance(called.this, types.NumPyRandomGeneratorType):
                yield from distributions.guards(name, expr.args, dict(expr.kws))
            if not isinstance(called.this, types.Array | types.List | types.Number):
                return
        elif isinstance(function, np.ufunc):
            name = function.__name__
            for out in given[function.nin :]:
                arrays = (each for each in given[: function.nin] if _has_entries(self._type(each)))
                yield from ((_are_apart, out, each) for each in arrays)
        elif function and (_is_standard(function) or function is diff):
            name = function.__name__
        else:  # the user's own, which is audited in its turn, or was written for Numba
            return
        if function is round and len(given) > 1:
            raise _refuse("it rounds to decimal places", expr.loc)
        if not (name in SAME or isinstance(function, np.ufunc)):
            raise _refuse(f"it calls {name}, which may mean something else when compiled", expr.loc)
        if self._copies_a_view(name, given, called) and self._is_written_after(expr):
            reason = f"it changes an array that {name} shares in NumPy and copies when compiled"
            raise _refuse(reason, expr.loc)
        floats = [each for each in given if _holds_floats(self._type(each))]
        if name == "clip" and floats and given[0] not in floats:
            raise _refuse("it clips integers to floats, which Numba would cut", expr.loc)
        if function in _ROUNDING:
            yield from ((_rounds, each, each) for each in floats)
        elif function is pow and not floats:
            yield _power_fits, *given[:2]
        elif function is pow and _may_be_complex(*map(self._type, given[:2])):
            yield _power_is_real, *given[:2]
        elif name in _WITHOUT_NAN and (name != "norm" or len(given) > 1):
            checked = given[_WITHOUT_NAN[name] :]
            yield from ((_has_no_nan, each, each) for each in floats if each in checked)

    def _copies_a_view(self, name: str, given: list[ir.Var], called: types.Type) -> bool:
        """Whether NumPy may return the first argument or a view of it, where Numba copies it."""
        if not (given and _has_entries(array := self._type(given[0]))):
            return False
        if name in ("conj", "conjugate"):
            is_method = isinstance(called, types.BoundFunction)
            return is_method and not isinstance(array.dtype, types.Complex)
        if name in _IDENTITIES and len(given) > 1:
            second = self._state.typemap[given[1].name]
            return getattr(second, "literal_value", _IDENTITIES[name]) == _IDENTITIES[name]
        return name == "diag" and array.ndim == 2

    def _is_written_after(self, call: ir.Expr) -> bool:
        """Whether a later statement writes to an array that may share memory with the call's."""
        blocks = self._state.func_ir.blocks
        statements = [each for label in sorted(blocks) for each in blocks[label].body]
        groups, shared, written = list[set[str]](), set[str](), set[str]()
        for statement in statements:
            value = statement.value if isinstance(statement, ir.Assign) else None
            operation = getattr(value, "op", None)
            if shared and isinstance(statement, ir.SetItem | ir.StaticSetItem):
                written.add(statement.target.name)
            elif shared and operation == "inplace_binop":
                written.add(value.lhs.name)  # type: ignore[union-attr]
            elif value is not None and operation not in ("binop", "unary", "inplace_binop"):
                # Arithmetic makes a new array. Anything else may pass an array on.
                names = {each.name for each in statement.list_vars() if self._holds_array(each)}
                groups.append(names)
                shared = shared or (set(names) if value is call else shared)
        for _ in groups:
            shared = shared.union(*(group for group in groups if group & shared))
        return bool(shared & written)

    def _holds_array(self, variable: ir.Var) -> bool:
        kind = self._type(variable)
        return _has_entries(kind.this if isinstance(kind, types.BoundFunction) else kind)

    def _check_casts(self, given: list[ir.Var], taken: list[types.Type], where: ir.Loc) -> None:
        for variable, kind in zip(given, taken, strict=False):
            if isinstance(self._type(variable), types.Float) and not _holds_floats(kind):
                raise _refuse("it stores a float among integers, which Numba would cut", where)


def _is_standard(function: Callable[..., np.ndarray | None]) -> bool:
    package = (getattr(function, "__module__", None) or "").partition(".")[0]
    return package in ("builtins", "math", "numpy")


def _may_be_complex(base: types.Type, exponent: types.Type) -> bool:
    return isinstance(base, types.Float | types.Integer) and isinstance(exponent, types.Float)


def _has_entries(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.ndim > 0


def _holds_truths(kind: types.Type) -> bool:
    return getattr(kind, "dtype", kind) == types.boolean


def _holds_floats(kind: types.Type) -> bool:
    return isinstance(getattr(kind, "dtype", kind), types.Float | types.Complex)


class Audited(Bounded):
    """The pipeline for plain Python, with the audit after the inference of types."""

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(PromoteFactors, untyped_passes.IRProcessing)
        passes.add_pass_after(_Audit, typed_passes.NopythonTypeInference)
        passes.finalize()
        return [passes]
