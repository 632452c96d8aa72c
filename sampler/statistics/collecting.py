"""From a batch of rows to its tally."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sampler.statistics.histograms import Bins, Histograms, bin_numbers
from sampler.statistics.moments import Array, CoMoments, Moments
from sampler.statistics.tally import PEAKS, Tally
from sampler.study import Column, Role, Rows, Stability, Study

HISTOGRAM_BINS = 512
MOST_MAPPED_PARAMETERS = 48


def tally_rows(study: Study[Any], rows: Rows) -> Tally:
    accepted = rows.status == 0
    classes = rows.stability[accepted]
    columns = [column for column in study.columns if column.role is not Role.DETAIL]
    values = np.array([rows.columns[column.name][accepted] for column in columns], float)
    parameters, responses = (
        [index for index, column in enumerate(columns) if column.role is role]
        for role in (Role.PARAMETER, Role.RESPONSE)
    )
    is_mapped = study.spec.store == "summary" and len(parameters) <= MOST_MAPPED_PARAMETERS
    pairs = list(itertools.combinations(parameters, 2)) if is_mapped else []
    singles = [(index,) for index in range(len(columns))]
    statuses = np.bincount(rows.status, minlength=len(study.statuses)).tolist()
    return Tally(
        samples=int(rows.sample[-1] - rows.sample[0]) + 1,
        statuses=dict(zip(study.statuses, statuses, strict=True)),
        classes=np.bincount(classes, minlength=len(Stability)),
        traits={name: int(np.count_nonzero(rows.traits[name] & accepted)) for name in study.traits},
        columns=[column.name for column in columns],
        parameters=[columns[index].name for index in parameters],
        responses=[columns[index].name for index in responses],
        moments=_moments(values, classes),
        comoments=CoMoments.of(values[parameters], values[responses]),
        peaks=_peaks(values[responses]),
        histograms=count_in_bins(columns, values, classes, singles, HISTOGRAM_BINS),
        maps=count_in_bins(columns, values, classes, pairs, _map_bins(len(parameters))),
    )


@np.errstate(all="ignore")
def count_in_bins(
    columns: Sequence[Column],
    values: Array,
    classes: Array,
    groups: Sequence[tuple[int, ...]],
    most: int,
) -> Histograms:
    """Histograms of `values`, shape (column, row), over each group of one or two columns."""
    positions = np.array([c.axis.position(row) for c, row in zip(columns, values, strict=True)])
    finite = np.isfinite(positions)
    low = positions.min(axis=1, where=finite, initial=np.inf)
    high = positions.max(axis=1, where=finite, initial=-np.inf)
    bins = Bins.covering(low, high, [column.axis.discrete for column in columns], most)
    numbers = bin_numbers(positions, bins.exponent[:, None]) - bins.first[:, None]
    dimensions = len(groups[0]) if groups else 2
    counts = np.zeros((len(groups), len(Stability), *[most] * dimensions), np.int64)
    for histogram, group in zip(counts, groups, strict=True):
        known = finite[list(group)].all(axis=0)
        cells = (classes[known], *numbers[list(group)][:, known].astype(int))
        flat = np.ravel_multi_index(cells, histogram.shape)
        histogram.flat = np.bincount(flat, minlength=histogram.size)
    return Histograms(bins, np.array(groups, np.int64).reshape(-1, dimensions), counts)


def _map_bins(parameters: int) -> int:
    """Fewer where there are many pairs, to keep a footer small."""
    return 32 if parameters <= 12 else 16


@np.errstate(all="ignore")
def _moments(values: Array, classes: Array) -> Moments:
    cells = []
    for stability in Stability:
        chosen = values[:, classes == stability]
        finite = np.isfinite(chosen)
        count = finite.sum(axis=1)
        mean = chosen.sum(axis=1, where=finite) / np.maximum(count, 1)
        squares = np.square(chosen - mean[:, None]).sum(axis=1, where=finite)
        low = chosen.min(axis=1, where=finite, initial=np.inf)
        high = chosen.max(axis=1, where=finite, initial=-np.inf)
        cells.append((count, mean, squares, low, high, np.isinf(chosen).sum(axis=1)))
    return Moments(*map(np.array, zip(*cells, strict=True)))


def _peaks(responses: Array) -> Array:
    finite = np.where(np.isfinite(responses), responses, -np.inf)
    padded = np.hstack([np.full((len(responses), PEAKS), -np.inf), finite])
    return np.sort(np.partition(padded, -PEAKS, axis=1)[:, -PEAKS:])
