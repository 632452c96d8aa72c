"""How often intervals hold and headlines err, over many seeds of designs whose truth is known.

`python -m tests.calibration` prints the table of docs/drivers.md. Each design is a real job, whose
parameters moduli reads or draws. Its outcomes come from a formula, so that the truth is known.
"""

import functools
import re
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import sampler
from sampler.analysis.results import Results
from sampler.jobs.reading import read_study
from sampler.report.sections import summary_of

SEEDS = 200
UNIT, NORMAL = {"uniform": [0, 1]}, {"normal": [0, 1]}
LEAST_COVERAGE, MOST_FALSE, LEAST_POWER = 0.9, 0.05, 0.9


class Design(NamedTuple):
    rows: Callable  # from a generator to a frame
    target: str
    # The true mean of the target, under the key "mean", and the parameters' true shares.
    truth: Callable
    false: str  # matches a false claim in the headline
    true: str = ""  # matches what the headline should find, where that is clear


class Record(NamedTuple):
    intervals: int  # those that were given, of the quantity that fared worst
    coverage: float
    false: float
    found: float


def frame_of(job, random):
    """A job's varying parameters, in rows that are accepted and have no other value yet."""
    study = read_study(job | {"seed": int(random.integers(2**40))})
    drawn = study.parameters.draw(study.seed, 0, study.total)
    frame = pd.DataFrame(dict(zip(study.parameters.varying, drawn, strict=True)))
    frame = frame.assign(sample=frame.index, status="accepted")
    frame = frame.reindex(columns=[*frame, *(c.name for c in study.columns if c.name not in frame)])
    frame.attrs["job"] = study.spec.as_job()
    return frame


def steady(random, is_stable, samples=1, table=None, **parameters):
    names = [
        *parameters,
        *(re.findall(r"\b[a-zA-Z]\b", table["csv"].split("\n")[0]) if table else ()),
    ]
    entry = " + ".join(name for name in names if name != "w")
    job = {"kind": "steady", "samples": samples, "model": {"jacobian": [[entry]]}}
    frame = frame_of(job | {"parameters": parameters} | ({"table": table} if table else {}), random)
    return frame.assign(stable=is_stable(frame))


def as_table(**columns):
    return {"csv": pd.DataFrame(columns).to_csv(index=False)}


def chance(random, shares):
    return random.random(len(shares)) < shares


def shares_on_grid(function, *values):
    """The mean of a yes or no, and the first parameter's share, from its chance on an even grid."""
    chances = function(*np.meshgrid(*values, indexing="ij")).reshape(len(values[0]), -1)
    mean = chances.mean()
    return mean, chances.mean(axis=1).var() / (mean * (1 - mean))


def known(name, function, *values):
    return lambda: dict(zip(["mean", name], shares_on_grid(function, *values), strict=True))


EVEN = (np.arange(2000) + 0.5) / 2000
GAUSSIAN = ndtri(EVEN)


def repeated_rows(random):
    table = as_table(**dict(zip("abuv", random.random((4, 200)), strict=True)))
    return steady(random, lambda f: f.a + f.b + f.e > 1.5, 30, table, e=UNIT, y=UNIT)


def resampled(random):
    drawn = random.random((4, 150))[:, random.integers(150, size=3000)]
    table = as_table(**dict(zip("abuv", drawn, strict=True)))
    return steady(random, lambda f: f.a + f.b > 1, 1, table)


def several_cycles(random):
    model = {"equations": {"x": "a + u + v - x", "y": "x - y"}, "start": {"x": 1, "y": 1}}
    job = {"kind": "cycle", "samples": 600, "parameters": dict.fromkeys("auv", UNIT)}
    frame = frame_of(job | {"model": model | {"find": "all"}}, random)
    cycles = random.choice([0, 1, 6], len(frame))
    frame["stable"] = pd.array(chance(random, frame.a), "boolean")
    frame.loc[cycles == 0, ["status", "stable"]] = "acyclic", None
    return frame.loc[frame.index.repeat(np.maximum(cycles, 1))]


SIZES = np.linspace(10, 40, 7)


def sweep_beside_draws(random):
    job = {"kind": "foodweb", "samples": 200, "species": {"grid": [10, 40, 7]}, "connectance": 0.1}
    frame = frame_of(job, random)
    size, noise = frame.species, random.normal(size=(3, len(frame)))
    return frame.assign(
        stable=chance(random, 8 / size),
        links=(0.1 * size**2 + size / 5 * noise[0]).round(),
        mean_phi=0.5 + noise[1] / size,
        mean_mu=1.5 + noise[2] / size,
    )


def posterior(random, correlation, rows):
    """Raising m always stabilises, and u and v do nothing."""
    k, *noise = random.normal(size=(4, rows))
    m, u = (correlation * k + np.sqrt(1 - correlation**2) * each for each in noise[:2])
    table = as_table(K=np.exp(k), m=m, u=u, v=(k + m) ** 2 + noise[2])
    return steady(random, lambda f: chance(random, expit(3 * f.m - 6 * np.log(f.K))), 1, table)


