"""Each species' elasticities and shares, from whichever form the job gives them in."""

from collections.abc import Mapping

import numpy as np
import sympy

from sampler.core.arrays import Floats, Mask
from sampler.kinds.foodweb.columns import PRODUCTION, TRAITS
from sampler.kinds.foodweb.own_web import OwnWeb
from sampler.kinds.foodweb.spec import BOUNDS, FoodWebSpec, field_of
from sampler.language.evaluation import Evaluator
from sampler.language.expressions import in_order, parse
from sampler.language.parameters import Parameters
from sampler.language.variation import Variation


class Traits:
    def __init__(self, spec: FoodWebSpec, shared: Parameters, own: OwnWeb | None) -> None:
        """`shared` has the settings that are the same for all species of a sample."""
        given, self._own = spec.of_each_species, own
        self.distributions = {
            name: each for name, each in given.items() if isinstance(each, Variation)
        }
        self.truncations = {
            name: each.truncation(*BOUNDS[name])
            for name, each in self.distributions.items()
            if not each.ends
        }
        known = [*TRAITS, *shared.names]
        trees = {n: parse(v, field_of(n), known) for n, v in given.items() if isinstance(v, str)}
        self.derived = {name: trees[name] for name in in_order(trees, "elasticities")}
        # How many of the first traits need random numbers.
        self.drawn = max((TRAITS.index(name) + 1 for name in self.distributions), default=0)

    def fill(self, draws: Floats, shared: Mapping[str, Floats]) -> Floats:
        """Turn uniform numbers of shape (sample, trait, species) into the traits, in place."""
        values = dict(zip(TRAITS, draws.transpose(1, 0, 2), strict=True))
        each_sample = {name: column[:, np.newaxis] for name, column in shared.items()}
        for name in (name for name in TRAITS if name not in self.derived):
            if name in self.distributions:
                self.distributions[name].transform(values[name], self.truncations.get(name))
            else:
                values[name][:] = each_sample[name]
            self._take_from_nodes(name, values[name])
        evaluate = Evaluator({sympy.Symbol(n): each for n, each in (each_sample | values).items()})
        for name, tree in self.derived.items():
            values[name][:] = evaluate(tree)
            self._take_from_nodes(name, values[name])
        if self._own:
            draws[:, PRODUCTION, self._own.is_self_fed] = 1.0
        return draws

    def _take_from_nodes(self, name: str, values: Floats) -> None:
        if self._own and name in self._own.traits:
            is_known = ~np.isnan(self._own.traits[name])
            values[:, is_known] = self._own.traits[name][is_known]


def is_out_of_bounds(name: str, values: Floats) -> Mask:
    """Which values the setting `name` cannot take. NaN is one of them."""
    low, high = BOUNDS[name]
    return ~((values >= low) & (values <= high))
