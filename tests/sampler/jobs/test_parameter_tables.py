"""A table of parameters: how it is read, and which sample gets which row."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sampler
from sampler import InputError
from sampler.core.study import Role
from sampler.jobs.reading import parse_study, read_study
from sampler.jobs.table_csv import CsvTable
from tests.processes import assert_same_bits

JOB = {"kind": "steady", "seed": 1, "model": {"jacobian": [["-K*a"]]}}
K, A = [1.5, 20.0, 3.25], [0.5, -0.001, 2.0]
CLEAN = "K,a\n1.5,0.5\n20,-0.001\n3.25,2\n"
CELLS = ["1", "2", " 3 ", "1.234", "1,234", '"0,5"', "-1e3", "", "# x", "#4", "nan", "Sum", "0x1"]
SAVED = {
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": b"K;a\n1,5;0,5\n20;-0,001\n3,25;2\n",
    "decimal commas in quotes": b'K,a\n"1,5","0,5"\n20,"-1,0E-03"\n"3,25",2\n',
    "write.csv": b'"","K","a"\n"1",1.5,0.5\n"2",20,-0.001\n"3",3.25,2\n',
    "write.table": b'"K" "a"\n"x" 1.5 0.5\n"y" 20 -1e-03\n"z" 3.25 2\n',
    "write.table unquoted": b"K\ta\n1\t1.5\t0.5\n2\t20\t-0.001\n3\t3.25\t2\n",
    "Stan": b'# "m\nlp__,a,K\n# Step size\n# 1, 2, 3\n-7,.5,1.5\nnan,-.001,20\n1,2,3.25\n#\n',
    "savetxt": b"# K a\n1.5e+00 5.0e-01\n2.0e+01 -1.0e-03\n3.25e+00 2.0e+00\n",
    "title and gaps": b"Fits of, K, a\n\n K , a ,\n1.5, 0.5,\n,,\n\n20, -0.001,\n3.25, +2,\n",
    "joined chains": b"K,a\n1.5,0.5\nK,a\n20,-0.001\n3.25,2",
    "text": 'site,K,a,n\n"Plön, a\nb",1.5,0.5,NA\n#N/A,20,-0.001,\n=1,3.25,2,x\n'.encode("cp1252"),
    "aligned": "  K     a\n  1.5   0.5\n 20    −0.001\n  3.25  2  \n".encode(),
}


def table_of(table, job=JOB):
    return read_study(job | {"table": table}).spec.table


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_is_read_as_people_save_it(content, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    assert table_of({"file": tmp_path / "t.csv"}).values.tolist() == [K, A]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# note\nK,a\n1,2\n\n3,NA\n", "line 5: a is 'NA', a missing value; fill it in"),
        ('n,K,a\n"x\ny",1,2\nz,,4\n', "line 4: K is '', a missing value"),
        ("K,a\n1,2\n#N/A,4\n", "line 3: K is '#N/A', a missing value"),
        ("K,a\n1,inf\n", "line 2: a is 'inf', not a finite number"),
        ("K,a\nmg,1/d\n1,2\n", "line 2: K is 'mg', not a finite number"),
        ("K\ta\n1,234\t2\n", "line 2: K is '1,234'.*decimals or thousands; set decimal"),
        ("K;a\n1.234;2\n", "line 2: K is '1.234'.*decimals or thousands; set decimal"),
        ("K;a\n1.234;0,5\n", "line 2: K is '1.234', but the decimal mark is ','"),
        ('K,a\n"1,234.5",2\n', "line 2: K is '1,234.5'.*no thousands separators"),
        ("K,a\n1,0,5\n2,0,7\n", "line 2: '1,0,5' has 3 cells.*write decimal points"),
        ("id,K,a\n1,1,0,5\n2,1,0,7\n3,1,0,9\n", "line 2: .* has 4 cells"),
        ('n,K,a\n"x",1,0,5\n', "line 2: .* has 4 cells"),
        ("n,K,a\n1,1,2\n#2,3,4\n", "line 3: '#2,3,4' may be a row or a comment"),
        ("K,a,n\n1,2,3\n4,5\n", "line 3: '4,5' has 2 cells, and the heading 3"),
        ('n,K,a\n"x,1,2\ny,3,4\n"z",5,6\n', "line 2: cannot be read.*check its quotes"),
        ("n,K,a\nx,1,2\nMean,1,2\n", "line 3: 'Mean' marks a summary"),
        ("k,a\n1,2\n", "uses K, .*heading on line 1; did you mean 'k'"),
        ("1,2\n3,4\n", "uses K, a, .*heading on line 1"),
        ("K,a,K\n1,2,3\n", "names K twice"),
        ("K,a\n", "has no rows"),
        ("\n", "is empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=f"^table: .*{message}"):
        table_of({"csv": text})


@settings(max_examples=200)
@given(
    st.sampled_from(",;\t"),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), min_size=1, max_size=2),
)
def test_the_quick_reader_accepts_only_what_the_careful_one_reads_alike(delimiter, rows):
    text = "\n".join(delimiter.join(cells) for cells in [["n", "K", "a"], *rows])
    table = CsvTable(text, ["K", "a"], None, [])
    if quick := table._read_regular(["K"]):
        assert quick["K"].tolist() == table._read_by_row(["K"])["K"].tolist()


def test_the_decimal_mark_may_be_stated():
    assert table_of({"csv": "K\ta\n1,234\t2\n", "decimal": ","}).first_row == (1.234, 2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"K": [1, None], "a": 1}, ["x", "y"]), "index 'y': K is missing"),
        (pd.DataFrame({"K": ["1,5"], "a": 1}), "K holds values such as '1,5', not numbers"),
        (pd.DataFrame({"K": [1, "x"], "a": 1}), "K holds mixed values"),
        (pd.DataFrame(np.ones((1_000_001, 2)), columns=["K", "a"]), "more than 1,000,000 rows"),
        ("t.csv", "expected { file ="),
        ({}, "give file or csv"),
        ({"file": "absent.csv"}, "table.file: 'absent.csv' cannot be read"),
        ({"csv": CLEAN, "columns": ["K", "A"]}, "table.columns: .*did you mean 'a'"),
        ({"csv": CLEAN, "columns": ["K"]}, "add it to table.columns"),
    ],
)
def test_other_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        table_of(table)


def test_a_name_has_one_source():
    job = JOB | {"parameters": {"K": 7}}
    with pytest.raises(InputError, match="K is a column, and the job also gives it a value"):
        table_of({"csv": CLEAN}, job)
    rows = sampler.sample(job | {"table": {"csv": CLEAN, "columns": ["a"]}})
    np.testing.assert_allclose(rows.leading_real, -7 * np.array(A))


def test_what_comes_over_the_network_reads_no_file(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    with pytest.raises(InputError, match=r"table\.file: the service reads no files"):
        parse_study(JOB | {"table": {"file": str(tmp_path / "t.csv")}})


def test_rows_keep_their_order_among_grids_and_draws():
    parameters = {"g": {"values": [1, 2]}, "u": {"uniform": [0, 1]}, "K": "2*half"}
    frame = pd.DataFrame({"note": list("xyz"), "half": K, "a": A}, index=[9, 3, 5])
    job = JOB | {"parameters": parameters, "table": frame, "samples": 2}
    rows, study = sampler.sample(job), read_study(job)
    assert rows.half.tolist() == K * 4 and rows.a.tolist() == A * 4
    assert rows.g.tolist() == [1, 1, 1, 2, 2, 2] * 2
    np.testing.assert_allclose(rows.leading_real, -2 * rows.half * rows.a)
    alone = JOB | {"parameters": {"K": 1, "a": 1, "u": parameters["u"]}, "samples": 12}
    assert rows.u.equals(sampler.sample(alone).u)
    assert "note" not in rows and not study.warnings()


def test_a_table_is_an_ensemble_and_no_sweep():
    study = read_study(JOB | {"table": {"csv": CLEAN}, "samples": 5})
    assert study.is_random and not study.parameters.is_sweep
    assert [(c.role, c.axis.discrete) for c in study.columns[:2]] == [(Role.PARAMETER, False)] * 2
    assert "computed 5 times" in study.warnings()[0]


@pytest.mark.parametrize(
    ("example", "values"),
    [
        pytest.param("rosenzweig-macarthur", {"k2": [0.5, 0.45]}, marks=pytest.mark.slow),
        ("predator-prey", {"beta": [0.2, 0.4], "f_x": [1, 1.5], "m_y": [1, 1.1]}),
        ("two-patch-noise", {"N": [400, 800], "D_a": [0, 1]}),
        ("food-web", {"species": [6, 9], "connectance": [0.2, 0.3], "link_variation": [1, 2]}),
    ],
)
def test_in_every_kind_a_row_acts_as_its_numbers_do(example, values):
    job = read_study(example, [("samples", 1), ("store", "rows")]).spec.as_job()
    if job["kind"] == "noise":
        job |= {"horizon": 1, "times": [1]}
    place = job.get("parameters", job)
    place |= {name: column[1] for name, column in values.items()}
    expected = sampler.sample(job | {"samples": 2}).iloc[[1]]
    for name in values:
        del place[name]
    rows = sampler.sample(job | {"table": pd.DataFrame(values)})
    pd.testing.assert_frame_equal(rows[expected.columns].iloc[[1]], expected, atol=1e-9)
    assert_same_bits(sampler.sample(rows.attrs["job"]), rows)


def test_a_food_webs_table_stays_within_its_bounds():
    with pytest.raises(InputError, match=r"species must .* whole number, and row 2 has 7\.5"):
        table_of({"csv": "species\n5\n7.5"}, {"kind": "foodweb", "connectance": 0.2})


def test_a_frames_job_is_small_and_still_has_its_table(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((2000, 2)), columns=["K", "a"])
    rows = sampler.sample(JOB | {"table": table})
    kept = pickle.loads(pickle.dumps(pd.concat([rows[rows.K > 0.5], rows.head()])))
    assert len(json.dumps(kept.attrs)) < 500
    assert_same_bits(sampler.sample(kept.attrs["job"]), rows)
    assert rows.head().attrs["job"]["table"].table is rows.attrs["job"]["table"].table

    rows.to_parquet(tmp_path / "rows.parquet")
    described = pd.read_parquet(tmp_path / "rows.parquet").attrs["job"]
    assert parse_study(described).columns == parse_study(rows.attrs["job"]).columns
    with pytest.raises(InputError, match="only described here"):
        sampler.sample(described)


def test_a_tables_columns_explain_a_filtered_frame_even_after_saving(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((20_000, 2)), columns=["K", "a"])
    rows = sampler.sample(JOB | {"model": {"jacobian": [["K + a"]]}, "table": table})
    rows[rows.a < 0.5].to_parquet(tmp_path / "rows.parquet")
    shares = sampler.sensitivity(pd.read_parquet(tmp_path / "rows.parquet"), "leading_real")
    # The variances are 1/12 and 1/48.
    np.testing.assert_allclose(shares.first_order[["K", "a"]], [0.8, 0.2], atol=0.02)


def test_a_request_loses_no_bit():
    extremes = [-0.0, 5e-324, 1.7976931348623157e308, 1.234, 1e22]
    values = np.concatenate([extremes, np.random.default_rng(0).lognormal(0, 30, 1000)])
    spec = read_study(JOB | {"table": pd.DataFrame({"K": values, "a": 1})}).spec
    sent = parse_study(json.loads(json.dumps(spec.as_request()))).spec
    assert sent.table.values[0].tobytes() == values.tobytes()


@pytest.mark.slow
def test_a_million_rows_are_read_and_one_more_is_not(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("K,a\n" + "".join(f"{row},0.5\n" for row in range(10**6)))
    assert np.array_equal(table_of({"file": path}).values[0], np.arange(10**6))
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        table_of({"csv": path.read_text() + "1,1\n"})


def test_the_docs_sobol_example_gives_ishigamis_total_indices():
    page = (Path(__file__).parents[3] / "docs/models.md").read_text()
    (code,) = (c for c in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "SALib" in c)
    exec(code, names := {})
    # The variances due to x1, to x2 and to the pair (x1, x3), with a = 7 and b = 0.1.
    first, second, pair = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 8 * 0.1**2 * np.pi**8 / 225
    expected = np.array([first + pair, second, pair]) / (first + second + pair)
    np.testing.assert_allclose(names["indices"]["ST"], expected, atol=0.005)
