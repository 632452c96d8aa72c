"""The `foodweb` study."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from sampler.core.arrays import Floats, Mask
from sampler.core.errors import InputError, quote
from sampler.core.study import ACCEPTED, Column, Role, Rows, Words, classify
from sampler.kinds.foodweb import importance
from sampler.kinds.foodweb.columns import ELASTICITIES, STRUCTURE, SWITCHING, TRAITS, WebStatus
from sampler.kinds.foodweb.own_web import OwnWeb
from sampler.kinds.foodweb.spec import BOUNDS, WHOLE_PROCEDURE, FoodWebSpec, field_of
from sampler.kinds.foodweb.traits import Traits, is_out_of_bounds
from sampler.kinds.foodweb.web import MOST_SPECIES
from sampler.kinds.shared.eigenvalues import LEADING_EIGENVALUE
from sampler.kinds.shared.study import ParameterStudy
from sampler.language.evaluation import Evaluator
from sampler.language.parameters import PROBES, Parameters

if TYPE_CHECKING:
    from sampler.kinds.foodweb.sampling import Community, Settings

# Turnovers are at most one, so a smaller real part is the rounding of a zero.
_NEUTRAL = 1e-13
_CUT_OFF_WORTH_TELLING = 1e-4
_MOST_LISTED = 30
# Eigenvectors cost several times what the leading eigenvalue does.
_LEAST_DRAWS, _MOST_DRAWS, _SECONDS_OF_DRAWS = 10, 2000, 1.0


class FoodWebStudy(ParameterStudy[FoodWebSpec]):
    spec_class = FoodWebSpec
    meanings = {
        ACCEPTED: "the web is whole, and its stability was judged",
        "disconnected": "the web falls into parts",
        "unfed": "some species has no food chain down to a producer",
        "unmatched": "no whole web with this connectance was found",
        "invalid": "an expression gives a setting a value outside its bounds",
    }
    subject = "webs"
    acceptance = Words("the chance of a whole web", "are whole webs", "The webs are whole")
    side_by_side = 1

    def __init__(self, spec: FoodWebSpec) -> None:
        super().__init__(spec)
        self._is_whole_procedure = spec.niche_model == WHOLE_PROCEDURE
        self.own = OwnWeb(spec.web) if spec.web else None
        size = {"species": float(len(self.own.names))} if self.own else {}
        self.parameters = Parameters(size | spec.of_each_sample, spec.table, spec.limits)
        self._traits = Traits(spec, self.parameters, self.own)
        self._most_species = round(self._species().max())
        self._possible_statuses = [WebStatus.ACCEPTED, WebStatus.DISCONNECTED, WebStatus.UNFED]
        if self._is_whole_procedure:
            self._possible_statuses.append(WebStatus.UNMATCHED)
        if self.parameters.derived or self._traits.derived:
            self._possible_statuses.append(WebStatus.INVALID)
            self._check_expressions()
        self.statuses = tuple(status.name.lower() for status in self._possible_statuses)
        self.check_layout()

    def _check_expressions(self) -> None:
        """Refuse an expression that leaves its bounds in every trial draw."""
        shared = {x.name: self.parameters.probed(x) for x in self.parameters.symbols}
        draws = np.random.default_rng(0).random((len(PROBES), len(TRAITS), self._most_species))
        for name, values, is_outside in self._derived(shared, self._traits.fill(draws, shared)):
            if is_outside.any(axis=1).all():
                low, high = BOUNDS[name]
                raise InputError(
                    field_of(name),
                    f"must lie from {low:g} to {high:g}, and its expression gives "
                    f"{values[is_outside][0]:g}",
                )

    def _derived(
        self, shared: Mapping[str, Floats], traits: Floats
    ) -> Iterator[tuple[str, Floats, Mask]]:
        """Each setting that is an expression, its values, and which of them are out of bounds.

        `shared` has arrays of shape (sample,), and `traits` the shape (sample, trait, species). The
        results have the shape (sample, species), or (sample, 1) if all species share the setting.
        """
        for name in self.parameters.derived:
            values = shared[name][:, np.newaxis]
            yield name, values, is_out_of_bounds(name, values)
        for name in self._traits.derived:
            values = traits[:, TRAITS.index(name)]
            # There are traits for the job's largest web, and a smaller one uses only the first.
            is_present = np.arange(self._most_species) < shared["species"].round()[:, np.newaxis]
            yield name, values, is_out_of_bounds(name, values) & is_present

    def _species(self) -> Floats:
        """The sizes of web that occur."""
        table = self.parameters.table
        if table and "species" in table.columns:
            if table.held is None:
                return np.array([MOST_SPECIES])
            return table.held[table.columns.index("species")]
        if "species" in self.parameters.grids:
            return self.parameters.grids["species"]
        return np.array([self.parameters.constants["species"]])

    @property
    def is_random(self) -> bool:
        return True

    def describe(self) -> dict[str, list[str]]:
        each = [
            f"{name} {variation.describe()}"
            for name, variation in self._traits.distributions.items()
        ]
        each += [f"{name} = {tree}" for name, tree in self._traits.derived.items()]
        return {"Web": self._describe_web(), **super().describe(), "Each species": each}

    def _describe_web(self) -> list[str]:
        if not (self.own and self.spec.web):
            return [f"drawn for each sample from the {self.spec.niche_model} niche model"]
        names = np.array([quote(name) for name in self.own.names])
        producers, tops = (names[~self.own.eats.any(axis=axis)] for axis in (1, 0))
        return [
            *self.spec.web.account,
            *(
                f"{words}: {', '.join(each[:_MOST_LISTED]) or 'none'}"
                + ", …" * (len(each) > _MOST_LISTED)
                for words, each in (("eat nothing", producers), ("are eaten by nothing", tops))
            ),
        ]

    def warnings(self) -> list[str]:
        warnings = super().warnings()
        for name, cut in (self.parameters.truncations | self._traits.truncations).items():
            if cut.lost_share > _CUT_OFF_WORTH_TELLING:
                warnings.append(
                    f"{name} must lie from {cut.low:g} to {cut.high:g}, so its distribution is cut "
                    f"off there, and loses {cut.lost_share:.2%}."
                )
        if self.own and self.spec.web:
            warnings += [*self.spec.web.warnings, *self.own.assumptions()]
            if self._has_no_mortality and self.own.eats.any(axis=0).all():
                warnings.append(
                    "Every species is eaten, so none has a mortality of its own and mu has no "
                    "effect. Set predation_share below 1 to give them one."
                )
        return warnings

    def advice(self, counts: Mapping[str, int], stable: int) -> list[str]:
        said = [" ".join(self.spec.web.account)] if self.spec.web else []
        if counts[ACCEPTED] and not stable:
            advice = "No draw is stable."
            if self._has_no_mortality:
                advice += (
                    " Species that are eaten have no other losses here, which makes large webs "
                    "unstable; try predation_share = [0, 1]."
                )
            if self.own:
                advice += " The report and sampler.species say which species make it so."
            said.append(advice)
        return said

    @property
    def _has_no_mortality(self) -> bool:
        is_given = self.own and "predation_share" in self.own.traits
        return self.parameters.constants.get("predation_share") == 1 and not is_given

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        *topology, weights = STRUCTURE
        drawn = [] if self.spec.web else topology
        drawn += [weights] * (self.parameters.constants.get("link_variation") != 0)
        return (
            *self.parameters.columns(),
            *(
                Column(name, Role.PARAMETER if name in drawn else Role.MEASURE, is_description=True)
                for name in STRUCTURE
            ),
            *filter(None, map(self._column_of_means, TRAITS)),
            *LEADING_EIGENVALUE,
        )

    def _column_of_means(self, trait: str) -> Column | None:
        role = Role.PARAMETER if trait in self._traits.distributions else Role.MEASURE
        if trait in ELASTICITIES[:SWITCHING]:
            return Column(f"mean_{trait}", role, rf"\langle\{trait}\rangle", is_description=True)
        is_shared = trait in self.parameters.names
        return None if is_shared else Column(f"mean_{trait}", role, is_description=True)

    @property
    def seconds_per_sample(self) -> float:
        size = self._most_species
        return (2e-4 if self._is_whole_procedure else 5e-6) + 8e-8 * size**2 + 8e-10 * size**3

    def count_draws_for_species(self) -> int:
        if not self.own:
            raise InputError("run", "niche-model webs differ in their species; give your own web")
        return min(max(int(_SECONDS_OF_DRAWS / self.seconds_per_sample), _LEAST_DRAWS), _MOST_DRAWS)

    @np.errstate(all="ignore")
    def figures_of_species(self, samples: Any, stable: Any) -> Mapping[str, Any]:
        assert self.own
        figures: dict[str, list[Floats]] = defaultdict(list)
        is_leading, is_stable = set(samples.tolist()), set(stable.tolist())
        chosen = sorted(is_leading | is_stable)
        for sample, web in zip(chosen, self.webs(chosen), strict=True):
            modes = importance.Modes.of(web.jacobian)
            found = importance.leading_figures(web, modes) if sample in is_leading else {}
            found |= importance.press_figures(modes) if sample in is_stable else {}
            for name, values in found.items():
                figures[name].append(values)
        means = {name: np.mean(each, axis=0) for name, each in figures.items()}
        return {
            "species": self.own.names,
            "trophic_level": self.own.levels,
            "prey": self.own.eats.sum(axis=1),
            "predators": self.own.eats.sum(axis=0),
            **means,
            **{name: means.get(name, np.nan) for name in ("sensitivity", "influence")},
            "draws": len(is_leading),
            "stable_draws": len(is_stable),
        }

    def webs(self, samples: Any) -> Iterator[importance.Web]:
        """Build these samples again. Each is overwritten by the next."""
        from sampler.kinds.foodweb.sampling import build_web  # it imports numba

        community = self.new_community()
        for sample in samples:
            _, settings = self.settings(sample, sample + 1)
            build_web(community, sample, settings)
            size = int(settings.species[0])
            yield importance.Web(
                community.weights[:size, :size],
                settings.traits[0, :, :size],
                community.turnovers[:size],
                community.jacobian[:size, :size],
            )

    def new_community(self) -> "Community":
        from sampler.kinds.foodweb import sampling  # only workers pay for importing numba

        return sampling.new_community(
            self.seed, self._most_species, self.own, self._is_whole_procedure
        )

    def settings(self, start: int, stop: int) -> tuple[dict[str, Floats], "Settings"]:
        """The parameters by name, and as the kernel takes them."""
        from sampler.kinds.foodweb.sampling import Settings, trait_uniforms

        parameters, count = self.parameters, stop - start
        fixed = {"connectance": 0.0} | parameters.constants
        every = {name: np.full(count, value) for name, value in fixed.items()}
        every |= zip(parameters.varying, parameters.draw(self.seed, start, stop), strict=True)
        every["species"] = every["species"].round()
        evaluate = Evaluator({sympy.Symbol(name): values for name, values in every.items()})
        for name, tree in parameters.derived.items():
            every[name] = np.full(count, evaluate(tree))
        draws = trait_uniforms(self.seed, start, stop, self._most_species, self._traits.drawn)
        traits = self._traits.fill(draws, every)
        is_valid = np.ones(count, bool)
        for _, _, is_outside in self._derived(every, traits):
            is_valid &= ~is_outside.any(axis=1)
        return every, Settings(
            species=every["species"],
            connectance=np.ascontiguousarray(every["connectance"]),
            link_variation=np.ascontiguousarray(every["link_variation"]),
            mass_ratio=np.ascontiguousarray(every["mass_ratio"]),
            traits=traits,
            is_valid=is_valid,
        )

    def compute(self, start: int, stop: int) -> Rows:
        from sampler.kinds.foodweb.sampling import samples_at_once

        community, size = self.new_community(), samples_at_once(self._most_species)
        firsts = range(start, stop, size)
        pieces = [self._columns(community, first, min(first + size, stop)) for first in firsts]
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        status = np.searchsorted(self._possible_statuses, columns.pop("status")).astype(np.uint8)
        stability = classify(columns["leading_real"], status)
        return self.weighed(Rows(np.arange(start, stop), status, stability, columns))

    def _columns(self, community: "Community", start: int, stop: int) -> dict[str, Any]:
        from sampler.kinds.foodweb.sampling import sample_webs

        columns, settings = self.settings(start, stop)
        webs = sample_webs(community, start, settings)
        columns |= zip(STRUCTURE, webs.structure, strict=True)
        columns |= zip((f"mean_{name}" for name in TRAITS), webs.mean_traits, strict=True)
        return columns | {
            "status": webs.fault,
            "leading_real": np.where(np.abs(webs.leading.real) < _NEUTRAL, 0.0, webs.leading.real),
            "leading_imag": np.where(webs.fault == 0, webs.leading.imag, np.nan),
        }
