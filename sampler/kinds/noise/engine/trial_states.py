"""The model, evaluated in the columns of `probed` with another value of one variable."""

from sampler.kinds.noise.engine.workspace import BEFORE, BLOCKS, FLAG, STATE, Pack
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.jit import ZERO, call, step
from sampler.numerics.kernels.vectors import highest_lane, lowest_lane


@step
def probe(function: int, pack: Pack, patch: int, variable: int, lane: int, value: float) -> None:
    """One lane alone, in the first column."""
    place_probe(pack, patch, variable, lane, ZERO, value)
    evaluate_probes(function, pack, ZERO + 1)


@step
def place_probe(
    pack: Pack, patch: int, variable: int, lane: int, column: int, value: float
) -> None:
    """Copy the lane's state BEFORE, with another value of one flagged variable."""
    probed = pack.probed
    for other in range(probed.shape[1]):
        probed[STATE, other, column] = pack.table[patch, BEFORE, other, lane]
        probed[FLAG, other, column] = other == variable
    probed[STATE, variable, column] = value
    for row in range(probed.shape[1], len(pack.inputs)):
        pack.probed_inputs[row, column] = pack.inputs[row, lane]


@step
def evaluate_probes(function: int, pack: Pack, columns: int) -> None:
    if columns:
        first, last = blocks_around(columns)
        column, pack.clock[BLOCKS] = first * WIDTH, last - first
        probed, inputs = pack.probed[0, 0, column:], pack.probed_inputs[0, column:]
        call(function, (pack.clock, probed, inputs, pack.observed))


@step
def blocks_around(columns: int) -> tuple[int, int]:
    """The first block that holds any of these bits, and the one after the last."""
    return lowest_lane(columns) // WIDTH, highest_lane(columns) // WIDTH + 1
