"""Run a job on a Dask cluster."""

from workers.running import run

__all__ = ["run"]
