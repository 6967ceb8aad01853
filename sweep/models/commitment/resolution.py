"""How fine each grid must be. The constants come from convergence studies over the documented range."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.models.commitment.price_chain import MOST_GAUSS
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.wind_chain import is_certain

FINENESS = {"draft": 0.7, "standard": 1.0, "fine": 1.6}
_LARGE = (4.0, 10.0)  # hours of rated power between which a store comes to need the larger grids


@dataclass(frozen=True)
class Resolution:
    """Only `substeps` depends on the store, and that continuously, so marginal returns are smooth."""

    spacing: float  # of the wind nodes, in the logarithm of speed
    refinement: int  # points to a wind node
    substeps: float  # in a period; a fraction is a short first substep
    charges: int
    prices: int
    levels: int  # of a continuous commitment, from no power to rated power
    outer: int  # further levels on each side where the store reaches beyond those
    dithered: bool  # whether those levels shift from one period to the next


def largeness(problem: Problem) -> float:
    """The weight, from 0 to 1, of the solve on the grids for a store that trades across days.

    Node counts are whole numbers. Blending two solves lets them grow with capacity without a step.
    """
    if not problem.store.capacity or not problem.farm.rated:
        return float(problem.store.capacity > 0)
    hours = problem.store.capacity / problem.farm.rated
    share = min(max(math.log(hours / _LARGE[0]) / math.log(_LARGE[1] / _LARGE[0]), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def _lead(problem: Problem) -> float:
    """Hours from a choice to the middle of the period that it binds, over the paper's."""
    return (problem.market.delay + 0.5) * problem.market.period / 1.5


def _harshness(problem: Problem) -> float:
    """Errors grow with the penalties. This is 1 up to the paper's."""
    market = problem.market
    return min(max(market.surplus_penalty + market.shortfall_penalty, 1.0), 4.0)


def _spacing(problem: Problem) -> float:
    wind = problem.wind
    noise = wind.volatility / 0.2
    spacing = (
        0.095 * min(noise**0.75, noise**0.3) * min(_lead(problem), 1.0) ** 0.25 / _harshness(problem) ** 0.25
    )
    return min(spacing, 0.6 * wind.relative_spread)


def _substeps(problem: Problem, spacing: float, fineness: float) -> float:
    market, wind, store = problem.market, problem.wind, problem.store
    hourly = 4.0 * _harshness(problem) ** 0.5 / min(_lead(problem), 1.0) ** 0.4
    if store.capacity:  # a store that fills within a substep would miss the swings that it lives on
        turnover = max(store.fastest_charge, store.fastest_discharge) / store.capacity
        hourly *= (1 + (min(turnover, 100) / 6) ** 4) ** 0.1
    # The stencil of a step in wind holds a variance of little more than one squared spacing.
    stable = 0.0 if is_certain(problem) else max((wind.volatility / spacing) ** 2 / 1.15, 2 * wind.reversion)
    return max(max(hourly * fineness**1.5, stable) * market.period, 2 * fineness, 1.0)


def _levels(problem: Problem, fineness: float) -> int:
    """Enough to resolve the spread of output over the lead time, within what the queue's states allow."""
    spread = max(problem.wind.volatility / 0.2 * _lead(problem) ** 0.5, 0.01)
    count = 16 / min(spread, 1.0) ** 0.45 * (1 if problem.market.delay else 1.5)
    if not problem.store.capacity:
        count *= 2 if problem.market.delay else 3
    most = (
        (200, 64, 32)[problem.market.delay]
        if not problem.store.capacity
        else (80, 40, 24)[problem.market.delay]
    )
    return 4 * round(min(count, most) * fineness / 4)


def _prices(problem: Problem, fineness: float, large: bool) -> int:
    price = problem.price
    lowest = (
        price.shape.least - abs(problem.slope) * problem.wind.mean * problem.wind.relative_spread / price.mean
    )
    wild = price.relative_spread > (0.35 * max(lowest, 0.0) if price.additive or problem.slope else 0.35)
    if not problem.farm.rated and problem.store.capacity:
        return 4 * round((8 if problem.market.delay < 2 else 5) * fineness)
    if wild:
        return 4 * max(round((5 if large else 4) * fineness), 3)
    if problem.store.capacity and (large or problem.market.lowest < 0):
        return int(np.select([fineness < 0.55, fineness < 0.85, fineness < 1.3], [4, 6, MOST_GAUSS], 20))
    return int(np.select([fineness < 0.85, fineness < 1.3], [3, 4], MOST_GAUSS))


def choose(problem: Problem, fineness: float, large: bool = False) -> Resolution:
    """The grids at a fineness, which is 1 at `standard` accuracy."""
    spacing = _spacing(problem) / fineness
    alone = is_certain(problem)  # one wind node leaves room for much finer grids in the rest
    charges = (49 if problem.market.delay < 2 else 25) if alone else 25 if large else 13
    return Resolution(
        spacing=spacing,
        refinement=1 if fineness < 0.85 else 2,
        substeps=_substeps(problem, spacing, fineness),
        charges=max(round((charges - 1) * fineness) + 1, 6),
        prices=_prices(problem, fineness, large),
        levels=_levels(problem, fineness),
        outer=max(round(((20 if problem.market.delay < 2 else 12) if alone else 6) * fineness), 4),
        dithered=bool(problem.store.capacity and problem.farm.rated),
    )
