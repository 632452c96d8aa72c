"""What a headline says of noisy trajectories, besides how many survive."""

from collections.abc import Sequence

import numpy as np

from sampler.core.arrays import Floats, Mask
from sampler.core.study import Design, Rows
from sampler.report.wording import listed, percent
from sampler.statistics.observations import Observations

EXTINCT = "extinct"  # the column that names the population which ended a trajectory
_MOST_LOOKED_AT = 100
# Of more treatments than this, the first and the last are told.
_MOST_TOLD = 4
_LEAST_FOR_A_MEDIAN = 10
# Fewer late extinctions than this cannot show whether their rate is steady.
_LEAST_EXTINCTIONS = 50
# A rate follows a power of the swept parameter if at least this many treatments have one,
_LEAST_FOR_A_POWER = 4
# and if no logarithm of a rate misses the line by more than this many standard errors.
_ON_THE_LINE = 3.0


def on_losses(rows: Rows, swept: Sequence[str], design: Design, names: Sequence[str]) -> list[str]:
    """When trajectories die out and, given the variables' `names`, which population ends them."""
    said = {}
    for at, is_in in _treatments(rows, swept).items():
        times = np.where(is_in, rows.columns["extinction_time"], np.nan)
        if len(dead := Observations.of(design, rows, times)) < _LEAST_FOR_A_MEDIAN:
            continue
        median = np.quantile(dead.values, 0.5, weights=dead.weights, method="inverted_cdf")
        said[at] = (
            f"Of the trajectories that die out{_place(swept, at)}, "
            f"half do so by t = {float(f'{median:.3g}'):g}"
        )
        if names and EXTINCT in dead.columns:
            shares = (
                np.bincount(dead.columns[EXTINCT].astype(int), dead.weights) / dead.weights.sum()
            )
            order = np.argsort(-shares, kind="stable")[:_MOST_TOLD]
            told = [f"{names[each]} in {percent(shares[each])}" for each in order if shares[each]]
            said[at] += f", and the first loss is {listed(told)}"
    ends = list(said)[:: max(len(said) - 1, 1)]
    return [said[at] + "." for at in ends]


def on_decay(rows: Rows, swept: Sequence[str], horizon: float) -> list[str]:
    """The rate at which the last trajectories die out, where that is constant."""
    from sampler.kinds.noise.survival import decay_rate  # it imports SciPy

    times = rows.columns["extinction_time"]
    treatments = _treatments(rows, swept) if len(swept) < 2 else {}
    found = {at: decay_rate(times[is_in], horizon) for at, is_in in treatments.items()}
    tested = [at for at, rate in found.items() if rate.count >= _LEAST_EXTINCTIONS]
    rates = {at: found[at] for at in tested if not found[at].reason}
    if 2 * len(rates) <= len(tested):
        return []
    told = [f"{rates[at].value:.2g}{_place(swept, at)}" for at in _some(list(rates))]
    said = f"Late in the run, the survivors die out at a steady rate of {listed(told)}"
    places = np.array(list(rates), float).ravel()
    if len(places) >= _LEAST_FOR_A_POWER and (places > 0).all():
        logarithms = np.log([rate.value for rate in rates.values()])
        precisions = np.sqrt([rate.count for rate in rates.values()])
        line, covariance = np.polyfit(np.log(places), logarithms, 1, w=precisions, cov="unscaled")
        misses = np.abs(np.polyval(line, np.log(places)) - logarithms) * precisions
        error = covariance[0, 0] ** 0.5
        if (misses < _ON_THE_LINE).all() and abs(line[0]) > _ON_THE_LINE * error:
            said += f". It goes as {swept[0]} to the power {line[0]:.1f} ± {2 * error:.1f}"
    return [said + "."]


def on_mark(
    opening: str, rows: Rows, swept: Sequence[str], design: Design, excess: Floats
) -> list[str]:
    """How many of the trajectories that are alive have an `excess` over an observable's mark."""
    shares = {}
    for at, is_in in _treatments(rows, swept).items():
        is_above = np.where(is_in & ~np.isnan(excess), excess > 0, np.nan)
        if seen := Observations.of(design, rows, is_above):
            shares[at] = f"{percent(seen.average)} of {len(seen):,} trajectories{_place(swept, at)}"
    return [f"{opening} in {listed([shares[at] for at in _some(list(shares))])}."] if shares else []


def _treatments(rows: Rows, swept: Sequence[str]) -> dict[tuple[float, ...], Mask]:
    """The accepted rows at the points of the sweep, or at some if it has many."""
    table = np.reshape([rows.columns[name] for name in swept], (len(swept), len(rows.sample))).T
    points = np.unique(table, axis=0)
    points = points[np.unique(np.linspace(0, len(points) - 1, _MOST_LOOKED_AT).round().astype(int))]
    return {tuple(at): (table == at).all(axis=1) & (rows.status == 0) for at in points.tolist()}


def _some(points: list[tuple[float, ...]]) -> list[tuple[float, ...]]:
    return points if len(points) <= _MOST_TOLD else [points[0], points[-1]]


def _place(swept: Sequence[str], point: Sequence[float]) -> str:
    values = [f"{name} = {value:.5g}" for name, value in zip(swept, point, strict=True)]
    return f" at {', '.join(values)}" if values else ""