def posterior_truth(correlation):
    def stable(k, noise):
        return expit(3 * (correlation * k + np.sqrt(1 - correlation**2) * noise) - 6 * k)

    return known("K", stable, GAUSSIAN, GAUSSIAN)


def weighted(random):
    """The weights turn the draws of a and u into standard normal ones."""
    a, u, v = random.normal(0.7, 1.2, (3, 1000))
    weight = np.exp(sum((x - 0.7) ** 2 / 1.2**2 - x**2 for x in (a, u)) / 2)
    table = as_table(a=a, u=u, v=v, w=weight) | {"weight": "w"}
    return steady(random, lambda f: chance(random, expit(2 * f.a - 1)), 1, table).assign(w=weight)


def warm_up(random):
    a, u = random.normal(size=(2, 400)) + np.r_[np.linspace(5, 0, 200), np.zeros(200)]
    lines = as_table(a=a, u=u)["csv"].split("\n")
    table = {"csv": "\n".join([*lines[:201], "# Adaptation terminated", *lines[201:]])}
    return steady(random, lambda f: chance(random, expit(2 * f.a - 1)), 1, table)


def rare(random, samples):
    return steady(random, lambda f: f.a < 0.004 * f.b, samples, **dict.fromkeys("abuv", UNIT))


DOSES = np.array([0, 0.001, 0.01, 0.1, 1, 100])


def few_values(random):
    table = as_table(a=random.choice(DOSES, 600), u=random.choice(DOSES, 600))
    return steady(random, lambda f: chance(random, 0.1 + 0.8 * f.a.isin([0.001, 0.01])), 1, table)


def product(random, spread):
    each = {"lognormal": [0, spread]}
    frame = steady(random, lambda f: f.a < 0, 2000, a=each, b=each, u=each)
    return frame.assign(leading_real=frame.a * frame.b)


def product_truth(spread):
    return lambda: {"a": np.expm1(spread**2) / np.expm1(2 * spread**2)}


def many(random):
    idle = {f"u{number}": UNIT for number in range(20)}
    return steady(random, lambda f: chance(random, expit(12 * f.a - 6)), 100, a=UNIT, **idle)


RATES = np.linspace(-0.15, 0.15, 12)


def trend(random):
    grid = {"grid": [-0.15, 0.15, 12]}
    return steady(random, lambda f: chance(random, 0.4 + 1.5 * f.a), 30, a=grid, u=UNIT)


def no_trend(random):
    return steady(random, lambda f: f.b < 0.4, 30, u={"grid": [-0.15, 0.15, 12]}, b=UNIT)


def censored(random):
    model = {"equations": {"X": "a*X + u"}, "start": {"X": 1}, "noise": {"X": "sqrt(X)"}}
    job = {"kind": "noise", "samples": 2000, "horizon": 2, "model": model}
    frame = frame_of(job | {"parameters": {"a": UNIT, "u": UNIT}}, random)
    times = random.exponential(np.exp(4 * frame.a - 2))
    return frame.assign(survived=times > 2, extinction_time=np.where(times > 2, np.nan, times))


def censored_truth():
    scale = np.exp(4 * EVEN - 2)
    mean = -scale * np.expm1(-2 / scale)
    square = 2 * scale * (mean - 2 * np.exp(-2 / scale))
    return {"a": mean.var() / (square.mean() - mean.mean() ** 2)}


def selected(random):
    """Only whether a state exists depends on u, which so goes along with a among those that do."""
    frame = steady(random, lambda f: chance(random, f.a**2), 2000, a=UNIT, u=UNIT)
    is_valid = frame.a + frame.u > 1
    status = np.where(is_valid, "accepted", "invalid")
    return frame.assign(status=status, stable=frame.stable.astype("boolean").where(is_valid))


def tenth(random):
    """The chance of stability has a variance of 0.025, of the outcome's 0.25."""
    others = dict.fromkeys(["u", "v", *(f"u{number}" for number in range(7))], UNIT)
    return steady(
        random, lambda f: chance(random, 0.5 + 0.3**0.5 * (f.a - 0.5)), 2000, a=UNIT, **others
    )


def claims(names):
    """A sentence that gives one of these an effect, alone or in a pair."""
    name = f"({names})"
    return (
        rf"(rises with|falls with|varies with|intermediate|decided by) {name}\b"
        rf"|Together, ({name} and|\w+ and {name}\b)"
    )


