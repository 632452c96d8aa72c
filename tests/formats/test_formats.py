"""What users stored keeps opening. Each numbered folder holds that format, and is never edited."""

import html
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import api
import sampler
import workers
from sampler.analysis.results import Results
from sampler.report.page import render_report
from tests.processes import parts, service
from tests.runs import computed

STORED = Path(__file__).parent
RUNS = sorted(path.parent for path in STORED.rglob("job.json"))
FIRST_RUNS = [path for path in RUNS if path.is_relative_to(STORED / "1")]


@pytest.mark.parametrize("stored", RUNS, ids=lambda path: str(path.relative_to(STORED)))
def test_a_stored_run_opens_and_extends(client, tmp_path, stored):
    run = shutil.copytree(stored, tmp_path / "run")
    job, summary = (json.loads((run / name).read_text()) for name in ("job.json", "summary.json"))
    assert (
        sampler.moments(run).filter(like="_count").sum(axis=1).max()
        == summary["counts"]["accepted"]
    )
    if job["spec"]["store"] == "rows":
        assert sampler.load(run, status="all").equals(pd.read_parquet(run / "samples"))
    before = parts(run)
    if "table" in job["spec"]:
        job["spec"]["table"]["file"] = run / "table.parquet"
    grown = workers.run(job["spec"] | {"samples": 2 * job["spec"]["samples"]}, run, client=client)
    assert grown["samples"] == 2 * summary["samples"] and before.items() < parts(run).items()


@pytest.mark.parametrize(
    "stored", sorted(STORED.glob("*/service")), ids=lambda path: path.parent.name
)
def test_a_stored_job_database_opens(tmp_path, stored):
    with service(shutil.copytree(stored, tmp_path / "data"), "--workers", 1) as served:
        (job,) = served.http.get("/jobs").json()["jobs"]
        assert (job["spec"]["name"], job["status"]) == ("stored", "succeeded")
        with api.Client(served.url) as remote:
            assert (
                len(remote.load(job["id"], status="all"))
                == remote.summary(job["id"])["samples"]
                == 2
            )
            stored_summary = next(stored.glob("results/*/summary.json"))
            served_summary = remote.summary(job["id"])
            assert json.loads(stored_summary.read_text()).items() <= served_summary.items()
            assert served_summary["headline"]


@pytest.mark.slow
@pytest.mark.parametrize("stored", FIRST_RUNS, ids=lambda path: str(path.relative_to(STORED)))
def test_old_parts_alone_and_among_new_ones_are_explained_or_refused(tmp_path, stored):
    run = shutil.copytree(stored, tmp_path / "run")
    job, old = (json.loads((run / name).read_text()) for name in ("job.json", "summary.json"))
    resumed = computed(job["spec"], run).model_dump(mode="json")
    for key in ("counts", "stable", "unstable", "stable_share", "correlations", "traits", "means"):
        assert resumed[key] == old[key]
    assert resumed["headline"]

    grown = computed(job["spec"] | {"samples": job["spec"]["samples"] + 30}, run)
    assert grown.headline[0] in html.unescape(render_report(Results.of(run)))
    rows = sum(grown.counts.values())
    assert grown.outcomes and all(o.count + o.missing == rows for o in grown.outcomes.values())
    if job["spec"]["store"] == "rows":
        frame = sampler.load(run, status="all")
        pd.testing.assert_frame_equal(sampler.sensitivity(run), sampler.sensitivity(frame))
    else:
        assert set(sampler.sensitivity(run)["count"]) <= {grown.stable + grown.unstable, rows}
        with pytest.raises(sampler.InputError, match="parts of format 1"):
            sampler.sensitivity(run, "status=accepted")


@pytest.mark.parametrize(("kind", "has_changed"), [("cycle", True), ("foodweb", False)])
def test_an_extended_run_keeps_its_columns_and_says_if_two_versions_computed_it(
    tmp_path, kind, has_changed
):
    run = shutil.copytree(STORED / "1" / kind, tmp_path / "run")
    job, before = json.loads((run / "job.json").read_text()), pd.read_parquet(run / "samples")
    assert not any("Two versions" in note for note in computed(job["spec"], run).notes)

    grown = computed(job["spec"] | {"samples": job["spec"]["samples"] + 2}, run)

    assert any("Two versions" in note for note in grown.notes) == has_changed
    assert pd.read_parquet(run / "samples").dtypes.equals(before.dtypes)


def test_a_run_of_the_second_format_is_extended_without_the_later_columns(tmp_path):
    run = shutil.copytree(STORED / "2" / "cycle", tmp_path / "run")
    job, before = json.loads((run / "job.json").read_text()), pd.read_parquet(run / "samples")

    grown = computed(job["spec"] | {"samples": 2}, run)

    assert any("Two versions" in note for note in grown.notes)
    assert pd.read_parquet(run / "samples").dtypes.equals(before.dtypes)
    assert "P_invasion" not in before and "P_invasion" in sampler.load(STORED / "3" / "cycle")
