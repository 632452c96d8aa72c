"""What a model does, beyond its rows: a sample's way in time, and a sweep's bifurcations."""

import warnings
from typing import Any

import pandas as pd

from sampler.analysis.results import Results, RunSource
from sampler.core.errors import InputError
from sampler.core.fields import to_number
from sampler.core.study import Role


def trajectory(run: RunSource, sample: int, *, until: float | None = None) -> pd.DataFrame:
    """Compute one sample's course in time.

    Args:
        run: The run's folder or URL, or a DataFrame from `sample` or `load`.
        sample: The sample's number, as in the column `sample`, counted from 0.
        until: For a `cycle` job: follow the model from its start to this time instead, to see how
            it approaches whatever it settles to.

    Returns:
        `t`, the variables and, where the model names its rates, the scale and elasticity functions.
        A cycle gives one period, and several cycles are told apart by the column `cycle`. Chaos or
        a torus gives a stretch of the attractor, and any other draw its way from the start. A
        `noise` sample gives the very path that its row reports, and a `fourier` sample its
        functions over the period.
    """
    results = Results.of(run)
    rows = results.rows_of(results.check_sample(sample))
    if until is not None:
        return _from_the_start(results, rows.iloc[0], until)
    frames = []
    for _, row in rows.iterrows():
        frame = pd.DataFrame(results.study.trajectory(row))
        frames.append(frame.assign(cycle=row["cycle"]) if len(rows) > 1 else frame)
    return pd.concat(frames, ignore_index=True)


def _from_the_start(results: Results, row: pd.Series, until: Any) -> pd.DataFrame:
    try:
        if (end := to_number(until)) <= 0:
            raise ValueError(f"must be a time above 0, not {end:g}")
    except ValueError as error:
        raise InputError("until", str(error)) from None
    frame = pd.DataFrame(results.study.transient(row, end))
    if (reached := frame.t.max()) < end:
        reason = "the model has blown up or left its domain there, or needs a larger max_steps"
        warnings.warn(f"the path ends at t = {reached:.6g}: {reason}", stacklevel=3)
    return frame


def bifurcations(run: RunSource) -> pd.DataFrame:
    """Locate the points along a swept parameter at which equilibria or cycles change.

    They are solved for, so they are far more accurate than the grid.

    Args:
        run: The folder or URL of a `cycle` or `steady` job that sweeps and draws nothing, or its
            DataFrame. Of several grids, the finest is followed, at each point of the others.

    Returns:
        A row for each point, in order: its `type` (`fold`, `transcritical`, `hopf`, `doubling`,
        `torus` or `homoclinic`), and each swept parameter under its own name.
    """
    study = Results.of(run).study
    if (found := study.bifurcations()) is None:
        raise InputError(
            "run",
            "bifurcations need a steady or cycle job that sweeps a parameter of its equations and "
            "draws none; any further grids may have 12 points in all",
        )
    swept = [
        c.name for c in study.columns if c.role is Role.PARAMETER and c.name not in study.guesses
    ]
    names = [found[0].parameter, *found[0].others] if found else swept
    rows = [[each.type, each.value, *each.others.values()] for each in found]
    return pd.DataFrame(rows, columns=["type", *names])
