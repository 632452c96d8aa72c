"""Counter-based random numbers for studies in which drawing is much of the work.

This is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Unlike the 64-bit one in `streams`, its
products fit SIMD lanes, so a loop over samples vectorises. The key is the seed, and the counter is
(block, purpose, sample). So a sample has one stream for each purpose, and a block gives two draws.
"""

import numpy as np

from sampler.core.arrays import Floats
from sampler.numerics.kernels.jit import kernel, step
from sampler.numerics.kernels.memory import aligned_empty

# The constants of Philox4x32-10.
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))
_ROUNDS = 10
# The shift and the mask that take the upper and the lower half of a 64-bit word.
_HALF = np.uint64(32)
_LOW = np.uint64(0xFFFFFFFF)
# With these bits above it, a fraction of 52 bits is a float from 1 to 2.
_BITS_OF_ONE = np.float64(1).view(np.uint64)


def bulk_uniforms(seed: int, start: int, stop: int, count: int) -> Floats:
    """The first `count` draws from U(0, 1) of each sample. Shape (count, stop − start)."""
    draws = aligned_empty(count + count % 2, stop - start)
    _fill_uniforms(seed, start, draws)
    return draws[:count]


@kernel
def _fill_uniforms(seed: int, start: int, draws: Floats) -> None:
    """Two blocks at a time share their first products, and hide each other's latency."""
    blocks = len(draws) // 2
    for block in range(0, blocks - 1, 2):
        first, second = draws[2 * block], draws[2 * block + 1]
        third, fourth = draws[2 * block + 2], draws[2 * block + 3]
        for index in range(len(first)):
            first[index], second[index] = _two_uniforms(seed, start + index, block)
            third[index], fourth[index] = _two_uniforms(seed, start + index, block + 1)
    if blocks % 2:
        first, second = draws[-2], draws[-1]
        for index in range(len(first)):
            first[index], second[index] = _two_uniforms(seed, start + index, blocks - 1)


@step
def _two_uniforms(seed: int, sample: int, block: int) -> tuple[float, float]:
    one, other = philox4x32(seed, sample, block, 0)
    return to_open_uniform(one), to_open_uniform(other)


@step
def philox4x32(seed: int, sample: int, block: int, purpose: int) -> tuple[np.uint64, np.uint64]:
    """Four 32-bit words, as two of 64 bits. Each is held in 64, so that its products are whole."""
    key0, key1 = np.uint64(seed) & _LOW, np.uint64(seed) >> _HALF
    a, b = np.uint64(block), np.uint64(purpose)
    c, d = np.uint64(sample), np.uint64(sample) >> _HALF
    for _ in range(_ROUNDS):
        first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
        a, b, c, d = (second >> _HALF) ^ b ^ key0, second, (first >> _HALF) ^ d ^ key1, first
        key0, key1 = key0 + _KEY_STEPS[0], key1 + _KEY_STEPS[1]
    return (a << _HALF) | (b & _LOW), (c << _HALF) | (d & _LOW)


@step
def to_open_uniform(word: np.uint64) -> np.float64:
    """The top 52 bits as the fraction of a float, moved half a step so as never to be zero."""
    from_one_to_two = np.uint64((word >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64)
    return from_one_to_two - (1 - 2.0**-53)
