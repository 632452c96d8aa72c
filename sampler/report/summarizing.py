"""From a run's tally to its summary."""

import math
from typing import Any

import numpy as np

from sampler.analysis import outcomes
from sampler.core.study import ACCEPTED, Stability, Study
from sampler.report.causes import worth_explaining
from sampler.report.headline import headline
from sampler.report.notes import notes_on
from sampler.runs.findings import Finder, Findings, find
from sampler.runs.ledger import Ledger
from sampler.runs.preparing import finish
from sampler.runs.run import Run
from sampler.runs.streaming import with_outcomes
from sampler.runs.summary import Driver, Interval, Outcome, Summary, Trait, findings_of
from sampler.statistics import estimates
from sampler.statistics.estimates import Estimate
from sampler.statistics.tally import Tally
from sampler.statistics.targets import (
    STABLE,
    main_targets,
    of_accepted,
    trait_column,
    treatments_of,
)


def conclude(run: Run, ledger: Ledger, tally: Tally, finder: Finder = find) -> Summary:
    """Summarise a run that has all its parts, and mark it as finished."""
    assert tally.samples == run.study.total
    summary = summarize_run(run, tally, finder)
    finish(run, ledger, summary)
    return summary


def summarize_run(run: Run, tally: Tally | None, finder: Finder = find) -> Summary:
    """With what takes time: a finished run's findings, and outcomes that old parts lack."""
    return summarize(
        run.study, tally and with_outcomes(run, tally), findings_of(run, tally, finder)
    )


def summarize(study: Study[Any], tally: Tally | None, findings: Findings | None = None) -> Summary:
    findings = findings or Findings()
    found = outcomes.outcomes_of(study, tally) if tally else []
    ranked = (each for each in worth_explaining(found) if _drivers(each))
    counts = tally.statuses if tally else dict.fromkeys(study.statuses, 0)
    stable = int(tally.classes[Stability.STABLE]) if tally else 0
    unstable = int(tally.classes[Stability.UNSTABLE]) if tally else 0
    samples = tally.samples if tally else 0
    stable_share = estimates.share(stable, stable + unstable)
    traits = _traits(study, tally) if tally and counts[ACCEPTED] else {}
    shares = {name: trait.share.value for name, trait in traits.items()}
    if tally:
        stable_share = _among_accepted(study, tally, STABLE, stable_share)
    return Summary(
        kind=study.spec.kind,
        name=study.spec.name,
        seed=study.seed,
        samples=samples,
        total=study.total,
        partial=samples < study.total,
        random=study.is_random,
        counts=counts,
        stable=stable,
        unstable=unstable,
        stable_share=Interval.of(stable_share) if stable_share.value >= 0 else None,
        correlations=_strongest_first(study, tally) if tally else {},
        traits=traits,
        means=_means(tally) if tally else {},
        notes=[*_incomplete(study, samples), *_mixed(study, tally), *study.warnings()]
        + [*notes_on(findings), *study.advice(counts, stable)]
        + (_lacking(study, found) if tally else []),
        headline=headline(study, tally, found, shares, findings) if tally else [],
        subject=study.subject,
        meanings={status: study.meanings[status] for status in counts},
        swept=[column.name for column in treatments_of(study)],
        regimes=dict(sorted(tally.fates.items(), key=lambda f: (-f[1], f[0]))) if tally else {},
        outcomes={each.target.name: _outcome(each) for each in found},
        ranked=next((each.target.name for each in ranked), None),
        bifurcations=findings.points,
        thresholds=findings.thresholds,
        half_step=findings.halvings,
    )


def _outcome(found: outcomes.Outcome) -> Outcome:
    mean = found.mean
    return Outcome(
        description=found.words.noun,
        count=found.effects.count + found.effects.infinite,
        missing=found.effects.missing,
        mean=Interval.of(mean) if np.isfinite(mean[:3]).all() else None,
        drivers=_drivers(found),
    )


def _drivers(found: outcomes.Outcome) -> dict[str, Driver]:
    return {
        name: Driver(
            first_order=Interval.of(each.share), shape=each.shape, reason=each.share.reason
        )
        for name, each in found.drivers.items()
        if not math.isnan(each.share.value)
    }


def _lacking(study: Study[Any], found: list[outcomes.Outcome]) -> list[str]:
    known = {each.target.name for each in found}
    lacking = [target.name for target in main_targets(study) if target.name not in known]
    if not lacking or study.spec.store == "rows":
        return []
    return [
        f"Older parts of this run kept neither rows nor what drives {', '.join(lacking)}. "
        "Run the job into a new folder to have that."
    ]


def _among_accepted(study: Study[Any], tally: Tally, name: str, plain: Estimate) -> Estimate:
    """The share of stability or of a trait's column, with the weights and the units allowed for."""
    target, rows, seen = of_accepted(name), tally.excerpt.rows, None
    if rows and not study.design.is_plain and name in (STABLE, *rows.columns):
        seen = outcomes.observe(study, rows, target)
    return outcomes.overall(study, tally, target.key, plain, seen, rows)


def _strongest_first(study: Study[Any], tally: Tally) -> dict[str, Interval]:
    found = estimates.correlations(tally, STABLE)
    if not study.design.is_plain:
        rows = tally.excerpt.rows
        seen = rows and outcomes.observe(study, rows, of_accepted(STABLE))
        found = {name: seen.correlation(name, 0.95) for name in found} if seen else {}
    known = [name for name, estimate in found.items() if not math.isnan(estimate.value)]
    known.sort(key=lambda name: -abs(found[name].value))
    return {name: Interval.of(found[name]) for name in known}


def _means(tally: Tally) -> dict[str, float | None]:
    pooled = tally.pooled
    is_known = (pooled.count > 0) & (pooled.infinite == 0) & np.isfinite(pooled.mean)
    means = pooled.mean
    if tally.weighted:
        sums = np.reshape(
            [tally.weighted[of_accepted(name).key] for name in tally.columns], (-1, 2)
        )
        is_known &= sums[:, 1] > 0
        means = sums[:, 0] / np.where(is_known, sums[:, 1], 1)
    cells = zip(tally.columns, means.tolist(), is_known, strict=True)
    return {
        name: mean if known else None for name, mean, known in cells if name not in tally.parameters
    }


def _traits(study: Study[Any], tally: Tally) -> dict[str, Trait]:
    found = {}
    for name, count in tally.traits.items():
        plain = estimates.share(count, tally.statuses[ACCEPTED])
        if (share := _among_accepted(study, tally, trait_column(name), plain)).value >= 0:
            found[name] = Trait(
                description=study.traits[name], count=count, share=Interval.of(share)
            )
    return found


def _mixed(study: Study[Any], tally: Tally | None) -> list[str]:
    if tally is None or tally.revisions == [study.revision]:
        return []
    if len(tally.revisions) == 1:
        return [
            "Another version of moduli computed this run, and the numerics of this kind have been "
            "corrected in between. Run the job into a new folder to have the later ones."
        ]
    return [
        "Two versions of moduli computed this run, and the later one corrects the numerics of this "
        "kind. Run the job into a new folder to have all rows from one."
    ]


def _incomplete(study: Study[Any], samples: int) -> list[str]:
    note = f"The run is incomplete: {samples:,} of {study.total:,} samples are done."
    return [note] * (samples < study.total)
