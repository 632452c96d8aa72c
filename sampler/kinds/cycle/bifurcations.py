"""One sweep of a `cycle` job, searched afresh: its orbits, its equilibria and its bifurcations."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from sampler.core.arrays import Codes, Floats
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation.branches import Branch, Branches
from sampler.dynamics.continuation.cycles import CycleContinuation
from sampler.dynamics.continuation.events import Event
from sampler.dynamics.continuation.hopf import cycles_around
from sampler.dynamics.flow import Flow, is_absent
from sampler.dynamics.orbits import Orbits
from sampler.dynamics.paths import peaks_of
from sampler.dynamics.verdicts import Verdict
from sampler.kinds.cycle.sampling import CycleSampler
from sampler.kinds.shared.equilibria import Equilibria
from sampler.kinds.shared.sweeps import Sweep
from sampler.numerics.linalg.stacks import rows_of

# Within this share of the sweep from a point of one of these types, a cycle that is shrinking,
# doubled or slowing down may seem to have a point of its own.
_SHADOW = 1e-4
_SHADOWED_BY = {
    "fold": ("hopf", "doubling", "transcritical", "homoclinic"),
    "transcritical": ("hopf", "doubling", "transcritical"),
    "homoclinic": ("fold", "homoclinic"),
}
# A cycle may live only between two probes, so one is sought this far to each side of a Hopf point,
_BESIDE_HOPF = 1e-3
# with this share of a search's steps.
_SHARE_OF_STEPS = 0.1


class Scan:
    """A forced system has no `equilibria`."""

    @np.errstate(all="ignore")
    def __init__(self, sampler: CycleSampler, equilibria: Equilibria | None, sweep: Sweep) -> None:
        self._sampler, self._equilibria, self.sweep = sampler, equilibria, sweep
        self._positions, drawn = sweep.probes()
        # For each flow: the orbits that the job's own search finds, and their positions.
        self._found = [
            (flow, orbits, self._positions[members[orbits.row]])
            for flow, members, orbits in sampler.orbits(drawn)
        ]

    @property
    def branches(self) -> list[Branch]:
        return self._branches.branches if self._branches else []

    @cached_property
    @np.errstate(all="ignore")
    def bifurcations(self) -> list[Bifurcation]:
        resting = self._branches.events if self._branches else []
        events = list(self._events_of_cycles(resting))
        kept: list[Event] = []
        # Doublings are the surest, and folds the least sure.
        for event in sorted(events, key=lambda each: len(_SHADOWED_BY.get(each.type, ()))):
            shadows = _SHADOWED_BY.get(event.type, ())
            gaps = (
                abs(e.position - event.position) for e in (*resting, *kept) if e.type in shadows
            )
            if min(gaps, default=1.0) > _SHADOW:
                kept.append(event)
        return self.sweep.bifurcations([*resting, *kept])

    @np.errstate(all="ignore")
    def peaks(self) -> Iterator[tuple[Floats, Floats]]:
        """Positions, and the peaks of the orbits that have several: (peak, variable), with NaN."""
        for flow, orbits, positions in self._found:
            has_loops = (orbits.verdict == Verdict.ACCEPTED) & (orbits.direction > 0)
            at = np.flatnonzero(has_loops | ~np.isnan(orbits.lyapunov))
            if len(at) and flow.size + flow.is_forced > 2:
                owners, peaks = peaks_of(flow, orbits.row[at], orbits.point[at], orbits.scale[at])
                yield positions[at[owners]], flow.to_values(peaks)

    @cached_property
    @np.errstate(all="ignore")
    def _branches(self) -> Branches | None:
        return self._equilibria.along(self.sweep) if self._equilibria else None

    def _events_of_cycles(self, resting: list[Event]) -> Iterator[Event]:
        found = [*self._found, *self._beside_hopf_points(resting)]
        stops = np.unique(np.concatenate([self._positions, *(each[2] for each in found)]))
        for key, forms in {flow.forms.tobytes(): flow.forms for flow, _, _ in found}.items():
            alike = [each[1:] for each in found if each[0].forms.tobytes() == key]
            orbits = Orbits(*map(np.concatenate, zip(*(each[0] for each in alike), strict=True)))
            positions = np.concatenate([each[1] for each in alike])
            # A population's invasion is located best from the cycle that lacks it.
            order = np.argsort(-is_absent(orbits.point).sum(axis=1), kind="stable")
            if len(at := np.repeat(order[orbits.has_turn[order]], 2)):
                continuation = CycleContinuation(
                    partial(self._flow_at, forms),
                    rows_of(orbits, at),
                    positions[at],
                    self._sampler.effort,
                    self._branches,
                )
                yield from continuation.events(stops, np.tile([-1, 1], len(at) // 2))

    def _beside_hopf_points(self, resting: list[Event]) -> Iterator[tuple[Flow, Orbits, Floats]]:
        points = [each for each in resting if each.type == "hopf"]
        beside = [
            (position, each.values)
            for each in points
            for position in (each.position - _BESIDE_HOPF, each.position + _BESIDE_HOPF)
            if 0 < position < 1
        ]
        if not beside:
            return
        positions, equilibria = map(np.array, zip(*beside, strict=True))
        effort = self._sampler.effort
        effort = effort._replace(max_steps=int(_SHARE_OF_STEPS * effort.max_steps))
        for forms in {flow.forms.tobytes(): flow.forms for flow, _, _ in self._found}.values():
            flow = self._flow_at(forms, positions)
            cycles = cycles_around(flow, flow.to_coordinates(equilibria), effort)
            yield flow, cycles, positions[cycles.row]

    def _flow_at(self, forms: Codes, positions: Floats) -> Flow:
        samples = self._sampler.prepare(self.sweep.drawn(positions)).samples
        return self._sampler.compiled.flow(samples, np.arange(len(positions)), forms)
