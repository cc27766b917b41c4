"""Ends a compiled ``while`` loop that may be endless. Python then redoes it, and Ctrl-C works."""

import operator

from numba.core import compiler, compiler_machinery, ir, untyped_passes
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.ir_utils import build_definitions
from numba.extending import register_jitable

_MOST_LAPS = 2**26


@register_jitable
def _lap(count: int, _: int) -> int:
    if count > _MOST_LAPS:
        raise RuntimeError("A while loop does not end.")
    return count + 1


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _CountLaps(compiler_machinery.FunctionPass):
    _name = "strongorder_count_laps"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: compiler.StateDict) -> bool:
        blocks = state.func_ir.blocks
        headers = [blocks[label] for label in compute_cfg_from_blocks(blocks).loops()]
        # The header of a for loop asks an iterator for its next item.
        if not (headers := [each for each in headers if not any(each.find_exprs("iternext"))]):
            return False
        entry = blocks[min(blocks)]
        count = entry.scope.redefine("strongorder_laps", entry.loc)
        for header in headers:
            following = ir.Expr.binop(operator.add, count, count, header.loc)
            following.fn = _lap
            header.prepend(ir.Assign(following, count, header.loc))
        entry.prepend(ir.Assign(ir.Const(0, entry.loc), count, entry.loc))
        state.func_ir._definitions = build_definitions(blocks)
        return True


class Bounded(compiler.CompilerBase):
    """Numba's own pipeline, with a count of the laps of each call."""

    def define_pipelines(self) -> list[compiler_machinery.PassManager]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_CountLaps, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]
