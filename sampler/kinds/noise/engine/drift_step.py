"""The drift between two kicks: one step of classical Runge–Kutta, or several where one is unsafe.

A step is flagged if it is long against the fastest rate, or carries a variable past a bound. It is
then repeated in ever more parts until two results agree. So a step that became unstable cannot
pass for an extinction.
"""

import numpy as np

from sampler.core.arrays import Floats
from sampler.kinds.noise.engine.trial_states import probe
from sampler.kinds.noise.engine.workspace import (
    ABOVE_ZERO,
    BEFORE,
    DIVERGED,
    FIRST_SLOPE,
    GONE,
    LARGEST,
    LENGTH,
    MIGRATION,
    STAGE,
    STATE,
    TIME,
    Fates,
    Model,
    Pack,
    ceiling_of,
    count_blocks,
    evaluate,
    flagged_lanes,
    settle,
)
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import ZERO, routine, step
from sampler.numerics.kernels.vectors import larger, next_lane

_MORE_PARTS, _MOST_PARTS, _AGREEMENT = 4, 4096, 1e-3
# Only a loss that stays this large at zero, such as a fixed harvest, gets there in a finite time.
_LEAST_LOSS_AT_ZERO = 1e30 * ABOVE_ZERO


@step
def drift(model: Model, pack: Pack, fates: Fates, time: float, length: float) -> None:
    _runge_kutta(model, pack, pack.table, ZERO, count_blocks(pack), time, length)
    suspects = flagged_lanes(pack)
    while suspects:
        lane, suspects = next_lane(suspects)
        if _repeat_in_parts(model, pack, lane, time, length):
            settle(model, pack, fates, lane, time + length)
        else:
            pack.ended[lane] = DIVERGED


@step
def _runge_kutta(
    model: Model, pack: Pack, table: Floats, first: int, last: int, time: float, length: float
) -> None:
    pack.clock[TIME], pack.clock[LENGTH] = time, length
    for number, stage in enumerate(model.stages):
        if len(model.links):
            _migrate(model, pack, table, STAGE if number else STATE, first, last)
        for patch in range(len(pack.table)):
            evaluate(stage, pack, table[patch], pack.observed[0], first, last)


@step
def _migrate(model: Model, pack: Pack, table: Floats, field: int, first: int, last: int) -> None:
    for variable in range(table.shape[2]):
        rates = pack.inputs[variable]
        least = broadcast(0.0 if model.has_floor[variable] else -LARGEST)
        for link, weight in enumerate(model.weights):
            one, other = table[model.links[link, 0]], table[model.links[link, 1]]
            here, there = one[field, variable], other[field, variable]
            gained, lost = one[MIGRATION, variable], other[MIGRATION, variable]
            for block in range(first, last):
                gap = larger(load(there, block), least) - larger(load(here, block), least)
                flux = load(rates, block) * weight * gap
                store(gained, block, load(gained, block) + flux)
                store(lost, block, load(lost, block) - flux)


@routine
def _repeat_in_parts(model: Model, pack: Pack, lane: int, time: float, length: float) -> bool:
    """False if no number of parts gives a result that can be trusted."""
    block, parts = lane // WIDTH, 1
    while parts < _MOST_PARTS:
        parts *= _MORE_PARTS
        for patch in range(len(pack.table)):
            for variable in range(pack.table.shape[2]):
                before = load(pack.table[patch, BEFORE, variable], block)
                store(pack.spare[patch, STATE, variable], block, before)
        for part in range(parts):
            began = time + part * length / parts
            _runge_kutta(model, pack, pack.spare, block, block + 1, began, length / parts)
        is_trusted = True
        for patch in range(len(pack.table)):
            for variable in range(pack.table.shape[2]):
                is_trusted &= _take_repetition(model, pack, patch, variable, lane)
        if is_trusted:
            return True
    return False


@step
def _take_repetition(model: Model, pack: Pack, patch: int, variable: int, lane: int) -> bool:
    """Replace a value by the finer result, and say whether that can be trusted."""
    own = pack.table[patch, :, variable, lane]
    before, after = own[BEFORE], pack.spare[patch, STATE, variable, lane]
    floor = 0.0 if model.has_floor[variable] and before >= 0 else -np.inf
    ceiling = ceiling_of(pack, variable, lane)
    ceiling = ceiling if before <= ceiling else np.inf
    is_trusted = abs(after) < LARGEST
    if after <= floor and before > GONE:
        probe(model.velocity, pack, patch, variable, lane, floor)
        is_trusted &= pack.probed[FIRST_SLOPE, variable, 0] < -_LEAST_LOSS_AT_ZERO
    coarser, finer = min(max(own[STATE], floor), ceiling), min(max(after, floor), ceiling)
    own[STATE] = finer
    return is_trusted and abs(finer - coarser) <= _AGREEMENT * (abs(finer) + abs(before)) + GONE
