"""Sentences and figures that would be true of the rows, and still mislead."""

import json

import numpy as np
import pandas as pd
import pytest

import sampler
from sampler.core.copies import distinct_draws
from sampler.core.errors import InputError
from sampler.report.blocks import to_markdown
from sampler.report.comparison import compare
from sampler.runs.run import Run
from tests.runs import computed
from tests.sampler.report.test_conclusions import PREDATOR_AND_PREY, UNIT, linear

RANDOM = np.random.default_rng(1)
DRAWS = RANDOM.random((3, 60))


@pytest.mark.parametrize(
    ("columns", "distinct"),
    [
        (DRAWS, None),
        (np.tile(DRAWS, 5), 60),
        (np.tile(DRAWS[:1], 5), 60),
        (np.tile(DRAWS[:, :5], 100), 5),
        (np.tile(np.vstack([DRAWS, np.ones(60)]), 2), 60),
        (np.tile(np.indices((5, 4), float).reshape(2, -1), 20), None),
        (RANDOM.choice([0, 0.01, 0.1, 1, 100], (2, 600)), None),
        (RANDOM.normal(size=(1, 5000)).round(1), None),
        (np.ones((2, 30)), None),
        (np.ones((1, 1)), None),
    ],
)
def test_copies_are_told_from_rows_that_agree_by_chance_or_design(columns, distinct):
    assert distinct_draws(columns) == distinct


@pytest.mark.parametrize("store", ["rows", "summary"])
def test_a_table_says_no_more_for_being_written_out_several_times(tmp_path, store):
    table = pd.DataFrame(DRAWS.T, columns=list("abu"))
    jobs = [linear("1 - a - b + 0*u", table=pd.concat([table] * n)) for n in (1, 40)]
    once, often = (
        computed(job | {"store": store}, tmp_path / str(n)) for n, job in enumerate(jobs)
    )
    assert often.stable_share.low == pytest.approx(once.stable_share.low, abs=0.01)
    assert "copies, so intervals take the 60 that differ" in often.headline[-1]
    assert pd.isna(sampler.sensitivity(tmp_path / "1")["shape"]["u"])


def test_a_frame_whose_table_is_only_described_still_knows_its_copies():
    table = pd.DataFrame(np.tile(DRAWS, 40).T, columns=list("abu"))
    rows = sampler.sample(linear("1 - a - b + 0*u", table=table))
    whole = sampler.sensitivity(rows)
    rows.attrs["job"] = json.loads(json.dumps(rows.attrs["job"]))
    pd.testing.assert_frame_equal(sampler.sensitivity(rows), whole)
    assert whole.high["a"] - whole.low["a"] > 0.2


def test_a_threshold_is_no_bifurcation_that_the_start_never_meets(tmp_path):
    """Beyond a = 1 either may win, and this start changes its basin only at a = 1.4 or so."""
    model = {
        "equations": {"X": "X*(1 - X - a*Y)", "Y": "Y*(1 - Y - 1.4*X)"},
        "start": {"X": 0.3, "Y": 0.3},
    }
    job = {"kind": "cycle", "model": model, "parameters": {"a": {"values": [0.5, 0.8, 1.5, 2]}}}
    summary = computed(job, tmp_path)
    assert [point["a"] for point in summary.bifurcations] == [pytest.approx(1)]
    assert "X is lost for a from 1.5 up." in summary.headline
    assert not any(summary.thresholds.values())


def test_a_threshold_is_the_bifurcation_at_which_the_outcome_changes(tmp_path):
    parameters = {"m": 0.5, "K": {"values": [0.6, 1.7, 2.3, 4.1]}}
    summary = computed(
        {"kind": "cycle", "model": PREDATOR_AND_PREY, "parameters": parameters}, tmp_path
    )
    assert {"P is lost for K below 1.", "The model cycles for K above 3."} <= {*summary.headline}
    assert summary.thresholds["regime=cycle"] == [pytest.approx(3)]


