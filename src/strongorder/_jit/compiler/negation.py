"""Makes ``~`` negate Python's truth values, as it does NumPy's and those of traced code.

Code that is written for arrays has ``~(y > 0)``, which is -1 or -2 if ``y`` is a Python float.
NumPy's floats are a last resort, since a sum of their comparisons is a logical or and not a count.
"""

import types
from typing import SupportsIndex

from ..tracing.introspection import reads


class _Not:
    """``_Not() @ value`` stands for ``~value``. An operator needs no call in the bytecode."""

    def __matmul__(self, value: SupportsIndex) -> object:
        return not value if isinstance(value, bool) else ~value  # type: ignore[operator]


def inverts(code: types.CodeType) -> bool:
    return "UNARY_INVERT" in reads(code).operations


def negating(code: types.CodeType) -> types.CodeType:
    if not inverts(code):
        return code
    from bytecode import BinaryOp, Bytecode, Instr  # few runs need it

    # Numba cannot compile _Not, so an inner function that may go to it stays as it is.
    compiles = not {"jit", "njit"}.isdisjoint(reads(code).globals + reads(code).attributes)
    program, instructions = Bytecode.from_code(code), list[object]()
    for each in program:
        if isinstance(each, Instr) and each.name == "UNARY_INVERT":
            instructions += [
                Instr("LOAD_CONST", _Not(), location=each.location),  # type: ignore[arg-type]
                Instr("SWAP", 2, location=each.location),
                Instr("BINARY_OP", BinaryOp.MATRIX_MULTIPLY, location=each.location),
            ]
            continue
        if isinstance(each, Instr) and isinstance(each.arg, types.CodeType) and not compiles:
            each.arg = negating(each.arg)
        instructions.append(each)
    program[:] = instructions  # type: ignore[assignment]
    return program.to_code()
