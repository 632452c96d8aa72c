"""The long-run growth rates of absent populations, when a few of them are added to the others.

Their coordinates are set so low that they affect nobody, and are then followed. One that is a
factor of its own equation simply grows at its mean rate per capita. Others, such as the exposed and
the infected, pass through one another. They obey a linear system, and share the growth rate of
their block of it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Complexes, Floats, Indices, Mask
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.forms import Form
from sampler.dynamics.orbits import Effort, Orbits, fine_tolerance, rough_tolerance
from sampler.dynamics.return_map import return_map
from sampler.numerics.linalg.stacks import eigenvalues, norm
from sampler.numerics.ode.integrator import Carrying
from sampler.numerics.ode.lanes import ABSENT, Stop

# The logarithm at which invaders start. Even its hundredth root is nothing.
_RARE = -1e4
# The same, where some are not integrated as logarithms. Products of a few must fit a float.
_RARE_VALUE = -150.0
# Under ratio dependence, a population that is this much rarer than another is nothing beside it.
_FAR_RARER = 40.0
# A rate per capita that grows by this share at that much greater rarity has no limit.
_UNLIMITED = 1e-3
# Two rates that differ by less than this share keep their populations in proportion.
_SAME_RATE = 1e-6
# An entry of a block that is this small beside the largest links nothing.
_NO_LINK = 1e-14
# On an aperiodic orbit the rates are averaged over this many blocks of steps, after one more in
# which the invaders find their proportions. Between the blocks they are made rare again.
_BLOCKS = 12
_STEPS_IN_A_BLOCK = 500


class Invasion(NamedTuple):
    """Each has shape (count, size), and NaN for what is present or could not be followed."""

    rates: Floats  # They are ±∞ where the rate per capita has no limit, as under a square root.
    log_multipliers: Complexes  # those of the linear system, over one turn of a cycle


def at_rest(flow: Flow, rows: Indices, points: Floats, last_seen: Floats) -> Floats:
    """The rates at equilibria of an unforced flow.

    `last_seen` are the trajectories' coordinates before their losses were made ABSENT. Under ratio
    dependence, the rates depend on the proportions in which the lost were fading.
    """

    def measure(rare: Floats) -> Invasion:
        velocity, jacobian = flow.linearize(rows, rare)
        is_invader = is_absent(points) & ~is_absent(rare)
        rates = np.where(is_invader, velocity, np.nan)
        # In values, the Jacobian is similar to this one.
        matrices = jacobian + np.eye(flow.size) * velocity[:, np.newaxis]
        for at, members in _blocks(flow, matrices, is_invader):
            values = eigenvalues(matrices[np.ix_(at, members, members)])
            rates[np.ix_(at, members)] = values.real.max(axis=1, keepdims=True)
        return Invasion(rates, np.full(rates.shape, complex(np.nan)))

    return _invade(flow, rows, points, last_seen, measure).rates


def on_cycles(
    flow: Flow, cycles: Orbits, last_seen: Floats, effort: Effort, damping: Floats | None = None
) -> Invasion:
    """On periodic orbits. `last_seen` is as in `at_rest`, and `damping` as in `Flow.integrate`."""
    period, scale = cycles.period[:, np.newaxis], cycles.scale
    is_in_block = is_absent(cycles.point) & _may_be_linked(flow)
    columns = np.flatnonzero(_may_be_linked(flow))
    damping = np.zeros(scale.shape) if damping is None else damping

    def follow(at: Indices, rare: Floats, tangent: Floats | None) -> tuple[Floats, Floats, Floats]:
        turn = flow.integrate(
            cycles.row[at],
            rare[at],
            scale[at],
            fine_tolerance(effort, return_map(flow).width(cycles.extent[at])),
            effort.max_steps,
            until=cycles.period[at],
            carrying=Carrying.NOTHING if tangent is None else Carrying.TANGENT,
            tangent=tangent,
            damping=damping[at],
            is_probe=True,
        )
        has_stayed_rare = (turn.stop == Stop.END_TIME)[:, np.newaxis] & (turn.high < rare[at] / 2)
        gains = np.where(has_stayed_rare, turn.point - rare[at], np.nan)
        return gains, turn.tangent, turn.log_scale

    def measure(rare: Floats) -> Invasion:
        is_invader = is_absent(cycles.point) & ~is_absent(rare)
        gains = np.full(rare.shape, np.nan)
        matrices, log_scale = np.zeros((len(rare), flow.size, flow.size)), np.zeros(len(rare))
        has_block = (is_invader & is_in_block).any(axis=1)
        if len(at := np.flatnonzero(~has_block)):
            gains[at] = follow(at, rare, None)[0]
        if len(at := np.flatnonzero(has_block)):
            tangent = (np.eye(flow.size) * is_in_block[at, np.newaxis])[:, :, columns]
            gains[at], tangent, log_scale[at] = follow(at, rare, tangent)
            matrices[np.ix_(at, np.arange(flow.size), columns)] = tangent
        logarithms = np.where(is_invader, gains - damping * period, np.nan).astype(complex)
        largest = logarithms.real.copy()
        for at, members in _blocks(flow, matrices, is_invader):
            # In values, the monodromy is similar to the one in logarithms with its rows scaled.
            own = gains[np.ix_(at, members)]
            common = own.max(axis=1, keepdims=True)
            block = matrices[np.ix_(at, members, members)] * np.exp(own - common)[:, :, np.newaxis]
            values = np.log(eigenvalues(block)) + common + log_scale[at, np.newaxis]
            logarithms[np.ix_(at, members)] = values
            largest[np.ix_(at, members)] = values.real.max(axis=1, keepdims=True)
        return Invasion(largest / period, logarithms)

    return _invade(flow, cycles.row, cycles.point, last_seen, measure)


def on_aperiodic_orbits(flow: Flow, orbits: Orbits) -> Floats:
    """The rates alone, as averages over some hundreds of turns."""
    rows, tolerance = orbits.row, rough_tolerance(return_map(flow).width(orbits.extent))

    def measure(rare: Floats) -> Invasion:
        is_invader = is_absent(orbits.point) & ~is_absent(rare)
        gains, time, point = np.zeros(rare.shape), np.zeros(len(rows)), rare
        for block in range(_BLOCKS + 1):
            end = flow.integrate(
                rows,
                point,
                orbits.scale,
                tolerance,
                _BLOCKS * _STEPS_IN_A_BLOCK,
                pause_after=_STEPS_IN_A_BLOCK,
                is_probe=True,
            )
            if block:
                gains += end.point - point
                time += np.where(end.stop == Stop.PAUSED, end.time, np.nan)
            point = _made_rare(flow, end.point, is_invader, keeps_proportions=True)
        rates = np.where(is_invader, gains / time[:, np.newaxis], np.nan)
        return Invasion(rates, np.full(rates.shape, complex(np.nan)))

    return _invade(flow, rows, orbits.point, orbits.point, measure).rates


def _invade(
    flow: Flow,
    rows: Indices,
    points: Floats,
    last_seen: Floats,
    measure: Callable[[Floats], Invasion],
) -> Invasion:
    """Add the invaders to `points`, and `measure` them there. See `at_rest` for `last_seen`."""
    is_invader, has_ratios = is_absent(points) & flow.is_positive, flow.structure.has_ratios
    rare = _made_rare(flow, np.where(is_invader, last_seen, points), is_invader, has_ratios)
    velocity = flow.velocity(rows, rare)
    deeper = flow.velocity(rows, np.where(is_invader, rare - _FAR_RARER, rare))
    is_unlimited = is_invader & ~(np.abs(deeper) <= (1 + _UNLIMITED) * np.abs(velocity))
    is_unlimited |= is_invader & np.isinf(velocity)
    rare[is_unlimited] = ABSENT
    found = measure(rare)
    if has_ratios:
        # The proportions go on changing until the slowest to fall outnumber the others by far.
        is_followed = is_invader & ~is_unlimited
        is_faster = found.rates[:, :, np.newaxis] < found.rates[:, np.newaxis] - (
            _SAME_RATE * np.abs(found.rates[:, np.newaxis])
        )
        sorted_out = rare - 2 * flow.size * _FAR_RARER * is_faster.sum(axis=2)
        later = measure(_made_rare(flow, sorted_out, is_followed, keeps_proportions=True))
        is_lost = ~is_absent(last_seen) & ~(found.rates > 0)
        found = Invasion(
            np.where(is_lost, later.rates, found.rates),
            np.where(is_lost, later.log_multipliers, found.log_multipliers),
        )
    limit = np.where(deeper > 0, np.inf, np.where(deeper < 0, -np.inf, np.nan))
    return Invasion(*(np.where(is_unlimited, limit, each) for each in found))


def _made_rare(flow: Flow, points: Floats, is_invader: Mask, keeps_proportions: bool) -> Floats:
    """With the invaders at the level of rarity, either all alike or in the same order."""
    has_values = (is_invader & (flow.forms == Form.POSITIVE)).any(axis=1, keepdims=True)
    levels = np.where(has_values, _RARE_VALUE, _RARE)
    if keeps_proportions:
        order = np.argsort(np.where(is_invader, -points, np.inf), axis=1, kind="stable")
        gaps = -np.diff(np.take_along_axis(points, order, axis=1))
        depths = np.cumsum(np.pad(np.clip(gaps, 0, _FAR_RARER), ((0, 0), (1, 0))), axis=1)
        levels = levels - np.take_along_axis(depths, np.argsort(order, axis=1), axis=1)
        levels = np.where(flow.forms == Form.POSITIVE, np.maximum(levels, 2 * _RARE_VALUE), levels)
    return np.where(is_invader, levels, points)


def _may_be_linked(flow: Flow) -> Mask:
    """A factor of its own equation depends on other invaders only through their ratios."""
    return flow.is_positive & (~flow.structure.reproduces | flow.structure.has_ratios)


def _blocks(flow: Flow, matrices: Floats, is_invader: Mask) -> Iterator[tuple[Indices, Indices]]:
    """The sets of invaders that pass through one another, each with the rows that have it."""
    is_member = is_invader & _may_be_linked(flow)
    if not len(rows := np.flatnonzero(is_member.any(axis=1))):
        return
    is_pair = is_member[rows, :, np.newaxis] & is_member[rows, np.newaxis]
    sizes = np.where(is_pair, np.abs(matrices[rows]), 0.0)
    reaches = sizes > _NO_LINK * norm(norm(sizes))[:, np.newaxis, np.newaxis]
    reaches |= is_pair & np.eye(flow.size, dtype=bool)
    for _ in range(flow.size.bit_length()):
        reaches = reaches @ reaches
    is_together = reaches & reaches.mT
    for block in np.unique(is_together.reshape(-1, flow.size), axis=0):
        if len(members := np.flatnonzero(block)):
            yield rows[(is_together[:, members[0]] == block).all(axis=1)], members
