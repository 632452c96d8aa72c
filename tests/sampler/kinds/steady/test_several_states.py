"""A model may have a stable state beside the one that Newton's method finds first."""

import numpy as np

import sampler
from tests.runs import computed

ALLEE = {"equations": {"N": "N*(1 - N)*(N/A - 1) - h*N"}, "start": {"N": 0.3}}


def test_the_headline_counts_every_stable_state(tmp_path):
    parameters = {"A": 0.2, "h": {"uniform": [0, 1.6]}}
    job = {"kind": "steady", "seed": 1, "samples": 200, "model": ALLEE, "parameters": parameters}

    summary, rows = computed(job, tmp_path), sampler.load(tmp_path, status="all")

    # Growth for each individual peaks at 0.8, and beyond that harvest there is no state.
    assert (rows.any_stable == (rows.h < 0.8)).all()
    assert (rows.status == np.where(rows.h < 0.8, "accepted", "infeasible")).all()
    assert summary.headline[0].startswith(
        f"{(rows.h < 0.8).mean():.1%} of 200 samples have a stable state with every population"
    )
    hidden = (rows.any_stable & ~rows.stable).sum()
    assert hidden and f"{hidden} rows show a state that is not stable" in " ".join(summary.headline)


def test_a_sweep_is_called_stable_where_any_state_is(tmp_path):
    parameters = {"A": 0.2, "h": {"values": [0, 0.4, 1.2]}}

    summary = computed({"kind": "steady", "model": ALLEE, "parameters": parameters}, tmp_path)

    assert summary.headline[0] == "There is a stable state with every population for h below 0.8."


def test_a_chain_that_cannot_feed_its_top_predator_is_infeasible():
    # Hastings and Powell's chain needs y = d2/(0.1 - 2 d2), and can hold at most 4/15.
    equations = {
        "x": "x*(1 - x) - 5*x*y/(1 + 3*x)",
        "y": "5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - d2*z",
    }
    model = {"equations": equations, "start": {"x": 0.8, "y": 0.2, "z": 8}}
    parameters = {"d2": {"values": [0.01, 0.015, 0.02, 0.03]}}

    rows = sampler.sample({"kind": "steady", "model": model, "parameters": parameters})

    assert rows.status.tolist() == ["accepted"] * 2 + ["infeasible"] * 2
