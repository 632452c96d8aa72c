import io
import json
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sampler import InputError
from sampler.jobs.reading import parse_study, read_study
from sampler.jobs.workbook import MOST_UNPACKED_BYTES
from sampler.kinds.foodweb.reading import limits

EDGES = [["hare", "gräss", 1], ["fox", "hare", 2.5], ["fox", "gräss", 0.5]]
CLEAN = "predator,prey,weight\nhare,gräss,1\nfox,hare,2.5\nfox,gräss,0.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def web_of(web):
    return read_study({"kind": "foodweb", "web": web}).spec.web


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CLEAN, {}),
        ("Lake web, spring, 2020\n\n" + CLEAN.replace("\n", "\n,,\n"), {}),
        ("sep=;\nMy web;;\n" + SEMICOLONS, {}),
        (CLEAN.replace(",", "\t"), {}),
        ('Resource, Consumer, Strength\n"gräss", hare, 1\nhare, fox, 2.5\ngräss, fox, .5', {}),
        ("A title\n" + CLEAN.partition("\n")[2], {"first": "Predator"}),
        ("Diets\n;Fox;hare;gräss\nfox;0;2,5;0,5\n\nhare;;;1\ngräss;0;0;0", {"rows": "predators"}),
        ("prey,fox,hare\nhare,2.5,0\ngräss,0.5,1", {"rows": "prey"}),
        ("fox,hare,gräss\n0,2.5,0.5\n0,0,1\n0,0,0", {"rows": "consumers"}),
        ("fox,hare,gräss\nfox,0,2.5,0.5\nhare,0,0,1\ngräss,0,0,0", {"rows": "predators"}),
        ("fox,0,2.5,0.5\nhare,0,0,1\ngräss,0,0,0", {"rows": "predators"}),
        ("id,con.taxonomy,res.taxonomy,flux\n1,hare,gräss,1\n2,fox,hare,2.5\n3,fox,gräss,.5", {}),
        (
            CLEAN.replace("predator,prey,weight", "a,b,c"),
            {"predator": "a", "prey": "b", "weight": "c"},
        ),
        (CLEAN.replace("predator,prey", "Source,Target"), {"first": "predator"}),
        ("predator prey weight\n1 hare gräss 1\n2 fox hare 2.5\n3 fox gräss 0.5", {}),
        (CLEAN + "owl,hare,1\n", {"drop": "owl"}),
        (CLEAN + "vixen,hare,2.5\n", {"rename": {"vixen": "fox"}}),
        (CLEAN.replace("2.5", "2") + "fox,hare,0.5", {"repeated": "merge"}),
        (CLEAN.replace(",", "\t").replace("2.5", "2,500").replace(".", ","), {"decimal": ","}),
        (",fox,hare,Biomass\nhare,2.5,,3\ngräss,.5,1,9\nImport,1,,\nSum,4,1,", {"rows": "prey"}),
        (",fox,hare\nhare,2b,-1\ngräss,.5,1", {"rows": "prey", "cells": {"2b": 2.5, "-1": 0}}),
        (",fox,\nhare,2.5,0\ngräss,.5,1", {"rows": "prey", "rename": {"column 3": "hare"}}),
        (",Prey,2,3\n1,gräss,1,.5\n2,hare,,2.5\n3,fox,,\n,Sum,1,3", {"rows": "prey"}),
        ("A paper,,\nLake,fox,hare\nhare,2.5,0\ngräss,.5,1\n\nNB: a,rough guess", {"rows": "prey"}),
        (
            '*Vertices 3\n1 fox\n2 "hare"\n3 gräss\n'
            "*Arcs\n2 3\n1 2 2.5\n1 3 .5\n*Vector v\n*Vertices 3\n1",
            {"first": "predator"},
        ),
    ],
    ids=range(25),
)
def test_a_web_is_the_same_however_it_was_saved(tmp_path, text, options, encoding):
    (tmp_path / "web.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    expected = web_of({"edges": EDGES, "first": "predator"})
    assert web_of({"file": str(tmp_path / "web.csv"), **options}).edges == expected.edges


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1\n0,0,1\n0,0,0",
        ",1,2,3\n1,0,1,1\n2,0,0,1\n3,0,0,0",
        "id,1,2,3\n1,0,1,1\n2,0,0,1\n3,0,0,0",
    ],
)
def test_numbered_species(text):
    inline = {"matrix": [[0, 0, 0], [1, 0, 0], [1, 1, 0]], "rows": "prey"}
    assert web_of({"csv": text, "rows": "predators"}).edges == web_of(inline).edges


