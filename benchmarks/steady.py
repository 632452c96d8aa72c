"""The intraguild-predation job against NumPy on one core, and its time and memory at 10^8."""

import io
import itertools
import tempfile
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.measuring import MODULI, best_seconds, use_one_core, watch
from sampler.core.arrays import Floats
from sampler.jobs.reading import read_study
from sampler.runs.chunks import Chunk
from sampler.runs.parts import write_part
from sampler.statistics.collecting import tally_batches

JOB = "intraguild-predation"
SUMMARY_SAMPLES, ROW_SAMPLES, CHECKED_SAMPLES = 1 << 22, 200_000, 100_000
# NumPy works on this many samples at a time, and gets whichever size suits the caches best.
BLOCKS = (1 << 12, 1 << 13, 1 << 14, 1 << 15, 1 << 16)

PARAMETERS = ("r", "f_x", "k_t", "delta", "beta_x", "beta_y", "t_x")  # each uniform on [0, 1)
PAIRS = list(itertools.combinations(range(len(PARAMETERS)), 2))
CLASSES = 2  # stable, and then unstable
HISTOGRAM_BINS, MAP_SIDE = 512, 32


def main() -> None:
    whole_runs()
    use_one_core()
    check_agreement()
    summaries()
    stored_rows()


def whole_runs() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for samples in ("1e7", "1e8"):
            job = [JOB, "--samples", samples, "--set", "store=summary"]
            usage = watch([*MODULI, "run", *job, "--out", f"{scratch}/{samples}"])
            print(f"{samples} samples: {usage.seconds:.1f} s, {usage.peak_megabytes:.0f} MB")


def summaries() -> None:
    study = read_study(JOB, [("store", "summary")])
    first, *times = best_seconds(
        lambda: write_part(study, Chunk(0, SUMMARY_SAMPLES), io.BytesIO()),
        lambda: write_part(study, Chunk(SUMMARY_SAMPLES, 2 * SUMMARY_SAMPLES), io.BytesIO()),
        *(partial(with_numpy, block) for block in BLOCKS),
    )
    print(f"The excerpt, which a run writes once: {first - times[0]:.2f} s")
    ours, *theirs = 1e9 * np.divide(times, SUMMARY_SAMPLES)
    print(
        f"Summary only: {ours:.0f} ns a sample. NumPy: {min(theirs):.0f} ns, in blocks of "
        f"{BLOCKS[np.argmin(theirs)]:,}. Ratio {min(theirs) / ours:.2f}"
    )


def stored_rows() -> None:
    study = read_study(JOB, [("store", "rows")])
    matrices = study.sampler.jacobians(study.parameters.draw(study.seed, 0, ROW_SAMPLES))
    times = best_seconds(
        lambda: write_part(study, Chunk(ROW_SAMPLES, 2 * ROW_SAMPLES), io.BytesIO()),
        lambda: np.linalg.eigvals(matrices),
    )
    ours, theirs = 1e9 * np.divide(times, ROW_SAMPLES)
    print(f"A stored row: {ours:,.0f} ns. eigvals: {theirs:,.0f} ns. Ratio {theirs / ours:.2f}")


class Summary:
    """What a part's footer holds for this job, kept with NumPy alone. Axis 0 is the class."""

    def __init__(self) -> None:
        shape = CLASSES, len(PARAMETERS)
        self.sums, self.squares = np.zeros(shape), np.zeros(shape)
        self.low, self.high = np.full(shape, np.inf), np.full(shape, -np.inf)
        self.histograms = np.zeros((*shape, HISTOGRAM_BINS), np.int64)
        self.maps = np.zeros((CLASSES, len(PAIRS), MAP_SIDE**2), np.int64)

    def add(self, drawn: Floats) -> None:
        """Classify and count a block of shape (parameter, sample)."""
        stable = is_stable(drawn)
        for stability, members in enumerate((stable, ~stable)):
            if members.any():
                self._count(stability, drawn.compress(members, axis=1))

    def _count(self, stability: int, values: Floats) -> None:
        self.sums[stability] += values.sum(axis=1)
        self.squares[stability] += np.vecdot(values, values)
        self.low[stability] = np.minimum(self.low[stability], values.min(axis=1))
        self.high[stability] = np.maximum(self.high[stability], values.max(axis=1))
        # Arithmetic on 16-bit cells is faster, even though bincount must widen them.
        cells = (values * HISTOGRAM_BINS).astype(np.int16)
        for histogram, column in zip(self.histograms[stability], cells, strict=True):
            histogram += np.bincount(column, minlength=HISTOGRAM_BINS)
        across = cells // (HISTOGRAM_BINS // MAP_SIDE)
        down = across * MAP_SIDE
        for counts, (first, second) in zip(self.maps[stability], PAIRS, strict=True):
            counts += np.bincount(down[first] + across[second], minlength=MAP_SIDE**2)


def with_numpy(block: int) -> Summary:
    random, summary = np.random.Generator(np.random.SFC64(1)), Summary()
    drawn = np.empty((len(PARAMETERS), block))
    for _ in range(SUMMARY_SAMPLES // block):
        summary.add(random.random(out=drawn))
    return summary


def is_stable(drawn: Floats) -> NDArray[np.bool_]:
    """The Routh–Hurwitz test, on the job's Jacobian with its constants put in. Its j22 is 0."""
    r, f_x, k_t, delta, beta_x, beta_y, t_x = drawn
    t_y, predation, alpha_z = 1 - t_x, 1 - delta, r * r
    k_x, k_y = k_t * t_x, k_t * t_y
    share_f = predation * beta_x
    share_g = predation - share_f

    j00 = 1 - 2 * delta - f_x * share_f - (k_x + t_y) * share_g
    j01, j02 = (t_y - k_y) * share_g - share_f, -share_g
    j12 = -r * beta_y
    j10, j11 = r * f_x + (k_x - t_x) * j12, (k_y - t_y) * j12
    j20, j21 = alpha_z * k_x, alpha_z * k_y

    # det(λ − J) = λ³ + c1 λ² + c2 λ + c3
    c1 = -(j00 + j11)
    c2 = j00 * j11 - j01 * j10 - j02 * j20 - j12 * j21
    c3 = j21 * (j00 * j12 - j02 * j10) - j20 * (j01 * j12 - j02 * j11)
    return (c1 > 0) & (c3 > 0) & (c1 * c2 > c3)


def check_agreement() -> None:
    """Given moduli's draws, the NumPy script must arrive at moduli's statistics."""
    study = read_study(JOB, [("store", "summary")])
    rows = study.compute(0, CHECKED_SAMPLES)
    ours, theirs = tally_batches(study, [rows]), Summary()
    theirs.add(np.array([rows.columns[name] for name in PARAMETERS]))

    for our_counts, their_counts in (
        (ours.histograms, theirs.histograms),
        (ours.maps, theirs.maps),
    ):
        by_class = our_counts.counts.swapaxes(0, 1)[:CLASSES]
        np.testing.assert_array_equal(by_class.reshape(their_counts.shape), their_counts)
    moments = ours.moments[:CLASSES]
    means = theirs.sums / theirs.histograms.sum(axis=2)
    np.testing.assert_allclose(
        [means, theirs.squares - means * theirs.sums, theirs.low, theirs.high],
        [moments.mean, moments.squares, moments.low, moments.high],
        rtol=1e-10,
    )


if __name__ == "__main__":
    main()
