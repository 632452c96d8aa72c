"""Draw a web, build its Jacobian, and find its leading eigenvalue.

Arrays have room for the job's largest web. A smaller one uses their first rows and columns.
"""

import math
from typing import NamedTuple

import numpy as np

from sampler.core.arrays import Complexes, Floats, Integers, Mask
from sampler.kinds.foodweb.columns import STRUCTURE, TRAITS, Stream, WebStatus
from sampler.kinds.foodweb.jacobian import build_jacobian
from sampler.kinds.foodweb.niches import Niches, draw_plain, draw_whole
from sampler.kinds.foodweb.own_web import OwnWeb
from sampler.kinds.foodweb.topology import find_fault, measure_structure
from sampler.numerics.kernels.jit import kernel, step
from sampler.numerics.kernels.lanes import padded
from sampler.numerics.kernels.memory import aligned_zeros
from sampler.numerics.kernels.streams import philox4x64, to_normal, to_uniform
from sampler.numerics.linalg.eigenvalues import rightmost_eigenvalue

# Above this size LAPACK's blocked methods are the faster ones.
_MOST_SPECIES_FOR_OUR_QR = 120
_WORDS = 4  # in one draw


class Settings(NamedTuple):
    """One entry for each sample."""

    species: Floats
    connectance: Floats
    link_variation: Floats
    mass_ratio: Floats
    traits: Floats  # (sample, trait, species)
    is_valid: Mask  # whether all of these lie within their bounds

    def of(self, index: int) -> "Settings":
        return Settings._make(each[[index]] for each in self)


class Community(NamedTuple):
    seed: int
    is_whole_procedure: bool
    given: Floats  # the user's weights; with no rows, webs come from the niche model
    log_masses: Floats  # NaN where a species' position sets its mass
    intakes: Floats  # with no entries, the weights are flows already
    is_intake_by_turnover: bool
    niches: Niches  # in a user's web, the value is the trophic level less one
    # The rest holds the latest sample.
    weights: Floats  # (predator, prey)
    diets: Floats
    turnovers: Floats
    jacobian: Floats
    spare: Floats
    marks: Integers


class Webs(NamedTuple):
    """One entry, or one column, for each sample."""

    fault: Integers
    structure: Floats
    mean_traits: Floats
    leading: Complexes


def new_community(seed: int, most: int, own: OwnWeb | None, is_whole_procedure: bool) -> Community:
    intakes, is_by_turnover = own.intakes if own and own.has_diets else (np.zeros(0), False)
    position = own.levels - 1 if own else np.zeros(most)
    return Community(
        seed=seed,
        is_whole_procedure=is_whole_procedure,
        given=own.weights if own else np.zeros((0, 0)),
        log_masses=own.log_masses if own else np.full(most, np.nan),
        intakes=intakes,
        is_intake_by_turnover=is_by_turnover,
        niches=Niches(position, np.zeros(most), np.zeros(most), np.zeros(most, np.uint64)),
        weights=np.zeros((most, most)),
        diets=np.zeros((most, most)),
        turnovers=np.zeros(most),
        jacobian=aligned_zeros(most, padded(most)),
        spare=aligned_zeros(2, padded(most)),
        marks=np.zeros((2, most), np.int64),
    )


def trait_uniforms(seed: int, start: int, stop: int, species: int, traits: int) -> Floats:
    """A number from U(0, 1) for each of the first few traits. Shape (sample, trait, species)."""
    draws = np.zeros((stop - start, len(TRAITS), species))
    _fill_trait_uniforms(seed, start, traits, draws)
    return draws


def sample_webs(community: Community, start: int, settings: Settings) -> Webs:
    webs = _build_webs(community, start, settings, _MOST_SPECIES_FOR_OUR_QR)
    # LAPACK takes the large webs, and the very few at which our iteration gives up.
    for index in np.flatnonzero(np.isnan(webs.leading) & (webs.fault == 0)).tolist():
        if len(webs.fault) > 1 or settings.species[0] <= _MOST_SPECIES_FOR_OUR_QR:
            build_web(community, start + index, settings.of(index))
        size = int(settings.species[index])
        leading = np.sort_complex(np.linalg.eigvals(community.jacobian[:size, :size]))[-1]
        webs.leading[index] = complex(leading.real, abs(leading.imag))
    return webs


def samples_at_once(species: int) -> int:
    """Few enough for flat memory. A large web is taken alone, so that it is built only once."""
    return 1 if species > _MOST_SPECIES_FOR_OUR_QR else (1 << 15) // species


