"""Jobs whose right conclusions are known, and which are easy to misread."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sampler
from sampler.analysis.results import Results
from sampler.kinds.noise.survival import decay_rate
from sampler.report.blocks import to_markdown
from sampler.report.comparison import compare
from sampler.runs.run import Run
from sampler.statistics import excerpt
from tests.runs import REGIMES, computed

UNIT = {"uniform": [0, 1]}
PREDATOR_AND_PREY = {
    "equations": {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"},
    "start": {"N": 1, "P": 1},
}


def linear(entry, samples=1, table=None, **parameters):
    """A job that is stable where `entry` is negative."""
    job = {"kind": "steady", "seed": 1, "samples": samples, "model": {"jacobian": [[entry]]}}
    return job | {"parameters": parameters} | ({} if table is None else {"table": table})


def test_unbounded_growth_is_a_finding_and_its_pair_is_named(tmp_path):
    model = {
        "equations": {"A": "A*(1 - A + a*B)", "B": "B*(1 - B + b*A)"},
        "start": {"A": 1, "B": 1},
    }
    parameters = {name: {"uniform": [0, 2]} for name in "ab"}
    job = {"kind": "cycle", "seed": 1, "samples": 500, "model": model, "parameters": parameters}
    said, rows = computed(job, tmp_path).headline, sampler.load(tmp_path, status="all")
    grows = rows.a * rows.b > 1
    assert list(rows.fate) == list(np.where(grows, "unbounded", "steady"))
    assert list(rows.coexist) == list(~grows) and list(rows.survivors.isna()) == list(grows)
    assert said[0].startswith(f"A and B coexist in {1 - grows.mean():.0%} of 500 samples")
    assert f"{grows.mean():.0%} grow without bound" in said[1]
    assert said[2].startswith("Unbounded growth rises with") and "Together, a and b" in said[2]


def test_a_parameter_keeps_the_name_of_a_later_column():
    parameters = {"K": 2, "m": "0.5*fate", "fate": {"values": [1, 1.8]}, "survivors": 3}
    rows = sampler.sample({"kind": "cycle", "model": PREDATOR_AND_PREY, "parameters": parameters})
    assert list(rows.fate) == [1, 1.8] and list(rows.survivors) == [2, 1]


def test_a_direction_holds_with_the_other_parameters_fixed(tmp_path):
    """The Hopf curve is K = (1 + m)/(1 - m), so m stabilises at every K."""
    scores = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]], seed=1).rvs(1000)
    table = pd.DataFrame(stats.norm.cdf(scores) * [3, 0.2] + [0.9, 0.3], columns=["K", "m"])
    job = {"kind": "steady", "model": PREDATOR_AND_PREY, "table": table}
    said, shares = computed(job, tmp_path).headline[-1], sampler.sensitivity(tmp_path)
    assert sampler.correlations(tmp_path).high["m"] < 0
    assert shares["shape"].to_dict() == {"K": "falls", "m": "rises"}
    assert "m goes along with K (r = 0.8" in shares.reason["m"]
    assert "fixed, the chance of a stable state falls with K and rises with m." in said
    assert "K goes along with m" in said


def test_parameters_that_move_as_one_are_not_told_apart(tmp_path):
    a = np.random.default_rng(1).random(300)
    job = linear("a - e + 0*b", table=pd.DataFrame({"a": a, "b": 2 * a}), e=UNIT)
    said = computed(job, tmp_path).headline[-1]
    assert sampler.sensitivity(tmp_path)["shape"].dropna().to_dict() == {"e": "rises"}
    assert "goes along with" in said and "r = 1.00" in said


@pytest.mark.parametrize("store", ["rows", "summary"])
def test_a_threshold_explains_everything_however_rare_or_coarse(tmp_path, store):
    rare = linear("0.001 - a + 0*b", 70_000, a=UNIT, b=UNIT) | {"store": store}
    assert "exactly where a is above about 0.001." in computed(rare, tmp_path / "rare").headline[1]
    doses = pd.DataFrame({"dose": np.repeat([0, 0.001, 0.01, 0.1, 1, 10], 100)})
    computed(linear("0.005 - dose", table=doses) | {"store": store}, tmp_path / "doses")
    for run in ("rare", "doses"):
        assert sampler.sensitivity(tmp_path / run).first_order.iloc[0] == 1


def test_a_heavy_tail_gets_no_share():
    each = {"lognormal": [0, 1.5]}
    shares = sampler.sensitivity(
        sampler.sample(linear("a*b", 2000, a=each, b=each)), "leading_real"
    )
    assert shares.first_order.isna().all() and shares.reason.str.contains("a few samples").all()


@pytest.mark.parametrize(("store", "most"), [("rows", 4096), ("summary", 4096), ("summary", 1000)])
def test_the_tables_row_is_the_unit(tmp_path, monkeypatch, store, most):
    """Each row has a chance of stability of a, or b, and u does nothing."""
    for name in ("_LEAST_SAMPLES", "_MOST_SAMPLES"):
        monkeypatch.setattr(excerpt, name, most)
    table = pd.DataFrame(np.random.default_rng(2).random((100, 2)), columns=["a", "u"])
    job = linear("e - a + 0*u", 40, table, e=UNIT)
    summary, rows = computed(job | {"store": store}, tmp_path), sampler.sample(job)
    by_row = rows.stable.astype(float).groupby(rows["sample"] % 100).mean()
    expected = stats.ttest_1samp(by_row, 0).confidence_interval()
    for share in (summary.stable_share, summary.outcomes["stable"].mean):
        assert share.value == pytest.approx(rows.stable.mean())
        assert (share.low, share.high) == pytest.approx(expected, abs=0.01)
    assert sampler.sensitivity(tmp_path)["shape"].dropna().to_dict() == {"a": "rises", "e": "falls"}
    r = sampler.correlations(tmp_path).loc["u"]
    assert r.high - r.low > 0.18  # 4,000 independent rows would give 0.06
    bins = sampler.stable_share(tmp_path, "u", bins=4).query("count > 100")
    assert (bins.high - bins.low).min() > 0.15


@pytest.mark.parametrize("source", ["rows", "summary", "frame"])
def test_weights_are_honoured_in_every_table(tmp_path, source):
    """Whole weights are the same as repeated rows."""
    random = np.random.default_rng(3)
    table = pd.DataFrame(random.normal(size=(400, 2)), columns=["a", "b"])
    table["w"] = np.where(table.a > 0, 4, random.integers(0, 2, 400))
    job = linear("a + b", table={"csv": table.to_csv(), "weight": "w"})
    summary = computed(job | {"store": "summary" if source == "summary" else "rows"}, tmp_path)
    run = sampler.sample(job) if source == "frame" else tmp_path
    many = table.loc[table.index.repeat(table.w)].assign(stable=lambda f: f.a + f.b < 0)

    assert summary.headline[0].startswith(f"{many.stable.mean():.1%} of 400")
    assert summary.stable_share.value == pytest.approx(many.stable.mean())
    assert summary.correlations["a"].value == pytest.approx(many.a.corr(many.stable))
    for method in ("pearson", "spearman"):
        found = sampler.correlations(run, method=method).r["b"]
        assert found == pytest.approx(many.b.corr(many.stable, method))
    assert sampler.moments(run, "a").stable_mean["a"] == pytest.approx(many.a[many.stable].mean())
    bins = sampler.stable_share(run, "b", bins=8).dropna(subset="share")
    expected = [
        many.stable[many.b.between(*each)].mean() for each in bins[["b_low", "b_high"]].values
    ]
    assert list(bins.share) == pytest.approx(expected)
    counts = sampler.histograms(run, "a", bins=4)
    found = counts[counts.low >= 0][["stable", "unstable"]].sum().sum()
    assert found == pytest.approx(400 * (many.a > 0).mean())


def test_weighted_fates(tmp_path):
    table = {"csv": "K,m,w\n0.5,0.5,1\n2,0.5,2\n5,0.5,7\n", "weight": "w"}
    said = computed(
        {"kind": "cycle", "model": PREDATOR_AND_PREY, "table": table}, tmp_path
    ).headline
    assert "coexist in 90% of 3" in said[0] and "10% lose P" in said[1] and "70% cycle" in said[2]


def test_a_draw_with_several_cycles_counts_once(tmp_path):
    """The radius obeys r' = r (a - (r² - 1)²), so there are two cycles where a is positive."""
    gain = "(a - (x^2 + y^2 - 1)^2)"
    model = {"equations": {"x": f"x*{gain} - y", "y": f"y*{gain} + x"}, "start": {"x": 1, "y": 0}}
    job = {"kind": "cycle", "seed": 1, "samples": 60, "model": model | {"find": "all"}}
    summary = computed(job | {"parameters": {"a": {"uniform": [-0.3, 0.4]}}}, tmp_path)
    rows = sampler.load(tmp_path, status="all")
    having = rows[rows.a > 0]["sample"].nunique()
    assert summary.counts["accepted"] == 2 * having
    assert summary.headline[0].startswith(
        f"{having} of 60 samples ({having / 60:.0%}) have a cycle"
    )
    assert summary.outcomes["status=accepted"].mean.value == pytest.approx(having / 60)
    assert sampler.stable_share(rows, "a", target="status=accepted").yes.sum() == having


