"""Each sample is judged by its own parameters. Trial draws see only the ends of these sweeps."""

import numpy as np
import pandas as pd
import pytest

import sampler
from sampler import InputError
from sampler.jobs.reading import read_study
from tests.runs import computed
from tests.sampler.kinds.noise.models import job_of, simulate

# This is 1 at both ends, and −1 in the middle.
DIP = {"k": {"grid": [-1, 1, 3]}, "dip": "2*k^2 - 1"}


@pytest.mark.parametrize(
    ("start", "model"),
    [
        (1, {"diffusion": {"x": "dip"}}),
        (1, {"diffusion": {"x": "sqrt(dip)"}}),
        ("dip", {}),
        ("sqrt(dip)", {"absorbing": []}),
        (1, {"ceiling": {"x": "1.5 + dip"}}),
        (1, {"ceiling": {"x": "1 + min(1, sqrt(dip))"}}),
    ],
)
def test_a_sample_that_breaks_a_bound_is_invalid_and_moves_no_other(start, model):
    def rows_for(parameters):
        return simulate(
            {"x": "-x"}, [start], {"x": 0.1}, 30, model, horizon=1, parameters=parameters
        )

    rows, sound = rows_for(DIP), rows_for(DIP | {"dip": "1 + 0*k"})
    assert list(rows.status) == ["accepted", "invalid", "accepted"] * 30
    assert rows[rows.k == 0][["survived", "extinction_time", "x_at_1"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(rows[rows.k != 0], sound[sound.k != 0])
    with pytest.raises(InputError, match="sample 1 has no trajectory"):
        sampler.trajectory(rows, 1)


def test_a_ceiling_that_is_below_only_some_starts_refuses_only_those():
    given = {"horizon": 1, "parameters": {"top": {"values": [0.5, 2]}}}
    rows = simulate({"x": 0}, [1], {}, 1, {"ceiling": {"x": "top"}}, **given)
    assert list(rows.status) == ["invalid", "accepted"]


@pytest.mark.parametrize(
    ("drift", "start", "noise"),
    [
        ("-x", 0.1, "sqrt(x^2 + 1 - k^2)"),  # only the middle one can pass zero
        ("0.1 - x", 0.1, "sqrt(x + k^2)"),  # only the middle one cannot
        ("-x", "2*k^2 - 1", "x"),  # the middle one starts below zero
        ("k^2 - 0.5", 0.1, "x"),  # the middle one is drained through zero
    ],
)
def test_a_swept_parameter_gives_the_floor_that_a_fixed_one_does(drift, start, noise):
    def ends(k, samples):
        given = {"horizon": 2, "parameters": {"k": k}}
        rows = simulate({"x": drift}, [start], {"x": noise}, samples, {"absorbing": []}, **given)
        return rows.x_at_2.to_numpy()

    values = [-1, 0, 1]
    swept = ends({"values": values}, 50)
    for index, value in enumerate(values):
        np.testing.assert_array_equal(swept[index::3], ends(value, 150)[index::3])
    assert (swept[1::3] < 0).any() != (swept[0::3] < 0).any()


def test_the_summary_counts_invalid_samples_and_checks_the_step_without_them(tmp_path):
    job = job_of({"x": "-x"}, ["dip"], {"x": 0.1}, 40, horizon=1, parameters=DIP)
    summary = computed(job, tmp_path)
    assert summary.counts == {"accepted": 80, "diverged": 0, "invalid": 40}
    assert summary.half_step["the share that diverges"].pairs == 80


def test_a_job_whose_bounds_are_numbers_has_no_status_for_breaking_them():
    assert read_study(job_of({"x": 0}, [1], {"x": 1}, horizon=1)).statuses == (
        "accepted",
        "diverged",
    )


@pytest.mark.parametrize("term", ["min(1, sqrt(dip))", "min(sqrt(dip), 1)"])
@pytest.mark.parametrize(("drift", "noise"), [("-x*{}", "0.1"), ("-x", "0.1*x*{}")])
def test_a_minimum_without_a_value_leaves_the_models_domain(term, drift, noise):
    equations, noises = {"x": drift.format(term)}, {"x": noise.format(term)}
    rows = simulate(equations, [1], noises, 1, horizon=1, parameters=DIP)
    assert list(rows.status) == ["accepted", "diverged", "accepted"]
