"""The loops that a tally spends its time in. A cheap study's samples cost less than counting them.

Each works on one column at a time. `classes` gives each row's `Stability`, or −1 to leave it out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, has_byte, load, store
from sampler.numerics.kernels.jit import kernel, step
from sampler.numerics.kernels.vectors import LaneMask, Lanes, larger, smaller, where

Cells = NDArray[np.uint16]
Words = NDArray[np.uint64]  # cells, taken CELLS_IN_A_WORD at a time
Classes = NDArray[np.int8]
# The cell of a row that is left out. It lies past every real cell, and so does any sum with it.
NOWHERE = 3 * 32 * 32
CELLS_IN_A_WORD, _CELL_BITS = 4, 16
_ROWS_FOR_A_CENTRE = 256
# Σ (x − centre), Σ (x − centre)², the least and the greatest, of no values.
NO_SUMS = 0.0, 0.0, math.inf, -math.inf
Sums = tuple[Lanes, Lanes, Lanes, Lanes]


@kernel
def moments_of(
    values: Floats, classes: Classes, wanted: int, count: int, lanes: Floats
) -> tuple[float, float, float, float]:
    """The mean, Σ (x − mean)², the least and the greatest of the `count` values in a class.

    Squares lose digits unless they are summed about a centre near the mean. The first rows give
    one, and a second pass is needed only if they were unlike the rest.
    """
    first = classes[:_ROWS_FOR_A_CENTRE]
    among_first = 0
    for each in first:
        among_first += each == wanted
    centre = _sums(values[: len(first)], first, wanted, 0.0, lanes)[0] / max(among_first, 1)
    for _ in range(2):
        total, squares, low, high = _sums(values, classes, wanted, centre, lanes)
        shift = total / max(count, 1)
        centre, squares = centre + shift, squares - total * shift
        if not total * shift > squares:
            break
    return centre, squares, low, high


@step
def _sums(
    values: Floats, classes: Classes, wanted: int, centre: float, lanes: Floats
) -> tuple[float, float, float, float]:
    """In the order of NO_SUMS. `lanes` is room for them."""
    sums = no_sums()
    for block in range(len(values) // WIDTH):
        sums = add_to_sums(sums, load(values, block), centre, has_byte(classes, block, wanted))
    store_sums(lanes, sums)
    total, square, low, high = NO_SUMS
    for lane in range(WIDTH):
        total, square = total + lanes[0, lane], square + lanes[1, lane]
        low, high = min(low, lanes[2, lane]), max(high, lanes[3, lane])
    for row in range(len(values) // WIDTH * WIDTH, len(values)):
        if classes[row] == wanted:
            last = values[row]
            total, square = total + (last - centre), square + (last - centre) ** 2
            low, high = min(low, last), max(high, last)
    return total, square, low, high


@step
def no_sums() -> Sums:
    total, squares, low, high = NO_SUMS
    return broadcast(total), broadcast(squares), broadcast(low), broadcast(high)


@step
def add_to_sums(sums: Sums, x: Lanes, centre: float, is_in: LaneMask) -> Sums:
    total, squares, low, high = sums
    offset, seen = x - centre, where(is_in, x, math.nan)
    return (
        where(is_in, total + offset, total),
        where(is_in, squares + offset * offset, squares),
        smaller(seen, low),
        larger(seen, high),
    )


@step
def store_sums(rows: Floats, sums: Sums) -> None:
    for row in range(len(sums)):
        store(rows, row, sums[row])


@kernel
def locate(
    values: Floats, origin: float, factor: float, power: float, first: float, cells: Cells
) -> None:
    """Each value's bin, as `histograms.bin_numbers` has it, counted from bin `first`."""
    for row in range(len(values)):
        position = (values[row] - origin) * factor
        number = np.floor(position * power)
        cell = (min(number, -1.0) if position < 0 else number) - first
        cell = cell if cell >= 0 else NOWHERE
        cells[row] = np.int32(cell if cell < NOWHERE else NOWHERE)


@kernel
def locate_layers(classes: Classes, size: int, cells: Cells) -> None:
    for row in range(len(classes)):
        cells[row] = NOWHERE if classes[row] < 0 else classes[row] * size


@kernel
def coarsen(
    cells: Cells, layers: Cells, offset: int, shift: int, side: int, down: Cells, across: Cells
) -> None:
    """A map's cell is one column's `down`, which includes its layer, plus another's `across`."""
    # numba widens every integer. Narrowing each step again lets many rows share a register.
    add, by, stride = np.uint16(offset), np.uint16(shift & 15), np.uint16(side)
    for row in range(len(cells)):
        wider = np.uint16(np.uint16(cells[row] + add) >> by)
        is_out = cells[row] == NOWHERE
        across[row] = NOWHERE if is_out else wider
        cell = np.uint16(layers[row] + np.uint16(wider * stride))
        down[row] = NOWHERE if is_out or cell > NOWHERE else cell


@kernel
def count_cells(first: Words, second: Words, room: Integers, counts: Integers) -> None:
    """Count each row at the sum of its two cells. Their words add without a carry."""
    room[: len(counts)] = 0
    for word in range(len(first)):
        count_word(first[word] + second[word], room)
    for cell in range(len(counts)):
        counts[cell] = room[cell]


@step
def count_word(word: np.uint64, counts: Integers) -> None:
    for place in range(CELLS_IN_A_WORD):
        counts[cell_of(word, place)] += 1


@step
def cell_of(word: np.uint64, place: int) -> np.uint16:
    return np.uint16(word >> np.uint64(place * _CELL_BITS))


@kernel
def add_powers(first: Cells, second: Cells, values: Floats, sums: Floats) -> None:
    """Add each value's powers 0, 1, … to the row of `sums` at the sum of its two cells."""
    for row in range(len(values)):
        cell = np.int64(first[row]) + np.int64(second[row])
        if cell < len(sums):
            term = 1.0
            for power in range(sums.shape[1]):
                sums[cell, power] += term
                term *= values[row]
