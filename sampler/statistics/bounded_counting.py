"""The loops of a `BoundedTally`. `classes` gives each row's `Stability`.

A row's cell in a column is its bin, plus HISTOGRAM_BINS if it is unstable. A row without a verdict
is counted in cell 0, and the caller takes it off again. Four cells make a word, on which one
instruction serves them all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats, Integers
from sampler.core.study import Stability
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, has_byte, load, store
from sampler.numerics.kernels.jit import kernel
from sampler.numerics.kernels.memory import prefetch
from sampler.numerics.kernels.vectors import larger, rounded_down, smaller, where
from sampler.statistics.counting import (
    CELLS_IN_A_WORD,
    Cells,
    Words,
    add_to_sums,
    cell_of,
    count_word,
    no_sums,
    store_sums,
)
from sampler.statistics.tally import HISTOGRAM_BINS

_STABLE, _UNSTABLE = Stability.STABLE.value, Stability.UNSTABLE.value
_WORDS_IN_A_BLOCK = WIDTH // CELLS_IN_A_WORD
_IN_EACH_CELL = 0x0001_0001_0001_0001
# Words are counted this much later than they are made, so counting never waits for the arithmetic.
_LAG = 64
# A batch outgrows the caches, so its values are asked for this far ahead.
_LEAD = 256


@kernel
def sweep(
    values: Floats,
    along: Floats,
    axis: tuple[float, float],
    centre: float,
    classes: NDArray[np.uint8],
    cells: Cells,
    counts: Integers,
    sums: Floats,
) -> None:
    """One column's cells, histogram and sums, in one pass. Its length is a multiple of WIDTH.

    `along` holds the values or their logarithms, and `axis` the origin and the bins in a unit of
    these. `sums` has shape (class, sum, lane), with the sums in the order of NO_SUMS.
    """
    (origin, factor), words = axis, cells.view(np.uint64)
    stable = unstable = no_sums()
    for block in range(len(values) // WIDTH):
        prefetch(values, block * WIDTH + _LEAD)
        is_stable = has_byte(classes, block, _STABLE)
        is_unstable = has_byte(classes, block, _UNSTABLE)
        stable = add_to_sums(stable, load(values, block), centre, is_stable)
        unstable = add_to_sums(unstable, load(values, block), centre, is_unstable)
        found = rounded_down((load(along, block) - origin) * factor)
        found = smaller(larger(found, broadcast(0.0)), broadcast(HISTOGRAM_BINS - 1.0))
        found = where(is_unstable, found + HISTOGRAM_BINS, where(is_stable, found, 0.0))
        store(cells, block, found)
        earlier = block * _WORDS_IN_A_BLOCK - _LAG
        if earlier >= 0:
            for word in range(_WORDS_IN_A_BLOCK):
                count_word(words[earlier + word], counts)
    for last in words[-_LAG:]:
        count_word(last, counts)
    store_sums(sums[_STABLE], stable)
    store_sums(sums[_UNSTABLE], unstable)


@kernel
def count_triples(
    words: Words,
    triples: Integers,
    side: int,
    cubes: NDArray[np.uint8],
    carries: NDArray[np.uint32],
) -> None:
    """Each cube is flat, in the order (class, first, second, third), with `side` bins a side.

    One increment of a cube stands for three of maps. Its counts are bytes, so that it nearly fits
    the fastest cache, and `carries` counts their overflows.
    """
    bits = np.uint64(math.log2(side))
    dropped = np.uint64(math.log2(HISTOGRAM_BINS)) - bits
    bins = np.uint64((side - 1) * _IN_EACH_CELL)
    bins_and_class = np.uint64((2 * side - 1) * _IN_EACH_CELL)
    for index in range(len(triples)):
        one, other, last = triples[index]
        first, second, third = words[one], words[other], words[last]
        cube, carry = cubes[index], carries[index]
        for word in range(len(first)):
            cells = first[word] >> dropped & bins_and_class
            cells = cells << bits | second[word] >> dropped & bins
            cells = cells << bits | third[word] >> dropped & bins
            for place in range(CELLS_IN_A_WORD):
                cell = cell_of(cells, place)
                cube[cell] += 1
                if cube[cell] == 0:
                    carry[cell] += 1