def test_censored_times_are_used_and_no_rate_is_given_where_some_never_die():
    """Feller's diffusion lasts longer with r, and for ever with the chance 1 - exp(-4 r)."""
    model = {"equations": {"X": "r*X"}, "start": {"X": 2}, "noise": {"X": "sqrt(X)"}}
    job = {"kind": "noise", "seed": 1, "samples": 4000, "horizon": 30, "step": 0.05, "model": model}
    rows = sampler.sample(job | {"parameters": {"r": {"uniform": [-0.5, 0.5]}}})
    found = sampler.sensitivity(rows, "extinction_time").loc["r"]
    assert (found["shape"], found["count"]) == ("rises", 4000) and "counts as 30" in found.reason
    assert "still falls" in decay_rate(rows.extinction_time.to_numpy(), 30).reason
    times = np.random.default_rng(1).exponential(20, 4000)
    assert decay_rate(np.where(times < 30, times, np.nan), 30).value == pytest.approx(
        0.05, rel=0.07
    )


def test_a_result_among_selected_rows_says_so(tmp_path):
    computed(REGIMES | {"samples": 300}, tmp_path)
    cycles = len(sampler.load(tmp_path))
    assert (
        sampler.sensitivity(tmp_path, "period")
        .reason.str.contains(f"among the {cycles} of 300")
        .all()
    )
    assert sampler.sensitivity(tmp_path).reason.isna().all()


