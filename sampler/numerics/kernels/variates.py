"""Random numbers one at a time, for the rare events in a kernel, from `bulk_streams`."""

import math
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.numerics.kernels.bulk_streams import philox4x32, to_open_uniform
from sampler.numerics.kernels.jit import routine, step

# A stream starts at a purpose below this, and each draw adds this to it.
PURPOSES = 1 << 16
# Normal numbers come from a ziggurat of this many layers. That method and the one for gamma numbers
# are Marsaglia and Tsang's, in two papers of 2000.
_LAYERS = 256
# Where the ziggurat's tail begins.
_TAIL = 3.6541528853610088
# The area of each layer.
_AREA = 0.00492867323399
# The constant of a cheap test, which spares most gamma numbers their logarithms.
_SQUEEZE = 0.0331


def _layer_edges() -> Floats:
    """The width of each layer from the bottom up, and then zero. Shape (_LAYERS + 1,)."""
    edges = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


class Stream(NamedTuple):
    """Any number of draws for one event, which `block` numbers within its sample."""

    seed: int
    sample: int
    block: int
    purpose: Integers  # (1,): each draw moves it on


@step
def uniform(stream: Stream) -> float:
    return to_open_uniform(_words(stream)[0])


@routine
def normal_and_uniform(stream: Stream) -> tuple[float, float]:
    """A standard normal number, and a uniform one that is independent of it."""
    while True:
        word, spare = _words(stream)
        layer = word & np.uint64(_LAYERS - 1)
        inner = layer + np.uint64(1)
        x = (2 * to_open_uniform(word) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[inner]:
            return x, to_open_uniform(spare)
        # The bottom layer stands for the tail, which is drawn by rejection.
        while layer == 0:
            beyond = -math.log(uniform(stream)) / _TAIL
            if -2 * math.log(uniform(stream)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x), to_open_uniform(spare)
        height = _HEIGHTS[layer] + (_HEIGHTS[inner] - _HEIGHTS[layer]) * uniform(stream)
        if height < math.exp(-x * x / 2):
            return x, to_open_uniform(spare)


@routine
def gamma(stream: Stream, shape: float) -> float:
    """A gamma number with a scale of one."""
    if shape == 1:
        return -math.log(uniform(stream))
    # A shape below one is raised by one, and this factor makes up for it.
    boost = math.exp(math.log(uniform(stream)) / shape) if shape < 1 else 1.0
    mode = shape + (2 / 3 if shape < 1 else -1 / 3)
    width = 1 / math.sqrt(9 * mode)
    while True:
        z, chance = normal_and_uniform(stream)
        cube = (1 + width * z) ** 3
        if cube > 0 and (
            chance < 1 - _SQUEEZE * z**4
            or math.log(chance) < z * z / 2 + mode * (1 - cube + math.log(cube))
        ):
            return mode * cube * boost


@step
def _words(stream: Stream) -> tuple[np.uint64, np.uint64]:
    purpose = stream.purpose[0]
    stream.purpose[0] = purpose + PURPOSES
    return philox4x32(stream.seed, stream.sample, stream.block, purpose)
