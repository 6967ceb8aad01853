"""The error estimates and the tolerances hold against finer grids."""

import numpy as np
import pytest

from baselines.commitment_cases import designs, distances, fitted_designs

pytestmark = pytest.mark.slow


def assert_honest(sample):
    error, estimate, tolerance = np.array([distances(design, finer=1.5) for design in sample]).T
    assert (error < tolerance).all()
    assert (error < 3 * estimate).all()
    assert (np.median(estimate / tolerance, axis=1) < 1).all()


@pytest.mark.parametrize("commit_levels", [0, 11])
@pytest.mark.parametrize("delay", [1, 0])
def test_over_the_documented_range(delay, commit_levels):
    """A delay of 1 with continuous commitments is the default."""
    sample = designs(4, seed=2 + delay + commit_levels)
    assert_honest([design | {"delay": delay, "commit_levels": commit_levels} for design in sample])


def test_on_fitted_sites():
    assert_honest(fitted_designs(8, seed=2)[:6])
