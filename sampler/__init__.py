"""The science of moduli: sample an ensemble, and read and analyse a run."""

from typing import TYPE_CHECKING

from sampler.core.errors import InputError, ModuliError, RunError
from sampler.core.lazy import lazy_names
from sampler.core.version import __version__ as __version__

if TYPE_CHECKING:
    from sampler.analysis.dynamics import bifurcations, trajectory
    from sampler.analysis.fate_plots import plot_fates
    from sampler.analysis.figures import (
        plot_correlations,
        plot_histograms,
        plot_sample,
        plot_stable_share,
    )
    from sampler.analysis.sensitivity import interactions, sensitivity
    from sampler.analysis.species import species
    from sampler.analysis.tables import correlations, histograms, moments, stable_share
    from sampler.report.figures import figures
    from sampler.runs.rows import load, sample

__all__ = [
    "InputError",
    "ModuliError",
    "RunError",
    "bifurcations",
    "correlations",
    "figures",
    "histograms",
    "interactions",
    "load",
    "moments",
    "plot_correlations",
    "plot_fates",
    "plot_histograms",
    "plot_sample",
    "plot_stable_share",
    "sample",
    "sensitivity",
    "species",
    "stable_share",
    "trajectory",
]

__getattr__ = lazy_names(
    __name__,
    {
        "report.figures": ("figures",),
        "runs.rows": ("load", "sample"),
        "analysis.tables": ("correlations", "histograms", "moments", "stable_share"),
        "analysis.dynamics": ("bifurcations", "trajectory"),
        "analysis.sensitivity": ("interactions", "sensitivity"),
        "analysis.fate_plots": ("plot_fates",),
        "analysis.species": ("species",),
        "analysis.figures": (
            "plot_correlations",
            "plot_histograms",
            "plot_sample",
            "plot_stable_share",
        ),
    },
)


def __dir__() -> list[str]:
    return __all__
