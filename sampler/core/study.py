"""What a kind of job provides: columns, and a pure function from sample numbers to rows."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sampler.core.copies import labels_of
from sampler.core.errors import InputError
from sampler.core.spec import Spec

SpecT = TypeVar("SpecT", bound=Spec)

ACCEPTED = "accepted"
FORMAT_VERSION = 4
_MOST_BATCH_VALUES = 1 << 22


class Stability(IntEnum):
    STABLE = 0
    UNSTABLE = 1
    UNCLASSIFIED = 2  # rejected, neutral, or of a kind to which stability does not apply


class Role(Enum):
    PARAMETER = "parameter"  # may explain stability, so it is correlated with it
    RESPONSE = "response"  # measures stability, so parameters are correlated with it
    MEASURE = "measure"  # anything else that is worth a mean and a histogram
    DETAIL = "detail"  # stored in the rows, and left out of the statistics


@dataclass(frozen=True)
class Axis:
    """Where a column's histogram bins lie: in powers of two of (x or ln x − origin) / unit."""

    origin: float = 0.0
    unit: float = 1.0
    logarithmic: bool = False
    discrete: bool = False  # values lie one unit apart, so no bin is narrower
    is_bounded: bool = False  # the job states its range, so it has no stray tails
    # The ascending values of a sweep that is not evenly spaced. Value i lies at position i + ½.
    points: tuple[float, ...] = ()

    def position(self, values: NDArray[Any]) -> NDArray[np.float64]:
        if self.points:
            return np.interp(values, self.points, np.arange(len(self.points)) + 0.5)
        return ((np.log(values) if self.logarithmic else values) - self.origin) * (1 / self.unit)

    def value(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        if self.points:
            return np.interp(positions, np.arange(len(self.points)) + 0.5, self.points)
        values = self.origin + positions * self.unit
        return np.exp(values) if self.logarithmic else values


@dataclass(frozen=True)
class Column:
    name: str
    role: Role = Role.MEASURE
    symbol: str = ""  # TeX, for figures
    dtype: str = "float64"
    axis: Axis = field(default_factory=Axis)
    labels: tuple[str, ...] = ()  # of a column of names, whose values in `Rows` index these
    since: int = 1  # the first run folder format that has it
    # A parameter that is measured on what was drawn, and follows whatever the user has set.
    is_description: bool = False
    # A time that is null in an accepted row was cut off at this one.
    censored_at: float | None = None


@dataclass(frozen=True)
class Rows:
    """Consecutive samples' rows. Every array has one entry for each row; NaN is stored as null."""

    sample: NDArray[np.int64]
    status: NDArray[np.uint8]  # an index into the study's statuses
    stability: NDArray[np.uint8]
    columns: Mapping[str, NDArray[Any]]
    # For each of the study's traits, the rows that have it. Counted, not stored.
    traits: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)


class Bifurcation(NamedTuple):
    """A point along a swept parameter at which the behaviour changes."""

    type: str  # fold, transcritical, hopf, doubling, torus or homoclinic
    parameter: str
    value: float
    others: Mapping[str, float]  # the values of any other swept parameters


class StepChange(NamedTuple):
    """What becomes of one result at half the time step."""

    quantity: str
    pairs: int  # the samples that were computed at both steps
    change: float
    error: float  # the standard error of the change
    sampling_error: float  # that of the result itself, in the whole run


class Words(NamedTuple):
    """An outcome, as sentences name it."""

    noun: str  # "Stability" rises with K
    plural: str  # 39% "are stable"
    clause: str  # "The model cycles" for K above 3


class Extent(NamedTuple):
    """The finite values of a column, over the accepted rows."""

    rows: int
    low: float
    high: float


class Facts(NamedTuple):
    """What a study's remarks may speak of."""

    extents: Mapping[str, Extent]  # of the columns that have statistics
    traits: Mapping[str, float]  # the share of the accepted rows that have each
    rows: Rows | None  # an even choice of the run's, if there is one


class Design(NamedTuple):
    """Which of a study's rows are independent of one another, and how much each counts.

    A unit is what was drawn independently: a row of the job's table with any copies of it, or else
    a sample.
    """

    points: int = 1  # Sample i lies at grid point i modulo these, which include the table's rows.
    table_rows: int = 0
    has_repeats: bool = False  # A unit may have several rows.
    weight: str | None = None  # the column that weighs the rows
    # If some of the table's rows are copies: its columns, and how many of its rows differ.
    telling: tuple[str, ...] = ()
    distinct: int | None = None

    @property
    def is_plain(self) -> bool:
        """Whether all rows are independent, and count alike."""
        return not (self.has_repeats or self.weight)

    @property
    def columns(self) -> list[str]:
        """Those that give a row's weight and its unit."""
        return [*filter(None, [self.weight]), *self.telling]

    @property
    def table_units(self) -> int:
        return self.distinct or self.table_rows

    def units_of(self, rows: Rows) -> NDArray[np.int64]:
        """Each row's, numbered from 0."""
        if self.telling:
            return labels_of([rows.columns[name] for name in self.telling])
        units = rows.sample % self.table_rows if self.table_rows > 1 else rows.sample
        return np.unique(units, return_inverse=True)[1]


