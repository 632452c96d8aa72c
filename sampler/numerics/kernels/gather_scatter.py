"""Move a few consecutive numbers between registers and a different address for each lane.

Each lane's GROUP numbers are read as one short vector, and these are then transposed. Lanes i and
i + 4 are joined into one register, so that the same shuffles transpose both halves.
"""

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils, types
from numba.core.typing import Signature
from numba.extending import intrinsic

from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.intrinsics import Context, Definition, Typing, Values
from sampler.numerics.kernels.memory import address
from sampler.numerics.kernels.vectors import LanesType, shuffle

# This many consecutive numbers move at once: one register with AVX2.
GROUP = WIDTH // 2
_LANES = LanesType(WIDTH)
_LOWER_HALF = list(range(GROUP))
_UPPER_HALF = list(range(GROUP, WIDTH))
# The shuffles of a 4 × 4 transposition. Picks from 8 on are those of the second vector.
_EVEN_ENTRIES = [0, 8, 2, 10, 4, 12, 6, 14]
_ODD_ENTRIES = [1, 9, 3, 11, 5, 13, 7, 15]
_FRONT_PAIRS = [0, 1, 8, 9, 4, 5, 12, 13]
_BACK_PAIRS = [2, 3, 10, 11, 6, 7, 14, 15]


def padded(count: int) -> int:
    """The next multiple of GROUP."""
    return (count + GROUP - 1) // GROUP * GROUP


@intrinsic
def gather(_: Typing, array: types.Array, offsets: LanesType, column: types.Integer) -> Definition:
    """A tuple of GROUP `Lanes`. Lane i of item j is `array.flat[offsets[i] + column + j]`."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        rows = [builder.load(at, align=8) for at in _addresses(context, builder, signature, values)]
        joined = [
            shuffle(builder, rows[i], rows[i + GROUP], list(range(WIDTH))) for i in range(GROUP)
        ]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, joined))

    return types.UniTuple(_LANES, GROUP)(array, _LANES, types.int64), emit


@intrinsic
def scatter(
    _: Typing, array: types.Array, offsets: LanesType, column: types.Integer, group: types.UniTuple
) -> Definition:
    """Write `group` to where `gather` would read it with the same `array`, `offsets`, `column`."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        joined = _transposed(builder, cgutils.unpack_tuple(builder, values[3]))
        rows = [shuffle(builder, pair, pair, _LOWER_HALF) for pair in joined]
        rows += [shuffle(builder, pair, pair, _UPPER_HALF) for pair in joined]
        for row, at in zip(rows, _addresses(context, builder, signature, values), strict=True):
            builder.store(row, at, align=8)
        return context.get_dummy_value()

    return types.void(array, _LANES, types.int64, types.UniTuple(_LANES, GROUP)), emit


def _transposed(builder: IRBuilder, rows: Values) -> list[Value]:
    """Four vectors, with the 4 × 4 matrix in each of their halves transposed."""
    even = [shuffle(builder, rows[i], rows[i + 1], _EVEN_ENTRIES) for i in (0, 2)]
    odd = [shuffle(builder, rows[i], rows[i + 1], _ODD_ENTRIES) for i in (0, 2)]
    return [
        shuffle(builder, even[0], even[1], _FRONT_PAIRS),
        shuffle(builder, odd[0], odd[1], _FRONT_PAIRS),
        shuffle(builder, even[0], even[1], _BACK_PAIRS),
        shuffle(builder, odd[0], odd[1], _BACK_PAIRS),
    ]


def _addresses(
    context: Context, builder: IRBuilder, signature: Signature, values: Values
) -> list[Value]:
    """A pointer to each lane's group, from the first three arguments of the intrinsic."""
    array, offsets, column = values[:3]
    starts = builder.fptosi(offsets, ir.VectorType(ir.IntType(32), WIDTH))
    picked = [builder.extract_element(starts, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    firsts = [builder.add(builder.sext(start, column.type), column) for start in picked]
    return [address(context, builder, signature.args[0], array, first, GROUP) for first in firsts]