def test_a_file_beside_the_job_travels_inline_and_the_service_reads_none(tmp_path):
    (tmp_path / "web.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "job.toml").write_text(
        'kind = "foodweb"\nsamples = 3\nseed = 1\nweb.file = "web.csv"'
    )
    study = parse_study(read_study(tmp_path / "job.toml").spec.as_job())

    assert list(study.own.levels - 1) == pytest.approx([1 + 2.5 / 3, 0, 1])  # fox, gräss, hare
    with pytest.raises(InputError, match=r"web\.file: the service reads no files"):
        parse_study({"kind": "foodweb", "web": {"file": str(tmp_path / "web.csv")}})


@pytest.mark.parametrize(
    ("web", "message"),
    [
        ({"edges": EDGES}, "web.first: who eats whom is never guessed"),
        ({"matrix": [[0, 1], [0, 0]]}, "web.rows: who eats whom is never guessed"),
        ({"csv": "from,to\na,b"}, "web.first: who eats whom is never guessed"),
        ({"csv": CLEAN, "first": "prey"}, "web.first: says prey, but line 1"),
        ({"csv": CLEAN + "owl\n"}, "line 5: needs a predator and a prey"),
        ({"csv": CLEAN + "owl,hare,much\n"}, "line 5: expected a number"),
        ({"csv": ",a,b\na,n/a,1\nb,0,0", "rows": "prey"}, "line 2: expected a number"),
        ({"csv": ",a,b\na,0,1\nb,-1,0", "rows": "prey"}, 'line 3: .* cells = { "-1" = 0 }'),
        ({"csv": ",a,b\nc,,x\na,0,1", "rows": "prey"}, "line 2: .* not 'x'"),
        ({"csv": ",a,b\nc,0,trace\na,0,0", "rows": "prey"}, "line 2: .* not 'trace'"),
        ({"csv": ",a,b\nc,1,1\nc,0,1", "rows": "prey"}, "line 3: the name 'c' .* repeated"),
        ({"csv": ",a,,b\nc,1,1,1\na,0,0,1", "rows": "prey"}, "line 1: column 3 has no name"),
        ({"csv": "predator\tprey\tflux\na\tb\t12,500"}, "line 2: in '12,500' .* set decimal"),
        ({"csv": CLEAN + "fox,hare,1\n"}, "line 5: .* at line 3 .* repeated"),
        ({"csv": CLEAN, "rows": "prey"}, "for an edge list, set first"),
        ({"csv": CLEAN, "weight": "flux"}, "web.weight: 'flux' is no column"),
        ({"csv": "who,whom\na,b\nb,c", "first": "predator"}, "If they are headings"),
        ({"edges": [["a", "b"], ["b", "a"]], "first": "prey"}, "the direction is a likely cause"),
        ({"edges": [[n, n + 1] for n in range(1000)], "first": "prey"}, "more than 1,000 species"),
        ({"edges": nx.Graph([(1, 2)]), "first": "prey"}, "undirected"),
        ({"csv": '<!DOCTYPE a [<!ENTITY b "c">]><graphml>', "first": "prey"}, "XML entities"),
        ({"csv": "Pond\n2 1\na\nb\n1 2.5\n-1\n"}, "SCOR format"),
        ({"packed": "0 5 1", "names": ["a", "b"]}, "web.packed: is damaged"),
        ({"csv": CLEAN, "nodes": "name,mass\nfox,-1"}, "web.nodes: line 2: 'mass' must be"),
        ({"csv": CLEAN, "nodes": {"fox": {"predation_share": 2}}}, "from 0 to 1, not '2'"),
    ],
)
def test_bad_webs(web, message):
    with pytest.raises(InputError, match=message):
        web_of(web)


