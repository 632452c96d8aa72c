"""Parameters that go together, and what is left of one's effect when the others are held fixed.

In a posterior, or among rows that were selected, a parameter shows the effects of all those that
it goes along with. So both it and the target are regressed on the others, and the residuals are set
against each other (Robinson, 1988). An error in one of the two regressions alone invents no effect.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Floats
from sampler.statistics.binnings import ranked
from sampler.statistics.estimates import normal_quantile
from sampler.statistics.observations import Observations

# The chance that independent parameters are said to go together.
_FALSE_TIES = 0.005
# A weaker correlation lends a parameter less than 0.1% of another's share.
_LEAST_TIE = 0.03
# A smaller correlation is not quoted, since the tie may be a curve that it misses.
_TELLING_TIE = 0.15
# A regression has one term for this many units, and no more terms than this in all.
_UNITS_FOR_A_TERM = 8
_MOST_TERMS = 128
# A parameter's curve has up to this many straight pieces.
_MOST_PIECES = 6
# This keeps the regression solvable where a term repeats others.
_RIDGE = 1e-9
# A parameter that the others fix but for this share of its variance has no effect to be seen.
_DETERMINED = 0.005
# A fitted spread is no less than this share of the mean one.
_LEAST_SPREAD = 0.2


class Tie(NamedTuple):
    partner: str
    correlation: float  # Spearman's

    @property
    def strength(self) -> str:
        is_telling = abs(self.correlation) >= _TELLING_TIE
        return f"r = {self.correlation:.2f}" if is_telling else "weakly, or on a curve"


class Residuals(NamedTuple):
    parameter: Floats
    target: Floats


class Confounding:
    """Among these rows, whose `parameters` have no missing values.

    Args:
        seen: The rows.
        parameters: The values of each, which are not constant.
        target: The target, or what the treatments leave of it.
    """

    def __init__(
        self, seen: Observations, parameters: Mapping[str, Floats], target: Floats
    ) -> None:
        self._seen, self._target, self._names = seen, target, list(parameters)
        self._ranks = {name: ranked(values) for name, values in parameters.items()}
        ranks = np.array(list(self._ranks.values())) - 0.5
        # A parameter's distance from its middle shows ties that bend, and those of the spread.
        both = np.cov(np.vstack([ranks, np.abs(ranks)]), aweights=seen.weights, ddof=0)
        sizes = np.sqrt(np.maximum(np.diag(both), _RIDGE))
        both = (both / sizes / sizes[:, np.newaxis]).reshape(2, len(ranks), 2, len(ranks))
        self._correlations, self._strengths = both[0, :, 0], np.abs(both).max(axis=(0, 2))
        tests = max(2 * len(ranks) * (len(ranks) - 1), 1)
        by_chance = normal_quantile(1 - _FALSE_TIES / tests) / math.sqrt(seen.effective_units)
        self._least = max(math.tanh(by_chance), _LEAST_TIE)

    def tie(self, name: str, among: Sequence[str]) -> Tie | None:
        """The parameter that this one goes along with most, if that is beyond chance."""
        own, others = self._names.index(name), [self._names.index(n) for n in among if n != name]
        closest = max(others, key=self._strengths[own].__getitem__, default=None)
        if closest is None or self._strengths[own, closest] < self._least:
            return None
        return Tie(self._names[closest], float(self._correlations[own, closest]))

    @property
    def unseen_share(self) -> float:
        """How much of the variance a parameter could borrow through a tie too weak to be seen."""
        return (2 * self._least) ** 2

    def residuals(
        self, fixed: Mapping[str, Collection[str]], order: Sequence[str]
    ) -> Iterator[Residuals | None]:
        """For each parameter in `fixed`, beside those listed there. None if they determine it.

        `order` has all that may be held fixed. Where rows are few, only the first of them are.
        """
        seen = self._seen
        room = int(np.clip(seen.effective_units / _UNITS_FOR_A_TERM, 3, _MOST_TERMS))
        regression = _Regression(
            {name: self._score(name) for name in order[:room]}, room, seen.weights
        )
        shared = {name for name in order if seen.is_shared(self._ranks[name])}
        # What a unit's rows share cannot depend on what is drawn afresh for each of them.
        alike = [
            shared & set(others) if name in shared else others for name, others in fixed.items()
        ]
        scores = np.array([self._score(name) for name in fixed])
        expected = regression.fit(scores, alike)
        left = scores - expected
        spreads = regression.fit(np.abs(left), alike)
        for at, (name, others) in enumerate(fixed.items()):
            if seen.weights @ left[at] ** 2 < _DETERMINED * seen.weights @ scores[at] ** 2:
                yield None
                continue
            own = left[at] / np.maximum(spreads[at], _LEAST_SPREAD * np.abs(left[at]).mean())
            if name in shared:
                # Rounding must not part the rows of one unit.
                own = (seen.by_unit(own) / np.bincount(seen.units))[seen.units]
            # The target may bend along the very mixture of the others that this parameter follows.
            bends = _bends(expected[at], min(room // 4, _MOST_PIECES))
            yield Residuals(own, self._target - regression.fit_with(self._target, others, bends))

    def _score(self, name: str) -> Floats:
        """In normal scores, the ties of most posteriors are straight lines."""
        from scipy.special import ndtri

        return ndtri(self._ranks[name])


class _Regression:
    """Weighted least squares on a broken line in each parameter, and on some of their products.

    There are about `room` terms. Each fit uses those of some of the parameters.
    """

    def __init__(self, scores: Mapping[str, Floats], room: int, weights: Floats) -> None:
        pieces, names = min(3 * room // 4 // len(scores), _MOST_PIECES), list(scores)
        terms: list[tuple[set[str], Floats]] = [(set(), np.ones(len(weights)))]
        for name, score in scores.items():
            terms += [({name}, term) for term in (score, *_bends(score, pieces))]
        pairs = ((a, b) for at, b in enumerate(names) for a in names[:at])
        most = int(np.clip(room - len(terms), 0, room // 4))
        terms += [({a, b}, scores[a] * scores[b]) for a, b in itertools.islice(pairs, most)]
        self._owners, self._weights = [owners for owners, _ in terms], weights
        self._terms = np.array([term for _, term in terms])
        self._products = (self._terms * weights) @ self._terms.T

    def fit(self, targets: Floats, parameters: Sequence[Collection[str]]) -> Floats:
        """The fitted values of each of the `targets`, on its own `parameters`."""
        sides = (targets * self._weights) @ self._terms.T
        coefficients = np.zeros(sides.shape)
        for row, names in enumerate(parameters):
            used = self._used(names)
            coefficients[row, used] = _solve(self._products[np.ix_(used, used)], sides[row, used])
        return coefficients @ self._terms

    def fit_with(self, target: Floats, parameters: Collection[str], more: list[Floats]) -> Floats:
        """The same for one target, with `more` terms."""
        used, extra = self._used(parameters), np.array([*more, target])
        across = ((extra * self._weights) @ self._terms.T)[:, used]
        among = (extra * self._weights) @ extra.T
        whole = np.block([[self._products[np.ix_(used, used)], across.T], [across, among]])
        found, coefficients = _solve(whole[:-1, :-1], whole[:-1, -1]), np.zeros(len(self._terms))
        coefficients[used] = found[: len(used)]
        return coefficients @ self._terms + found[len(used) :] @ extra[:-1]

    def _used(self, parameters: Collection[str]) -> list[int]:
        return [at for at, owners in enumerate(self._owners) if owners.issubset(parameters)]


def _bends(values: Floats, pieces: int) -> list[Floats]:
    knots = np.sort(values)[len(values) * np.arange(1, pieces) // max(pieces, 1)]
    return [np.maximum(values - knot, 0) for knot in knots]


def _solve(products: Floats, side: Floats) -> Floats:
    """The first of the products is the sum of the weights."""
    return np.linalg.solve(products + _RIDGE * products[0, 0] * np.eye(len(side)), side)
