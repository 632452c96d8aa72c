"""What sentences and figures call each outcome."""

from typing import Any

from sampler.core.study import Study, Words
from sampler.statistics.fates import COEXIST, EXTINCT, FATE, FIXED, REGIME, Fates
from sampler.statistics.targets import ANY_STABLE, IS_ACCEPTED, STABLE

# More populations than this are counted, not named.
_MOST_NAMED = 4
_WORDS = {
    STABLE: Words("stability", "are stable", "It is stable"),
    f"{REGIME}=steady": Words("coming to rest", "come to rest", "The model comes to rest"),
    f"{REGIME}=cycle": Words("cycling", "cycle", "The model cycles"),
    f"{REGIME}=torus": Words(
        "quasi-periodic motion", "are quasi-periodic", "The motion is quasi-periodic"
    ),
    f"{REGIME}=chaos": Words("chaos", "are chaotic", "There is chaos"),
    f"{REGIME}=heteroclinic": Words(
        "heteroclinic cycling",
        "approach a heteroclinic cycle",
        "The model approaches a heteroclinic cycle",
    ),
    f"{REGIME}=unbounded": Words(
        "unbounded growth", "grow without bound", "The model grows without bound"
    ),
    ANY_STABLE: Words(
        "the chance of a stable state",
        "have a stable state with every population",
        "There is a stable state with every population",
    ),
    "survived": Words("survival", "survive", "It survives"),
    "synchronous": Words("synchrony", "stay synchronous", "The patches stay synchronous"),
}


def words_for(target: str, study: Study[Any]) -> Words:
    fates = Fates.of(study)
    if target == IS_ACCEPTED:
        return study.acceptance
    if target == STABLE:
        return _WORDS[STABLE]._replace(clause=f"The {study.subject} are stable")
    if target == COEXIST and fates:
        return Words("coexistence", "keep every population", _coexist(list(fates.populations)))
    if target.startswith(f"{FATE}="):
        fate = target.removeprefix(f"{FATE}=")
        return Words(f"the fate {fate}", f"have the fate {fate}", f"The fate is {fate}")
    if target.endswith(EXTINCT):
        name = target.removesuffix(EXTINCT)
        return Words(f"the loss of {name}", f"lose {name}", f"{name} is lost")
    if target.endswith(FIXED):
        name = target.removesuffix(FIXED)
        return Words(f"the fixation of {name}", f"reach the ceiling of {name}", f"{name} is fixed")
    return _WORDS.get(target) or Words(target, f"have {target}", f"{target} holds")


def _coexist(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"All {len(names):,} populations coexist"
    if len(names) < 2:
        return f"{''.join(names)} persists"
    return f"{', '.join(names[:-1])} and {names[-1]} {'all ' * (len(names) > 2)}coexist"
