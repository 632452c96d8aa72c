"""The whole experiment against the figures in section 8 of Kuehn and Gross (2011)."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import sampler

TABLE_2 = pd.read_csv(
    Path(sampler.__file__).parent / "fourier/table2.csv", comment="#", index_col=0
)


def test_counts_match_the_paper(paper_run):
    summary = json.loads((paper_run / "summary.json").read_text())
    accepted = summary["counts"]["accepted"]
    assert summary["samples"] == 110_000
    assert abs(accepted - 63_587) <= 700
    assert abs(summary["stable"] / accepted - 0.5956) <= 0.009


def test_moments_match_table_2(paper_run):
    rows = sampler.load(paper_run)
    assert len(TABLE_2) == 30
    for name, chosen in {"stable": rows[rows.stable], "unstable": rows[~rows.stable]}.items():
        coefficients = chosen[TABLE_2.index]
        np.testing.assert_allclose(coefficients.mean(), TABLE_2[f"{name}_mean"], rtol=0, atol=0.07)
        np.testing.assert_allclose(coefficients.var(), TABLE_2[f"{name}_variance"], rtol=0.1)
