"""Run assembled code over any number of samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.core.arrays import Floats
from sampler.numerics.kernels.assembly import WIDTH, Compiled
from sampler.numerics.kernels.jit import call, kernel
from sampler.numerics.kernels.memory import aligned_zeros, byte_comparison, of_width

# Among the four arrays of a function for `run_over`, these have all the inputs and all the outputs.
INPUTS = 0
OUTPUTS = 2

load, store, broadcast = of_width(WIDTH)
has_byte = byte_comparison(WIDTH)


def run_over(
    function: Compiled, given: Floats, outputs: int, splits: tuple[int, int], dtype: type = float
) -> NDArray[Any]:
    """Call a generated function on every sample.

    Args:
        function: Takes four arrays: the inputs, the inputs from their split on, the outputs, and
            the outputs from their split on.
        given: The inputs, of shape (input, sample).
        outputs: How many outputs the function writes.
        splits: The rows at which its second and its fourth array begin.
        dtype: That of the result. For an integer type, the outputs must be whole and fit.

    Returns:
        Shape (output, sample).
    """
    found: NDArray[Any] = np.empty((outputs, given.shape[1]), dtype)
    buffers = aligned_zeros(len(given), WIDTH), aligned_zeros(outputs, WIDTH)
    _run_over(function.address, np.ascontiguousarray(given, float), found, *splits, *buffers)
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
    """Fill `found` from `given`, as `run_over` describes.

    Each block of samples passes through `inputs` and `outputs`, of shape (row, WIDTH).
    """
    count = given.shape[1]
    for block in range((count + WIDTH - 1) // WIDTH):
        first = block * WIDTH
        is_full = first + WIDTH <= count
        for row in range(len(given)):
            if is_full:
                store(inputs, row, load(given[row], block))
            else:
                for lane in range(count - first):
                    inputs[row, lane] = given[row, first + lane]
        call(function, (inputs, inputs[input_split:], outputs, outputs[output_split:]))
        for row in range(len(found)):
            if is_full:
                store(found[row], block, load(outputs, row))
            else:
                for lane in range(count - first):
                    found[row, first + lane] = outputs[row, lane]
