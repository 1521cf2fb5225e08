"""A hint to the processor that numba has no word for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing_context: Any, record: Any) -> Any:
    """Start loading a record into the cache. It reads nothing, so any address is safe."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address, word = builder.bitcast(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], signature)
        for_writing, keep_near, is_data = word(1), word(3), word(1)
        builder.call(hint, [address, for_writing, keep_near, is_data])

    return types.void(record), generate
