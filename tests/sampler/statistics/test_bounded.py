"""The faster tally of bounded parameters against the general one, which is tested against NumPy."""

import dataclasses
import functools

import numpy as np
import pytest

from sampler.core.study import Rows, classify
from sampler.jobs.reading import read_study
from sampler.statistics.bounded import BoundedTally, is_bounded
from sampler.statistics.collecting import tally_batches, tally_rows
from sampler.statistics.tally import Tally

ROWS = 16_000
FORMS = [{"uniform": [-3, 0.7]}, {"loguniform": [1e-3, 50]}, {"uniform": [1e6, 1e6 + 1]}]


def study_of(forms):
    parameters = {f"p{i:02}": form for i, form in enumerate(forms)}
    model = {"jacobian": [[" + ".join(parameters)]]}
    job = {"kind": "steady", "seed": 3, "store": "summary", "model": model}
    return read_study(job | {"parameters": parameters})


def batch_of(study, start, growth, rejected=0.0, size=ROWS):
    drawn = study.parameters.draw(study.seed, start, start + size)
    status = (np.random.default_rng(start).random(size) < rejected).astype(np.uint8)
    columns, side = dict(zip(study.parameters.varying, drawn, strict=True)), growth(drawn)
    traits = {"neutral": np.isnan(side)}
    return Rows(np.arange(start, start + size), status, classify(side, status), columns, traits)


def assert_same(found, expected):
    if dataclasses.is_dataclass(found):
        found, expected = vars(found), vars(expected)
    if isinstance(found, dict):
        assert list(found) == list(expected)
        for name in found:
            assert_same(found[name], expected[name])
    elif isinstance(found, np.ndarray) and found.dtype == float:
        np.testing.assert_allclose(found, expected, rtol=1e-9, strict=True)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def assert_tallies_agree(study, batches):
    expected = functools.reduce(Tally.merge, (tally_rows(study, rows) for rows in batches))
    assert_same(Tally.from_json(tally_batches(study, batches).to_json()), expected)


@pytest.mark.parametrize("count", [2, 3, 4, 7, 13])
@pytest.mark.parametrize("rejected", [0, 0.3])
def test_any_number_of_parameters_gives_the_general_tally(count, rejected):
    study = study_of((FORMS * 5)[:count])
    batches = [batch_of(study, i * ROWS, lambda p: p[0] + p[1], rejected) for i in range(3)]
    assert is_bounded(study) and all(map(BoundedTally(study).add, batches))
    assert_tallies_agree(study, batches)


@pytest.mark.parametrize(
    "growth",
    [lambda p: p[0] - 1, lambda p: np.abs(p[0] + 2) - 1e-3, lambda p: np.arange(ROWS) - 0.5],
    ids=["all stable", "stable in a narrow band", "one stable"],
)
def test_a_small_or_empty_class_keeps_its_moments(growth):
    study = study_of(FORMS)
    batch = batch_of(study, 0, growth)
    assert BoundedTally(study).add(batch)
    assert_tallies_agree(study, [batch])


def test_counts_carry_past_a_byte():
    study = study_of(FORMS[:2])
    batches = [batch_of(study, 0, lambda p: p[0], rejected=0.5, size=1_000_000)]
    assert tally_batches(study, batches).maps.counts.max() > 256
    assert_tallies_agree(study, batches)


@pytest.mark.parametrize("odd", [0.7001, -3.0001, np.nan, np.inf, "neutral", "ragged", "narrow"])
def test_a_batch_that_is_not_as_expected_goes_the_general_way(odd):
    study = study_of(FORMS)
    usual, rows = (batch_of(study, start, lambda p: p[0]) for start in (0, ROWS))
    if odd == "neutral":
        rows = batch_of(study, ROWS, lambda p: np.where(p[0] > 0.69, np.nan, p[0]))
    elif odd == "ragged":
        rows = batch_of(study, ROWS, lambda p: p[0], size=ROWS + 3)
    elif odd == "narrow":
        rows.columns["p00"][:] /= 10
    else:
        rows.columns["p00"][5] = odd
    assert not BoundedTally(study).add(rows)
    assert_tallies_agree(study, [usual, rows])


@pytest.mark.parametrize("form", [{"normal": [0, 1]}, {"grid": [0, 1, 5]}, {"values": [1, 2, 9]}])
def test_other_parameters_are_not_bounded(form):
    assert not is_bounded(study_of([*FORMS, form]))