def test_an_effect_that_reverses_between_treatments_is_given_no_pooled_shape(tmp_path):
    entry = "e - s*min(1, 2*x) - (1 - s)*min(1, 2 - 2*x)"
    job = linear(entry, 1500, s={"values": [0, 1]}, x=UNIT, e=UNIT)
    said = " ".join(computed(job, tmp_path).headline)
    assert "The effect of x reverses along s" in said and "intermediate x" not in said
    assert sampler.sensitivity(tmp_path)["shape"][["e", "x"]].tolist() == ["falls", "varies"]


def test_the_commonest_loss_is_explained_first_and_compared(tmp_path):
    equations = {name: f"{name}*({name.lower()} - {name})" for name in "ABCDE"}
    parameters = {name: {"uniform": [-0.1 * n, 1]} for n, name in enumerate("abcde", start=2)}
    model = {"equations": equations, "start": dict.fromkeys(equations, 1)}
    job = {"kind": "cycle", "samples": 600, "model": model, "parameters": parameters}
    for seed in (1, 2):
        said = computed(job | {"seed": seed}, tmp_path / str(seed)).headline
    assert next(each for each in said if each.startswith("The loss")).startswith("The loss of E")
    compared = to_markdown(compare([Run.open(tmp_path / name) for name in "12"]))
    assert "The loss of E falls with e." in compared


def test_cycling_after_a_loss_is_not_passed_off_as_that_of_everyone(tmp_path):
    model = {
        "equations": PREDATOR_AND_PREY["equations"] | {"Z": "Z*(z - Z)"},
        "start": {"N": 1, "P": 1, "Z": 1},
    }
    parameters = {"m": 0.5, "K": {"uniform": [2, 4]}, "z": {"uniform": [-1, 1]}}
    job = {"kind": "cycle", "seed": 1, "samples": 200, "model": model, "parameters": parameters}
    said = " ".join(computed(job, tmp_path).headline)
    assert "With or without a loss, cycling is decided by K" in said
    with pytest.warns(UserWarning, match="other fates are missing"):
        sampler.plot_fates(sampler.load(tmp_path), "K")
    with pytest.warns(UserWarning, match="other fates are missing"):
        sampler.sensitivity(sampler.load(tmp_path), "coexist")
    with pytest.raises(InputError, match="did you mean 'regime=cycle'"):
        sampler.sensitivity(tmp_path, "cycle")


def test_a_few_rows_beyond_a_threshold_do_not_show_that_it_decides(tmp_path):
    said = computed(linear("a - 0.03 + 0*b", 200, a=UNIT, b=UNIT), tmp_path).headline[-1]
    assert said.startswith("Stability falls with a. These samples are stable exactly where a")
    assert "too few lie on one side" in said


def test_noise_says_who_is_lost_and_when(tmp_path):
    model = {
        "equations": {"X": "0", "Y": "0"},
        "start": {"X": 0.5, "Y": 3},
        "noise": {"X": "sqrt(X)", "Y": "sqrt(Y)"},
    }
    job = {"kind": "noise", "seed": 1, "samples": 400, "horizon": 5, "model": model}
    said = " ".join(computed(job, tmp_path).headline)
    dead = sampler.load(tmp_path).query("not survived")
    assert f"half do so by t = {dead.extinction_time.quantile(0.5, 'lower'):.3g}" in said
    assert f"the first loss is X in {dead.extinct.eq('X').mean():.0%} and Y in" in said
    reason = sampler.moments(tmp_path, ["extinction_time"]).reason.item()
    assert reason == "only where it is reached by t = 5"


def test_a_posterior_with_a_row_for_each_element_is_refused_with_the_remedy():
    table = {"csv": "chain,draw,theta_dim_0,theta\n0,0,0,0.3\n0,0,1,0.4\n"}
    with pytest.raises(InputError, match="a row for each draw"):
        sampler.sample(linear("theta_0 - theta_1", table=table))
