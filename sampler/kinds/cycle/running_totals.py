"""The means and ranges of variables that no equation uses, such as a catch.

They are left out of the search, since most of them grow for ever and would spoil its verdict. One
that gains nothing on the attractor has a limit, and the search is then repeated with it.
"""

import numpy as np

from sampler.core.arrays import Floats, Indices, Mask
from sampler.dynamics.attractor import find_attractors
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Effort, Orbits
from sampler.dynamics.verdicts import Regime
from sampler.kinds.cycle.measures import Columns, Measures
from sampler.language.flows import CompiledSystem, Samples
from sampler.numerics.linalg.stacks import rows_of
from sampler.numerics.ode.lanes import ABSENT

# A gain below this share of the total's range on a cycle, or of its first speed at rest, is none.
_NO_GAIN = 1e-8
# The repeated search may take this share of the steps.
_SHARE_OF_STEPS = 0.1


def columns_of_running_totals(
    compiled: CompiledSystem, measures: Measures, samples: Samples, orbits: Orbits, effort: Effort
) -> Columns:
    """`X_mean`, `X_min` and `X_max` of each running total, which are NaN where it has no limit.

    Args:
        compiled: The system.
        measures: What describes its orbits.
        samples: One for each orbit, prepared with the running totals.
        orbits: What the search has found without them.
        effort: That of the search.
    """
    is_total = compiled.roles.is_running_total
    names = compiled.roles.names(is_total)
    columns: Columns = {
        f"{name}_{what}": np.full(len(orbits.row), np.nan)
        for name in names
        for what in ("mean", "min", "max")
    }
    brief = effort._replace(max_steps=int(_SHARE_OF_STEPS * effort.max_steps))

    def find(flow: Flow, members: Indices) -> Orbits:
        stays = _gain_nothing(flow, rows_of(orbits, members), is_total, effort)
        rows = np.flatnonzero(stays.any(axis=1))
        starts = np.where(is_total & ~stays, ABSENT, flow.starts)[rows]
        return find_attractors(flow, rows, starts, brief, is_brief=True)

    chosen = np.flatnonzero(orbits.regime <= Regime.CYCLE)
    for flow, members, is_settled, found in compiled.search(samples, chosen, find):
        found = rows_of(
            found, is_settled[found.row] & (found.regime == orbits.regime[members[found.row]])
        )
        described = measures.describe(flow, found)
        for name, is_left_out in zip(names, is_absent(found.point[:, is_total]).T, strict=True):
            for column in (f"{name}_mean", f"{name}_min", f"{name}_max"):
                columns[column][members[found.row]] = np.where(
                    is_left_out, np.nan, described[column]
                )
    return columns


def _gain_nothing(flow: Flow, orbits: Orbits, is_total: Mask, effort: Effort) -> Mask:
    """Which running totals return to their values on these orbits, one for each sample."""
    rows, points = np.arange(flow.count), np.where(is_total, 0.0, orbits.point)
    gains: Floats = flow.velocity(rows, points)
    sizes = np.abs(flow.velocity(rows, flow.starts))
    if len(at := np.flatnonzero(orbits.has_turn)):
        turn = flow.integrate(
            at,
            points[at],
            orbits.scale[at],
            effort.tolerance,
            effort.max_steps,
            until=orbits.period[at],
            is_probe=True,
        )
        gains[at], sizes[at] = turn.point, turn.high - turn.low
    return is_total & (np.abs(gains) <= _NO_GAIN * sizes)
