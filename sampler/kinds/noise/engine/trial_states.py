"""Evaluate the model at trial states: a lane's state, with another value of one variable.

Each trial state lies in a slot of `Workspace.trial`, and the results are left in its fields.
"""

from sampler.kinds.noise.engine.workspace import BEFORE, BLOCKS, FLAG, STATE, Workspace
from sampler.numerics.kernels.assembly import WIDTH
from sampler.numerics.kernels.jit import ZERO, call, step
from sampler.numerics.kernels.vectors import highest_lane, lowest_lane


@step
def try_one_state(
    function: int, work: Workspace, patch: int, variable: int, lane: int, value: float
) -> None:
    """Call the generated `function` in slot 0 alone. `set_trial_state` explains the rest."""
    set_trial_state(work, patch, variable, lane, ZERO, value)
    only_first_slot = ZERO + 1
    evaluate_trials(function, work, only_first_slot)


@step
def set_trial_state(
    work: Workspace, patch: int, variable: int, lane: int, slot: int, value: float
) -> None:
    """Copy into `slot` the state that `patch` of `lane` had before its latest step.

    `variable` gets `value` instead, and is the only one that is flagged.
    """
    trial, variables = work.trial, work.trial.shape[1]
    for other in range(variables):
        trial[STATE, other, slot] = work.table[patch, BEFORE, other, lane]
        trial[FLAG, other, slot] = other == variable
    trial[STATE, variable, slot] = value
    # The first rows are the migration rates, which no function of one patch reads.
    for row in range(variables, len(work.inputs)):
        work.trial_inputs[row, slot] = work.inputs[row, lane]


@step
def evaluate_trials(function: int, work: Workspace, slots: int) -> None:
    """Call a generated function on the blocks that hold this set of slots."""
    if slots:
        first, last = blocks_around(slots)
        slot = first * WIDTH
        work.clock[BLOCKS] = last - first
        trial, inputs = work.trial[0, 0, slot:], work.trial_inputs[0, slot:]
        call(function, (work.clock, trial, inputs, work.observed))


@step
def blocks_around(slots: int) -> tuple[int, int]:
    """The first block that holds any of these slots, and the one after the last."""
    return lowest_lane(slots) // WIDTH, highest_lane(slots) // WIDTH + 1
