"""How many chunks a second one driver feeds, against bare Dask, and how fast parts merge."""

import tempfile
import threading

from distributed import as_completed

import workers.driver
from benchmarks.measuring import best_seconds, seconds
from sampler.jobs.reading import read_study
from sampler.runs.preparing import prepare
from sampler.runs.run import Run
from sampler.runs.storage import Folder
from workers.clusters import open_cluster

CHUNKS, WINDOW = 3000, 64


def nothing(*_: object) -> None:
    """Stands for a cluster so large that the driver never waits for it."""


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, open_cluster(1) as cluster:
        client = cluster.client()
        workers.run(
            {"samples": 20_000, "max_evaluations": 40},
            f"{scratch}/a",
            client=client,
            chunk_size=100,
        )
        merged = 200 / seconds(Run.open(f"{scratch}/a").tally)

        folder = Folder(f"{scratch}/b")
        folder.check_writable()
        run = prepare(folder, read_study({"samples": CHUNKS, "seed": 1}), None, chunk_size=1)
        workers.driver.compute_chunk = nothing
        workers.driver.count_threads = lambda _: WINDOW // 2

        def bare() -> None:
            pending = as_completed(
                [client.submit(nothing, pure=False) for _ in range(WINDOW)], loop=client.loop
            )
            for done, _ in enumerate(pending, start=WINDOW):
                if done < CHUNKS:
                    pending.add(client.submit(nothing, pure=False))

        ours, theirs = best_seconds(
            lambda: workers.driver.Driver(run, set(), cluster).drive(nothing, threading.Event()),
            bare,
            rounds=2,
        )
    print(f"Driver: {CHUNKS / ours:,.0f} chunks/s, {theirs / ours:.2f} times bare Dask's rate")
    print(f"Summary: {merged:,.0f} parts/s")


if __name__ == "__main__":
    main()
