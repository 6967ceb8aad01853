import pytest

from sweep.history import calibrate
from tests.baselines.histories import PAPER, write_site_files


@pytest.fixture(scope="session")
def short_history(tmp_path_factory):
    """Sixty days of the paper's wind and price, from 1 January 2021."""
    return write_site_files(tmp_path_factory.mktemp("history"), PAPER, 60)


@pytest.fixture(scope="session")
def short_site(short_history, tmp_path_factory):
    calibrate("commitment", path := tmp_path_factory.mktemp("site") / "site.toml", **short_history)
    return path
