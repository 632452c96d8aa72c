"""The settings of a `foodweb` job."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, PlainSerializer, PlainValidator, model_validator

from sampler.core.errors import InputError
from sampler.core.fields import Range, Table, choice, count, to_range
from sampler.core.spec import MOST_SAMPLES, Files
from sampler.jobs.tables import Wanted
from sampler.kinds.foodweb.columns import ELASTICITIES, TRAITS
from sampler.kinds.foodweb.reading.limits import check_text
from sampler.kinds.foodweb.web import MOST_SPECIES, Web, with_web_files_read
from sampler.kinds.shared.spec import ParameterSpec
from sampler.language.parameters import Parameter, from_parameter, to_parameter
from sampler.language.variation import Variation

BOUNDS: dict[str, tuple[float, float]] = {
    "species": (2, MOST_SPECIES),
    "connectance": (0.001, 0.499),
    "link_variation": (0, 5),
    "mass_ratio": (1, 10_000),
    **dict.fromkeys(ELASTICITIES, (-100, 100)),
    "predation_share": (0, 1),
    "production_share": (0, 1),
}
WHOLE_PROCEDURE = "williams-martinez"
# A distribution without ends is cut off at the bounds, unless that would take more of it than this.
_MOST_CUT_OFF = 0.1
# A log grid misses a whole number by less than this.
_ROUNDING = 1e-9


def _to_trait(given: Any) -> Any:
    return to_range(given) if isinstance(given, list | tuple) else to_parameter(given)


# Each species draws its own from a range or a distribution. A number or a sweep holds for all.
Trait = Annotated[
    tuple[float, float] | float | str | Variation,
    PlainValidator(_to_trait, json_schema_input_type=Range | float | str | Variation),
    PlainSerializer(
        lambda value: list(value) if isinstance(value, tuple) else from_parameter(value)
    ),
]


class Elasticities(Table):
    """Each is a range or any form of parameter. Species draw their own, and share a sweep's."""

    phi: Trait = (0.0, 1.0)
    """The elasticity of a species' production to its own biomass."""
    gamma: Trait = (0.5, 1.5)
    """The elasticity of a predator's intake to its prey."""
    psi: Trait = (0.5, 1.5)
    """The elasticity of a predator's intake to its own biomass."""
    mu: Trait = (1.0, 2.0)
    """The elasticity of a species' mortality to its own biomass."""
    switching: Trait = 1.0
    """Prey switching, λ. Above 1, a predator prefers whichever prey is common."""


