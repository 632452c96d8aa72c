"""Standard normal numbers for many lanes at once.

At half the step, each draw gives a second set of numbers, which splits each Wiener increment of the
whole step in two. So both steps follow the same Wiener processes.
"""

import math

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.kinds.noise.engine.workspace import (
    STEPS_IN_A_DRAW,
    CompiledModel,
    Workspace,
    blocks_for,
    evaluate,
)
from sampler.numerics.kernels.bulk_streams import philox4x32, to_open_uniform
from sampler.numerics.kernels.jit import ZERO, never_inline, routine, step

# Added to a source's purpose, this gives the stream of that second set. No source's is so high.
_SECOND_SET = 1 << 15
# A normal number needs only 32 random bits, so each word gives a second one from its lower half.
_HALF_A_WORD = np.uint64(32)


@step
def steps_in_a_draw(model: CompiledModel) -> int:
    return 2 * STEPS_IN_A_DRAW if model.is_halved else STEPS_IN_A_DRAW


@step
def row_of_step(model: CompiledModel, step_number: int) -> int:
    """Where `Workspace.normals` has the numbers of this diffusion step."""
    if model.is_halved:
        whole_step, half = step_number // 2, step_number % 2
        return whole_step % STEPS_IN_A_DRAW + half * STEPS_IN_A_DRAW
    return step_number % STEPS_IN_A_DRAW


@step
def draw_normals(model: CompiledModel, work: Workspace, draw: int) -> None:
    """Fill `work.normals` for the next few diffusion steps. `draw` counts the earlier calls."""
    samples = work.samples[: work.in_use[0]]
    sets = 2 if model.is_halved else 1
    for patch in range(len(work.table)):
        for source, purpose in enumerate(model.purposes[patch]):
            normals = work.normals[patch, source]
            for number in range(sets):
                rows = normals[number * STEPS_IN_A_DRAW :]
                fill_normals(model, work, samples, draw, purpose + number * _SECOND_SET, rows)
            if model.is_halved:
                _split_increments(normals, len(samples))


@step
def _split_increments(normals: Floats, lanes: int) -> None:
    """Turn the two sets into the numbers of first and second halves, which add up to the first."""
    for whole_step in range(STEPS_IN_A_DRAW):
        first, second = normals[whole_step], normals[STEPS_IN_A_DRAW + whole_step]
        for lane in range(lanes):
            shared = first[lane] * math.sqrt(0.5)
            difference = second[lane] * math.sqrt(0.5)
            first[lane] = shared + difference
            second[lane] = shared - difference


@step
def fill_normals(
    model: CompiledModel, work: Workspace, samples: Integers, draw: int, purpose: int, rows: Floats
) -> None:
    """Write STEPS_IN_A_DRAW standard normal numbers for each sample.

    Args:
        model: Has the seed, and the code that turns uniform numbers into normal ones.
        work: Has the clock, which that code needs.
        samples: The sample numbers, of shape (lane,).
        draw: The position in each sample's stream.
        purpose: Which of each sample's streams to read.
        rows: Receives the numbers in its first rows. Its shape is (row, LANES).
    """
    _fill_uniforms(model.seed, samples, draw, purpose, rows)
    evaluate(model.normals, work, work.table[0], rows[0], ZERO, blocks_for(len(samples)))


@routine
def _fill_uniforms(seed: int, samples: Integers, draw: int, purpose: int, rows: Floats) -> None:
    """As `fill_normals`, with numbers from U(0, 1)."""
    never_inline()
    first, second, third, fourth = rows[0], rows[1], rows[2], rows[3]
    for lane in range(len(samples)):
        one, other = philox4x32(seed, samples[lane], draw, purpose)
        first[lane] = to_open_uniform(one)
        second[lane] = to_open_uniform(one << _HALF_A_WORD)
        third[lane] = to_open_uniform(other)
        fourth[lane] = to_open_uniform(other << _HALF_A_WORD)
