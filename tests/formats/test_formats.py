"""What users stored keeps opening. Each numbered folder holds that format, and is never edited."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import api
import sampler
import workers
from tests.processes import parts, service

STORED = Path(__file__).parent
RUNS = sorted(path.parent for path in STORED.rglob("job.json"))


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
