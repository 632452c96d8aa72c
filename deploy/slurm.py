"""Run a job on SLURM, with as many workers as it can use. Needs `pip install '.[slurm]'`.

    python deploy/slurm.py kuehn-gross /shared/runs/first --queue compute --max-jobs 20

Start it where compute nodes can reach it, and name a folder that they share. If it is interrupted,
the same command resumes.
"""

import json
from typing import Annotated

import typer
from dask_jobqueue import SLURMCluster
from distributed import Client

import workers
from sampler import InputError, ModuliError

# A worker retires this long before SLURM would kill it, give or take the stagger.
MARGIN_MINUTES, STAGGER_MINUTES = 5, 3


def main(
    job: Annotated[str, typer.Argument(help="A job file, or an example's name.")],
    out: Annotated[str, typer.Argument(help="The run folder, on shared storage.")],
    queue: Annotated[str | None, typer.Option(help="The partition.")] = None,
    account: str | None = None,
    cores: Annotated[int, typer.Option(min=1, help="Cores in each SLURM job.")] = 16,
    minutes: Annotated[int, typer.Option(min=15, help="Wall time of each SLURM job.")] = 60,
    max_jobs: Annotated[int, typer.Option(min=1, help="SLURM jobs at once.")] = 10,
    interface: Annotated[str | None, typer.Option(help="The network to use, such as ib0.")] = None,
    print_script: Annotated[bool, typer.Option(help="Show the batch script and stop.")] = False,
) -> None:
    with SLURMCluster(
        queue=queue,
        account=account,
        cores=cores,
        processes=cores,
        memory=f"{cores}GiB",
        walltime=f"{minutes // 60:02d}:{minutes % 60:02d}:00",
        interface=interface,
        worker_extra_args=[
            *("--lifetime", f"{minutes - MARGIN_MINUTES}m"),
            *("--lifetime-stagger", f"{STAGGER_MINUTES}m"),
            *("--dashboard-address", "127.0.0.1:0"),
        ],
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        if print_script:
            print(cluster.job_script())
            return
        # Dask sees only two short chunks for each worker, and at its default of 5 s would not grow.
        cluster.adapt(maximum_jobs=max_jobs, target_duration="500ms", wait_count=30)
        with Client(cluster) as client:
            try:
                print(json.dumps(workers.run(job, out, client=client), indent=2))
            except ModuliError as error:
                typer.echo(f"error: {error}", err=True)
                raise typer.Exit(2 if isinstance(error, InputError) else 1) from None


if __name__ == "__main__":
    typer.run(main)
