"""The manual's code runs, prints what the manual says, and its generated pages are current."""

import os
import re
import runpy
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

import sampler
from tests.processes import BIN, moduli, service

ROOT = Path(__file__).parents[1]


def blocks(text):
    return re.findall(r"^```(\w+)\n(.*?)```", text, re.DOTALL | re.MULTILINE)


def follow(text, job_file, capsys):
    """Do what a reader does, in the working directory. Returns the names that Python defined."""
    names, printed = {}, ""
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(text):
        if language == "toml":
            Path(job_file).write_text(code)
        elif language == "sh":
            printed = subprocess.check_output(["sh", "-ec", code], env=environment, text=True)
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())
    return names


@pytest.mark.slow
def test_the_readmes_model_gives_its_verdict_and_is_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow((ROOT / "README.md").read_text().partition("## Your own model")[2], "mine.toml", capsys)
    assert "Fates over m and K" in Path("runs/mine/report.html").read_text()
    example = tomllib.loads(moduli("examples", "your-model").stdout)
    assert tomllib.loads(Path("mine.toml").read_text()) | {"name": "your-model"} == example


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/tutorial.md").read_text()
    names = follow(text, "hare.toml", capsys)
    cycling, period = names["cycling"], names["period"]
    assert cycling.index[0] == period.index[0] == "K"
    assert cycling.low["r"] == 0 < period.low["r"]
    # The lynx need m / (a (e - m h)) hares, and cycles begin at twice that plus 1 / (a h).
    assert list(names["points"].K) == pytest.approx([12.5, 37.5], abs=1e-7)
    assert Path("fates.pdf").read_bytes().startswith(b"%PDF")
    if not shutil.which("Rscript"):
        pytest.skip("all but the last step passed, and that needs R")
    Path("last.R").write_text(dict(blocks(text))["r"])
    printed = subprocess.check_output(["Rscript", "last.R"], text=True)
    assert re.search(rf"cycle +{len(sampler.load('runs/hare'))} +0", printed)
    assert "FALSE" in printed and "log(K)" in printed


@pytest.mark.slow
def test_the_services_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/service-tutorial.md").read_text()
    with service("moduli-data") as served:
        names = follow(text.replace("http://127.0.0.1:8000", served.url), "", capsys)
    assert names["by_quartile"].is_monotonic_increasing
    assert "g_x_mean" in names["correlations"].index[:2]
    assert names["physical"] < 0.02
    assert (tmp_path / "stability.pdf").read_bytes().startswith(b"%PDF")


def test_the_reference_is_that_of_the_code():
    pages = runpy.run_path(ROOT / "docs/make_reference.py")["pages"]()
    stale = [name for name, text in pages.items() if (ROOT / "docs" / name).read_text() != text]
    assert not stale, "run python docs/make_reference.py"
