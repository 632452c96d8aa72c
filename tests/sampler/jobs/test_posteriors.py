"""Tables as Stan, ArviZ, an importance sampler or a spreadsheet leaves them."""

import json

import numpy as np
import pandas as pd
import pytest

import sampler
from sampler import InputError
from sampler.jobs.reading import parse_study, read_study
from sampler.runs.run import Run
from tests.runs import computed

JOB = {"kind": "steady", "seed": 1, "model": {"jacobian": [["mu*theta_1"]]}}
MU, THETA = [1.5, -2.0], [0.25, 3.0]


def study_of(table, job=JOB):
    return read_study(job | {"table": table})


@pytest.mark.parametrize(
    "headings",
    [
        ["mu", "theta.1", "theta.2"],
        ["mu", "theta[1]", "theta[2]"],
        ["mu", ("theta[1]", "Choate"), ("theta[2]", "Deerfield")],
        [("posterior", "mu"), ("posterior", "theta[1]", "St. Paul's"), ("prior", "theta[1]", 1)],
        ["mu", ("theta", 1), ("theta", 2)],
        ["mu", "theta_1", "theta.1"],
    ],
)
def test_indexed_names_are_used_with_underscores(headings):
    frame = pd.DataFrame(
        np.transpose([MU, THETA, [7, 8]]), columns=pd.Index(headings, object, tupleize_cols=False)
    )
    for table in (frame, {"csv": "A title\n" + frame.to_csv()}):
        assert study_of(table).spec.table.values.tolist() == [MU, THETA]


def test_a_name_as_stan_writes_it_is_pointed_to_ours():
    job = JOB | {"model": {"jacobian": [["theta.1"]]}}
    with pytest.raises(InputError, match=r"write theta_1 for the column 'theta\.1'"):
        study_of({"csv": "lp__,theta.1\n0,1\n"}, job)
    with pytest.raises(InputError, match="names theta_1 twice"):
        study_of({"csv": "mu,theta.1,theta[1]\n0,1,2\n"})


def test_a_draw_that_xarray_repeats_is_one_row():
    index = pd.MultiIndex.from_product([[0], [0, 1], [0, 1], ["x", "y", "z"]])
    index.names = ["chain", "draw", "theta_dim_0", "site"]
    columns = {"mu": np.repeat(MU, 6), "theta": np.repeat([9, THETA[0], 9, THETA[1]], 3)}
    table = study_of(pd.DataFrame(columns | {"other": range(12)}, index)).spec.table
    assert table.values.tolist() == [MU, THETA]


def test_warm_up_is_left_out_of_each_chain_and_the_run_says_so(tmp_path):
    def chain(row):
        return (
            "# save_warmup = 1\nlp__,mu,theta.1\n0,9,9\n0,8,8\n# Adaptation terminated\n"
            f"# Step size = 0.5\n0,{MU[row]},{THETA[row]}\n#  Elapsed Time: 1 second\n"
        )

    job = JOB | {"table": {"csv": chain(0) + chain(1)}}
    assert read_study(job).spec.table.values.tolist() == [MU, THETA]
    computed(job, tmp_path)
    assert Run.open(tmp_path).study.warnings() == [
        "The table's 4 rows of Stan's warm-up are left out."
    ]
    unmarked = study_of({"csv": chain(0).replace("# Adaptation terminated\n", "")})
    assert "not where that ends" in unmarked.warnings()[0]


def test_a_workbook_gives_the_numbers_of_its_first_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="empty")
        frame = pd.DataFrame({"site": ["a, b", None], "mu": MU, "theta[1]": THETA, "n": [1, None]})
        frame.to_excel(book, sheet_name="fits", startrow=2, startcol=1, index=False)
    study = study_of({"file": tmp_path / "t.xlsx"})
    assert study.spec.table.values.tolist() == [MU, THETA]
    assert "Only the sheet 'fits'" in study.warnings()[0]
    frame.assign(mu=[1, None]).to_excel(tmp_path / "t.xlsx", startrow=2)
    with pytest.raises(InputError, match="line 5: mu is '', a missing value"):
        study_of({"file": tmp_path / "t.xlsx"})


@pytest.mark.parametrize("heading", ["weight", "Weights", "w", "importance.wt", "logwt"])
def test_an_unused_column_that_looks_like_a_weight_is_warned_of(heading):
    (warning,) = study_of({"csv": f"mu,theta_1,{heading}\n1,2,3\n"}).warnings()
    assert repr(heading) in warning and ("exponentials" in warning) == (heading == "logwt")
    assert not study_of({"csv": "mu,theta_1,draw,width,lp__\n1,2,3,4,5\n"}).warnings()


def test_weights_travel_with_the_job(tmp_path):
    job = JOB | {"table": {"csv": "mu,theta_1,w\n1,2,3\n-1,2,1\n", "weight": "w"}}
    assert sampler.sample(job).w.tolist() == [3, 1]
    sent = json.loads(json.dumps(read_study(job).spec.as_request()))
    assert parse_study(sent).spec.table.weights.tolist() == [3, 1]
    computed(job, tmp_path)
    assert Run.open(tmp_path).study.spec.table.weights.tolist() == [3, 1]
    with pytest.raises(InputError, match=r"table\.weight is 'w' there and None here"):
        computed(JOB | {"table": {"csv": job["table"]["csv"]}}, tmp_path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("w\n1,2,1\n1,2,-3", "is -3 in row 2.*logarithms"),
        ("w\n1,2,0", "always 0"),
        ("w\n1,2,", "w is '', a missing value"),
        ("W\n1,2,1", "has no 'w'"),
    ],
)
def test_bad_weights_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        study_of({"csv": f"mu,theta_1,{rows}\n", "weight": "w"})


def test_a_chain_is_told_from_draws_and_from_a_design():
    noise = np.random.default_rng(1).normal(size=(2000, 2))
    chain = pd.DataFrame(noise, columns=["mu", "theta_1"]).ewm(alpha=0.1).mean()
    assert "Markov chain" in study_of(chain).warnings()[0]
    grid = pd.DataFrame(np.indices((50, 50)).reshape(2, -1).T, columns=chain.columns)
    for table in (chain[::40], chain.sort_values("mu"), grid):
        assert not study_of(table).warnings()
