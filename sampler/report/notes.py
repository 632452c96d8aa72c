"""What a reader should know about a run, besides its answer."""

from statistics import NormalDist

from sampler.runs.findings import Findings, Halving

# The chance that a run whose step is short enough is warned about it.
_FALSE_ALARMS = 0.001


def notes_on(findings: Findings) -> list[str]:
    if findings.halvings is None:
        return [findings.failure] if findings.failure else []
    if not findings.halvings:
        return [
            "The step was not checked, since the trajectories are too long to follow many again. "
            "Halve it to see whether the results hold."
        ]
    count = len(findings.halvings)
    biased = {name: each for name, each in findings.halvings.items() if is_biased(each, count)}
    if not biased:
        return []
    quantity = max(biased, key=lambda name: abs(biased[name].change) / biased[name].sampling_error)
    worst = biased[quantity]
    return [
        f"The step is too long for this many samples: halving it changes {quantity} by "
        f"{worst.change:+.2g}, and the sampling error is only {worst.sampling_error:.2g}. "
        "Shorten the step."
    ]


def is_biased(halving: Halving, results: int) -> bool:
    """Whether the step surely matters to this one of so many `results`."""
    sure = NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / results)
    return abs(halving.change) > max(sure * halving.error, halving.sampling_error)
