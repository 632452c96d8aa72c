"""`vectors` of four lanes, one register with AVX2, for loops along the rows of a small matrix."""

from sampler.numerics.kernels.memory import of_width

LANES = 4

load, store, broadcast = of_width(LANES)


def padded(count: int) -> int:
    """The next multiple of LANES."""
    return (count + LANES - 1) // LANES * LANES