def build_web(community: Community, sample: int, settings: Settings) -> int:
    """Leave one sample in the community, and return its status."""
    return int(_build_webs(community, sample, settings, 0).fault[0])


def _build_webs(community: Community, start: int, settings: Settings, most_solved: int) -> Webs:
    count = len(settings.species)
    webs = Webs(
        fault=np.zeros(count, np.int64),
        structure=np.full((len(STRUCTURE), count), np.nan),
        mean_traits=np.full((len(TRAITS), count), np.nan),
        leading=np.full(count, np.nan, complex),
    )
    _sample(community, start, settings, most_solved, webs)
    return webs


@kernel
def _fill_trait_uniforms(seed: int, start: int, traits: int, draws: Floats) -> None:
    for index in range(len(draws)):
        for first in range(0, traits, _WORDS):
            purpose = Stream.LATER_TRAITS.value if first else Stream.FIRST_TRAITS.value
            for i in range(draws.shape[2]):
                words = philox4x64(seed, start + index, i, purpose)
                for trait in range(first, min(first + _WORDS, traits)):
                    draws[index, trait, i] = to_uniform(words[trait - first])


@kernel
def _sample(
    community: Community, start: int, settings: Settings, most_solved: int, webs: Webs
) -> None:
    weights, is_own = community.weights, len(community.given) > 0
    for index in range(len(webs.fault)):
        sample, size, traits = start + index, int(settings.species[index]), settings.traits[index]
        is_matched = _draw_links(community, sample, size, settings.connectance[index])
        _vary_weights(community, sample, size, settings.link_variation[index])
        if not settings.is_valid[index]:
            webs.fault[index] = WebStatus.INVALID.value
            continue
        _find_turnovers(community, size, settings.mass_ratio[index])
        _turn_diets_into_flows(community, size)
        fault = find_fault(weights, size, community.marks)
        webs.fault[index] = 0 if is_own else fault if is_matched else WebStatus.UNMATCHED.value
        measure_structure(weights, size, community.marks[0], webs.structure[:, index])
        if webs.fault[index]:
            continue
        for trait in range(len(traits)):
            mean = 0.0
            for i in range(size):
                mean += traits[trait, i] / size
            webs.mean_traits[trait, index] = mean
        jacobian = community.jacobian
        build_jacobian(weights, traits, community.turnovers, size, community.diets, jacobian)
        if size <= most_solved:
            webs.leading[index] = rightmost_eigenvalue(jacobian, size, community.spare)


@step
def _draw_links(community: Community, sample: int, size: int, connectance: float) -> bool:
    seed, niches, weights = community.seed, community.niches, community.weights
    if len(community.given):
        for i in range(size):
            for j in range(size):
                weights[i, j] = community.given[i, j]
    elif community.is_whole_procedure:
        return draw_whole(niches, seed, sample, size, connectance, weights, community.marks)
    else:
        draw_plain(niches, seed, sample, size, connectance, weights)
    return True


@step
def _vary_weights(community: Community, sample: int, size: int, variation: float) -> None:
    if variation == 0:
        return
    for i in range(size):
        for j in range(size):
            if community.weights[i, j]:
                words = philox4x64(community.seed, sample, i * size + j, Stream.WEIGHTS.value)
                community.weights[i, j] *= math.exp(variation * to_normal(words[0], words[1]))


@step
def _find_turnovers(community: Community, size: int, mass_ratio: float) -> None:
    """Mass to the power −¼. An unknown mass is mass_ratio^position, scaled to fit the others."""
    position, log_masses, turnovers = (
        community.niches.value,
        community.log_masses,
        community.turnovers,
    )
    offset = known = 0.0
    for i in range(size):
        if not math.isnan(log_masses[i]):
            offset, known = offset + log_masses[i] - position[i] * math.log(mass_ratio), known + 1
    for i in range(size):
        turnovers[i] = mass_ratio ** (-position[i] / 4)
        if not math.isnan(log_masses[i]):
            turnovers[i] = math.exp((offset / known - log_masses[i]) / 4)
    if known:
        fastest = 0.0
        for i in range(size):
            fastest = max(fastest, turnovers[i])
        for i in range(size):
            turnovers[i] /= fastest


@step
def _turn_diets_into_flows(community: Community, size: int) -> None:
    for i in range(len(community.intakes)):
        intake, total = community.intakes[i], community.weights[i, :size].sum()
        intake *= community.turnovers[i] if community.is_intake_by_turnover else 1.0
        if total:
            for j in range(size):
                community.weights[i, j] *= intake / total