def test_a_default_that_hides_the_results_warns(tmp_path):
    parameters = {"K": {"values": [0.5, 2, 5]}, "m": 0.5}
    job = {"kind": "cycle", "model": PREDATOR_AND_PREY, "parameters": parameters}
    with pytest.warns(UserWarning, match="cycles alone, and leaves out 2 rows"):
        sampler.stable_share(sampler.sample(job), "K")
    computed(job | {"parameters": parameters | {"m": 0.9}}, tmp_path)
    with pytest.warns(UserWarning, match='status="all"'):
        assert sampler.load(tmp_path).empty


def test_a_comparison_has_the_headlines_shapes_and_shares(tmp_path):
    jobs = {
        "first": linear("abs(a - 0.35) - 0.2", 3000, a=UNIT),
        "second": linear("abs(a - 0.35) - 0.2", 3000, a=UNIT) | {"seed": 2},
        "third": linear("a - 0.2", 3000, a=UNIT),
    }
    shares = [computed(job, tmp_path / name).headline[0].split()[0] for name, job in jobs.items()]
    runs = [Run.open(tmp_path / name) for name in jobs]
    two, three = to_markdown(compare(runs[:2])), to_markdown(compare(runs))
    assert "- Stability peaks at intermediate a." in two.partition("These hold in every run:")[2]
    assert "Stability peaks at intermediate a in 2 of 3 runs; it falls in third." in three
    assert all(f"| {share} (" in three for share in shares)


def test_a_run_without_a_verdict_does_not_deny_what_the_others_share(tmp_path):
    computed(linear("a - 0.2", 3000, a=UNIT), tmp_path / "full")
    computed(linear("sqrt(a - 2)", 30, a=UNIT), tmp_path / "empty")
    shown = to_markdown(compare([Run.open(tmp_path / name) for name in ("full", "empty")]))
    assert "Left out, having no classified sample: empty." in shown
    assert "- Stability falls with a." in shown.partition("These hold in every run:")[2]


def test_the_excerpt_is_bounded_even_and_the_same_for_any_chunks(tmp_path, monkeypatch):
    for name in ("_LEAST_SAMPLES", "_MOST_SAMPLES"):
        monkeypatch.setattr(excerpt, name, 500)
    job = linear("a - e", 3, a={"grid": [0, 1, 2000]}, e=UNIT) | {"store": "summary"}
    for chunks in (1, 7):
        computed(job, tmp_path / str(chunks), chunks)
    one, other = (Results.of(tmp_path / name).tally.excerpt for name in "17")
    assert list(one.sample) == list(other.sample) and abs(len(one.sample) - 500) <= 2
    assert stats.kstest(one.columns["a"], "uniform").statistic < 0.01
