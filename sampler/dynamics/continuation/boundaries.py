"""Where, between two points of a map, the attractor that is found at the first one ends.

The way between them is halved again and again. As along a sweep, a type follows from its test
function, so a change of basin, which has none, is not located.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics import invasion
from sampler.dynamics.equilibria import find_equilibria, leading_eigenvalues
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.return_map import return_map
from sampler.dynamics.shooting import shoot
from sampler.dynamics.verdicts import Regime
from sampler.numerics.linalg.stacks import assign, norm, rows_of

HOPF, INVASION, FOLD = "hopf", "invasion", "fold"
# After this many halvings, a boundary is known within a ten-thousandth of a cell.
_HALVINGS = 13
# A cycle needs no more digits than this to be followed, and is given up after these steps.
_EFFORT = Effort(tolerance=1e-8, max_steps=20_000)
# A cycle may move by this share of its width in one step.
_REACH = 0.5
# A rest that has moved by more scales than this is another.
_FURTHEST = 2.0
# At a fold, the leading eigenvalue has shrunk to this share of the most that it was on the way.
_VANISHED = 0.1
# A population that has fallen by this many powers of e on the way is leaving.
_LEAVING = 4.0
# An absent population is probed from this many powers of e below its start.
_RARE = 30.0


class Boundaries(NamedTuple):
    """One entry for each way that has a boundary."""

    way: Indices
    position: Floats  # from 0 at the way's first point to 1 at its second
    type: list[str]
    # Which variables are absent on both sides, and which one invades: −1 if none does.
    is_absent: Mask
    invader: Indices


class _Tests(NamedTuple):
    """Each is negative while the attractor lasts, and NaN where it was not found."""

    growth: Floats  # of the leading mode among the variables that are present
    is_oscillating: Mask  # Whether that mode is complex, at rest.
    invasion: Floats  # (count, size), and −∞ for all but the absent populations


@np.errstate(all="ignore")
def locate_boundaries(flow_at: Callable[[Indices, Floats], Flow], orbits: Orbits) -> Boundaries:
    """Follow each rest or cycle along its way.

    Args:
        flow_at: From some of the ways, and a position on each, to a flow with a sample at each.
        orbits: The attractor at the first point of each way.
    """
    count, first = len(orbits.row), orbits
    ways, orbits = np.arange(count), rows_of(orbits, np.arange(count))
    low, step = np.zeros(count), np.full(count, 0.5)
    last = _examine(flow_at(ways, low), orbits)[1]
    deepest = last.growth.copy()
    for _ in range(_HALVINGS + 1):
        trial = np.minimum(low + step, 1.0)
        moved, tests = _examine(flow_at(ways, trial), orbits)
        lasts = np.flatnonzero((tests.growth < 0) & (tests.invasion < 0).all(axis=1))
        low[lasts] = trial[lasts]
        assign(orbits, lasts, rows_of(moved, lasts))
        assign(last, lasts, rows_of(tests, lasts))
        deepest = np.fmin(deepest, last.growth)
        step /= 2

    # Just beyond the boundary, a test function has changed its sign or the attractor is gone.
    beyond = _examine(flow_at(ways, low + 4 * step), orbits)[1]
    invades = beyond.invasion >= 0
    leaves = ~is_absent(first.point) & (first.point - orbits.point > _LEAVING)
    leaves &= flow_at(ways, low).is_positive & (orbits.regime == Regime.STEADY)[:, np.newaxis]
    is_rest = orbits.regime == Regime.STEADY
    is_hopf = is_rest & (beyond.growth >= 0) & beyond.is_oscillating
    is_fold = is_rest & ~(beyond.growth < 0) & ~last.is_oscillating
    is_fold &= last.growth > _VANISHED * deepest
    crosses = invades | (leaves & ~(beyond.growth < 0)[:, np.newaxis])
    types = np.select([crosses.any(axis=1), is_hopf, is_fold], [INVASION, HOPF, FOLD], "")
    at = np.flatnonzero((types != "") & (last.growth < 0))
    invader = np.where(crosses.any(axis=1), crosses.argmax(axis=1), -1)
    is_lacking = is_absent(first.point) & (np.arange(crosses.shape[1]) != invader[:, np.newaxis])
    return Boundaries(at, low[at], types[at].tolist(), is_lacking[at], invader[at])


def _examine(flow: Flow, near: Orbits) -> tuple[Orbits, _Tests]:
    """The attractors of a flow that lie `near` these, and their test functions."""
    rows = np.arange(flow.count)
    found = rows_of(near._replace(row=rows), rows)
    growth, rates = np.full(flow.count, complex(np.nan)), np.full(near.point.shape, np.nan)
    rare = np.where(is_absent(near.point), flow.starts - _RARE, near.point)
    is_rest = (near.regime == Regime.STEADY) & (not flow.is_forced)
    if len(at := np.flatnonzero(is_rest)):
        point = find_equilibria(flow, at, near.point[at], near.scale[at])
        # In logarithms, a population that is about to leave falls as far as it likes.
        moves = (point - near.point[at]) / near.scale[at]
        is_near = norm(np.where(flow.is_positive, np.maximum(moves, 0), moves)) < _FURTHEST
        at, point = at[is_near], point[is_near]
        found.point[at] = point
        growth[at] = leading_eigenvalues(flow, at, point, near.scale[at])
        rates[at] = invasion.at_rest(flow, at, point, rare[at])
    if len(at := np.flatnonzero(~is_rest)):
        poincare = return_map(flow)
        guess = poincare.guess_from(rows_of(found, at))
        guess = guess._replace(period=poincare.possible_time(at, guess.period))
        cycles = shoot(flow, guess, _EFFORT, _REACH, impatient=True)
        at, cycles = at[cycles.has_turn], rows_of(cycles, cycles.has_turn)
        if len(at):
            assign(found, at, cycles._replace(regime=near.regime[at]))
            growth[at] = poincare.growth(cycles)
            rates[at] = invasion.on_cycles(flow, cycles, rare[at], _EFFORT).rates
    can_invade = is_absent(near.point) & ~is_absent(flow.starts) & flow.is_positive
    return found, _Tests(growth.real, growth.imag != 0, np.where(can_invade, rates, -np.inf))
