"""How fine each grid is, and where the nodes in time, charge and commitment lie."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.models.commitment.problem import Problem


@dataclass(frozen=True)
class Resolution:
    spacing: float  # of the wind nodes, in the logarithm of speed
    refinement: int  # points to a wind node
    substeps: float  # in a period; a fraction is a short last substep, so that results move smoothly with it
    grading: float  # above 1, substeps are shorter early in the period
    charges: int
    prices: int
    levels: int  # of a continuous commitment, from no power to rated power
    outer: int = 6  # further levels on each side where the store reaches beyond those


def substep_edges(period: float, resolution: Resolution) -> np.ndarray:
    """Hours into a period at which substeps start and end."""
    count = math.ceil(resolution.substeps - 1e-3)
    return period * np.append(np.arange(count) / resolution.substeps, 1.0) ** resolution.grading


def charge_grid(problem: Problem, resolution: Resolution) -> np.ndarray:
    """Nodes from empty to full, closest at the ends, where the value bends."""
    store = problem.store
    if not store.capacity:
        return np.zeros(1)
    flow = min(max(store.fastest_charge, store.fastest_discharge), 0.3 * problem.farm.rated or math.inf)
    stretch = K[0] + K[1] * math.log1p(store.capacity / flow / K[2])
    even = np.linspace(-1, 1, resolution.charges)
    return store.capacity * (1 + np.tanh(stretch * even) / math.tanh(stretch)) / 2


K = [1.0, 0.4, 4.0, 1.1]


def commitment_grid(problem: Problem, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    """The levels in MW, and for each how many neighbours on both sides lie on the same smooth stretch."""
    market, store, rated = problem.market, problem.store, problem.farm.rated
    if market.levels:
        return np.linspace(market.lowest, market.highest, market.levels), np.zeros(market.levels, int)
    # To commit more than can be delivered, or buy more than can be stored, only adds to the penalty.
    reach = -store.fastest_charge / store.one_way, rated + store.fastest_discharge * store.one_way
    lowest, zero, full, highest = np.clip([reach[0], 0, rated, reach[1]], market.lowest, market.highest)
    levels, smoothness = [np.array([lowest])], [np.zeros(1, int)]
    for start, end, count in (
        (lowest, zero, resolution.outer),
        (zero, full, resolution.levels - 1),
        (full, highest, resolution.outer),
    ):
        if end > start:
            step = np.arange(1, count + 1)
            levels.append(start + (end - start) * np.sin(np.pi / 2 * (step / count) ** K[3]) ** 2)
            smoothness.append(np.minimum(step, count - step))
    return np.concatenate(levels), np.concatenate(smoothness)
