"""Let a kernel ask for memory before it needs it.

Calls come from random rows, and each choice depends on the one before, so the processor cannot
look ahead by itself.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

AHEAD = 8  # calls: enough to hide a read from main memory


def _typed_prefetch_row(_: Any, table: Any, row: Any) -> Any:
    """Start loading the beginning of a row of a two-dimensional array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(table)(context, builder, arguments[0])
        index = [context.cast(builder, arguments[1], row, types.intp), cgutils.intp_t(0)]
        pointer = cgutils.get_item_pointer(context, builder, table, array, index)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_every_cache, as_data = word(0), word(3), word(1)
        address = builder.bitcast(pointer, cgutils.voidptr_t)
        builder.call(function, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return types.void(table, row), generate


prefetch_row: Any = intrinsic(_typed_prefetch_row)
