"""Where the nodes in time, charge and commitment lie."""

import math

import numpy as np

from sweep.models.commitment.problem import Problem
from sweep.models.commitment.resolution import Resolution

# In calm or full wind the value has a kink where the store reaches its rating, and a rating that moved across fixed
# levels would leave ripples in the marginal returns. So each period shifts its levels, in turn, by these fractions.
_DITHER = np.array([-3, 1, -1, 3]) / 8
_STRETCH = 0.7  # charge nodes are 1.6 times as close at the ends as in the middle


def substep_edges(period: float, substeps: float) -> np.ndarray:
    """Hours into a period at which substeps start and end."""
    return period * np.append(0.0, 1 - np.arange(math.ceil(substeps - 1e-3))[::-1] / substeps)


def charge_grid(problem: Problem, resolution: Resolution) -> np.ndarray:
    """Nodes from empty to full."""
    if not problem.store.capacity:
        return np.zeros(1)
    even = np.tanh(_STRETCH * np.linspace(-1, 1, resolution.charges))
    return problem.store.capacity * (1 + even / even[-1]) / 2


def _stretches(problem: Problem, resolution: Resolution) -> list[tuple[float, float, int]]:
    """Start, end and number of steps of the parts of the range: buying, the farm's own, and beyond it."""
    market, store, rated = problem.market, problem.store, problem.farm.rated
    # To commit more than can be delivered, or buy more than can be stored, only adds to the penalty.
    reach = -store.fastest_charge / store.one_way, 0, rated, rated + store.fastest_discharge * store.one_way
    ends = np.clip(reach, market.lowest, market.highest)
    counts = resolution.outer, resolution.levels - 1, resolution.outer
    return [(ends[i], ends[i + 1], counts[i]) for i in range(3) if ends[i + 1] > ends[i]] or [
        (ends[0], ends[0], 1)
    ]


def commitment_grid(problem: Problem, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    """Levels in MW `[turn, level]`, and how many neighbours on both sides of each share its smooth stretch."""
    market = problem.market
    if market.levels:
        return np.linspace(market.lowest, market.highest, market.levels)[None], np.zeros(market.levels, int)
    dither = _DITHER[:, None] if resolution.dithered else np.zeros((1, 1))
    stretches = _stretches(problem, resolution)
    levels, smoothness = [np.full(dither.shape, stretches[0][0])], [np.zeros(1, int)]
    for start, end, count in stretches:
        step = np.arange(1, count + 1)
        share = (step + dither * np.tanh(step / 1.5) * np.tanh((count - step) / 1.5)) / count
        levels.append(
            start + (end - start) * np.sin(np.pi / 2 * share**1.1) ** 2
        )  # output gathers at the ends
        smoothness.append(np.minimum(step, count - step))
    return np.concatenate(levels, axis=1), np.concatenate(smoothness)
