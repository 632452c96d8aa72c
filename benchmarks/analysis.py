"""The report's time against the run's, and the memory of analysis against the size of the run."""

import sys
import tempfile

from benchmarks.measuring import MODULI, watch

ANALYSE = "import sys, sampler; sampler.correlations(sys.argv[1]); sampler.moments(sys.argv[1])"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = watch([*MODULI, "run", "--out", f"{scratch}/paper"]).seconds
        report = watch([*MODULI, "report", f"{scratch}/paper"]).seconds
        print(f"Report: {report:.1f} s, {report / run:.2f} of the run's {run:.1f} s")

        # Starts that are accepted as they come give many rows quickly.
        cheap = [
            "--set",
            "max_evaluations=1",
            "--set",
            "acceptance_tolerance=1e9",
            "--chunk-size",
            "2000",
        ]
        for samples in (110_000, 1_100_000):
            folder = f"{scratch}/{samples}"
            watch([*MODULI, "run", *cheap, "--samples", str(samples), "--out", folder])
            summary = watch([*MODULI, "summary", folder]).peak_megabytes
            tables = watch([sys.executable, "-c", ANALYSE, folder]).peak_megabytes
            print(f"{samples:,} rows: summary {summary:.0f} MB, correlations {tables:.0f} MB")


if __name__ == "__main__":
    main()
