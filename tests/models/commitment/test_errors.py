import numpy as np

from baselines.commitment_cases import designs, distances


def is_quick(design):
    """The validation page takes in the rest: large stores with continuous commitments, and any with a delay."""
    return design["commit_levels"] or (not design["delay"] and design["capacity"] < design["rated_power"])


def test_error_estimates_are_honest_and_within_the_tolerance():
    quick = [d for d in designs(64, seed=2) if is_quick(d)][:20]
    error, estimate, tolerance = np.array([distances(design, finer=1.6) for design in quick]).T
    assert (np.mean(error < 3 * estimate, axis=1) >= 0.95).all()
    assert (np.median(estimate / tolerance, axis=1) < 1).all()
    assert (error < tolerance).all()
