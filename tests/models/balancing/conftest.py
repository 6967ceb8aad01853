import pytest

from sweep.models.balancing.model import MODEL


@pytest.fixture(scope="session")
def solve():
    return lambda *extras, **given: MODEL.solve(MODEL.resolve(given), extras)
