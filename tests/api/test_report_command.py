import html
import json
import re

import workers
from tests.processes import moduli


def test_the_papers_run_is_reported_beside_the_paper(paper_run, tmp_path):
    assert moduli("report", paper_run, "--out", tmp_path / "r.html").returncode == 0
    page = (tmp_path / "r.html").read_text()
    order = ["accepted samples are stable", "63,587", "<img", "Rows by status", "Caveats", "numba"]
    assert sorted(order, key=page.index) == order
    assert "of the variance of multiplier" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:", "#cave"}
    job = json.loads(html.unescape(re.search(r'<pre id="job".*?>(.*?)</pre>', page, re.S)[1]))
    assert job == json.loads((paper_run / "job.json").read_text())["spec"]


def test_a_run_with_nothing_accepted_has_a_report(client, tmp_path):
    workers.run({"samples": 3, "max_evaluations": 1, "name": "<b>"}, tmp_path, client=client)
    assert moduli("report", tmp_path).stdout.strip() == str(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "None of the 3 samples was accepted" in page
    assert "63,587" not in page and "<b>" not in page
    refused = moduli("report", tmp_path, "--out", tmp_path / "job.json")
    assert refused.returncode == 2 and json.loads((tmp_path / "job.json").read_text())


def test_compare_says_what_differs_and_what_holds(client, paper_run, tmp_path):
    job = {"samples": 2500, "seed": 1, "start": {"s_x": [2, 3]}}
    workers.run(job, tmp_path / "steep", client=client)
    shown = moduli("compare", paper_run, tmp_path / "steep").stdout
    assert "start.s_x = [2.0, 3.0] (not unset)" in shown
    holding, _, failing = shown.partition("These hold in every run:")[2].partition("These do not:")
    assert "Stability rises with g_x_mean." in holding
    assert "Most accepted samples are stable in 1 of 2 runs; reversed in steep." in failing
    assert moduli("compare", paper_run).returncode == 2
