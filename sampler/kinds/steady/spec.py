"""The settings of a `steady` job."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sampler.core.errors import InputError
from sampler.core.fields import Items, Table
from sampler.kinds.shared.spec import ModelSpec
from sampler.kinds.steady.structure import Structure
from sampler.language.expressions import Formula, Name
from sampler.language.system import MOST_RATES, MOST_VARIABLES

MOST_STEADY_VARIABLES = 50

Arguments = Annotated[
    Items[Name],
    BeforeValidator(
        lambda given: [given] if isinstance(given, str) else given,
        json_schema_input_type=list[str] | str,
    ),
]


class SteadyModel(Table):
    equations: Annotated[dict[Name, Formula], Field(max_length=MOST_STEADY_VARIABLES)] | None = None
    """Each variable's rate of change, as a sum of gains and losses."""
    depends: Annotated[dict[Name, Arguments], Field(max_length=MOST_RATES)] | None = None
    """The variables on which each unknown function depends."""
    jacobian: Items[Items[Formula]] | None = None
    """A square matrix of expressions, row by row."""
    rates: Annotated[dict[Name, Formula], Field(max_length=MOST_RATES)] | None = None
    """The functions themselves, in a specific model."""
    start: dict[Name, Formula] | None = None
    """Where the search for a specific model's equilibrium starts."""
    populations: Items[Name] | None = None
    """In a specific model: the variables that must be present. By default they are inferred."""

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        given = [name for name, value in self if value is not None]
        if self.jacobian is not None:
            size = len(self.jacobian)
            if len(given) > 1:
                raise InputError("jacobian", "stands alone; remove the model's other keys")
            if not 1 <= size <= MOST_STEADY_VARIABLES or {len(row) for row in self.jacobian} != {
                size
            }:
                raise InputError(
                    "jacobian", f"must be square, with 1 to {MOST_STEADY_VARIABLES} rows"
                )
        elif not self.equations:
            raise InputError("equations", "is required, unless you give a jacobian")
        elif self.depends is not None and self.populations is not None:
            raise InputError("populations", "is for a specific model; remove it, or depends")
        elif self.depends is None and given == ["equations"]:
            message = 'is required, as in { S = ["X"] }; or give a start, if the model is specific'
            raise InputError("depends", message)
        elif self.depends is not None and len(given) > 2:
            raise InputError("depends", "is for unknown functions; remove it, or rates and start")
        elif self.depends is None and len(self.equations) > MOST_VARIABLES:
            raise InputError(
                "equations", f"a specific model has at most {MOST_VARIABLES} variables"
            )
        return self


class SteadySpec(ModelSpec):
    """The stability of a steady state, in a generalized model or a specific one."""

    kind: Literal["steady"] = "steady"
    model: SteadyModel
    """`equations` with `depends`, or with a `start` and any `rates`; or else a `jacobian`."""

    def implied_parameters(self) -> list[str]:
        if self.model.depends is None:
            return []
        return list(Structure.parse(self.model.equations or {}, self.model.depends).meanings())
