"""Two aids to the sweep's inner loops, which run over a few states each, and whose cost is their instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def from_row(_: Any, pointer: Any, row: Any) -> Any:
    """The same rows, counted from this one."""
    return pointer(pointer, types.intp), lambda _, builder, _signature, given: builder.gep(given[0], [given[1]])


@intrinsic
def short_loop(_: Any) -> Any:
    """Leave the loop that this stands in as it is. Unrolled and vectorised, it would end before it had got going."""

    def build(context: Any, builder: ir.IRBuilder, _signature: Any, _given: Any) -> Any:
        nothing = builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        nothing.attributes.add("nounwind")
        return context.get_dummy_value()

    return types.none(), build
