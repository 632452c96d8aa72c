"""Each row's one fate: what its survivors settle to, and who died out."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sampler.core.arrays import Floats, Indices
from sampler.core.study import Study

REGIME, EXTINCT, FIXED = "regime", "_extinct", "_fixed"
FATE, SURVIVORS, COEXIST = "fate", "survivors", "coexist"
UNDECIDED = "undecided"
# In these regimes no population is known to persist, and none is known to be lost.
WITHOUT_SURVIVORS = ("heteroclinic", "unbounded")
_WITHOUT = " without "
# Larger losses are only counted, because a web has too many sets of species to name.
_MOST_NAMED = 2


class Fate(NamedTuple):
    regime: str  # or `UNDECIDED`
    losses: str  # such as "P", "N and P" or "3 populations"

    @classmethod
    def named(cls, label: str) -> Self:
        regime, _, losses = label.partition(_WITHOUT)
        return cls(regime, losses)

    @property
    def is_coexistence(self) -> bool:
        return not (self.losses or self.regime in (*WITHOUT_SURVIVORS, UNDECIDED))


class Fates:
    """The fates that are possible with these regimes and populations."""

    def __init__(self, regimes: Sequence[str], populations: Sequence[str]) -> None:
        self.regimes, self.populations = regimes, populations

    @classmethod
    def of(cls, study: Study[Any]) -> Self | None:
        """None for a study without regimes. A user's own column may have one of these names."""
        ours = [column for column in study.columns if column.since > 1]
        regimes = next((column.labels for column in ours if column.name == REGIME), None)
        lost = [c.name.removesuffix(EXTINCT) for c in ours if c.name.endswith(EXTINCT)]
        return cls(regimes, lost) if regimes else None

    @property
    def columns(self) -> list[str]:
        """Those that a fate follows from."""
        return [REGIME, *(name + EXTINCT for name in self.populations)]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """A regime, such as `cycle`, or one with its losses, such as `steady without P`."""
        fates = (f"{r}{_WITHOUT}{who}" if who else r for who in self._losses for r in self.regimes)
        return (UNDECIDED, *fates)

    def codes(self, columns: Mapping[str, Floats]) -> Indices:
        """Each row's place in `labels`."""
        regimes, is_lost = columns[REGIME], self._is_lost(columns)
        sets, which = np.unique(np.packbits(is_lost, axis=1), axis=0, return_inverse=True)
        members = np.unpackbits(sets, axis=1)
        who = (self._who(list(itertools.compress(self.populations, each))) for each in members)
        losses = np.array([self._losses[each] for each in who], int)[which.ravel()]
        codes = 1 + losses * len(self.regimes) + regimes
        return np.nan_to_num(codes, nan=self.labels.index(UNDECIDED)).astype(np.intp)

    def described(self, columns: Mapping[str, Floats]) -> dict[str, Floats]:
        """The columns `fate`, `survivors` and `coexist`."""
        regimes, lost = columns[REGIME], self._is_lost(columns).sum(axis=1)
        is_open = np.isin(regimes, [self.regimes.index(each) for each in WITHOUT_SURVIVORS])
        return {
            FATE: self.codes(columns).astype(float),
            SURVIVORS: np.where(is_open | np.isnan(regimes), np.nan, len(self.populations) - lost),
            COEXIST: np.where(np.isnan(regimes), np.nan, (lost == 0) & ~is_open),
        }

    def count(self, columns: Mapping[str, Floats], weights: Floats | None = None) -> dict[str, Any]:
        """The rows of each fate that occurs, or the sum of their weights."""
        counts = np.bincount(self.codes(columns), weights)
        return {self.labels[code]: counts[code].item() for code in np.flatnonzero(counts)}

    @cached_property
    def _losses(self) -> dict[str, int]:
        """Each way in which losses are told, with its number."""
        sizes, names = range(len(self.populations) + 1), self.populations
        named = (
            each
            for size in sizes[: _MOST_NAMED + 1]
            for each in itertools.combinations(names, size)
        )
        counted = (names[:size] for size in sizes[_MOST_NAMED + 1 :])
        return {self._who(each): n for n, each in enumerate(itertools.chain(named, counted))}

    def _who(self, lost: Sequence[str]) -> str:
        return " and ".join(lost) if len(lost) <= _MOST_NAMED else f"{len(lost)} populations"

    def _is_lost(self, columns: Mapping[str, Floats]) -> np.ndarray:
        """Shape (row, population + 1), whose last column is false, so that it is never empty."""
        lost = [columns[name + EXTINCT] == 1 for name in self.populations]
        return np.column_stack([*lost, np.zeros(len(columns[REGIME]), bool)])
