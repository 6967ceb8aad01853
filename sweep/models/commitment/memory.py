"""About how much memory one solve needs, so that one that cannot fit is refused before it starts."""

import math

from sweep.models.commitment.grids import commitment_grid
from sweep.models.commitment.policy import policy_grids
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.resolution import Resolution, choose, largeness
from sweep.models.commitment.wind_chain import extent

_COPIES = 45  # of the values in float32: the extrapolation's history, and its work in float64


def _bytes(problem: Problem, grids: Resolution, with_policy: bool) -> float:
    market = problem.market
    turns, levels = commitment_grid(problem, grids)[0].shape
    nodes, rows = extent(problem, grids.spacing)
    charges = grids.charges if problem.store.capacity else 1
    values = nodes * charges * grids.prices * levels**market.delay
    tables = 2 * turns * levels * rows * charges * (9 + 32 * with_policy) + 16 * levels * rows * charges
    weather = (
        market.periods
        * math.ceil(grids.substeps)
        * nodes
        * (20 + bool(problem.slope) * (600 + 2 * levels * grids.prices))
    )
    policy = 3 * market.periods * grids.refinement * values * with_policy
    return 4.0 * (_COPIES * values + tables + weather + policy)


def peak_bytes(problem: Problem, fineness: float, with_policy: bool) -> float:
    """The most that is held at once, with or without the whole day's policy."""
    alone = problem.without_store()
    needs = [
        _bytes(problem, choose(problem, fineness, largeness(problem) > 0), False),
        _bytes(alone, choose(alone, fineness), with_policy),
    ]
    if with_policy:
        needs.append(_bytes(problem, policy_grids(problem, fineness), True))
    return max(needs)
