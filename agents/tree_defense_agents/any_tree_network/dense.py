"""A linear layer for several rows at once, several times faster than numba's own loops."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tree_defense_gym.compiled import Array, chosen_by, inline

ROWS, LANES = 3, 32
"""The block of outputs that is summed in registers. It fits those of AVX2 and of ARM."""


def lay_out(weight: Array, bias: Array) -> Array:
    """The bias, then one line of weights for each input, padded with zeros to whole blocks."""
    lines = np.zeros((1 + weight.shape[1], -(-len(bias) // LANES) * LANES), np.float32)
    lines[0, : len(bias)], lines[1:, : len(bias)] = bias, weight.T
    return lines


def room(rows: int, columns: int) -> Array:
    """Zeros for `rows` rows, and for those that fill up the last block."""
    return np.zeros((rows + ROWS, columns), np.float32)


@inline
def apply(lines: Array, inputs: Array, rows: int, outputs: Array) -> None:
    """A layer from `lay_out`, from the first columns of one `room` to those of another."""
    for row in range(0, rows, ROWS):
        for column in range(0, lines.shape[1], LANES):
            _block(lines, inputs, outputs, row, column)


def _compiled_block(lines: Any, inputs: Any, outputs: Any, row: Any, column: Any) -> Any:
    return lambda lines, inputs, outputs, row, column: _in_registers(
        lines, inputs, outputs, row, column
    )


@chosen_by(_compiled_block)
def _block(lines: Array, inputs: Array, outputs: Array, row: int, column: int) -> None:
    rows, columns = slice(row, row + ROWS), slice(column, column + LANES)
    outputs[rows, columns] = lines[0, columns] + inputs[rows, : len(lines) - 1] @ lines[1:, columns]


@intrinsic  # type: ignore[untyped-decorator]
def _in_registers(
    _typing_context: Any, lines: Any, inputs: Any, outputs: Any, row: Any, column: Any
) -> Any:
    arrays = (lines, inputs, outputs)
    if any((a.dtype, a.ndim, a.layout) != (types.float32, 2, "C") for a in arrays):
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        made = [context.make_array(a)(context, builder, arguments[i]) for i, a in enumerate(arrays)]
        first_row, first_column = arguments[3:]
        number, vector = first_row.type, ir.VectorType(ir.FloatType(), LANES)
        rows = [builder.add(first_row, number(i)) for i in range(ROWS)]
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def address(array: Any, i: Any, j: Any) -> Any:
            start = builder.mul(i, builder.extract_value(array.shape, 1))
            return builder.gep(array.data, [builder.add(start, j)])

        def lanes(array: Any, i: Any) -> Any:
            return builder.bitcast(address(array, i, first_column), vector.as_pointer())

        def in_every_lane(value: Any) -> Any:
            word = ir.IntType(32)
            one = builder.insert_element(vector(ir.Undefined), value, word(0))
            return builder.shuffle_vector(one, one, ir.VectorType(word, LANES)(None))

        bias = builder.load(lanes(made[0], number(0)), align=4)
        sums = [cgutils.alloca_once_value(builder, bias) for _ in rows]
        count = builder.sub(builder.extract_value(made[0].shape, 0), number(1))
        with cgutils.for_range(builder, count) as loop:
            weights = builder.load(lanes(made[0], builder.add(loop.index, number(1))), align=4)
            for i, total in zip(rows, sums, strict=True):
                value = in_every_lane(builder.load(address(made[1], i, loop.index)))
                added = builder.call(multiply_add, [value, weights, builder.load(total)])
                builder.store(added, total)
        for i, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), lanes(made[2], i), align=4)

    return types.void(*arrays, types.intp, types.intp), generate
