"""What a kind of study adds to the figures and the report that all kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sampler.analysis.drawing import state_values
from sampler.analysis.results import Results
from sampler.core.arrays import Indices
from sampler.core.study import ACCEPTED, Rows, Stability, Study
from sampler.jobs.registry import presentation_class
from sampler.statistics.fates import Fates

StudyT = TypeVar("StudyT", bound=Study[Any])

_ROWS_TO_CHOOSE_FROM = 200


@dataclass(frozen=True)
class Section:
    """All text is plain, and is escaped when it is shown."""

    title: str
    text: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    code: str = ""
    # Whether its figure only draws the numbers of the headline again.
    repeats_headline: bool = False


class Presentation(ABC, Generic[StudyT]):
    # Whether its own sections come before what drives the outcome, as a sweep's always do.
    leads = False
    # The sample that is shown in detail has the first of these statuses that occurs.
    shown_statuses: tuple[str, ...] = (ACCEPTED,)

    def __init__(self, study: StudyT, results: Results) -> None:
        self.study, self.results = study, results

    def sample_figure(self, rows: pd.DataFrame) -> Figure:
        """One sample in detail, from its rows, with its parameters beneath."""
        figure = self.draw_sample(rows)
        if values := self.parameters_of(rows.iloc[0]):
            state_values(figure, values)
        return figure

    @abstractmethod
    def draw_sample(self, rows: pd.DataFrame) -> Figure: ...

    @abstractmethod
    def parameters_of(self, row: pd.Series) -> dict[str, float]:
        """The sample's values by their labels, first those that differ between samples."""

    @property
    def fate_columns(self) -> list[str]:
        """Those that `fates` needs."""
        fates = Fates.of(self.study)
        return fates.columns if fates else []

    def fates(self, rows: Rows) -> tuple[Indices, Sequence[str]]:
        """Each row's fate, as its place among some labels. Without regimes, that is its verdict."""
        if fates := Fates.of(self.study):
            return fates.codes(rows.columns), fates.labels
        is_judged = rows.stability != Stability.UNCLASSIFIED
        accepted = "neutral" if self.study.has_stability else ACCEPTED
        labels = ["stable", "unstable", accepted, *self.study.statuses[1:]]
        return np.where(is_judged, rows.stability, 2 + rows.status.astype(np.intp)), labels

    def draw_boundaries(self, axes: Axes, x: str, y: str) -> list[Artist]:
        """On a map of the fates over the job's two grids. Returns the legend's entries."""
        return []

    def verdict(self) -> list[str]:
        """Sentences to follow the stable share, or to stand in for it."""
        return []

    def sections(self) -> Iterator[Section]:
        """What comes before the shared figures."""
        return iter(())

    def details(self, rows: pd.DataFrame) -> Iterator[Section]:
        """What follows the figure of the sample that has these rows."""
        return iter(())

    def algebra(self) -> Iterator[Section]:
        """What follows all figures."""
        return iter(())

    def caveats(self) -> list[str]:
        return []

    def typical_sample(self) -> int | None:
        """The sample that the report shows in detail."""
        rows = self.results.first_rows(_ROWS_TO_CHOOSE_FROM, ["sample", "status"])
        for status in self.shown_statuses:
            if len(samples := rows["sample"][rows.status == status]):
                return int(samples.iloc[len(samples) // 2])
        return None


def presentation_of(results: Results) -> Presentation[Any]:
    return presentation_class(results.study.spec.kind)(results.study, results)
