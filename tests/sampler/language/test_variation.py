"""Distributions and sweeps, against NumPy's and SciPy's own."""

import numpy as np
import pytest
from scipy import stats

import sampler
from sampler import InputError
from sampler.jobs.reading import read_study
from sampler.language.distributions import DISTRIBUTIONS
from sampler.language.parameters import Parameters
from sampler.language.variation import Variation
from sampler.numerics.kernels.bulk_streams import bulk_uniforms

NICHE = {"kind": "foodweb", "seed": 1, "species": 8, "connectance": 0.2}


def job(**parameters):
    return {"kind": "steady", "seed": 1, "model": {"jacobian": [["-k"]]}, "parameters": parameters}


def drawn(variation, count=20_000):
    return Parameters({"k": Variation.model_validate(variation)}).draw(1, 0, count)[0]


# Numbers for each distribution, which are NumPy's arguments too.
NUMBERS = {
    "uniform": [[-1, 3]],
    "loguniform": [[0.01, 10]],
    "normal": [[3, 2]],
    "lognormal": [[-1, 0.7]],
    "beta": [[2, 5], [0.3, 0.6]],
    "gamma": [[2.5, 3], [0.2, 0.5]],
    "triangular": [[-1, 0.5, 4], [0, 0, 2], [0, 2, 2]],
}


@pytest.mark.parametrize("form", DISTRIBUTIONS)
def test_a_distribution_is_numpys_or_scipys_of_that_name(form):
    for numbers in NUMBERS[form]:
        random, ours = np.random.default_rng(0), drawn({form: numbers})
        if hasattr(random, form):
            theirs = getattr(random, form)(*numbers, size=20_000)
        else:
            theirs = getattr(stats, form).rvs(*numbers, size=20_000, random_state=random)
        assert stats.ks_2samp(ours, theirs).pvalue > 0.001
        if ends := Variation.model_validate({form: numbers}).ends:
            assert (ours.min(), ours.max()) == pytest.approx(ends, abs=0.05)


def test_the_older_distributions_keep_their_bits():
    forms = {"a": {"uniform": [2, 5]}, "b": {"normal": [1, 3]}, "c": {"loguniform": [1, 9]}}
    variations = {name: Variation.model_validate(form) for name, form in forms.items()}
    variations["a_swept"] = Variation(values=(1, 2))
    a, b, c = bulk_uniforms(7, 10, 20, 3)
    expected = [a * 3 + 2, 1 + 3 * stats.norm.ppf(b), np.exp(np.log(9) * c)]
    assert np.array_equal(Parameters(variations).draw(7, 10, 20)[:3], expected)


def test_lists_and_log_grids_are_swept_in_every_combination():
    given = job(k={"values": np.array([5, -1, 0.5])}, m={"loggrid": [100, 0.1, 4]})
    rows, study = sampler.sample(given), read_study(given)
    assert rows.k.tolist() == np.repeat([5, -1, 0.5], 4).tolist()
    np.testing.assert_allclose(rows.m, [100, 10, 1, 0.1] * 3, rtol=1e-15)
    assert rows.stable.tolist() == (rows.k > 0).tolist()
    assert study.parameters.is_sweep and not study.is_random
    assert study.parameters.points_of("k").tolist() == [-1, 0.5, 5]
    for column in study.columns[:2]:  # each point has a bin to itself
        points = np.unique(rows[column.name])
        np.testing.assert_allclose(column.axis.position(points), np.arange(len(points)) + 0.5)
    assert read_study(rows.attrs["job"]).spec == study.spec


@pytest.mark.parametrize(
    ("variation", "message"),
    [
        ({"values": [1]}, "give one as a number"),
        ({"values": [1, 2, 1]}, "1 is listed 2 times"),
        ({"values": "1, 2"}, "expected a list"),
        ({"values": [1, "NA"]}, "expected a number, not 'NA'"),
        ({"values": list(range(10_001))}, "from 2 to 10,000"),
        ({"loggrid": [-3, 2, 6]}, "not their logarithms"),
        ({"lognormal": [1000, 200]}, "of the logarithm"),
        ({"lognormal": [0, -1]}, "cannot be negative"),
        ({"beta": [0, 1]}, "a shape of beta must lie"),
        ({"gamma": [1, 0]}, "a scale above 0"),
        ({"gamma": 2}, r"expected \[shape, scale\]"),
        ({"triangular": [0, 2, 1]}, r"\[low, mode, high\], rising"),
        ({"gama": [1, 2]}, "did you mean 'gamma'"),
    ],
)
def test_a_bad_form_is_refused_with_its_fix(variation, message):
    with pytest.raises(InputError, match=f"parameters.k.*{message}"):
        read_study(job(k=variation))


def test_a_food_webs_settings_take_every_form():
    forms = {"species": {"loggrid": [3, 24, 4]}, "link_variation": {"triangular": [0, 1, 2]}}
    rows = sampler.sample(NICHE | forms | {"connectance": {"values": [0.1, 0.3]}, "samples": 2})
    assert rows.species.tolist() == [3, 6, 12, 24] * 4
    accepted = rows[rows.status == "accepted"]
    np.testing.assert_allclose(accepted.links / accepted.species**2, accepted.realized_connectance)


def test_a_food_webs_open_ended_distribution_is_cut_off_and_says_so():
    study = read_study(NICHE | {"connectance": {"beta": [2, 6]}})
    values, whole = study.settings(0, 20_000)[0]["connectance"], stats.beta(2, 6)
    low, high = whole.cdf([0.001, 0.499])
    assert stats.kstest((whole.cdf(values) - low) / (high - low), "uniform").pvalue > 0.001
    assert f"loses {1 - high + low:.2%}" in study.warnings()[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"connectance": {"beta": [2, 2]}}, "50% of this beta does not"),
        ({"connectance": {"values": [0.1, 0.6]}}, "from 0.001 to 0.499, not 0.6"),
        ({"species": {"loggrid": [10, 40, 4]}}, "whole number, not 15.874"),
        ({"species": {"gamma": [20, 1]}}, "whole number"),
    ],
)
def test_a_food_webs_setting_stays_within_its_bounds(change, message):
    with pytest.raises(InputError, match=message):
        read_study(NICHE | change)


def test_noise_is_observed_on_a_log_grid():
    study = read_study("lv-survival", [("times", {"loggrid": [0.1, 10, 3]})])
    assert study.spec.times == (0.1, 1, 10)
