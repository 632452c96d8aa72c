"""A bounded, even choice of a run's rows, which a tally keeps besides its sums.

Sums cannot tell which rows share a unit, or which parameters go together. Since samples are drawn
independently, the first passes over the grid are a fair sample of the run, and those rows can.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from sampler.core.arrays import Floats, Integers
from sampler.core.study import Rows, Study
from sampler.statistics.moments import Array
from sampler.statistics.targets import STABLE, STATUS, main_targets, parameters_of

# An excerpt has about this many values, which is 4 MB, and its samples are within these limits.
_VALUES = 1 << 19
_LEAST_SAMPLES = 1 << 12
_MOST_SAMPLES = 1 << 16
# Multiples of the golden ratio spread evenly round a circle, however many are taken.
_GOLDEN = (5**0.5 - 1) / 2


def _no_rows() -> Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Excerpt:
    """The fields of `Rows`, with the parameters, the main outcomes and the traits for columns."""

    is_known: bool = False  # Parts from before format 4 have none.
    sample: Array = field(default_factory=_no_rows)
    status: Array = field(default_factory=_no_rows)
    stability: Array = field(default_factory=_no_rows)
    columns: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study[Any], rows: Rows, most: float | None = None) -> Self:
        """Those of these rows that are among the run's first `most` samples, with all columns."""
        most, points = most or most_samples(study), study.design.points
        if rows.sample.min() // points >= most / points:
            return cls(is_known=True)
        at = np.flatnonzero(turn_of(rows.sample, points) < most / points)
        columns = {name: np.asarray(values[at], float) for name, values in rows.columns.items()}
        status, stability = rows.status[at].astype(np.int64), rows.stability[at].astype(np.int64)
        return cls(True, rows.sample[at], status, stability, columns)

    def merge(self, later: Self) -> Self:
        if not (self.is_known and later.is_known):
            return type(self)()
        if not (len(self.sample) and len(later.sample)):
            return self if len(self.sample) else later
        return type(self)(
            True,
            np.append(self.sample, later.sample),
            np.append(self.status, later.status),
            np.append(self.stability, later.stability),
            {
                n: np.append(x, later.columns[n])
                for n, x in self.columns.items()
                if n in later.columns
            },
        )

    @property
    def rows(self) -> Rows | None:
        rows = Rows(self.sample, self.status, self.stability, self.columns)
        return rows if len(self.sample) else None


def turn_of(samples: Integers, points: int) -> Floats:
    """How many passes over the grid come before each sample, if a pass jumps about."""
    passes, point = np.divmod(samples, points)
    return passes + point * _GOLDEN % 1


def most_samples(study: Study[Any]) -> int:
    return int(np.clip(_VALUES // (len(excerpted(study)) + 1), _LEAST_SAMPLES, _MOST_SAMPLES))


def excerpted(study: Study[Any]) -> list[str]:
    """The columns that a footer's excerpt has, besides the traits."""
    names = [column.name for column in parameters_of(study)]
    names += [target.column for target in main_targets(study)]
    names += [*study.remarked, *study.design.columns]
    return [name for name in dict.fromkeys(names) if name not in (STABLE, STATUS)]
