"""Jobs as people type them: each gets its right value, or its line and a fix that works."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sampler
from sampler import InputError
from sampler.core.suggestions import same_word
from sampler.jobs.formats import parse_document
from sampler.jobs.reading import read_study
from sampler.language.functions import FUNCTIONS
from sampler.language.variation import Variation

MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"


def refusal(text, form="TOML"):
    with pytest.raises(InputError) as caught:
        parse_document(text, form, "job")
    return str(caught.value)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("α = 1", {"α": 1}),
        ("parameters.β₁ = 1  # größe", {"parameters": {"β₁": 1}}),
        ("[parameters.α]", {"parameters": {"α": {}}}),
        ('dX/dt = "r*X"', {"X": "r*X"}),
        ("dθ / dt = r*max(0, θ)", {"θ": "r*max(0, θ)"}),
        ("N' = r*N*(1 - N/K)", {"N": "r*N*(1 - N/K)"}),
        ("e = { dX/dt = a*X, dY/dt = -Y }", {"e": {"X": "a*X", "Y": "-Y"}}),
        ("r = −1", {"r": -1}),
        ("r = 1e−3", {"r": 0.001}),
        ("r = .5", {"r": 0.5}),
        ("r = 5.", {"r": 5.0}),
        ("r = 007", {"r": 7}),
        ("r = { uniform = [−.5, .5e1], }", {"r": {"uniform": [-0.5, 5]}}),
        ("r = 1/3", {"r": "1/3"}),
        ("K = 1,000", {"K": 1000}),
        ("K = 1,250,000.5 # fish, 1,000 each", {"K": 1250000.5}),
        ("K = 100 000", {"K": 100000}),
        ("r = 0,5", {"r": 0.5}),
        ("r = 0,125", {"r": 0.125}),
        ("s = { K = 1,500, r = 2 }", {"s": {"K": 1500, "r": 2}}),
        ("K = { grid = [1,000, 20,000, 5] }", {"K": {"grid": [1000, 20000, 5]}}),
        (r'file = "C:\Users\me\new web.csv"', {"file": "C:/Users/me/new web.csv"}),
        (r"file = C:\data\web.csv", {"file": "C:/data/web.csv"}),
        ("kind = cycle  # it's this", {"kind": "cycle"}),
        ("absorbing = [X, Y]", {"absorbing": ["X", "Y"]}),
        ("name = my first model", {"name": "my first model"}),
        ("closed_orbit = TRUE", {"closed_orbit": True}),
        ("name = “x”", {"name": "x"}),
        ("r <- 2", {"r": 2}),
        ("r: 2", {"r": 2}),
        ("r = 2;", {"r": 2}),
        ("r = 2 % a year", {"r": 2}),
        ("r = 2 // a year", {"r": 2}),
    ],
)
def test_a_slip_gets_its_line_and_the_line_that_was_meant(typed, meant):
    message = refusal(f"# a job\n\n{typed}\n")
    assert f"line 3, `{typed}`" in message
    assert tomllib.loads(re.search(r"; write `(.*)`$", message)[1]) == meant


def test_all_slips_are_told_at_once_also_within_a_list():
    lines = refusal("α = 1\nr = 2\nj = [\n  [−1, 0],\n  [0, a],\n]\nβ = .5\n").splitlines()
    assert [re.search(r"line (\d)", line)[1] for line in lines] == list("1457")
    assert lines[2].endswith('write `[0, "a"],`')


@pytest.mark.parametrize(
    ("form", "text", "message"),
    [
        ("TOML", "r = 1\nr = 2", "line 2, `r = 2`: this key is given twice"),
        ("TOML", "[model]\n[model]\n", "line 2, `[model]`: this table is begun twice"),
        ("TOML", 'X = "r*X\nY = 2', 'line 1, `X = "r*X`: a quote is not closed'),
        ("TOML", "start = {\n X = 1 }", "line 1, `start = {`: a table in { } must end on its line"),
        ("TOML", "r = [1, 2\nK = 3", "line 2, `K = 3`: a list on this line or above it lacks"),
        ("TOML", "My model\nr = 1", "line 1, `My model`: expected key = value"),
        ("TOML", "K = { values = [1,200, 2,500] }", "1,200 would be read as two numbers"),
        ("YAML", "seed: 1\nK: {grid: [2,000, 5]}", "line 2, `K: {grid: [2,000, 5]}`: 2,000 would"),
        ("YAML", "é: {grid: [0,05, 1, 3]}", "write 0.05 for one, and 0, 05 for two"),
        ("YAML", "start: {X: 1,500}", "1,500 would be read as two numbers"),
        ("YAML", "a: 1\n\tb: 2", "line 2, `b: 2`"),
        ("JSON", '{\n"file": "C:\\data"}', "forward slashes"),
        ("JSON", '{\n"r": .5}', 'line 2, `"r": .5}`'),
    ],
)
def test_other_faults_show_their_line(form, text, message):
    assert message in refusal(text, form)


def test_lists_without_spaces_are_lists():
    text = "a: [1,100,5]\nb: [0,0.5]\nc: [1,2, 3]\nvalues: [10,100, 1000]\n# times: [1,5, 2,5]"
    assert [len(each) for each in parse_document(text, "YAML", "job").values()] == [3, 2, 3, 3]


@given(st.text("ab1 0.,=[]{}()'\"#\\\n−α/:;%\0", max_size=30))
def test_any_text_is_read_or_refused_in_printable_lines(text):
    try:
        assert isinstance(parse_document(text, "TOML", "job"), dict)
    except InputError as error:
        assert all(str(problem).isprintable() for problem in error.problems)


def decay(rate, **parameters):
    return {"kind": "steady", "model": {"jacobian": [[f"-{rate}"]]}, "parameters": parameters}


@pytest.mark.parametrize(("used", "defined"), [(MICRO, MU), (MU, MICRO), (MICRO, MICRO)])
def test_the_micro_sign_is_mu(used, defined):
    job = decay(f"2*{used}_1", **{f"{defined}_1": 3})
    assert sampler.sample(job).leading_real[0] == -6
    assert list(read_study(job, [(f"parameters.{used}_1", 4)]).spec.parameters.values()) == [4]
    tabled = decay(used) | {"table": {"csv": f"{defined}\n1\n2\n"}}
    assert list(sampler.sample(tabled).leading_real) == [-1, -2]


def test_a_name_with_one_spelling_keeps_it_and_one_with_two_values_is_refused():
    assert MICRO in sampler.sample(decay(MICRO, **{MICRO: {"values": [1, 2]}}))
    with pytest.raises(InputError, match=f"parameters.{MU}: is given twice"):
        read_study(decay(MU, **{MICRO: 1, MU: 2}))


@pytest.mark.parametrize("count", ["1.5E3", "1.5e3", "1.500E3", "1500.0", "3000/2"])
def test_a_count_may_have_an_exponent_in_either_case(count):
    assert read_study({"samples": count}).total == 1500


def test_a_fraction_in_quotes_is_a_number_wherever_one_is_expected():
    spec = read_study(decay("r", r={"uniform": ["−1/4", "1/2"]})).spec
    assert spec.parameters["r"].uniform == (-0.25, 0.5)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"kind": "cycle", "model": {"equations": {"dX/dt": "X"}}}, "variable alone; write X"),
        (decay("r", r="uniform(0, 1)"), "give it as { uniform = [low, high] }"),
        (decay("r", r="1,000"), "1000 for a thousand"),
        (decay("r") | {"table": {"file": "data\table.csv"}}, "forward slashes"),
        ({"model": {}}, 'it is for kind = "cycle" or "steady" or "noise"'),
        ({"kind": "cycle", "equations": {}}, "equations: unknown key; it belongs under [model]"),
        ({"kind": "steady", "model": {"seed": 1}}, "it belongs at the top of the job"),
    ],
)
def test_a_setting_in_the_wrong_form_or_place_is_told_the_right_one(job, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_study(job)


def test_a_setting_that_has_slipped_among_the_parameters_gets_a_warning():
    (warning,) = read_study(decay("seed", seed=1, samples=1000)).warnings()
    assert warning.startswith("samples stands under [parameters]")


@pytest.mark.parametrize(
    ("typed", "known", "meant"),
    [
        ("lognormal", ["uniform", "loguniform", "normal"], None),
        ("halfnormal", list(Variation.model_fields), None),
        ("sign", ["sin", "sinh"], None),
        ("correlation", ["equations", "rates"], None),
        *((name, list(FUNCTIONS), None) for name in ("sinc", "asinh", "cot", "log2", "expm1")),
        ("k3", ["k1", "k2"], None),
        ("alpha_y", ["alpha_x"], None),
        ("X_max", ["X_min"], None),
        ("unstable", ["stable"], None),
        ("periodic", ["aperiodic"], None),
        ("sgn", list(FUNCTIONS), "sign"),
        ("lognorm", list(Variation.model_fields), "lognormal"),
        ("gird", list(Variation.model_fields), "grid"),
        ("paramaters", ["parameters"], "parameters"),
        ("maxSteps", ["max_steps"], "max_steps"),
        ("rate", ["rates", "start"], "rates"),
    ],
)
def test_a_near_name_is_offered_only_if_it_means_the_same(typed, known, meant):
    assert same_word(typed, known) == meant
