from typing import Annotated

import typer

from api.cli import options


def serve(
    host: Annotated[
        str, typer.Option(metavar="H", help="Other than loopback needs MODULI_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="P", help="0 picks a free one.")] = 8000,
    data: Annotated[
        str, typer.Option(metavar="DIR", help="Holds the job database.")
    ] = "moduli-data",
    results: Annotated[
        str | None,
        typer.Option(
            metavar="DIR_OR_URL", help="Holds the run folders.", show_default="DATA/results"
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Serve the web page and the REST API. Unfinished jobs go on when it restarts."""
    from api.service import server

    options.quieten_dask()
    server.serve(host, port, data, results, workers, scheduler)
