"""What the terminal and the report lead with."""

import html
import re

import numpy as np
import pytest

import sampler
from api.cli.summary import describe
from sampler.analysis.results import Results
from sampler.core.study import Bifurcation
from sampler.jobs.reading import read_study
from sampler.kinds.steady.study import SteadyStudy
from sampler.report.page import render_report
from sampler.report.sections import summary_of
from sampler.report.wording import percent
from tests.runs import REGIMES, U_SHAPED, computed

GRID = {"grid": [-0.9, 1.1, 5]}


def linear(entry, samples=1, **parameters):
    """A job that is stable where `entry` is negative."""
    model = {"jacobian": [[entry]]}
    return {
        "kind": "steady",
        "seed": 1,
        "samples": samples,
        "model": model,
        "parameters": parameters,
    }


def test_an_ensemble_leads_with_its_regimes_and_names_enrichment(tmp_path):
    summary, rows = computed(REGIMES, tmp_path), sampler.load(tmp_path, status="all")
    prey = 0.2 / (0.5 - 0.2 * rows.h)
    lost, cycling = rows.K.lt(prey), rows.K.gt(2 * prey + 1 / rows.h)
    shares = {"cycle": cycling, "come to rest": ~cycling, "lose P": lost}
    said = re.findall(r"(\d+)% (cycle|come to rest|lose P)", " ".join(summary.headline[1:3]))
    said = {words: int(number) for number, words in said}
    assert said == pytest.approx({w: 100 * is_so.mean() for w, is_so in shares.items()}, abs=0.7)
    assert summary.headline[0].startswith(f"N and P coexist in {1 - lost.mean():.0%} of 2,000")
    assert sum(summary.regimes.values()) == 2000
    assert summary.headline[4].startswith("The loss of P falls with K,")
    assert summary.headline[5].startswith("Cycling rises with K,")
    assert sampler.sensitivity(tmp_path).low["r"] == 0  # neither boundary depends on r
    terminal = describe(summary, "")
    assert terminal.splitlines()[2] == summary.headline[0] and "table share" not in terminal


@pytest.mark.slow
def test_the_report_leads_with_the_same_headline(tmp_path):
    summary = computed(REGIMES, tmp_path)
    page = html.unescape(render_report(Results.of(tmp_path)))
    assert re.search('class="verdict"><p>(.*?)</p>', page)[1] == summary.headline[0]
    assert "What drives cycling" in page


def test_an_effect_that_dips_is_ranked_first(tmp_path):
    summary, table = computed(U_SHAPED, tmp_path), sampler.sensitivity(tmp_path)
    assert table.first_order.to_dict() == pytest.approx({"h": 0.85, "K": 0.02, "r": 0}, abs=0.01)
    assert list(table["shape"][:2]) == ["dips", "falls"] and table.low["r"] == 0
    assert "a stable state dips at intermediate h, which explains 84%" in summary.headline[-1]
    assert list(summary.outcomes["stable"].drivers) == ["h", "K", "r"]
    assert next(iter(summary.correlations)) == "K"  # the older key keeps its meaning


def test_nothing_is_claimed_of_chance(tmp_path):
    """Stability flips thousands of times along x, so no bin of it differs from another."""
    job = linear("sin(1e5*x) + 0*g", 300, x={"uniform": [0, 1]}, g=0)
    assert computed(job, tmp_path / "drawn").headline[1:] == [
        "No parameter alone has a clear effect on stability."
    ]
    job["parameters"]["g"] = GRID
    (answer,) = computed(job, tmp_path / "swept").headline
    assert answer.startswith("Stability shows no clear change with g")


def test_a_sweep_gives_its_outcome_by_treatment(tmp_path, monkeypatch):
    monkeypatch.setattr(SteadyStudy, "bifurcations", lambda _: None)
    assert computed(linear("g", g=GRID), tmp_path / "exact").headline == [
        "The steady states are stable for g up to -0.4."
    ]
    job = linear("g + x", 400, g={"grid": [-0.8, 0, 2]}, x={"uniform": [0, 1]})
    first = computed(job, tmp_path / "drawn").headline[0]
    share = sampler.load(tmp_path / "drawn").query("g < 0").stable.mean()
    assert re.fullmatch(
        rf"Stability is {share:.0%} \(.*\) at g = -0.8 and 0% \(.*\) at g = 0\.", first
    )


def test_a_trend_over_many_small_treatments_is_not_denied(tmp_path):
    """No two of these treatments differ surely, but together they show a trend."""
    job = linear("g + x", 6, g={"grid": [-0.9, -0.1, 40]}, x={"uniform": [0, 1]})
    assert computed(job, tmp_path).headline[0].startswith("Stability falls with g. It ranges")


def test_bifurcations_sharpen_a_range_and_are_located_once(tmp_path, monkeypatch):
    calls = []
    point = Bifurcation("fold", "g", 0.0, {})
    monkeypatch.setattr(SteadyStudy, "bifurcations", lambda _: calls.append(1) or [point])
    summary = computed(linear("g", g=GRID), tmp_path)
    assert summary.bifurcations == [{"type": "fold", "g": 0.0}]
    assert summary.headline[:2] == [
        "The steady states are stable for g below 0.",
        "There is a bifurcation at g = 0 (fold).",
    ]
    assert summary_of(Results.of(tmp_path)) == summary and len(calls) == 1


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("allee-fold", {}, r"for k below 0\.5\.$"),
        ("enrichment", {"parameters.K": {"grid": [0.6, 5.1, 10]}}, r"coexist for K above 1\.$"),
        pytest.param(
            "two-patch-noise",
            {"samples": 20, "parameters.N": 100, "horizon": 300, "times": [10]},
            "at D_a = 0 and .* at D_a = 1",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_no_example_leads_with_a_pooled_share_or_a_guess(tmp_path, name, changes, words):
    summary = computed(read_study(name, changes.items()).spec.as_job(), tmp_path)
    assert re.search(words, summary.headline[0])
    assert not re.search(r"% of|\bside\b", summary.headline[0])
    assert "table share" not in describe(summary, "")


def test_stability_includes_a_forced_system_at_rest(tmp_path):
    """The forcing vanishes where u is negative, and x then rests."""
    model = {"equations": {"x": "1 - x + (u + abs(u))*sin(2*pi*t)/4"}, "start": {"x": 1}}
    job = {"kind": "cycle", "seed": 1, "samples": 40, "parameters": {"u": {"uniform": [-1, 1]}}}
    summary = computed(job | {"model": model | {"forcing_period": 1}}, tmp_path)
    assert summary.stable == np.sum(sampler.load(tmp_path, status="all").u > 0) < 40
    assert summary.outcomes["stable"].count == 40
    assert sampler.stable_share(tmp_path, "u", target="stable").stable.sum() == 40
    with pytest.warns(UserWarning, match="cycles alone"):
        assert sampler.stable_share(tmp_path, "u").stable.sum() == summary.stable
    assert sampler.correlations(tmp_path, "stable")["count"]["u"] == 40
    assert any("at rest" in sentence for sentence in summary.headline)


def test_a_rare_event_is_not_rounded_away():
    shares = [0, 1e-5, 0.004, 0.5, 0.996, 1 - 1e-5, 1]
    assert " ".join(map(percent, shares)) == "0% under 0.1% 0.4% 50% 99.6% over 99.9% 100%"
