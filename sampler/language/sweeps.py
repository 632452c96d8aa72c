"""The ways in which a parameter may be swept, in one table: `SWEEPS`."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from sampler.core.arrays import Floats
from sampler.core.errors import quote
from sampler.core.fields import to_count, to_number, to_range
from sampler.language.distributions import MOST_VALUES, as_list

MOST_GRID_POINTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """One way to sweep a parameter.

    Attributes:
        meaning: Its line in the reference of job keys.
        numbers: The type as which pydantic reads and checks the numbers that the job gives it.
        points: Takes those numbers, and returns the values in the order in which samples take them.
        spacing: How a description calls the values.
        is_grid: Whether the numbers are [first, last, count]. If not, they are the values.
        is_logarithmic: Whether the values are binned and drawn on a logarithmic axis.
    """

    meaning: str
    numbers: Any
    points: Callable[..., Floats]
    spacing: str
    is_grid: bool = False
    is_logarithmic: bool = False


def _to_grid(given: Any) -> tuple[float, float, int]:
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise ValueError("expected [first, last, count], such as [1, 10, 4]")
    first, last, count = to_number(given[0]), to_number(given[1]), to_count(given[2])
    if not 2 <= count <= MOST_GRID_POINTS or first == last:
        raise ValueError(
            f"a grid has from 2 to {MOST_GRID_POINTS:,} distinct points; else give a number"
        )
    to_range(sorted([first, last]))
    return first, last, count


def _to_log_grid(given: Any) -> tuple[float, float, int]:
    first, last, count = _to_grid(given)
    if min(first, last) <= 0:
        raise ValueError("both ends must be positive; give the values, not their logarithms")
    return first, last, count


def _to_values(given: Any) -> tuple[float, ...]:
    given = as_list(given)
    if not isinstance(given, list | tuple):
        raise ValueError(f"expected a list such as [1, 2, 5], not {quote(given)}")
    if not 2 <= len(given) <= MOST_VALUES:
        raise ValueError(
            f"list from 2 to {MOST_VALUES:,} values; give one as a number, and more as a [table]"
        )
    values = tuple(map(to_number, given))
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{value:g} is listed {count} times; list it once, and raise samples")
    to_range([min(values), max(values)])
    return values


SWEEPS = {
    "grid": Sweep(
        meaning="Swept in equal steps: [first, last, count].",
        numbers=Annotated[tuple[float, float, int], BeforeValidator(_to_grid)],
        points=np.linspace,
        spacing="evenly spaced",
        is_grid=True,
    ),
    "loggrid": Sweep(
        meaning="Swept with one ratio between all neighbours: [first, last, count].",
        numbers=Annotated[tuple[float, float, int], BeforeValidator(_to_log_grid)],
        points=np.geomspace,
        spacing="log-spaced",
        is_grid=True,
        is_logarithmic=True,
    ),
    "values": Sweep(
        meaning="Swept over the values in this list.",
        numbers=Annotated[tuple[float, ...], BeforeValidator(_to_values)],
        points=lambda *values: np.array(values),
        spacing="listed",
    ),
}
