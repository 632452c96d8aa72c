"""The registry of studies. A new kind is a subpackage and one line here."""

import pkgutil
from typing import Any

from sampler.study import Study

DEFAULT_KIND = "fourier"

# Named, not imported, so that a job loads only what its own kind needs.
KINDS = {
    "fourier": "sampler.fourier.study:FourierStudy",
    "cycle": "sampler.cycles.study:CycleStudy",
    "steady": "sampler.steady.study:SteadyStudy",
    "foodweb": "sampler.foodweb.study:FoodWebStudy",
    "noise": "sampler.noise.study:NoiseStudy",
}


def study_class(kind: str) -> type[Study[Any]]:
    return pkgutil.resolve_name(KINDS[kind])