class Study(ABC, Generic[SpecT]):
    """Building one validates the job, and compiles nothing."""

    spec_class: ClassVar[type[Spec]]
    statuses: tuple[str, ...]  # `ACCEPTED` first
    # What each status says of a row, in a few words.
    meanings: Mapping[str, str]
    # What accepted rows are, and what it is to be one. "Accepted" by itself tells a reader nothing.
    subject = "accepted samples"
    acceptance = Words("acceptance", "are accepted", "Samples are accepted")
    has_stability: ClassVar[bool] = True
    # This many samples take little longer than one, so a smaller chunk would waste a worker.
    side_by_side: ClassVar[int] = 4
    has_time_step: ClassVar[bool] = False  # a fixed one, whose bias `step_changes` estimates
    # Properties of accepted rows that the summary counts, each with words that follow "3% …".
    traits: Mapping[str, str] = MappingProxyType({})
    later_traits: Collection[str] = ()  # those that format 1 lacks
    # Raised by a release that changes the kind's numerics, so that a run can tell if it mixes two.
    revision: ClassVar[int] = 1
    format_version = FORMAT_VERSION

    def __init__(self, spec: SpecT) -> None:
        self.spec = spec

    @cached_property
    @abstractmethod
    def columns(self) -> tuple[Column, ...]:
        """The columns after `sample`, `status` and `stable`."""

    @property
    @abstractmethod
    def seconds_per_sample(self) -> float:
        """A rough cost on one core. It proposes the first chunks, and affects no row."""

    @abstractmethod
    def compute(self, start: int, stop: int) -> Rows:
        """The rows of samples `start` to `stop`. Each depends only on the spec and its number."""

    @property
    def total(self) -> int:
        """How many samples the job has in all."""
        return self.spec.samples

    @property
    def is_random(self) -> bool:
        """If not, as in a sweep, a share is exact and has no use for an interval."""
        return True

    @property
    def design(self) -> Design:
        return Design()

    @property
    def seed(self) -> int:
        assert self.spec.seed is not None, "call seeded() first"
        return self.spec.seed

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The targets that answer the job's question, the leading one first.

        Each is `stable`, a numeric column, or a value such as `regime=cycle` or `status=accepted`.
        """
        responses = (column.name for column in self.columns if column.role is Role.RESPONSE)
        return ("stable",) * self.has_stability + tuple(responses)

    @property
    def guesses(self) -> Collection[str]:
        """The varying parameters that only tell a solver where to start, and so explain nothing."""
        return ()

    def bifurcations(self) -> list[Bifurcation] | None:
        """In order along the swept parameter; None for a job that is not such a sweep."""
        return None

    def rows_at(self, name: str, values: Sequence[float]) -> Rows:
        """Those of a sweep that has bifurcations, had this swept parameter these values instead."""
        raise NotImplementedError

    def step_changes(self) -> list[StepChange]:
        """Empty if too few samples can be computed again to tell."""
        return []

    @property
    def remarked(self) -> tuple[str, ...]:
        """The columns whose rows `remarks` needs, besides the parameters and the outcomes."""
        return ()

    def remarks(self, facts: Facts) -> list[str]:
        """Sentences that complete the headline."""
        return []

    def advice(self, counts: Mapping[str, int], stable: int) -> list[str]:
        """What a user should know, given how many rows have each status, and are stable."""
        return []

    def count_draws_for_species(self) -> int:
        """How many samples `figures_of_species` can afford."""
        raise InputError("run", f"is of kind {self.spec.kind}, and only a food web has species")

    def figures_of_species(self, samples: Any, stable: Any) -> Mapping[str, Any]:
        """The columns of `sampler.species`, from these samples and from these stable ones."""
        raise NotImplementedError

    def trajectory(self, row: Mapping[str, Any]) -> Mapping[str, NDArray[np.float64]]:
        """`t`, the variables and any functions along the way, for the sample that has this row."""
        raise InputError("run", f"a sample of kind {self.spec.kind} has no trajectory")

    def transient(self, row: Mapping[str, Any], until: float) -> Mapping[str, NDArray[np.float64]]:
        """As `trajectory`, but from the sample's start, for as far towards `until` as it gets."""
        raise InputError("until", f"is for kind cycle, not {self.spec.kind}; leave it out")

    def describe(self) -> dict[str, list[str]]:
        """What was understood of the job, as lines of plain text under headings."""
        return {}

    def warnings(self) -> list[str]:
        """What a user should know before spending time on this job."""
        return []

    def seeded(self, seed: int | None = None) -> Self:
        if self.spec.seed is not None:
            return self
        seeded = copy.copy(self)  # building it anew would parse the model again
        seeded.spec = self.spec.seeded(seed)
        return seeded

    def in_format(self, version: int) -> Self:
        """This study with only the columns and traits that a run folder of that format has."""
        if version == self.format_version:
            return self
        older = copy.copy(self)
        older.format_version = version
        older.columns = self.columns_in_format(version)
        if version == 1:
            older.traits = {
                name: words for name, words in self.traits.items() if name not in self.later_traits
            }
        return older

    def columns_in_format(self, version: int) -> tuple[Column, ...]:
        """Those that a run folder of an earlier format has."""
        return tuple(column for column in self.columns if column.since <= version)

    def batches(self, start: int, stop: int) -> Iterator[Rows]:
        """The same rows as `compute`, in pieces of bounded memory."""
        # Rows that are stored need room for their copy.
        values = _MOST_BATCH_VALUES // (2 if self.spec.store == "rows" else 1)
        size = values // (len(self.columns) + 3) // 8 * 8  # whole SIMD registers
        for first in range(start, stop, size):
            yield self.compute(first, min(first + size, stop))


def classify(growth: NDArray[np.float64], status: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Stable where perturbations of an accepted row decay, that is, where `growth` is negative."""
    stability = (growth >= 0).astype(np.uint8)  # STABLE is 0, and UNSTABLE is 1
    stability[(status != 0) | np.isnan(growth)] = Stability.UNCLASSIFIED
    return stability