IDLE = claims(r"u\d*|v|y")
RISES = r"rises with a\b"
DESIGNS = {
    "A table of 200 rows, each used 30 times": Design(
        repeated_rows,
        "stable",
        lambda: (
            known("a", lambda a, b: np.clip(a + b - 0.5, 0, 1), EVEN, EVEN)()
            | {"e": shares_on_grid(lambda e, b: np.clip(e + b - 0.5, 0, 1), EVEN, EVEN)[1]}
        ),
        IDLE,
        RISES,
    ),
    "A table of 3,000 rows, resampled from 150": Design(
        resampled, "stable", known("a", lambda a: a, EVEN), IDLE, RISES
    ),
    "600 draws with up to six cycles each": Design(
        several_cycles, "stable", known("a", lambda a: a, EVEN), IDLE, RISES
    ),
    "A sweep of a web's size, which its descriptions follow": Design(
        sweep_beside_draws,
        "stable",
        known("species", lambda size: 8 / size, SIZES),
        claims(r"links|mean_\w+"),
        "falls with species",
    ),
    "A posterior of 1,000 rows, with correlations of 0.9": Design(
        functools.partial(posterior, correlation=0.9, rows=1000),
        "stable",
        posterior_truth(0.9),
        IDLE + "|(falls|varies) with m|intermediate",
        "rises with m",
    ),
    "A posterior of 100 rows, with correlations of 0.3": Design(
        functools.partial(posterior, correlation=0.3, rows=100),
        "stable",
        posterior_truth(0.3),
        IDLE + "|falls with m",
        "falls with K",
    ),
    "1,000 rows with importance weights": Design(
        weighted, "stable", known("a", lambda a: expit(2 * a - 1), GAUSSIAN), IDLE, RISES
    ),
    "200 draws below Stan's warm-up": Design(
        warm_up, "stable", known("a", lambda a: expit(2 * a - 1), GAUSSIAN), IDLE, RISES
    ),
    **{
        f"An outcome in 0.2% of {samples:,} draws": Design(
            functools.partial(rare, samples=samples),
            "stable",
            lambda: {"mean": 0.002, "a": (0.004 / 3 - 0.002**2) / (0.002 * 0.998)},
            IDLE,
            "falls with a",
        )
        for samples in (20_000, 70_000)
    },
    "Six doses from 0 to 100, in 600 rows": Design(
        few_values,
        "stable",
        known("a", lambda a: 0.1 + 0.8 * np.isin(a, [0.001, 0.01]), DOSES),
        IDLE,
        "peaks at intermediate a",
    ),
    **{
        f"A product of two lognormals with σ = {spread}, in 2,000 draws": Design(
            functools.partial(product, spread=spread), "leading_real", product_truth(spread), IDLE
        )
        for spread in (0.4, 0.7, 1.5)
    },
    "21 parameters and 100 draws": Design(
        many, "stable", known("a", lambda a: expit(12 * a - 6), EVEN), IDLE, RISES
    ),
    "A trend over 12 treatments of 30 draws": Design(
        trend, "stable", known("a", lambda a: 0.4 + 1.5 * a, RATES), IDLE, RISES
    ),
    "The same without a trend": Design(
        no_trend, "stable", lambda: {"mean": 0.4, "u": 0.0}, IDLE + "|ranges from"
    ),
    "2,000 times to extinction, of which 29% are censored": Design(
        censored, "extinction_time", censored_truth, IDLE, RISES
    ),
    "2,000 draws, of which their status selects half": Design(
        selected, "stable", lambda: {"mean": 0.5, "a": 1 / 3}, IDLE, RISES
    ),
    "One of ten parameters explains 10% of 2,000 draws": Design(
        tenth, "stable", lambda: {"mean": 0.5, "a": 0.1, "u": 0.0}, IDLE, RISES
    ),
}


def calibrate(design, seeds=SEEDS):
    truth, false, found = design.truth(), [], []
    holds = {name: [] for name in truth}
    for seed in range(seeds):
        results = Results.of(design.rows(np.random.default_rng(seed)))
        summary, shares = summary_of(results), sampler.sensitivity(results, design.target)
        for name, value in truth.items():
            found_for = summary.outcomes[design.target].mean if name == "mean" else shares.loc[name]
            if not np.isnan(found_for.low):
                holds[name].append(found_for.low <= value <= found_for.high)
        # A number is explained only by `sensitivity`, whose shapes then stand for the headline.
        said = " ".join(summary.headline)
        if design.target != "stable":
            said += "".join(
                f" {shape} with {name}" for name, shape in shares["shape"].dropna().items()
            )
        false.append(bool(re.search(design.false, said)))
        found.append(bool(re.search(design.true, said)))
    coverage, intervals = min((np.mean(each or [1]), len(each)) for each in holds.values())
    return Record(intervals, coverage, np.mean(false), np.mean(found) if design.true else np.nan)


def main(words):
    print("| Design | Intervals given | They hold | A false driver | The true one is found |")
    print("|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        if all(word in name for word in words):
            given, *shares = calibrate(design)
            cells = [f"{share:.1%}" if share >= 0 else "" for share in shares]
            print(
                f"| {name} | {given} | {cells[0] * bool(given)} | {cells[1]} | {cells[2]} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
