"""``functools.partial`` for compiled code.

A method calls ``f(t, x, y)``, with no parameters. A closure would bake their values into the
machine code. This type carries them at run time, so that one kernel serves every value.
"""

import functools
from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model


class _Bound(types.Callable):
    def __init__(self, function: Any, extra: Any) -> None:
        self.function, self.extra = function, extra
        super().__init__(f"Bound({function}, {extra})")

    @property
    def key(self) -> Any:
        return self.function, self.extra

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        inner = self.function.get_call_type(context, (*args, *self.extra), kws)
        return inner.replace(args=inner.args[: len(args)], recvr=self, pysig=None)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return _Bound


@register_model(_Bound)
class _BoundModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Bound) -> None:
        super().__init__(manager, kind, [("extra", kind.extra)])


@lower_builtin(_Bound, _Bound, types.VarArg(types.Any))
def _call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bound, *leading = signature.args
    inner = bound.function.get_call_type(context.typing_context, (*leading, *bound.extra), {})
    extra = cgutils.unpack_tuple(builder, builder.extract_value(args[0], 0), len(bound.extra))
    values = [*args[1:], *extra]
    if omitted := inner.args[len(values) :]:
        values += [context.get_constant_null(kind) for kind in omitted]
    return context.get_function(bound.function, inner)(builder, values)


@functools.lru_cache(maxsize=256)
def binder(function: Any) -> Any:
    """Make ``bind(extra)``, which gives ``lambda *args: function(*args, *extra)``."""

    @intrinsic
    def bind(typing: Any, extra: Any) -> Any:
        kind = _Bound(typeof(function), extra)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.nrt.incref(builder, extra, args[0])
            return builder.insert_value(context.get_constant_undef(kind), args[0], 0)

        return kind(extra), generate

    return bind
