"""Where the steady state of a sweep changes its stability, appears or vanishes."""

from collections.abc import Iterator

import numpy as np

from sampler.core.arrays import Complexes, Floats, Mask
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation import indicators
from sampler.dynamics.continuation.branches import Branch
from sampler.dynamics.continuation.events import Event
from sampler.kinds.shared.sweeps import Sweep
from sampler.kinds.steady.sampling import SteadySampler

# A generalized model costs so little that it is judged at this many positions.
_POSITIONS = np.linspace(0, 1, 401)
# It does not know its steady state, so it cannot tell a fold from a crossing.
_TYPES = {indicators.SADDLE_NODE: "fold", indicators.HOPF: "hopf"}


class Tracer:
    def __init__(self, sampler: SteadySampler) -> None:
        self._sampler = sampler

    @np.errstate(all="ignore")
    def trace(self, sweep: Sweep) -> tuple[list[Branch], list[Bifurcation]]:
        if self._sampler.equilibria is None:
            return [self._generalized_branch(sweep)], sweep.bifurcations(self._crossings(sweep))
        found = self._sampler.equilibria.along(sweep)
        return found.branches, sweep.bifurcations(found.events)

    def _generalized_branch(self, sweep: Sweep) -> Branch:
        leading = self._spectrum(sweep, _POSITIONS)[:, 0].real
        growth = np.where(self._is_invalid(sweep, _POSITIONS), np.nan, leading)
        return Branch(_POSITIONS, np.zeros((len(_POSITIONS), 0)), growth, is_boundary=False)

    def _crossings(self, sweep: Sweep) -> Iterator[Event]:
        for crossing in indicators.along(lambda at: self._spectrum(sweep, at[0]), _POSITIONS):
            if not self._is_invalid(sweep, np.array([crossing.at]))[0]:
                yield Event(_TYPES[crossing.kind], crossing.at)

    def _spectrum(self, sweep: Sweep, positions: Floats) -> Complexes:
        return self._sampler.eigenvalues(self._sampler.states(sweep.drawn(positions)))

    def _is_invalid(self, sweep: Sweep, positions: Floats) -> Mask:
        return self._sampler.is_invalid(self._sampler.states(sweep.drawn(positions)))
