import dataclasses
import functools
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from hypothesis import example, given
from hypothesis import strategies as st

from sampler.core.study import Column, Design, Role, Rows, classify
from sampler.statistics import estimates
from sampler.statistics.collecting import tally_rows
from sampler.statistics.tally import Tally

STUDY = SimpleNamespace(
    spec=SimpleNamespace(store="summary"),
    statuses=("accepted", "rejected"),
    traits={},
    revision=1,
    format_version=2,
    has_stability=True,
    outcomes=("stable", "z"),
    guesses=(),
    remarked=(),
    design=Design(),
    columns=(Column("x", Role.PARAMETER), Column("y", Role.PARAMETER), Column("z", Role.RESPONSE)),
)


def tally_in_pieces(columns, status, cuts):
    ends = sorted({0, *cuts, len(status)})
    pieces = []
    for piece in map(slice, ends, ends[1:]):
        values = {name: column[piece] for name, column in columns.items()}
        stability = classify(values["z"], status[piece])
        rows = Rows(np.arange(len(status))[piece], status[piece], stability, values)
        pieces.append(Tally.from_json(tally_rows(STUDY, rows).to_json()))
    return functools.reduce(Tally.merge, pieces)


@given(st.integers(0, 99), st.lists(st.integers(1, 299), max_size=6), st.sampled_from([0, 1e4]))
def test_merged_tallies_equal_numpy_on_all_rows(seed, cuts, offset):
    random = np.random.default_rng(seed)
    x, y = offset + random.normal(size=300), random.standard_cauchy(300)
    z = x - offset + random.normal(size=300)
    status = (random.random(300) < 0.3).astype(np.uint8)
    tally = tally_in_pieces({"x": x, "y": y, "z": z}, status, cuts)
    x, y, z = (values[status == 0] for values in (x, y, z))

    assert tally.statuses == {"accepted": len(x), "rejected": 300 - len(x)}
    assert tally.moments.mean[0, 0] == pytest.approx(x[z < 0].mean(), rel=1e-12)
    assert tally.moments.squares[1, 1] == pytest.approx(y[z >= 0].var() * sum(z >= 0), rel=1e-12)
    assert list(tally.peaks[0]) == sorted(z)[-5:]
    for target, values in {"stable": z < 0, "z": z}.items():
        theirs = scipy.stats.pearsonr(x, values.astype(float))
        expected = (theirs.statistic, *theirs.confidence_interval())
        assert estimates.correlations(tally, target)["x"][:3] == pytest.approx(expected, abs=1e-10)

    counts, _ = np.histogram(y[z < 0], tally.histograms.bins.edges(1))
    assert list(tally.histograms.counts[1, 0, : len(counts)]) == list(counts)
    cells, *_ = np.histogram2d(x[z < 0], y[z < 0], [tally.maps.bins.edges(i) for i in (0, 1)])
    assert np.array_equal(tally.maps.counts[0, 0, : len(cells), : cells.shape[1]], cells)
    assert cells.sum() == counts.sum() == sum(z < 0)


@example([-5e-324, 600.0])
@given(st.lists(st.floats(), min_size=2, max_size=12))
def test_bins_do_not_depend_on_the_chunks_whatever_the_values(values):
    columns = {"x": np.array(values), "y": np.zeros(len(values)), "z": np.ones(len(values))}
    status = np.zeros(len(values), np.uint8)
    whole, cut = (tally_in_pieces(columns, status, cuts) for cuts in ([], range(len(values))))
    assert np.array_equal(whole.histograms.counts, cut.histograms.counts)
    assert whole.histograms.counts[0].sum() == np.isfinite(values).sum()


@given(st.integers(1, 10**6).flatmap(lambda n: st.tuples(st.integers(0, n), st.just(n))))
def test_share_has_wilsons_interval(counts):
    expected = scipy.stats.binomtest(*counts).proportion_ci(method="wilson")
    assert estimates.share(*counts)[1:3] == pytest.approx(tuple(expected), abs=1e-12)


def test_a_part_from_before_a_status_existed_merges_in_either_order():
    old = tally_in_pieces(dict.fromkeys("xyz", np.arange(3.0)), np.array([0, 0, 1], np.uint8), [])
    new = dataclasses.replace(old, statuses=old.statuses | {"invalid": 5})
    expected = {"accepted": 4, "rejected": 2, "invalid": 5}
    assert old.merge(new).statuses == new.merge(old).statuses == expected
