"""Random numbers one at a time, for the rare events in a kernel, from `bulk_streams`."""

import math
from typing import Any, NamedTuple

import numpy as np

from sampler.core.arrays import Integers
from sampler.numerics.kernels.bulk_streams import philox4x32, to_open_uniform
from sampler.numerics.kernels.jit import routine, step

# Purposes below this are the caller's. Each draw adds it once more.
PURPOSES = 1 << 16
# For a ziggurat of 256 layers: where the tail begins, and each layer's area. This method and that
# for gamma numbers are Marsaglia and Tsang's, in two papers of 2000.
_LAYERS, _TAIL, _AREA = 256, 3.6541528853610088, 0.00492867323399
# A cheap test, which spares most gamma numbers their logarithms.
_SQUEEZE = 0.0331


def _layer_edges() -> Any:
    edges = [_AREA / math.exp(-(_TAIL**2) / 2), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


class Stream(NamedTuple):
    seed: int
    sample: int
    block: int
    purpose: Integers  # of one entry, which each draw moves on


@step
def uniform(stream: Stream) -> float:
    return to_open_uniform(_words(stream)[0])


@routine
def normal_and_uniform(stream: Stream) -> tuple[float, float]:
    """A standard normal number, and a uniform one that is independent of it."""
    while True:
        word, spare = _words(stream)
        layer = word & np.uint64(_LAYERS - 1)
        x, inner = (2 * to_open_uniform(word) - 1) * _EDGES[layer], layer + np.uint64(1)
        if abs(x) < _EDGES[inner]:
            return x, to_open_uniform(spare)
        while layer == 0:
            beyond = -math.log(uniform(stream)) / _TAIL
            if -2 * math.log(uniform(stream)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x), to_open_uniform(spare)
        height = _HEIGHTS[layer] + (_HEIGHTS[inner] - _HEIGHTS[layer]) * uniform(stream)
        if height < math.exp(-x * x / 2):
            return x, to_open_uniform(spare)


@routine
def gamma(stream: Stream, shape: float) -> float:
    """With a scale of one."""
    if shape == 1:
        return -math.log(uniform(stream))
    boost = math.exp(math.log(uniform(stream)) / shape) if shape < 1 else 1.0
    mode = shape + (2 / 3 if shape < 1 else -1 / 3)
    spread = 1 / math.sqrt(9 * mode)
    while True:
        z, chance = normal_and_uniform(stream)
        cube = (1 + spread * z) ** 3
        if cube > 0 and (
            chance < 1 - _SQUEEZE * z**4
            or math.log(chance) < z * z / 2 + mode * (1 - cube + math.log(cube))
        ):
            return mode * cube * boost


@step
def _words(stream: Stream) -> tuple[Any, Any]:
    purpose = stream.purpose[0]
    stream.purpose[0] = purpose + PURPOSES
    return philox4x32(stream.seed, stream.sample, stream.block, purpose)
