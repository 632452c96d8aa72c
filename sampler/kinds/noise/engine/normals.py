"""Standard normal numbers for many lanes at once."""

import math

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.kinds.noise.engine.workspace import KICKS_IN_A_DRAW, Model, Pack, blocks_for, evaluate
from sampler.numerics.kernels.bulk_streams import philox4x32, to_open_uniform
from sampler.numerics.kernels.jit import ZERO, never_inline, routine, step

# Added to a source's purpose, it gives the numbers that tell a step's two halves apart.
_HALVES = 1 << 15


@step
def kicks_in_a_draw(model: Model) -> int:
    return 2 * KICKS_IN_A_DRAW if model.is_halved else KICKS_IN_A_DRAW


@step
def draw(model: Model, pack: Pack, number: int) -> None:
    """The standard normal numbers of the next few kicks."""
    samples = pack.samples[: pack.in_use[0]]
    for patch in range(len(pack.table)):
        for source, purpose in enumerate(model.purposes[patch]):
            normals = pack.normals[patch, source]
            for half in range(2 if model.is_halved else 1):
                rows = normals[half * KICKS_IN_A_DRAW :]
                fill_normals(model, pack, samples, number, purpose + half * _HALVES, rows)
            # Two half steps add up to the whole one. They lie KICKS_IN_A_DRAW rows apart.
            for whole in range(KICKS_IN_A_DRAW if model.is_halved else 0):
                first, second = normals[whole], normals[KICKS_IN_A_DRAW + whole]
                for lane in range(pack.in_use[0]):
                    total, gap = first[lane] * math.sqrt(0.5), second[lane] * math.sqrt(0.5)
                    first[lane], second[lane] = total + gap, total - gap


@step
def fill_normals(
    model: Model, pack: Pack, samples: Integers, number: int, purpose: int, rows: Floats
) -> None:
    """KICKS_IN_A_DRAW rows, with a column for each sample."""
    _fill_uniforms(model.seed, samples, number, purpose, rows)
    evaluate(model.normals, pack, pack.table[0], rows[0], ZERO, blocks_for(len(samples)))


@routine
def _fill_uniforms(seed: int, samples: Integers, number: int, purpose: int, rows: Floats) -> None:
    never_inline()
    first, second, third, fourth = rows[0], rows[1], rows[2], rows[3]
    for lane in range(len(samples)):
        one, other = philox4x32(seed, samples[lane], number, purpose)
        first[lane], second[lane] = to_open_uniform(one), to_open_uniform(one << np.uint64(32))
        third[lane], fourth[lane] = to_open_uniform(other), to_open_uniform(other << np.uint64(32))
