"""A line of a sweep, searched afresh: its orbits, its equilibria and its bifurcations."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation.arclength import Equations
from sampler.dynamics.continuation.branches import Branch, Branches
from sampler.dynamics.continuation.cycles import March
from sampler.dynamics.paths import peaks_of
from sampler.dynamics.verdicts import Status
from sampler.kinds.cycle.measures import is_periodic
from sampler.kinds.cycle.sampling import CycleSampler
from sampler.kinds.shared.sweeps import Event, Line
from sampler.numerics.linalg.stacks import rows_of

# A doubled cycle, or one that is shrinking away, looks like a fold this near the true point.
_SHADOW = 1e-4


class Scan:
    @np.errstate(all="ignore")
    def __init__(self, sampler: CycleSampler, equations: Equations | None, line: Line) -> None:
        """A forced system has no `equations` of equilibria."""
        self._sampler, self._equations, self.line = sampler, equations, line
        self._places, self._drawn = line.probes()
        self._found = list(sampler.orbits(self._drawn))

    @property
    def branches(self) -> list[Branch]:
        return self._branches.branches if self._branches else []

    @cached_property
    @np.errstate(all="ignore")
    def bifurcations(self) -> list[Bifurcation]:
        resting, events = self._branches.events if self._branches else [], list(self._marches())
        shadows = [each.place for each in (*resting, *events) if each.type in ("hopf", "doubling")]
        events = [
            each
            for each in events
            if each.type not in ("fold", "transcritical")
            or all(abs(each.place - place) > _SHADOW for place in shadows)
        ]
        return self.line.bifurcations([*resting, *events])

    @np.errstate(all="ignore")
    def peaks(self) -> Iterator[tuple[Floats, Floats]]:
        """Places, and the peaks of the orbits that have several: (peak, variable), with NaN."""
        for flow, members, orbits in self._found:
            has_loops = (orbits.status == Status.ACCEPTED) & (orbits.direction > 0)
            orbits = rows_of(orbits, has_loops | ~np.isnan(orbits.lyapunov))
            if len(orbits.row) and flow.size + flow.is_forced > 2:
                owners, peaks = peaks_of(flow, orbits.row, orbits.point, orbits.unit)
                yield self._places[members[orbits.row[owners]]], flow.to_values(peaks)

    @cached_property
    @np.errstate(all="ignore")
    def _branches(self) -> Branches | None:
        if self._equations is None:
            return None
        seeds = self._equations.starts(self._drawn)
        for flow, members, orbits in self._found:
            # An orbit goes round an equilibrium, and one at rest has only its point.
            middle = flow.to_values(orbits.low) / 2 + flow.to_values(orbits.high) / 2
            values = np.where(np.isnan(middle), flow.to_values(orbits.point), middle)
            is_known = np.isfinite(values).all(axis=1) & (orbits.status != Status.DIVERGED)
            values = np.where(orbits.is_lost, 0.0, values)
            seeds[members[orbits.row[is_known]]] = values[is_known]
        return Branches(self._equations, self.line, self._places, seeds)

    def _marches(self) -> Iterator[Event]:
        stops = np.unique(self._places)
        for flow, members, orbits in self._found:
            if len(at := np.tile(np.flatnonzero(is_periodic(orbits)), 2)):
                places = self._places[members[orbits.row[at]]]
                march = March(self._sampler, self.line, flow, rows_of(orbits, at), places)
                yield from march.events(stops, np.repeat([-1, 1], len(at) // 2))
