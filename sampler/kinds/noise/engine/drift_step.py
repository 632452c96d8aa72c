"""The drift between two diffusion steps: one step of classical Runge–Kutta, or several substeps.

A step is flagged if it is long against the fastest rate, or carries a variable past a bound. It is
then repeated in ever more substeps until two results agree. So a step that became unstable cannot
pass for an extinction.
"""

import numpy as np

from sampler.core.arrays import Floats
from sampler.kinds.noise.engine.trial_states import try_one_state
from sampler.kinds.noise.engine.workspace import (
    ABOVE_ZERO,
    BEFORE,
    DIVERGED,
    LARGEST_VALUE,
    LEAST_POPULATION,
    LENGTH,
    MIGRATION,
    STAGE,
    STATE,
    TIME,
    VELOCITY,
    CompiledModel,
    Fates,
    Workspace,
    blocks_in_use,
    ceiling_of,
    evaluate,
    flagged_lanes,
    record_fate,
)
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.batches import broadcast, load, store
from sampler.numerics.kernels.jit import ZERO, routine, step
from sampler.numerics.kernels.vectors import larger, next_lane

# Each repetition takes this many times the substeps of the last, and so has 1/256 of its error.
_REFINEMENT = 4
# A trajectory that needs more substeps than this counts as diverged.
_MOST_SUBSTEPS = 4096
# Two results agree if they differ by at most this share of the variable's size.
_AGREEMENT = 1e-3
# Only a loss that stays this large at zero, such as a fixed harvest, gets there in a finite time.
_LEAST_LOSS_AT_ZERO = 1e30 * ABOVE_ZERO


@step
def take_drift_step(
    model: CompiledModel, work: Workspace, fates: Fates, time: float, length: float
) -> None:
    """Move every lane along the drift, from `time` for `length`. Extinctions go into `fates`."""
    _runge_kutta(model, work, work.table, ZERO, blocks_in_use(work), time, length)
    flagged = flagged_lanes(work)
    while flagged:
        lane, flagged = next_lane(flagged)
        if _repeat_in_substeps(model, work, lane, time, length):
            record_fate(model, work, fates, lane, time + length)
        else:
            work.ended[lane] = DIVERGED


@step
def _runge_kutta(
    model: CompiledModel,
    work: Workspace,
    table: Floats,
    first: int,
    last: int,
    time: float,
    length: float,
) -> None:
    """One step from `time` for `length`, in `table`'s blocks from `first` to before `last`."""
    work.clock[TIME] = time
    work.clock[LENGTH] = length
    for number, stage in enumerate(model.drift_stages):
        if len(model.links):
            _migrate(model, work, table, STAGE if number else STATE, first, last)
        for patch in range(len(work.table)):
            evaluate(stage, work, table[patch], work.observed[0], first, last)


@step
def _migrate(
    model: CompiledModel, work: Workspace, table: Floats, field: int, first: int, last: int
) -> None:
    """Add the flux along each link to `table`'s MIGRATION, in blocks `first` to before `last`.

    `field` has the populations. One that has overshot its floor counts as zero.
    """
    for variable in range(table.shape[2]):
        rates = work.inputs[variable]
        least = broadcast(0.0 if model.has_floor[variable] else -LARGEST_VALUE)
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
def _repeat_in_substeps(
    model: CompiledModel, work: Workspace, lane: int, time: float, length: float
) -> bool:
    """Redo one lane's step from `time` for `length`, and say whether the result can be trusted."""
    block, substeps = lane // WIDTH, 1
    patches, variables = len(work.table), work.table.shape[2]
    while substeps < _MOST_SUBSTEPS:
        substeps *= _REFINEMENT
        for patch in range(patches):
            for variable in range(variables):
                before = load(work.table[patch, BEFORE, variable], block)
                store(work.substep_table[patch, STATE, variable], block, before)
        for taken in range(substeps):
            start = time + taken * length / substeps
            _runge_kutta(
                model, work, work.substep_table, block, block + 1, start, length / substeps
            )
        is_trusted = True
        for patch in range(patches):
            for variable in range(variables):
                is_trusted &= _take_finer_result(model, work, patch, variable, lane)
        if is_trusted:
            return True
    return False


@step
def _take_finer_result(
    model: CompiledModel, work: Workspace, patch: int, variable: int, lane: int
) -> bool:
    """Replace the state at (`patch`, `variable`, `lane`) by the result of the latest substeps.

    Returns whether that can be trusted: it is finite, agrees with the value that it replaces, and
    has reached zero only if the drift really leads there.
    """
    fields = work.table[patch, :, variable, lane]
    before, after = fields[BEFORE], work.substep_table[patch, STATE, variable, lane]
    # A diffusion step may have left the variable just beyond a bound, which then does not hold.
    floor = 0.0 if model.has_floor[variable] and before >= 0 else -np.inf
    ceiling = ceiling_of(work, variable, lane)
    if not before <= ceiling:
        ceiling = np.inf
    is_trusted = abs(after) < LARGEST_VALUE
    if after <= floor and before > LEAST_POPULATION:
        try_one_state(model.velocity, work, patch, variable, lane, floor)
        is_trusted &= work.trial[VELOCITY, variable, 0] < -_LEAST_LOSS_AT_ZERO
    coarser = min(max(fields[STATE], floor), ceiling)
    finer = min(max(after, floor), ceiling)
    fields[STATE] = finer
    tolerance = _AGREEMENT * (abs(finer) + abs(before)) + LEAST_POPULATION
    return is_trusted and abs(finer - coarser) <= tolerance
