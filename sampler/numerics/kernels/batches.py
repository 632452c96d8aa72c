"""Run assembled code over any number of samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH, Compiled
from sampler.numerics.kernels.jit import call, kernel
from sampler.numerics.kernels.memory import aligned_zeros, byte_comparison, of_width

load, store, broadcast = of_width(WIDTH)
has_byte = byte_comparison(WIDTH)


def run_over(
    function: Compiled, given: Floats, outputs: int, splits: tuple[int, int], dtype: type = float
) -> NDArray[Any]:
    """From shape (inputs, count) to shape (outputs, count).

    The function takes four arrays: the inputs and then the outputs, each cut in two at its split.
    """
    found: NDArray[Any] = np.empty((outputs, given.shape[1]), dtype)
    room = aligned_zeros(len(given), WIDTH), aligned_zeros(outputs, WIDTH)
    _run_over(function.address, np.ascontiguousarray(given, float), found, *splits, *room)
    return found


@kernel
def _run_over(
    function: int,
    given: Floats,
    found: NDArray[Any],
    input_split: int,
    output_split: int,
    inputs: Floats,
    outputs: Floats,
) -> None:
    whole, rest = divmod(given.shape[1], WIDTH)
    for block in range(whole + (rest > 0)):
        for row in range(len(given)):
            if block < whole:
                store(inputs, row, load(given[row], block))
            for lane in range(0 if block < whole else rest):
                inputs[row, lane] = given[row, block * WIDTH + lane]
        call(function, (inputs, inputs[input_split:], outputs, outputs[output_split:]))
        for row in range(len(found)):
            if block < whole:
                store(found[row], block, load(outputs, row))
            for lane in range(0 if block < whole else rest):
                found[row, block * WIDTH + lane] = outputs[row, lane]
