"""Forms that Numba's own functions refuse: a product of two types, such as real and complex, and
a difference along the first axis.
"""

import operator

import numpy as np
from numba import types
from numba.core import compiler, compiler_machinery, ir
from numba.extending import overload
from numba.np.numpy_support import as_dtype


def matrix_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left @ right


@overload(matrix_product, jit_options={"forceinline": True})
def _compile(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    are_arrays = isinstance(left, types.Array) and isinstance(right, types.Array)
    if not are_arrays or left.dtype == right.dtype:
        return lambda left, right: left @ right
    common = np.result_type(as_dtype(left.dtype), as_dtype(right.dtype))
    return lambda left, right: left.astype(common) @ right.astype(common)


def diff(a: np.ndarray, n: int | None = None, axis: int | None = None) -> np.ndarray:
    """Stands in for NumPy's. Numba's own takes no axis, and seconds to compile."""
    raise NotImplementedError("only compiled code calls this")


@overload(diff, prefer_literal=True)
def _compile_diff(a, n=None, axis=None):  # type: ignore[no-untyped-def]
    has_floats = isinstance(a, types.Array) and isinstance(a.dtype, types.Float | types.Complex)
    is_along_first = a.ndim == 1 if has_floats and axis is None else axis == types.literal(0)
    if has_floats and n is None and is_along_first:
        return lambda a, n=None, axis=None: a[1:] - a[:-1]
    if axis is not None:
        return None
    return lambda a, n=None, axis=None: np.diff(a) if n is None else np.diff(a, n)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class PromoteFactors(compiler_machinery.FunctionPass):
    """Replaces each ``@`` of a function, before Numba infers its types."""

    _name = "strongorder_promote_factors"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: compiler.StateDict) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                expr = statement.value
                if isinstance(expr, ir.Expr) and expr.op == "binop" and expr.fn is operator.matmul:
                    expr.fn = matrix_product
        return True
