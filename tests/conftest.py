import pytest
from distributed import Client, LocalCluster
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """A real cluster of two processes, shared by the tests that do it no harm."""
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="session")
def paper_run(client, tmp_path_factory):
    """Kuehn and Gross's whole experiment."""
    import workers

    folder = tmp_path_factory.mktemp("paper") / "run"
    workers.run("kuehn-gross", folder, client=client)
    return folder
