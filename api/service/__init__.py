"""The REST service: a job queue in SQLite, in front of a Dask cluster."""