class FoodWebSpec(ParameterSpec):
    """The stability of generalized food webs: from the niche model, or your own."""

    has_own_randomness = True

    kind: Literal["foodweb"] = "foodweb"
    samples: Annotated[int, *count(1, MOST_SAMPLES)] = 1000
    """How many webs to draw at each grid point."""
    species: Parameter | None = None
    """The size of a niche-model web: a whole number, or a sweep of them."""
    connectance: Parameter | None = None
    """The links of a niche-model web, as a share of the square of its species."""
    web: Annotated[Web, AfterValidator(Web.normalized)] | None = None
    """Your own web, instead of `species` and `connectance`."""
    link_variation: Parameter = 0.0
    """The standard deviation of the logarithms of random factors on the links' weights."""
    elasticities: Elasticities = Elasticities()
    """How strongly each rate responds to a biomass. From a range, each species draws its own."""
    mass_ratio: Parameter = 42.0
    """The body mass of a predator over its prey's: R in the turnover R^(−position / 4)."""
    predation_share: Trait = 1.0
    """The share of a species' losses that its predators cause, if it has any."""
    production_share: Trait = 0.0
    """The share of a species' gains that is its own production, if it has prey."""
    niche_model: Annotated[
        Literal["plain", "williams-martinez"], choice("plain", WHOLE_PROCEDURE)
    ] = "plain"
    """Whether a faulty web is rejected, or drawn again as Williams and Martinez do."""

    @classmethod
    def with_files_read(cls, document: dict[str, Any], files: Files) -> dict[str, Any]:
        document = super().with_files_read(document, files)
        web = document.get("web")
        if not isinstance(web, dict):
            return document
        return document | {"web": with_web_files_read(web, files)}

    @classmethod
    def check_new(cls, document: Mapping[str, Any]) -> None:
        super().check_new(document)
        web = document.get("web")
        for key in ("csv", "packed", "nodes"):
            if isinstance(web, Mapping) and isinstance(text := web.get(key), str):
                check_text(text, f"web.{key}")

    def settings(self) -> dict[str, Any]:
        # What was said about the reading changes no row, and nor does spelling out a default.
        settings = super().settings()
        for key in ("web.account", "web.warnings"):
            settings.pop(key, None)
        if settings.get("web.weights_are") == "flows":
            del settings["web.weights_are"]
        return settings

    def as_job(self) -> dict[str, Any]:
        # A default that the table has replaced must not be spelled out.
        job = super().as_job()
        for name in self.tabulated:
            (job["elasticities"] if name in ELASTICITIES else job).pop(name, None)
        return job

    def wanted_columns(self) -> Wanted:
        stated = self.model_fields_set | self.elasticities.model_fields_set
        given = [name for name in BOUNDS if name in stated and self._value_of(name) is not None]
        needed = [] if self.web else [n for n in ("species", "connectance") if n not in given]
        return Wanted(needed, BOUNDS.keys() - {"species", "connectance", *given}, given)

    @model_validator(mode="after")
    def _check_web(self) -> Self:
        table = self.parameter_rows
        for name in ("species", "connectance"):
            is_given = getattr(self, name) is not None or name in self.tabulated
            if is_given == (self.web is not None):
                raise InputError(name, "give either species and connectance, or your own web")
        if self.web and self.niche_model == WHOLE_PROCEDURE:
            raise InputError("niche_model", "is for drawn webs; remove it, or your own web")
        for name, value in self._varied.items():
            _check_setting(name, value)
        if table and table.held is not None:
            for name, values in zip(table.columns, table.held, strict=True):
                if len(faults := _faults(name, values)):
                    found = f"row {faults[0] + 1} has {values[faults[0]]:g}"
                    raise InputError("table", f"{name} {_rule(name)}, and {found}")
        return self

    @property
    def tabulated(self) -> tuple[str, ...]:
        """The settings that the table gives."""
        return self.table.columns if self.table else ()

    @property
    def of_each_species(self) -> dict[str, str | Variation]:
        """The other settings that species draw, or work out from what they drew."""
        return {
            name: value
            for name, value in self._varied.items()
            if name in TRAITS and not isinstance(value, float)
            if isinstance(value, str) or not value.is_swept
        }

    @property
    def of_each_sample(self) -> dict[str, float | str | Variation]:
        """The rest, which hold for all species of a sample."""
        own = self.of_each_species
        return {name: value for name, value in self._varied.items() if name not in own}

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        """Where those of them that are distributions without ends are cut off."""
        variations = {
            n: each for n, each in self.of_each_sample.items() if isinstance(each, Variation)
        }
        return {name: BOUNDS[name] for name, each in variations.items() if each.ends is None}

    @property
    def _varied(self) -> dict[str, float | str | Variation]:
        given = {name: self._value_of(name) for name in BOUNDS if name not in self.tabulated}
        return {
            name: Variation.model_validate({"uniform": value})
            if isinstance(value, tuple)
            else value
            for name, value in given.items()
            if value is not None
        }

    def _value_of(self, name: str) -> Any:
        return getattr(self.elasticities if name in ELASTICITIES else self, name)


def field_of(name: str) -> str:
    return f"elasticities.{name}" if name in ELASTICITIES else name


def _check_setting(name: str, value: float | str | Variation) -> None:
    if isinstance(value, str):
        if name in (*TRAITS, "mass_ratio"):
            return
        raise InputError(name, "expected a number, a sweep such as a grid, or a distribution")
    if isinstance(value, float):
        reached = np.array([value])
    elif value.is_swept:
        reached = value.points()
    elif name == "species":
        raise InputError(name, "must be a whole number, or a grid of them, such as [10, 50, 5]")
    elif value.ends:
        reached = np.array(value.ends)
    else:
        outside = value.truncation(*BOUNDS[name]).lost_share
        if outside > _MOST_CUT_OFF:
            message = f"{_rule(name)}, and {outside:.0%} of this {value.form} does not; narrow it"
            raise InputError(field_of(name), message)
        return
    if len(faults := _faults(name, reached)):
        raise InputError(field_of(name), f"{_rule(name)}, not {reached[faults[0]]:g}")


def _faults(name: str, values: NDArray[np.float64]) -> NDArray[np.intp]:
    low, high = BOUNDS[name]
    is_fault = (values < low) | (values > high)
    if name == "species":
        is_fault |= np.abs(values - values.round()) > _ROUNDING
    return np.flatnonzero(is_fault)


def _rule(name: str) -> str:
    low, high = BOUNDS[name]
    return f"must lie from {low} to {high}" + " and be a whole number" * (name == "species")