def spec_of(web):
    return read_study({"kind": "foodweb", "web": web}).spec


def stored(spec):
    return parse_study(json.loads(json.dumps(spec.as_job()))).spec


def said(web):
    return " ".join(web.account + web.warnings)


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(size=st.integers(3, 7), seed=st.integers(0, 1000))
def test_every_format_gives_the_same_web(tmp_path_factory, size, seed):
    random = np.random.default_rng(seed)
    weights = np.tril(random.random((size, size)) * (random.random((size, size)) < 0.6), -1)
    weights[np.arange(1, size), np.arange(size - 1)] = 0.25
    weights = weights.round(12)
    names = [f"sp é, {number}" for number in range(size)]
    matrix = pd.DataFrame(weights, names, names)
    graph = nx.from_pandas_adjacency(matrix, nx.DiGraph)
    edges = nx.to_pandas_edgelist(graph, "predator", "prey").sample(frac=1, random_state=seed)
    path = tmp_path_factory.mktemp("web") / "web.xlsx"
    path.write_bytes(workbook([[None, *names], *map(list, matrix.itertuples())]))
    dotted = matrix.rename(columns=lambda name: name.replace(" ", ".").replace(",", "."))
    for given_web in (
        edges,
        {"csv": edges.to_csv()},
        {"csv": matrix.T.to_csv(sep=";", decimal=","), "rows": "prey"},
        {"csv": dotted.to_csv(sep="\t"), "rows": "predators"},
        {"matrix": matrix, "rows": "predators"},
        {"matrix": matrix.reset_index(drop=True), "rows": "predators"},
        {"matrix": weights, "names": names, "rows": "predators"},
        {"file": path, "rows": "predators"},
        {"edges": graph.reverse(), "first": "prey"},
        *(
            {"csv": "\n".join(write(graph)), "first": "predator"}
            for write in (nx.generate_gml, nx.generate_graphml, nx.generate_pajek)
        ),
    ):
        spec = spec_of(given_web)
        assert spec.web.species == names
        np.testing.assert_array_equal(spec.web.weights, weights)
        assert stored(spec) == spec


_PIECES = ["a", "b", "B", "1", "0", "-1", "1,5", "Sum", "prey", "predator", "", '"', "\x07", "V1"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    rows=st.lists(st.lists(st.sampled_from(_PIECES), max_size=4), max_size=5),
    options=st.sampled_from([{}, {"first": "prey"}, {"rows": "prey", "repeated": "merge"}]),
)
def test_any_table_is_read_for_good_or_refused_by_a_field(rows, options):
    try:
        spec = spec_of({"csv": "\n".join(map(";".join, rows)), **options})
    except InputError as error:
        assert error.problems[0].field.startswith("web.")
    else:
        assert stored(spec) == spec


@pytest.mark.parametrize(
    ("row", "column", "species", "is_warned"),
    [
        ("reed darter", "reed dartter", 3, True),
        ("Chironomidae", "Chironominae", 4, True),
        ("microzooplankton", "macrozooplankton", 4, True),
        ("Gadus morhua", "G. morhua", 4, True),
        ("Cercyon sp. A", "Cercyon sp. B", 4, False),
    ],
)
def test_only_a_slip_of_the_pen_is_merged(row, column, species, is_warned):
    given_web = {"csv": f",{column},pike\nweed,1,0\n{row},0,1", "rows": "prey"}
    web = web_of(given_web)
    assert (len(web.species), "almost alike" in said(web)) == (species, is_warned)
    assert len(web_of(given_web | {"rename": {row: row}}).species) == 4


def test_what_was_assumed_is_said_and_is_no_part_of_the_identity(tmp_path):
    text = ",émeu,wren\nweed,0.7,0\nmoss,0,1\nlurker,0,0\nImport,0.3,0"
    (tmp_path / "web.csv").write_bytes(text.encode("cp1252"))
    spec = spec_of({"file": tmp_path / "web.csv", "rows": "prey"})
    for words in ("4 species, 2 links and 2 producers", "1252", "lurker", "Import", "2 parts"):
        assert words in said(stored(spec).web)
    assert "diet fractions" in said(spec.web)
    plain = {"edges": spec.web.edges, "first": "predator"}
    assert spec_of(plain).settings() == spec.settings()
    assert spec_of(plain | {"weights_are": "flows"}).settings() == spec.settings()
    assert "weights_are" not in spec.as_job()["web"]
    diets = stored(spec_of(spec.as_job()["web"] | {"weights_are": "diets"}))
    assert diets.settings() != spec.settings()
    assert "diet fractions" not in said(diets.web)


