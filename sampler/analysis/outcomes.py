"""A run's main outcomes, each with the parameters that drive it."""

from typing import Any, NamedTuple

from sampler.core.study import ACCEPTED, Study, Words
from sampler.statistics import estimates
from sampler.statistics.effects import NO, YES, Effects
from sampler.statistics.estimates import Estimate
from sampler.statistics.fates import EXTINCT, FIXED
from sampler.statistics.moments import Array
from sampler.statistics.tally import Tally
from sampler.statistics.targets import (
    ANY_STABLE,
    IS_ACCEPTED,
    STABLE,
    Target,
    main_targets,
    parameters_of,
)
from sampler.statistics.variance import Driver, drivers

_WORDS = {
    STABLE: Words("stability", "are stable", "stable", "unstable"),
    "regime=steady": Words("coming to rest", "come to rest", "rest"),
    "regime=cycle": Words("cycling", "cycle", "a cycle"),
    "regime=torus": Words("quasi-periodic motion", "are quasi-periodic", "a torus"),
    "regime=chaos": Words("chaos", "are chaotic", "chaos"),
    "regime=heteroclinic": Words(
        "heteroclinic cycling", "approach a heteroclinic cycle", "a heteroclinic cycle"
    ),
    "regime=unbounded": Words("unbounded growth", "grow without bound", "unbounded growth"),
    ANY_STABLE: Words(
        "the chance of a stable state",
        "have a stable state with every population",
        "a stable state",
        "no stable state",
    ),
    "survived": Words("survival", "survive", "survival", "extinction"),
    "synchronous": Words("synchrony", "stay synchronous", "synchronous"),
}


class Outcome(NamedTuple):
    target: Target
    effects: Effects
    drivers: dict[str, Driver]  # the largest first, without a solver's guesses
    words: Words

    @property
    def mean(self) -> Estimate:
        return mean_of(self.effects, self.effects.totals)

    @property
    def sure_drivers(self) -> dict[str, Driver]:
        return {name: driver for name, driver in self.drivers.items() if driver.shape}


def outcomes_of(study: Study[Any], tally: Tally) -> list[Outcome]:
    """Those that the tally can tell of, the leading one first."""
    columns = [column for column in parameters_of(study) if column.name not in study.guesses]
    return [
        Outcome(
            target,
            effects,
            drivers(effects, target.name, columns, is_random=study.is_random),
            words_for(target.name, study),
        )
        for target in main_targets(study)
        if (effects := kept_effects(study, tally, target))
    ]


def kept_effects(study: Study[Any], tally: Tally, target: Target) -> Effects | None:
    """The target's effects, if they can be had without rows."""
    if target.name in tally.effects and target.above is None:
        return tally.effects[target.name]
    if target.name != STABLE or study.spec.store == "rows":
        return None
    # Format 1 counted stability among accepted rows alone, and only a forced rest has it too.
    is_forced = any(column.name == "forcing_peak_time" for column in study.columns)
    if is_forced and sum(tally.statuses.values()) > tally.statuses[ACCEPTED]:
        return None
    return tally.effects_on_stability()


def mean_of(effects: Effects, layers: Array, confidence: float = 0.95) -> Estimate:
    """The target's share or mean in one bin, from that bin's layers."""
    if effects.is_indicator:
        return estimates.share(int(layers[YES]), int(layers[YES] + layers[NO]), confidence)
    if effects.infinite:
        return Estimate(count=int(layers[0]), reason="some values overflowed")
    return estimates.mean(layers, effects.centre, effects.unit, confidence)


def words_for(target: str, study: Study[Any]) -> Words:
    if target == IS_ACCEPTED:
        return study.acceptance
    if target.endswith(EXTINCT):
        name = target.removesuffix(EXTINCT)
        return Words(f"the loss of {name}", f"lose {name}", f"without {name}")
    if target.endswith(FIXED):
        name = target.removesuffix(FIXED)
        return Words(f"the fixation of {name}", f"reach the ceiling of {name}", f"{name} fixed")
    return _WORDS.get(target) or Words(target, f"have {target}", target)
