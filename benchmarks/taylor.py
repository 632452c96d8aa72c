"""heyoka's Taylor integrator in its SIMD batch mode. Needs the extra `bench`."""

from collections.abc import Callable, Sequence
from typing import Any

import heyoka
import numpy as np

from sampler.core.arrays import Floats

# How many orbits share a batch. Benchmarks try each width, and report the fastest.
WIDTHS = (4, 8, 16)

# From heyoka's symbols for the state and the parameter to the expressions for the rates.
Derivatives = Callable[[Any, Any], Sequence[Any]]


class BatchIntegrator:
    """A system of `size` equations with one parameter, compiled for `width` orbits at once."""

    def __init__(self, derivatives: Derivatives, size: int, width: int, tolerance: float) -> None:
        variables = heyoka.make_vars(*(f"z{index}" for index in range(size)))
        rates = derivatives(variables, heyoka.par[0])
        self._taylor = heyoka.taylor_adaptive_batch(
            list(zip(variables, rates, strict=True)),
            np.zeros((size, width)),
            tol=tolerance,
            fast_math=True,
        )

    def __call__(self, starts: Floats, times: Floats, parameters: Floats) -> Floats:
        """The states at `times`. States have shape (variable, orbit), and the rest (orbit,)."""
        taylor, count = self._taylor, len(times)
        state, parameter, width = taylor.state, taylor.pars[0], taylor.batch_size
        # The last batch is filled up with copies of the first orbits.
        padded = np.arange(count + -count % width) % count
        states, times, parameters = starts[:, padded], times[padded], parameters[padded]
        for first in range(0, count, width):
            batch = slice(first, first + width)
            taylor.set_time(0.0)
            state[:], parameter[:] = states[:, batch], parameters[batch]
            taylor.propagate_until(times[batch])
            states[:, batch] = state
        return states[:, :count]
