"""`summary.json`: a run's headline numbers."""

import contextlib

from pydantic import BaseModel, ValidationError

from sampler.runs.findings import Finder, Findings, Halving, Points, Thresholds, find, has_findings
from sampler.runs.run import SUMMARY, Run
from sampler.statistics import estimates
from sampler.statistics.tally import Tally


class Interval(BaseModel):
    """An estimate with its 95% confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, estimate: estimates.Estimate) -> "Interval":
        return cls(value=estimate.value, low=estimate.low, high=estimate.high)


class Trait(BaseModel):
    description: str
    count: int
    share: Interval


class Driver(BaseModel):
    first_order: Interval
    """The share of the outcome's variance that the parameter explains alone."""
    shape: str | None
    """rises, falls, peaks, dips or varies; null unless it is sure, with the others fixed."""
    reason: str | None = None
    """Why the share may be too low, or is not the parameter's own."""


class Outcome(BaseModel):
    description: str
    count: int
    """The rows, of any status, in which it is known."""
    missing: int
    """The rows in which it is null."""
    mean: Interval | None
    """Over those rows, and so over all treatments. For an indicator it is a share."""
    drivers: dict[str, Driver]
    """The largest share first, without a solver's guesses."""


class Summary(BaseModel):
    kind: str
    name: str | None
    seed: int
    samples: int
    """How many are done."""
    total: int
    partial: bool
    random: bool
    """Whether anything is drawn. If not, the intervals mean nothing."""
    counts: dict[str, int]
    """Rows by status."""
    stable: int
    unstable: int
    stable_share: Interval | None
    correlations: dict[str, Interval]
    """Pearson's r of each parameter with stability, strongest first."""
    traits: dict[str, Trait]
    """Properties that some of the accepted samples have."""
    means: dict[str, float | None]
    """Over the accepted rows, for the columns that are results."""
    notes: list[str]
    # Summaries that were stored in format 1 have none of the following.
    headline: list[str] = []
    """Sentences that answer the job's question, the answer first."""
    subject: str = "accepted samples"
    """What the accepted rows are, such as `cycles`."""
    meanings: dict[str, str] = {}
    """What each status says of a row."""
    swept: list[str] = []
    """The parameters whose values the job compares. Shares and means pool over them."""
    regimes: dict[str, int] = {}
    """Rows by what they settle to and whom they lose, such as `steady without P`."""
    outcomes: dict[str, Outcome] = {}
    """The study's main targets, the leading one first."""
    ranked: str | None = None
    """The outcome whose drivers are shown: the first that has a clear one."""
    bifurcations: Points | None = None
    """Each has its `type` and the swept parameters. Null unless the run is a finished sweep."""
    thresholds: Thresholds | None = None
    """For each outcome of a single sweep, the bifurcations at which it was seen to change."""
    half_step: dict[str, Halving] | None = None
    """How some results change at half the time step. Null but for a finished run of noise."""


def findings_of(run: Run, tally: Tally | None, finder: Finder = find) -> Findings:
    """Those that a finished run has stored, or else what `finder` makes of its study."""
    study = run.study
    if not (tally and tally.samples == study.total and has_findings(study)):
        return Findings()
    # A check of today's step would say nothing about rows from earlier numerics.
    is_moot = study.has_time_step and tally.revisions != [study.revision]
    stored = _stored_findings(run)
    return finder(study) if stored == Findings() and not is_moot else stored


def _stored_findings(run: Run) -> Findings:
    if run.folder.exists(SUMMARY):
        with contextlib.suppress(ValidationError):
            stored = Summary.model_validate_json(run.folder.read(SUMMARY))
            if stored.total == run.study.total:
                return Findings(stored.bifurcations, stored.thresholds, stored.half_step)
    return Findings()
