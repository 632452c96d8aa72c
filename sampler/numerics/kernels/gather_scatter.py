"""Move a few consecutive numbers between registers and a different place for each lane.

Lanes i and i + 4 are joined into one register, so both halves are transposed by the same shuffles.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.memory import address
from sampler.numerics.kernels.vectors import LanesType, shuffle

TILE = WIDTH // 2
_LANES = LanesType(WIDTH)
_HALVES = (list(range(TILE)), list(range(TILE, WIDTH)))
_EVEN, _ODD = [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]
_FRONT, _BACK = [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]


def padded(count: int) -> int:
    """The next multiple of TILE."""
    return -(-count // TILE) * TILE


@intrinsic
def gather(_: Any, array: Any, offsets: Any, column: Any) -> Any:
    """A tuple of TILE `Lanes`. Lane i of item j is `array.flat[offsets[i] + column + j]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [builder.load(at, align=8) for at in _addresses(context, builder, signature, values)]
        pairs = [shuffle(builder, rows[i], rows[i + TILE], list(range(WIDTH))) for i in range(TILE)]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, pairs))

    return types.UniTuple(_LANES, TILE)(array, _LANES, types.int64), emit


@intrinsic
def scatter(_: Any, array: Any, offsets: Any, column: Any, tile: Any) -> Any:
    """The reverse of `gather`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = _transposed(builder, cgutils.unpack_tuple(builder, values[3]))
        rows = [shuffle(builder, pair, pair, half) for half in _HALVES for pair in pairs]
        for row, at in zip(rows, _addresses(context, builder, signature, values), strict=True):
            builder.store(row, at, align=8)
        return context.get_dummy_value()

    return types.void(array, _LANES, types.int64, types.UniTuple(_LANES, TILE)), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    even, odd = (
        [shuffle(builder, rows[i], rows[i + 1], picks) for i in (0, 2)] for picks in (_EVEN, _ODD)
    )
    return [
        shuffle(builder, pair[0], pair[1], half) for half in (_FRONT, _BACK) for pair in (even, odd)
    ]


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array, offsets, column = values[:3]
    starts = builder.fptosi(offsets, ir.VectorType(ir.IntType(32), WIDTH))
    picked = [builder.extract_element(starts, ir.IntType(32)(lane)) for lane in range(WIDTH)]
    firsts = [builder.add(builder.sext(start, column.type), column) for start in picked]
    return [address(context, builder, signature.args[0], array, first, TILE) for first in firsts]
