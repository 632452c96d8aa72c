"""One self-contained HTML file: no script, and nothing to fetch."""

import json
import numbers
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sampler.analysis.presentation import presentation_of
from sampler.analysis.results import Results
from sampler.report.figures import data_url, is_wide
from sampler.report.sections import all_sections, shared_caveats, summary_of

_TEMPLATE = Path(__file__).with_name("report.html")

_MOST_LETTERS_OF_A_SETTING = 50_000


def render_report(results: Results) -> str:
    study = results.study
    summary, presentation = summary_of(results), presentation_of(results)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"data_url": data_url, "cell": _cell}
    environment.tests["wide"] = is_wide
    return environment.from_string(_TEMPLATE.read_text("utf-8")).render(
        summary=summary,
        verdict=summary.headline + presentation.verdict(),
        sections=list(all_sections(results, presentation)),
        caveats=presentation.caveats() + shared_caveats(results, summary),
        job=_readable_json(study.spec.as_job()),
        versions=results.run.manifest.versions,
    )


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    return f"{value:.4g}".replace("-", "−") if isinstance(value, float) else str(value)


def _readable_json(value: Any, indent: str = "") -> str:
    """One setting to a line, with lists kept on theirs."""
    if not isinstance(value, dict) or not value:
        text = json.dumps(value, ensure_ascii=False)
        is_long = len(text) > _MOST_LETTERS_OF_A_SETTING
        return '"… (job.json has this in full)"' if is_long else text
    inner = indent + "  "
    lines = [
        f"{inner}{_readable_json(key)}: {_readable_json(item, inner)}"
        for key, item in value.items()
    ]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
