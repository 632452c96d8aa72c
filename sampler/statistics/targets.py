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
_MOST_CHOICES = 12


@dataclass(frozen=True)
class Target:
    name: str
    column: str
    is_indicator: bool  # it is 1 or 0 wherever it is known
    code: int | None = None  # the index of the value that is asked for, in a column of names
    # A response measures stability, which means nothing for a row that was rejected unjudged.
    is_response: bool = False
    above: float | None = None  # turns a number into the indicator of exceeding this
    censored_at: float | None = None  # stands for a time that an accepted row has not reached
    is_of_accepted: bool = False  # It is known only in accepted rows.
    is_of_sample: bool = False  # It counts once for a sample that has several rows.

    @property
    def key(self) -> str:
        """Its name among a tally's weighted sums."""
        return f"{ACCEPTED} {self.name}" if self.is_of_accepted else self.name

    def values(self, rows: Rows) -> Array:
        """One float for each row, with NaN where the target is not known."""
        values = self._values(rows)
        if self.is_of_sample:
            firsts = np.unique(rows.sample, return_index=True)[1]
            values = np.where(np.isin(np.arange(len(values)), firsts), values, np.nan)
        return np.where(rows.status == 0, values, np.nan) if self.is_of_accepted else values

    def _values(self, rows: Rows) -> Array:
        is_judged = rows.stability != Stability.UNCLASSIFIED
        if self.name == STABLE:
            return np.where(is_judged, rows.stability == Stability.STABLE, np.nan)
        values = np.asarray(
            rows.status if self.column == STATUS else rows.columns[self.column], float
        )
        if self.is_response:
            values = np.where(is_judged | (rows.status == 0), values, np.nan)
        if self.censored_at is not None:
            values = np.where(np.isnan(values) & (rows.status == 0), self.censored_at, values)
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
        choices = ", ".join(f"{given}={label}" for label in labels[given][:_MOST_CHOICES])
        choices += ", …" * (len(labels[given]) > _MOST_CHOICES)
        raise InputError("target", f"{given} holds names, so say which one: {choices}")
    if column := columns.get(given):
        return target_of(column)
    name, equals, label = (word.strip(" '\"") for word in given.replace("==", "=").partition("="))
    if equals and label in labels.get(name, ()):
        is_of_sample = name == STATUS and study.design.has_repeats
        code = labels[name].index(label)
        return Target(f"{name}={label}", name, True, code, is_of_sample=is_of_sample)
    if equals and name in labels:
        raise InputError(
            "target", f"{name} is never {quote(label)}; {suggest(label, labels[name])}"
        )
    if equals and (name in columns or (name == STABLE and study.has_stability)):
        raise InputError("target", f"{name} holds no names to choose from; give {name!r} alone")
    known = [STABLE] * study.has_stability + [name for name in columns if name not in labels]
    known += [f"{name}={label}" for name, each in labels.items() for label in each]
    meant = [each for each in known if each.partition("=")[2] == given]
    hint = f"did you mean {meant[0]!r}?" if meant else suggest(given, known)
    if (version := study.format_version) < FORMAT_VERSION:
        hint += f" (this run has only the columns of format {version}; run it again for later ones)"
    raise InputError("target", f"{quote(given)} is not a target; {hint}")


def target_of(column: Column) -> Target:
    return Target(
        column.name,
        column.name,
        is_indicator=column.dtype == "bool",
        is_response=column.role is Role.RESPONSE,
        censored_at=column.censored_at,
    )


def of_accepted(name: str, is_indicator: bool = True) -> Target:
    """Stability, a trait or a column, as a summary has it: among the accepted rows."""
    return Target(name, name, is_indicator, is_of_accepted=True)


def trait_column(name: str) -> str:
    """No user's column can have this name."""
    return f"trait {name}"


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
