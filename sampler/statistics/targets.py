"""What is to be explained: a numeric column, or a value such as `regime=cycle`."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.core.errors import InputError, quote
from sampler.core.study import ACCEPTED, FORMAT_VERSION, Column, Role, Rows, Stability, Study
from sampler.core.suggestions import suggest
from sampler.statistics.moments import Array

STABLE = "stable"
ANY_STABLE = "any_stable"
STATUS = "status"
IS_ACCEPTED = f"{STATUS}={ACCEPTED}"


@dataclass(frozen=True)
class Target:
    name: str
    column: str
    is_indicator: bool  # it is 1 or 0 wherever it is known
    code: int | None = None  # the index of the value that is asked for, in a column of names
    # A response measures stability, which means nothing for a row that was rejected unjudged.
    is_response: bool = False
    above: float | None = None  # turns a number into the indicator of exceeding this

    def values(self, rows: Rows) -> Array:
        """One float for each row, with NaN where the target is not known."""
        is_judged = rows.stability != Stability.UNCLASSIFIED
        if self.name == STABLE:
            return np.where(is_judged, rows.stability == Stability.STABLE, np.nan)
        values = np.asarray(
            rows.status if self.column == STATUS else rows.columns[self.column], float
        )
        if self.is_response:
            values = np.where(is_judged | (rows.status == 0), values, np.nan)
        if self.code is not None:
            return np.where(np.isnan(values), np.nan, values == self.code)
        if self.above is not None:
            return np.where(np.isnan(values), np.nan, values > self.above)
        return values


def parse_target(study: Study[Any], given: Any, more: Sequence[Column] = ()) -> Target:
    """`more` holds columns that a user has added to the study's own."""
    columns = {column.name: column for column in (*study.columns, *more)}
    labels = {STATUS: study.statuses} | {n: c.labels for n, c in columns.items() if c.labels}
    if not isinstance(given, str):
        raise InputError("target", f'expected a name such as "{IS_ACCEPTED}", not {quote(given)}')
    if given == STABLE and study.has_stability:
        return Target(STABLE, STABLE, is_indicator=True)
    if given in labels:
        choices = ", ".join(f"{given}={label}" for label in labels[given])
        raise InputError("target", f"{given} holds names, so say which one: {choices}")
    if column := columns.get(given):
        is_response = column.role is Role.RESPONSE
        return Target(given, given, column.dtype == "bool", is_response=is_response)
    name, equals, label = (word.strip(" '\"") for word in given.replace("==", "=").partition("="))
    if equals and label in labels.get(name, ()):
        return Target(f"{name}={label}", name, True, labels[name].index(label))
    if equals and name in labels:
        raise InputError(
            "target", f"{name} is never {quote(label)}; {suggest(label, labels[name])}"
        )
    if equals and (name in columns or (name == STABLE and study.has_stability)):
        raise InputError("target", f"{name} holds no names to choose from; give {name!r} alone")
    known = [STABLE] * study.has_stability + [name for name in columns if name not in labels]
    known += [f"{name}={label}" for name, each in labels.items() for label in each]
    hint = suggest(given, known)
    if (version := study.format_version) < FORMAT_VERSION:
        hint += f" (this run has only the columns of format {version}; run it again for later ones)"
    raise InputError("target", f"{quote(given)} is not a target; {hint}")


def main_targets(study: Study[Any]) -> list[Target]:
    """The study's outcomes. Where an old run lacks the leading one, its status stands in."""
    found = {}
    for name in study.outcomes:
        with contextlib.suppress(InputError):
            found[name] = parse_target(study, name)
    if not found or study.outcomes[0] not in found:
        found = {IS_ACCEPTED: parse_target(study, IS_ACCEPTED)} | found
    return list(found.values())


def parameters_of(study: Study[Any]) -> list[Column]:
    return [column for column in study.columns if column.role is Role.PARAMETER]


def treatments_of(study: Study[Any]) -> list[Column]:
    """The parameters that a job sweeps in order to compare their values."""
    swept = (c for c in parameters_of(study) if c.axis.discrete or c.axis.points)
    return [column for column in swept if column.name not in study.guesses]