def test_a_column_of_numbers_is_no_weight_without_its_name():
    web = web_of({"csv": CLEAN.replace("weight", "year")})
    assert set(web.weights.flat) == {0, 1}
    assert 'weight = "year"' in said(web)


def test_a_row_that_may_be_lost_as_a_title_gets_a_warning():
    web = web_of({"csv": "weed,,,\nhare,0,1,\nfox,0,0,", "rows": "predators"})
    assert "line 2 has 3 cells" in said(web)


@pytest.mark.parametrize("text", [",1,1,1\n,,1,1\n,,,1\n,,,\n", ",,,\n1,1,,\n1,1,,\n,,,\n"])
def test_a_matrix_without_names_must_write_its_zeros(text):
    with pytest.raises(InputError, match="write 0 in the empty cells"):
        web_of({"csv": text, "rows": "prey"})
    written = "\n".join(",".join(c or "0" for c in line.split(",")) for line in text.split())
    assert f"{text.count('1')} links" in said(web_of({"csv": written, "rows": "prey"}))


def test_stored_edges_keep_every_name():
    edges = [["Import", "", 1.0], ["reed darter", "Import", 1.0], ["reed dartter", "Import", 2.0]]
    job = parse_study({"kind": "foodweb", "web": {"edges": edges, "first": "predator"}}).spec
    assert stored(job).as_job()["web"]["edges"] == edges


def test_nodes_in_every_form(tmp_path):
    text = "node,guild,M,N,Q/B\nFox,top,4,0.5,3\ngräss,,,,0\nowl,top,1,1,1\n"
    (tmp_path / "nodes.csv").write_text(text, "utf-8")
    (tmp_path / "nodes.xlsx").write_bytes(workbook(line.split(",") for line in text.split()))
    inline = {"fox": {"consumption": 3, "biomass": 2, "body mass": 4}, "owl": {"guild": "top"}}
    frame = pd.read_csv(io.StringIO(text), index_col=0)
    expected = {"mass": [4, np.nan, np.nan], "biomass": [2, np.nan, np.nan]}
    for nodes in (text, inline, frame, tmp_path / "nodes.xlsx", str(tmp_path / "nodes.csv")):
        spec = spec_of({"csv": CLEAN, "nodes": nodes})
        np.testing.assert_equal(spec.web.traits, expected | {"consumption": [3, np.nan, np.nan]})
        assert "'owl'" in said(spec.web) and "'guild'" in said(spec.web)
        assert stored(spec) == spec
        assert spec.settings() != spec_of({"csv": CLEAN}).settings()
    with pytest.raises(InputError, match=r"web\.nodes: the service reads no files"):
        parse_study({"kind": "foodweb", "web": {"csv": CLEAN, "nodes": "nodes.csv"}})


def test_a_large_web_fits_in_a_job(tmp_path):
    weights = np.tril(np.random.default_rng(1).random((400, 400)), -1)
    spec = spec_of({"matrix": pd.DataFrame(weights), "rows": "predators"})
    (tmp_path / "job.json").write_text(json.dumps({"format_version": 2, "spec": spec.as_job()}))
    again = read_study(tmp_path / "job.json").spec
    np.testing.assert_array_equal(again.web.weights, weights)
    assert again == spec


def test_what_is_too_large_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match=r"web\.csv: .* 1,010,000 lines"):
        web_of({"csv": "a,b\n" * (limits.MOST_LINES + 1)})
    with zipfile.ZipFile(tmp_path / "web.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("xl/workbook.xml", bytes(MOST_UNPACKED_BYTES + 1))
    with pytest.raises(InputError, match="when unpacked"):
        web_of({"file": tmp_path / "web.xlsx"})
