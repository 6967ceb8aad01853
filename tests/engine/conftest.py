import pytest
from distributed import Client

from tests.engine.helpers import Project


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_FOLDER", str(tmp_path))
    made = Project(tmp_path)
    yield made
    made.close()


@pytest.fixture(scope="module")
def client():
    """A real scheduler and worker in this process, which spares each test their start-up."""
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(processes=False, protocol="tcp", set_as_default=False, **options) as made:
        yield made
