"""The shares of an ensemble's fates: who coexists, who is lost, and how the survivors move."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sampler.analysis.outcomes import Outcome, overall
from sampler.analysis.words import words_for
from sampler.core.arrays import Floats
from sampler.core.study import Study
from sampler.report.wording import interval, listed, percent
from sampler.statistics import estimates
from sampler.statistics.effects import YES
from sampler.statistics.estimates import Estimate
from sampler.statistics.fates import COEXIST, EXTINCT, REGIME, UNDECIDED, Fate, Fates
from sampler.statistics.observations import Observations
from sampler.statistics.tally import Tally

_MOST_LOSSES = 6


class FateShares:
    """Every share is of the samples whose regime is decided, by weight if they have weights."""

    def __init__(self, study: Study[Any], tally: Tally, outcomes: Sequence[Outcome]) -> None:
        fates = Fates.of(study)
        assert fates is not None
        self._study, self._tally, self._fates = study, tally, fates
        self._outcomes = {each.target.name: each for each in outcomes}
        amounts: Mapping[str, float] = tally.weighted_fates if study.design.weight else tally.fates
        self._amounts = {Fate.named(n): amount for n, amount in amounts.items() if n != UNDECIDED}
        self.count = sum(count for label, count in tally.fates.items() if label != UNDECIDED)

    @cached_property
    def by_target(self) -> dict[str, Estimate]:
        """Coexistence, if there are several populations; each loss; and each regime."""
        if not self._amounts:
            return {}
        found = {}
        if len(self._fates.populations) > 1:
            amount = sum(amount for fate, amount in self._amounts.items() if fate.is_coexistence)
            found[COEXIST] = self._share(amount, lambda rows: self._fates.described(rows)[COEXIST])
        losses = {
            name: self._loss(name) for name in self._outcomes if name in self._fates.columns[1:]
        }
        found |= sorted(losses.items(), key=lambda item: -item[1].value)
        for regime, amount in _by_regime(self._amounts).most_common():
            found[f"{REGIME}={regime}"] = self._regime(regime, amount)
        return {name: share for name, share in found.items() if share.value or name == COEXIST}

    def sentences(self) -> list[str]:
        if not (shares := self.by_target):
            return [f"None of the {self._tally.samples:,} samples has a decided regime."]
        said, whom = [], f"{self.count:,} {'decided ' * (UNDECIDED in self._tally.fates)}samples"
        if together := shares.get(COEXIST):
            doubt = f" (95% interval {interval(together)})" * self._study.is_random
            clause = words_for(COEXIST, self._study).clause
            said.append(f"{clause} in {percent(together.value)} of {whom}{doubt}.")
            whom = f"those {self.count:,}"
        losses = {name: share.value for name, share in shares.items() if name.endswith(EXTINCT)}
        regimes = self._phrases(_by_regime(self._amounts))
        if not losses:
            return [*said, f"Of {whom}, {regimes}."]
        said.append(f"Of {whom}, {self._losses(losses)}.")
        said.append(f"With or without a loss, {regimes}.")
        coexisting = _by_regime({f: n for f, n in self._amounts.items() if f.is_coexistence})
        if coexisting and len(_by_regime(self._amounts)) > 1:
            said.append(f"Of the samples that keep every population, {self._phrases(coexisting)}.")
        return said

    def _losses(self, shares: dict[str, float]) -> str:
        told = [f"{percent(s)} {words_for(name, self._study).plural}" for name, s in shares.items()]
        if len(told) <= _MOST_LOSSES + 1:
            return listed(told)
        most = percent(list(shares.values())[_MOST_LOSSES])
        return f"{listed(told[:_MOST_LOSSES])}. No other population is lost in more than {most}"

    def _phrases(self, amounts: Counter[str]) -> str:
        plurals = (words_for(f"{REGIME}={regime}", self._study).plural for regime in amounts)
        shares = dict(zip(plurals, amounts.values(), strict=True))
        order = sorted(shares, key=lambda plural: -shares[plural])
        return listed([f"{percent(shares[each] / amounts.total())} {each}" for each in order])

    def _loss(self, name: str) -> Estimate:
        amount = self._outcomes[name].effects.totals[YES]
        amount = self._tally.weighted[name][0] if self._study.design.weight else amount
        return self._share(amount, lambda columns: columns[name] == 1)

    def _regime(self, regime: str, amount: float) -> Estimate:
        return self._share(amount, lambda rows: rows[REGIME] == self._fates.regimes.index(regime))

    def _share(
        self, amount: float, is_so: Callable[[Mapping[str, Floats]], np.ndarray]
    ) -> Estimate:
        """Of this `amount` of rows, which `is_so` picks by their columns."""
        value = min(float(amount / sum(self._amounts.values())), 1.0)
        plain = estimates.wilson(value, self.count)._replace(count=self.count)
        design, rows, seen = self._study.design, self._tally.excerpt.rows, None
        if rows and not design.is_plain:
            values = np.where(np.isnan(rows.columns[REGIME]), np.nan, is_so(rows.columns))
            seen = Observations.of(design, rows, values)
        return overall(self._study, self._tally, "", plain, seen, rows)


def _by_regime(amounts: Mapping[Fate, float]) -> Counter[str]:
    regimes: Counter[str] = Counter()
    for fate, amount in sorted(amounts.items()):
        regimes[fate.regime] += amount  # type: ignore[assignment]  # a Counter adds weights too
    return regimes
