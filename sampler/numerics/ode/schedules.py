"""The times in the period of a forced system at which steps end."""

from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats, Indices

# The model is evaluated no nearer to a stop than this share of the period, so on a jump's own side.
MARGIN = 2.0**-44
# A period has at least this many steps. Whatever is too short to be seen by them gets stops.
LEAST_STEPS = 16
# Gauss's rule with this many nodes has twice the explicit stepper's order, so it spans two steps.
_GAUSS_NODES = 8


class Schedules(NamedTuple):
    """Sample i has `counts[i]` stops from `stops[first[i]]` on. The last one is its period."""

    period: Floats  # zero if the system is not forced
    stops: Floats
    first: Indices
    counts: Indices

    @classmethod
    def unforced(cls, samples: int) -> "Schedules":
        return cls(np.zeros(samples), np.zeros(1), np.zeros(samples, int), np.ones(samples, int))

    def of(self, rows: Indices) -> "Schedules":
        return Schedules(self.period[rows], self.stops, self.first[rows], self.counts[rows])

    def quadrature(self) -> tuple[Indices, Floats, Floats]:
        """Gauss's rule for each sample's mean over a period: the nodes' samples, times, weights."""
        sample, stop = _ragged(self.counts)
        closes = self.stops[self.first[sample] + stop]
        opens = np.where(stop > 0, self.stops[self.first[sample] + stop - 1], 0.0)
        shares = (closes - opens) / self.period[sample]
        parts = np.ceil(shares * LEAST_STEPS / 2).astype(int)
        interval, part = _ragged(parts)
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
        length = ((closes - opens) / parts)[interval, np.newaxis]
        times = opens[interval, np.newaxis] + length * (part[:, np.newaxis] + (nodes + 1) / 2)
        weights = (shares / parts)[interval, np.newaxis] * weights / 2
        return np.repeat(sample[interval], _GAUSS_NODES), times.ravel(), weights.ravel()


def _ragged(counts: Indices) -> tuple[Indices, Indices]:
    """For lists of these lengths laid end to end: each item's list, and its position in that."""
    lists = np.repeat(np.arange(len(counts)), counts)
    return lists, np.arange(len(lists)) - (np.cumsum(counts) - counts)[lists]
