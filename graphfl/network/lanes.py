"""Relax one edge for many searches at once, in SIMD registers.

Numba does not vectorise a short loop that also reports a change, so this step is written in LLVM's
own vector types. LLVM lowers them to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16


def _relax(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    labels, tail, head, time, limit = arguments
    vector = ir.VectorType(ir.DoubleType(), LANES)
    data = context.make_array(signature.args[0])(context, builder, labels).data

    def lanes_of(slot: Any) -> Any:
        first = builder.gep(data, [builder.mul(slot, slot.type(LANES))])
        return builder.bitcast(first, vector.as_pointer())

    def spread(value: Any) -> Any:
        one = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    old = builder.load(lanes_of(head), align=8)
    new = builder.fadd(builder.load(lanes_of(tail), align=8), spread(time))
    better = builder.and_(
        builder.fcmp_ordered("<", new, old), builder.fcmp_ordered("<=", new, spread(limit))
    )
    builder.store(builder.select(better, new, old), lanes_of(head), align=8)
    mask = builder.bitcast(better, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", mask, mask.type(0))


def _typed_relax(_: Any, labels: Any, tail: Any, head: Any, time: Any, limit: Any) -> Any:
    """Lower ``labels[head]`` to ``labels[tail] + time`` in each lane where that is within `limit`.

    Return whether any lane changed. `labels` is C-ordered, (slots, LANES).
    """
    return types.boolean(labels, types.int64, types.int64, types.float64, types.float64), _relax


relax: Any = intrinsic(_typed_relax)
