"""Williams and Martinez's (2000) niche model: a species eats all whose niche lies in its range."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.kinds.foodweb.columns import Stream
from sampler.kinds.foodweb.topology import find_fault
from sampler.numerics.kernels.jit import routine, step
from sampler.numerics.kernels.streams import philox4x64, to_uniform

# The connectance must come this close, or as close as a whole number of links can.
_CONNECTANCE_TOLERANCE = 0.03
# A web is given up after this many rounds of replacing species, or this many pairs looked at.
_MOST_ROUNDS, _MOST_PAIRS = 100_000, 10**9
# Odd numbers of 64 bits, for a hash of a species' prey and predators.
_MIX_PREY, _MIX_PREDATORS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)


class Niches(NamedTuple):
    """One entry for each species."""

    value: Floats
    centre: Floats  # of its range
    width: Floats
    signature: np.ndarray  # equal for two species that have the same prey and predators


@step
def draw_plain(
    niches: Niches, seed: int, sample: int, size: int, connectance: float, weights: Floats
) -> None:
    for i in range(size):
        _draw_species(niches, i, seed, sample, i, connectance)
    _link(niches, size, np.int64(-1), weights)


@routine
def draw_whole(
    niches: Niches,
    seed: int,
    sample: int,
    size: int,
    connectance: float,
    weights: Floats,
    marks: Integers,
) -> bool:
    """Their whole procedure. False if it finds no web with this connectance.

    The lowest species eats nothing. A species without links, or with just those of another, is
    replaced. A web that falls into parts, is not fed, or misses the connectance is drawn anew.
    """
    wanted, drawn, is_fresh = connectance * size * size, 0, True
    for _ in range(min(_MOST_ROUNDS, _MOST_PAIRS // (size * size))):
        for i in range(size):
            if is_fresh or marks[0, i]:
                _draw_species(niches, i, seed, sample, drawn, connectance)
                drawn += 1
        links = _link(niches, size, _lowest(niches, size), weights)
        is_fresh = not _mark_redundant(niches, size, weights, marks[0])
        is_near = abs(links - wanted) <= max(_CONNECTANCE_TOLERANCE * wanted, 0.5 + 1e-9)
        if is_fresh and is_near and not find_fault(weights, size, marks):
            return True
    return False


@step
def _draw_species(
    niches: Niches, i: int, seed: int, sample: int, number: int, connectance: float
) -> None:
    words = philox4x64(seed, sample, number, Stream.NICHES.value)
    value, shape = to_uniform(words[0]), 1 / (2 * connectance) - 1
    width = value * (1 - (1 - to_uniform(words[1])) ** (1 / shape))  # value × Beta(1, shape)
    niches.value[i], niches.width[i] = value, width
    niches.centre[i] = width / 2 + (value - width / 2) * to_uniform(words[2])


@step
def _lowest(niches: Niches, size: int) -> np.int64:
    lowest = 0
    for i in range(size):
        lowest = i if niches.value[i] < niches.value[lowest] else lowest
    return np.int64(lowest)


@step
def _link(niches: Niches, size: int, basal: np.int64, weights: Floats) -> float:
    """Returns the number of links. The species `basal` gets no prey."""
    links = 0
    for i in range(size):
        centre, reach = niches.centre[i], 0.0 if i == basal else niches.width[i] / 2
        for j in range(size):
            weights[i, j] = eats = abs(niches.value[j] - centre) < reach
            links += eats
    return links


@step
def _mark_redundant(niches: Niches, size: int, weights: Floats, marks: Integers) -> int:
    """Mark, and count, the species that have no link to another or repeat an earlier one."""
    for i in range(size):
        signature, neighbours = np.uint64(0), 0.0
        for j in range(size):
            signature = (signature + np.uint64(weights[i, j])) * _MIX_PREY
            signature = (signature + np.uint64(weights[j, i])) * _MIX_PREDATORS
            neighbours += weights[i, j] + weights[j, i] if j != i else 0.0
        niches.signature[i], marks[i] = signature, neighbours == 0
        for earlier in range(i):
            marks[i] |= niches.signature[earlier] == signature
    return marks[:size].sum()
