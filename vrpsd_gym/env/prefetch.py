"""A hint that lets a kernel wait for many rows' memory at once, and not for each in turn."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_READ, _EVERY_LEVEL, _DATA = 0, 3, 1


def _prefetch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """In a kernel, start to bring `array[row, column]` into the cache. It reads nothing, so any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0])
        indices = [*arguments[1:], *[cgutils.intp_t(0)] * (array.ndim - 2)]
        address = builder.bitcast(
            cgutils.get_item_pointer(context, builder, array, data, indices), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *map(cgutils.int32_t, (_READ, _EVERY_LEVEL, _DATA))])

    return types.void(array, types.intp, types.intp), generate


prefetch = intrinsic(_prefetch)
