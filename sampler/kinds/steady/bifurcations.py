"""Where the steady state of a sweep changes its stability, appears or vanishes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sampler.core.arrays import Floats
from sampler.core.study import Bifurcation
from sampler.dynamics.continuation import indicators as crossings
from sampler.dynamics.continuation.arclength import Equations
from sampler.dynamics.continuation.branches import Branch, Branches
from sampler.kinds.shared.sweeps import Event, Line
from sampler.kinds.steady.model import Model
from sampler.kinds.steady.sampling import SteadySampler
from sampler.kinds.steady.status import Status

_PLACES = np.linspace(0, 1, 401)
# A generalized model does not know its steady state, so it cannot tell a fold from a crossing.
_TYPES = {crossings.SADDLE_NODE: "fold", crossings.HOPF: "hopf"}


class Tracer:
    def __init__(self, model: Model, sampler: SteadySampler) -> None:
        self._sampler, self._equations = sampler, model.system and Equations(model.system)

    @np.errstate(all="ignore")
    def trace(self, line: Line) -> tuple[list[Branch], list[Bifurcation]]:
        if not self._equations:
            return [self._generalized_branch(line)], line.bifurcations(self._crossings(line))
        places, drawn = line.probes()
        states = self._sampler.states(drawn)
        is_feasible = (states.status == Status.ACCEPTED) | states.is_boundary
        seeds = np.where(is_feasible, states.values[len(drawn) :], np.nan).T
        found = Branches(self._equations, line, places, seeds)
        return found.branches, line.bifurcations(found.events)

    def _generalized_branch(self, line: Line) -> Branch:
        leading = self._spectrum(line, _PLACES)[:, 0].real
        growth = np.where(self._is_invalid(line, _PLACES), np.nan, leading)
        return Branch(_PLACES, np.zeros((len(_PLACES), 0)), growth, is_boundary=False)

    def _crossings(self, line: Line) -> Iterator[Event]:
        for kind, place in crossings.along(lambda at: self._spectrum(line, at[0]), _PLACES):
            if not self._is_invalid(line, np.array([place]))[0]:
                yield Event(_TYPES[kind], place)

    def _spectrum(self, line: Line, places: Floats) -> Any:
        return self._sampler.eigenvalues(self._sampler.states(line.drawn(places)))

    def _is_invalid(self, line: Line, places: Floats) -> Any:
        return self._sampler.is_invalid(self._sampler.states(line.drawn(places)))
