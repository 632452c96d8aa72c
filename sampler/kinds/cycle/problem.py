"""A `cycle` job, parsed and checked."""

from functools import cached_property

from sampler.kinds.cycle import scales
from sampler.kinds.cycle.forcing import check_forcing
from sampler.kinds.cycle.spec import CycleSpec
from sampler.language.expressions import parse
from sampler.language.functions import Expr
from sampler.language.parameters import Parameters
from sampler.language.populations import Roles
from sampler.language.system import System

# What the sampler tells the study of each cycle: −1 if it is stable, 1 if not, and NaN if neutral.
SIDE_OF_STABILITY = "side of stability"


class CycleProblem:
    def __init__(self, spec: CycleSpec) -> None:
        self.spec, model = spec, spec.model
        self.parameters = Parameters(spec.parameters, spec.table)
        self.system = System(model, self.parameters, has_time=True)
        self.roles = Roles(self.system, model.populations)
        # What the model says about its search, as expressions of the parameters.
        self.settings = {
            name: parse(formula, f"model.{name}", self.parameters.names)
            for name in ("forcing_period", "period_guess", "scan_to")
            if (formula := getattr(model, name)) is not None
        }
        self.periodic = [*scales.scales(self.system), *scales.elasticities(self.system)]
        self.averaged = scales.trace_terms(self.system)
        self.is_forced = model.forcing_period is not None
        self.diffusion = self.system.diffusion_rates(model.diffusion)
        check_forcing(self.system, self.settings.get("forcing_period"))

    def setting(self, name: str) -> list[Expr]:
        """Its expression, or nothing if the job does not give it."""
        return [self.settings[name]] if name in self.settings else []

    @cached_property
    def shaping(self) -> set[str]:
        """Samples that agree in these parameters have the same cycle."""
        system, settings = self.system, self.settings.values()
        rates = system.rates.values()
        return self.parameters.behind([*system.velocities, *system.start, *rates, *settings])
