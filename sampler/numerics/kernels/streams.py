"""Random numbers that depend only on the seed, the sample number and their position in the stream.

Sample `i` reads the stream of `numpy.random.Generator(numpy.random.Philox(key=[seed, i]))`:
Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011), without an object for each sample.
"""

import math

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba.core import types
from numba.core.typing import Signature
from numba.extending import intrinsic

from sampler.core.arrays import Floats
from sampler.numerics.kernels.intrinsics import Context, Definition, Typing, Values
from sampler.numerics.kernels.jit import kernel, step

# The constants of Philox4x64-10.
_MULTIPLIERS = (np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157))
_KEY_STEPS = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B))
_ROUNDS = 10
# One block of a stream has this many words.
WORDS = 4


def numpy_uniforms(seed: int, start: int, stop: int, count: int) -> Floats:
    """The first `count` draws from U[0, 1) of each sample. Shape (count, stop − start)."""
    blocks = (count + WORDS - 1) // WORDS
    draws = np.empty((blocks * WORDS, stop - start))
    _fill_uniforms(seed, start, draws)
    return draws[:count]


@kernel
def _fill_uniforms(seed: int, start: int, draws: Floats) -> None:
    for block in range(len(draws) // WORDS):
        for index in range(draws.shape[1]):
            words = philox4x64(seed, start + index, block, 0)
            for word in range(WORDS):
                draws[WORDS * block + word, index] = to_uniform(words[word])


@step
def philox4x64(
    seed: int, sample: int, block: int, purpose: int
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Block `block` of a sample's stream, as four 64-bit words. Each purpose is its own stream."""
    key0, key1 = np.uint64(seed), np.uint64(sample)
    # NumPy advances the counter before it draws.
    a, b, c, d = np.uint64(block + 1), np.uint64(purpose), np.uint64(0), np.uint64(0)
    for _ in range(_ROUNDS):
        high0, low0 = _wide_product(_MULTIPLIERS[0], a)
        high1, low1 = _wide_product(_MULTIPLIERS[1], c)
        a, b, c, d = high1 ^ b ^ key0, low1, high0 ^ d ^ key1, low0
        key0, key1 = key0 + _KEY_STEPS[0], key1 + _KEY_STEPS[1]
    return a, b, c, d


@step
def to_uniform(word: np.uint64) -> np.float64:
    """The top 53 bits as a number in [0, 1), as NumPy makes it."""
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@step
def to_normal(first: np.uint64, second: np.uint64) -> float:
    """Box and Muller's transform."""
    radius = math.sqrt(-2 * math.log(1 - to_uniform(first)))
    return radius * math.cos(2 * math.pi * to_uniform(second))


@intrinsic
def _wide_product(_: Typing, left: types.Integer, right: types.Integer) -> Definition:
    """The high and the low word of a 128-bit product."""

    def emit(context: Context, builder: IRBuilder, signature: Signature, values: Values) -> Value:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(builder.zext(values[0], wide), builder.zext(values[1], wide))
        words = [builder.trunc(builder.lshr(product, wide(64)), word), builder.trunc(product, word)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit
