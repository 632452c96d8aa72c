"""Each share in an example's headline is the share that its words select from the rows.

Every rule reads one phrase, and recomputes its shares in pandas. No share may be left unread.
"""

import re

import numpy as np
import pandas as pd
import pytest

import sampler
from sampler.jobs.examples import example_titles
from sampler.jobs.reading import read_study
from tests.runs import computed

SHARE = r"((?:under |[Oo]ver )?[\d.]+%)"
NUMBER = r"-?[\d.]+(?:e-?\d+)?"
REGIMES = {
    "come to rest": "steady",
    "comes to rest": "steady",
    "cycle": "cycle",
    "cycles": "cycle",
    "chaos": "chaos",
}
SMALLER = {
    "kuehn-gross": {"samples": 1500},
    "food-web": {"samples": 60},
    "lv-survival": {"horizon": 300, "times": [100], "parameters.sigma": "Delta/4"},
    "two-patch-noise": {"horizon": 300, "times": [100], "parameters.N": 100, "samples": 60},
    "random-cycles": {"samples": 3000},
}
QUICK = ("your-model", "single-species")


def selected(rows, words):
    """One truth value for each row, or NaN, for the words of a verdict."""
    if found := re.search(r"(?:lose|loss of) (\w+)|(\w+) is lost", words):
        return rows[f"{found[1] or found[2]}_extinct"].astype(float)
    if re.search("coexist|keep every", words, re.IGNORECASE):
        return 1.0 - rows.filter(like="_extinct").any(axis=1).where(rows.regime.notna()).astype(
            float
        )
    if found := re.search(r"response of (\w+) has a resonance", words):
        return rows[f"{found[1]}_resonance"].notna().astype(float)
    for phrase, column in {
        "synchron": "synchronous",
        "urviv": "survived",
        "a stable state": "any_stable",
    }.items():
        if phrase in words:
            return rows[column].astype(float)
    if re.search("steady state with every|of a cycle", words):
        return rows.status.eq("accepted").astype(float)
    if re.search("stab(le|ility)", words, re.IGNORECASE):
        return rows.stable.astype(float)
    (regime,) = {
        name for phrase, name in (REGIMES | {"ycling": "cycle"}).items() if phrase in words
    }
    return rows.regime.eq(regime).where(rows.regime.notna()).astype(float)


def at(rows, place):
    for name, value in re.findall(rf"(\w+) = ({NUMBER})", place):
        rows = rows[np.isclose(rows[name], float(value), rtol=1e-4)]
    return rows


def explained(rows, outcome, names):
    """The share of the variance by the plainest estimator: ε² of an analysis of variance."""
    known = rows.assign(y=outcome).dropna(subset="y")
    bins = [pd.qcut(known[name], 20 if len(names) == 1 else 8) for name in names]
    groups = known.y.groupby(bins, observed=True)
    within = ((known.y - groups.transform("mean")) ** 2).sum() / (len(known) - groups.ngroups)
    return 1 - within / known.y.var()


def claims(sentence, rows):
    """Each share's match and group, its true value, and how far an estimate may lie from that."""
    draws = rows.drop_duplicates("sample")
    if found := re.match(rf"(.*coexist) in {SHARE} of", sentence):
        yield found, 2, selected(rows, found[1]).mean(), 0
    elif found := re.match(
        r"Of the trajectories that die out(.*), half do so by t = ([\d.]+\d)", sentence
    ):
        dead = at(rows, found[1]).dropna(subset="extinction_time")
        assert float(found[2]) == pytest.approx(dead.extinction_time.quantile(0.5, "lower"), 0.006)
        for found in re.finditer(rf"(\w+) in {SHARE}", sentence):
            yield found, 2, dead.extinct.eq(found[1]).mean(), 0
    elif re.match("Of (?!the accepted)|With or without a loss, [0-9]", sentence):
        among = rows[selected(rows, "coexist") == 1] if "keep every" in sentence else rows
        for found in re.finditer(rf"{SHARE} (lose \w+|come to rest|cycle)", sentence):
            yield found, 1, selected(among, found[2]).mean(), 0
    elif found := re.match(rf"{SHARE} of ([\d,]+) (.*)", sentence):
        assert selected(rows, found[3]).count() == int(found[2].replace(",", ""))
        yield found, 1, selected(rows, found[3]).mean(), 0
    elif found := re.match(rf"[\d,]+ of [\d,]+ samples \({SHARE}\)", sentence):
        yield found, 1, draws.status.eq("accepted").mean(), 0
    elif found := re.match(rf"(.*) at {SHARE} of the [\d,]+ grid points", sentence):
        yield found, 2, selected(rows, found[1]).mean(), 0
    elif found := re.match(rf"Of the accepted samples, {SHARE} could be", sentence):
        accepted = rows[rows.status == "accepted"]
        yield found, 1, ((accepted.min_scale > 0) & (accepted.amplitude >= 0.01)).mean(), 0
    elif found := re.match(rf"The regime is undecided .*\({SHARE}\)", sentence):
        yield found, 1, rows.regime.isna().mean(), 0
    elif mark := re.match(rf"At t = (\S+), (\w+) is above its mark of ({NUMBER})", sentence):
        for found in re.finditer(rf"{SHARE} of \d+ trajectories at (\w+ = {NUMBER})", sentence):
            values = at(rows, found[2].rstrip("."))[f"{mark[2]}_at_{mark[1]}"].dropna()
            yield found, 1, (values > float(mark[3])).mean(), 0
    elif places := list(
        re.finditer(rf"{SHARE} \([^)]*\) at ((?:\w+ = {NUMBER}(?:, )?)+)", sentence)
    ):
        for found in places:
            yield found, 1, selected(at(rows, found[2].rstrip(".")), sentence[:20]).mean(), 0
    elif "explain" in sentence:
        subject = re.split(r" (?:rises|falls|peaks|dips|varies) ", sentence)[0].rpartition(", ")[2]
        subject = sentence if sentence.startswith("Together") else subject
        whom = draws if "of a cycle" in subject else rows
        outcome = selected(whom, subject)
        for found in re.finditer(rf"(\w+)(?:, which explains | \(){SHARE}(?! interval)", sentence):
            yield found, 2, explained(whom, outcome, [found[1]]), 0.04
        if found := re.search(rf"Together, (\w+) and (\w+) explain {SHARE}", sentence):
            alone = sum(explained(whom, outcome, [name]) for name in found.groups()[:2])
            # The coarse cells miss the part of a sharp boundary that runs through them.
            yield found, 3, explained(whom, outcome, found.groups()[:2]) - alone + 0.04, 0.08


def ends_of(share):
    """The values that are written so."""
    number = re.search(r"[\d.]+", share)[0]
    value, half = float(number) / 100, 0.005 * 10.0 ** -len(number.partition(".")[2])
    return {"u": (0, value), "o": (value, 1)}.get(share[0].lower(), (value - half, value + half))


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in example_titles()],
)
def test_each_share_in_the_headline_is_that_of_the_rows(tmp_path, name):
    job = read_study(name, SMALLER.get(name, {}).items()).spec.as_job()
    for form in job.get("parameters", {}).values():
        if isinstance(form, dict) and "grid" in form:
            form["grid"][2] = min(form["grid"][2], 25)
    headline = computed(job | {"samples": min(job["samples"], 3000)}, tmp_path).headline
    rows = sampler.load(tmp_path, status="all")
    for sentence in headline:
        read = set()
        for found, group, truth, slack in claims(sentence, rows):
            low, high = ends_of(found[group])
            assert low - slack - 1e-9 <= truth <= high + slack + 1e-9, (
                sentence,
                found[group],
                truth,
            )
            read.add(found.start(group))
        intervals = [
            m.span() for m in re.finditer(rf"\((95% interval )?{SHARE} to {SHARE}\)", sentence)
        ]
        for share in re.finditer(SHARE, sentence):
            assert share.start() in read or any(a < share.start() < b for a, b in intervals), (
                sentence
            )
    assert not re.search(
        "changes across|same throughout|depending on the start", " ".join(headline)
    )
