"""The intraguild-predation job against NumPy's `eigvals` on one core, and its memory at 10^8."""

import io
import tempfile

import numpy as np

from benchmarks.measuring import MODULI, best_seconds, use_one_core, watch
from sampler.jobs.reading import read_study
from sampler.runs.chunks import Chunk
from sampler.runs.parts import write_part

OURS, THEIRS = 10_000_000, 200_000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for samples in ("1e7", "1e8"):
            job = ["intraguild-predation", "--samples", samples, "--set", "store=summary"]
            usage = watch([*MODULI, "run", *job, "--out", f"{scratch}/{samples}"])
            print(f"{samples} samples: {usage.seconds:.1f} s, {usage.peak_megabytes:.0f} MB")

    use_one_core()
    study = read_study("intraguild-predation", [("store", "summary")])
    matrices = study.sampler.jacobians(study.parameters.draw(1, 0, THEIRS))
    times = best_seconds(
        lambda: write_part(study, Chunk(0, OURS), io.BytesIO()), lambda: np.linalg.eigvals(matrices)
    )
    ours, theirs = 1e9 * np.divide(times, [OURS, THEIRS])
    print(
        f"A whole chunk: {ours:.1f} ns a sample. eigvals alone: {theirs:,.0f} ns. "
        f"Ratio {theirs / ours:.1f}"
    )


if __name__ == "__main__":
    main()
