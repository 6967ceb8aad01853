import uuid

import pytest
from distributed import Client

from sweep.engine.location import location
from tests import clouds
from tests.engine import s3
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


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    server = s3.Server(tmp_path_factory.mktemp("s3"))
    yield server
    server.close()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """Gives the URL of a new store on the loopback server, whose address and keys are in the environment."""
    clouds.use_endpoint(monkeypatch, s3_server.endpoint)
    return lambda: location(f"s3://{s3.BUCKET}/{uuid.uuid4().hex}/out.zarr")
