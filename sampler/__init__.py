"""The science of moduli: sample an ensemble, and read and analyse a run."""

from typing import TYPE_CHECKING

from sampler.errors import InputError, ModuliError, RunError
from sampler.lazy import lazy_names

if TYPE_CHECKING:
    from sampler.runs.rows import load, sample

__all__ = ["InputError", "ModuliError", "RunError", "load", "sample"]

__getattr__ = lazy_names(__name__, {"runs.rows": ("load", "sample")})


def __dir__() -> list[str]:
    return __all__
