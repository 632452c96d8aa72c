"""Every table, against pandas and SciPy on the rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import sampler
import workers
from sampler import InputError

JOB = {"samples": 1500, "seed": 7}
CLOSE = {"rtol": 1e-9, "atol": 1e-12}


@pytest.fixture(scope="module")
def runs(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for store in ("rows", "summary"):
        workers.run(JOB | {"store": store}, folder / store, client=client)
    return folder


@pytest.fixture(params=["rows", "summary"])
def run(request, runs):
    return runs / request.param


@pytest.fixture(scope="module")
def rows(runs):
    return sampler.load(runs / "rows").astype({"stable": bool})


def test_moments(run, rows):
    table = sampler.moments(run)
    assert len(table) == 39 and table.reason.isna().all()
    for name, chosen in {"stable": rows[rows.stable], "unstable": rows[~rows.stable]}.items():
        np.testing.assert_allclose(table[f"{name}_mean"], chosen[table.index].mean(), **CLOSE)
        np.testing.assert_allclose(table[f"{name}_variance"], chosen[table.index].var(), **CLOSE)
        assert set(table[f"{name}_count"]) == {len(chosen)}


def test_histograms(run, rows):
    table = sampler.histograms(run, bins=40)
    assert table.column.nunique() == 30
    for name, bins in table.groupby("column"):
        assert 20 <= len(bins) <= 40
        edges = [*bins.low, bins.high.iloc[-1]]
        assert list(bins.stable) == list(np.histogram(rows[name][rows.stable], edges)[0])
        assert bins.unstable.sum() == (~rows.stable).sum()


@pytest.mark.filterwarnings("ignore:.*of the variance")
@pytest.mark.parametrize("target", ["stable", "log_multiplier", "multiplier"])
def test_pearson(run, rows, target):
    table = sampler.correlations(run, target, confidence=0.9)
    theirs = [scipy.stats.pearsonr(rows[name], rows[target].astype(float)) for name in table.index]
    expected = [(each.statistic, *each.confidence_interval(0.9)) for each in theirs]
    np.testing.assert_allclose(table[["r", "low", "high"]], expected, **CLOSE)


def test_only_the_multiplier_warns_of_its_tail(run):
    with pytest.warns(match="hold 100% of the variance of multiplier"):
        sampler.correlations(run, "multiplier")
    with warnings.catch_warnings(action="error"):
        sampler.correlations(run)
        sampler.correlations(run, "log_multiplier")


@pytest.mark.parametrize("target", ["stable", "multiplier"])
def test_spearman(runs, rows, target):
    table = sampler.correlations(runs / "rows", target, method="spearman")
    expected = [scipy.stats.spearmanr(rows[name], rows[target]).statistic for name in table.index]
    np.testing.assert_allclose(table.r, expected, **CLOSE)
    with pytest.raises(InputError, match="kept only statistics"):
        sampler.correlations(runs / "summary", target, method="spearman")


@pytest.mark.parametrize("names", [["g_x_mean"], ["g_x_mean", "s_x_re1"], ["s_x_re1", "g_x_mean"]])
def test_stable_share(run, rows, names):
    table = sampler.stable_share(run, *names, bins=8)
    assert table["count"].sum() == len(rows)
    for _, cell in table.iterrows():
        inside = [rows[n].between(cell[f"{n}_low"], cell[f"{n}_high"], "left") for n in names]
        stable = rows.stable[np.all(inside, axis=0)]
        if stable.empty:
            assert np.isnan(cell.share) and cell.reason == "no samples"
            continue
        interval = scipy.stats.binomtest(stable.sum(), len(stable)).proportion_ci(method="wilson")
        found = cell[["share", "low", "high"]].to_numpy(float)
        np.testing.assert_allclose(found, [stable.mean(), *interval], **CLOSE)


def test_figures_have_symbols_on_their_axes(run):
    histograms = sampler.plot_histograms(run, ["beta_s_re1"])
    assert histograms.axes[0].get_xlabel() == r"$\mathrm{Re}\,\hat{\beta}_s(1)$"
    bars = sampler.plot_correlations(run).axes[0].patches
    assert [bar.get_height() for bar in bars] == list(sampler.correlations(run).r)
    assert (
        sampler.plot_stable_share(run, "g_x_mean", "s_x_mean").axes[0].get_ylabel()
        == r"$\hat{s}_x(0)$"
    )


def test_a_sample_is_drawn_from_its_coefficients(run, rows):
    row = rows.iloc[300]
    beta_s = sampler.plot_sample(run, row["sample"]).axes[0].lines[0].get_ydata()
    assert beta_s[0] == pytest.approx(row.beta_s_mean + 2 * (row.beta_s_re1 + row.beta_s_re2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: sampler.moments(run, ["gx_mean"]), "columns: .*did you mean 'g_x_mean'"),
        (lambda run: sampler.correlations(run, "stabel"), "target: .*did you mean 'stable'"),
        (lambda run: sampler.correlations(run, confidence=95), "confidence: must lie between"),
        (lambda run: sampler.stable_share(run, "c1", bins=0), "bins: must be"),
        (
            lambda run: sampler.stable_share(run, "c1", "c2"),
            "maps are kept for pairs of parameters",
        ),
        (lambda run: sampler.plot_sample(run, 1500), "sample: must be a number from 0 to 1,499"),
    ],
)
def test_bad_arguments(runs, call, message):
    with pytest.raises(InputError, match=message):
        call(runs / "summary")


UNSOLVED = {"samples": 60, "seed": 1, "max_evaluations": 1, "acceptance_tolerance": 1e300}


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_degenerate_runs_give_nulls_with_reasons(client, tmp_path, method):
    """Starts that are taken as they come, with s_x so large that λ overflows."""
    start = {"s_x": [900, 1000], "beta_m": [0.1, 0.1]}
    workers.run(UNSOLVED | {"start": start}, tmp_path, client=client)

    def reason(target, parameter):
        row = sampler.correlations(tmp_path, target, method=method).loc[parameter]
        assert pd.isna(row.r)
        return row.reason

    assert reason("stable", "s_x_mean") == "stable is constant"
    assert reason("log_multiplier", "beta_m_mean") == "beta_m_mean is constant"
    assert reason("multiplier", "s_x_mean") == "multiplier overflowed"
    moments = sampler.moments(tmp_path)
    assert moments.reason["multiplier"] == "stable: no samples; unstable: some values overflowed"
    assert moments.stable_mean.isna().all() and pd.isna(moments.unstable_mean["multiplier"])
    assert moments.unstable_variance["beta_m_mean"] == 0


def test_a_run_with_nothing_accepted_gives_empty_tables_and_figures(client, tmp_path):
    workers.run({"samples": 5, "max_evaluations": 1}, tmp_path, client=client)
    assert set(sampler.correlations(tmp_path).reason) == {"fewer than two samples"}
    assert sampler.histograms(tmp_path).empty
    assert sampler.stable_share(tmp_path, "s_x_mean", "g_x_mean").empty
    for figure in (
        sampler.plot_histograms(tmp_path, ["c1"]),
        sampler.plot_correlations(tmp_path),
        sampler.plot_stable_share(tmp_path, "s_x_mean"),
        sampler.plot_stable_share(tmp_path, "s_x_mean", "g_x_mean"),
    ):
        assert figure._repr_png_().startswith(b"\x89PNG")
