"""How fine each grid must be. The constants come from convergence studies over the documented range.

Node counts are whole numbers, so they never follow the storage's sizes directly. Where larger storage needs more
nodes, a second solve is blended in by a smooth weight, and marginal returns show no step.
"""

import math
from dataclasses import dataclass

from sweep.models.commitment.price_chain import GAUSS_NODES
from sweep.models.commitment.problem import Problem

FINENESS = {"draft": 0.7, "standard": 1.0, "fine": 1.6}


@dataclass(frozen=True)
class Resolution:
    """The sizes of one solve's grids."""

    spacing: float  # of the wind nodes, in the logarithm of speed
    refinement: int  # points to a wind node
    substeps: float  # in a period; a fraction is a short first substep
    charges: int
    prices: int
    levels: int  # of a continuous commitment, from no power to rated power
    below: int  # further levels where the storage reaches below those,
    above: int  # and above
    kinks: tuple[float, ...]  # commitments at which the storage reaches its rating, in calm and full wind
    monotone: bool  # no cubic and no refinement: at a kink they overshoot, and a policy would live on that


def _ramp(size: float, start: float, end: float) -> float:
    """Rises smoothly from 0 at `start` to 1 at `end`."""
    share = math.log(min(max(size, start), end) / start) / math.log(end / start)
    return share * share * (3 - 2 * share)


def is_sharp(problem: Problem) -> bool:
    """Whether the value has kinks in charge and commitment that no noise in the farm's output rounds off."""
    return problem.wind.volatility == 0 or problem.farm.rated == 0


def largeness(problem: Problem) -> float:
    """The weight of the solve with more charge nodes, for storage that is large beside the wind's swings."""
    if is_sharp(problem):
        return 0.0
    calm = (0.2 / problem.wind.volatility) ** 0.45 * max(8 / problem.wind.mean, 1.0) ** 1.5
    severe = max(problem.market.surplus_penalty, problem.market.shortfall_penalty, 1.0)
    lossless = (
        0.4 / (1.1 - problem.storage.one_way**2)
    ) ** 0.5  # an efficient storage trades on finer margins
    return _ramp(problem.storage.capacity / problem.farm.rated * calm * severe * lossless, 2.0, 3.5)


def price_stakes(problem: Problem) -> float:
    """About how far, as a share of a year's sales at rated power, a few Gauss nodes misjudge the arbitrage.

    It matters where the day's swing just covers the losses, for then the price's level decides whether to cycle.
    """
    storage, price = problem.storage, problem.price
    if not (storage.capacity and problem.farm.rated and price.volatility):
        return 0.0
    cycled = 1 / math.hypot(1 / storage.capacity, 1 / (5 * storage.charge_power)) / problem.farm.rated
    efficiency = storage.one_way**2
    margin = efficiency * price.shape.most - price.shape.least - storage.cycle_cost / price.mean
    spread = price.relative_spread * math.hypot(1 - efficiency, 0.15)
    return 0.0025 * cycled * spread * math.exp(-0.25 * (margin / spread) ** 2)


def is_wild(problem: Problem) -> bool:
    """Whether the price often falls below zero or spikes, which the Gauss nodes alone do not follow."""
    price = problem.price
    lowest = (
        price.shape.least - abs(problem.slope) * problem.wind.mean * problem.wind.relative_spread / price.mean
    )
    return price.relative_spread > (0.35 * max(lowest, 0.0) if price.additive or problem.slope else 0.35)


def price_weight(problem: Problem, fineness: float) -> float:
    """The weight of the correction from more price nodes."""
    if problem.has_deterministic_wind or not problem.price.volatility:  # there are plenty already
        return 0.0
    if fineness > 1.3 or is_wild(problem) or is_sharp(problem):
        return 1.0
    return max(_ramp(price_stakes(problem), 5e-5, 1.2e-4), largeness(problem))


def correction_prices(problem: Problem, fineness: float) -> int:
    """The price nodes of that correction."""
    plenty = 3 if problem.price.is_spiky else 2 if is_wild(problem) or is_sharp(problem) else 1
    return chain_prices(plenty * fineness)


def chain_prices(fineness: float) -> int:
    """Price nodes where the Gauss nodes will not do."""
    return 4 * max(round(4 * fineness), 3)


def _lead(problem: Problem) -> float:
    """Hours from a choice to the middle of the period that it binds, over the paper's."""
    return (problem.market.delay + 0.5) * problem.market.period / 1.5


def _harshness(problem: Problem) -> float:
    """Errors grow with the penalties. This is 1 up to the paper's."""
    market = problem.market
    return min(max(market.surplus_penalty + market.shortfall_penalty, 1.0), 4.0)


def _spacing(problem: Problem) -> float:
    noise = problem.wind.volatility / 0.2
    spacing = 0.095 * min(noise**0.75, noise**0.1) * (min(_lead(problem), 1.0) / _harshness(problem)) ** 0.25
    return min(spacing, 0.6 * problem.wind.relative_spread)


def _substeps(problem: Problem, spacing: float, fineness: float) -> float:
    market, wind, storage = problem.market, problem.wind, problem.storage
    steady = not problem.farm.rated or wind.shape.least == wind.shape.most
    if steady and problem.has_deterministic_wind:
        return max(math.ceil(fineness) * market.period * max(len(problem.price.shape.table) / 24, 1), 1.0)
    # Four an hour with the paper's delay, and six with none.
    hourly = 4.0 * _harshness(problem) ** 0.5 / min(_lead(problem), 1.0) ** 0.369
    if storage.capacity:  # storage that fills within a substep would miss the swings that it lives on
        turnover = max(storage.fastest_charge, storage.fastest_discharge) / storage.capacity
        hourly *= (1 + (min(turnover, 100) / 6) ** 8) ** 0.05
    # The stencil of a step in wind holds a variance of little more than one squared spacing.
    stable = (
        0.0
        if problem.has_deterministic_wind
        else max((wind.volatility / spacing) ** 2 / 1.3, 2 * wind.reversion)
    )
    return round(max(max(hourly * fineness**1.5, stable) * market.period, 2 * fineness, 1.0), 3)


def _levels(problem: Problem, fineness: float) -> int:
    """Enough to resolve the spread of output over the lead time, within what the queue's states allow."""
    delay = problem.market.delay
    spread = max(problem.wind.volatility / 0.2 * _lead(problem) ** 0.5, 0.01)
    surplus, shortfall = problem.market.surplus_penalty, problem.market.shortfall_penalty
    # Lopsided penalties put the best commitment in a tail of that spread.
    lopsided = abs(surplus - shortfall) / (surplus + shortfall or 1)
    count = 16 / min(spread, 1.0) ** 0.45 * (1 + 0.6 * lopsided)
    if problem.storage.capacity:
        count = min(count * (1.2, 0.95, 0.95)[delay], (64, 32, 20)[delay])
    else:
        count = min(count * (4.5, 2, 1.5)[delay], (200, 64, 32)[delay])
    return 4 * max(round(count * fineness / 4), 3)


def _certain_grids(problem: Problem) -> tuple[int, int]:
    """Cells in charge, and levels on each side. Deterministic wind has one node, which leaves room for many."""
    by_delay = (
        ((256, 256), (96, 44), (64, 20)) if problem.price.volatility else ((768, 192), (512, 80), (384, 24))
    )
    cells, levels = by_delay[problem.market.delay]
    if problem.farm.rated and problem.wind.shape.least < 1:  # then every period needs tables of its own
        return 192, min(levels * 2 // 3, 40)
    return cells, levels


def _outer(problem: Problem, fineness: float, beyond: float) -> int:
    """Levels for the `beyond` MW by which the bounds pass the farm's own range on one side."""
    if problem.has_deterministic_wind:
        return round(_certain_grids(problem)[1] * fineness)
    share = max(beyond, 0.0) / problem.farm.rated if problem.farm.rated else math.inf
    return max(round(min(8 * share**0.5, (20, 16, 8)[problem.market.delay]) * fineness), 4)


def _charges(problem: Problem, fineness: float, large: bool) -> int:
    if problem.has_deterministic_wind:
        return round(_certain_grids(problem)[0] * fineness) + 1
    cells = 12
    if is_sharp(problem):
        cells = (96, 48, 24)[problem.market.delay]
    elif large:  # a wild price smooths the value in charge
        cells = 24 if is_wild(problem) else 32
    return max(round(cells * fineness) + 1, 6)


def _prices(problem: Problem, fineness: float) -> int:
    if (
        problem.has_deterministic_wind and not problem.market.delay
    ):  # only the price is left to act on, and states are few
        return correction_prices(problem, fineness)
    return chain_prices(0.8 * fineness) if is_sharp(problem) else GAUSS_NODES


def choose(problem: Problem, fineness: float, large: bool = False) -> Resolution:
    """The grids at a fineness, which is 1 at `standard` accuracy."""
    storage, spacing = problem.storage, _spacing(problem) / fineness
    kinks = (
        storage.discharge_power * storage.one_way,
        problem.farm.rated - storage.charge_power / storage.one_way,
    )
    return Resolution(
        spacing=spacing,
        refinement=1 if fineness < 0.85 else 2,
        substeps=_substeps(problem, spacing, fineness),
        charges=_charges(problem, fineness, large),
        prices=_prices(problem, fineness),
        levels=_levels(problem, fineness),
        below=_outer(problem, fineness, -problem.market.lowest),
        above=_outer(problem, fineness, problem.market.highest - problem.farm.rated),
        kinks=kinks if storage.capacity and problem.farm.rated else (),
        monotone=problem.has_deterministic_wind,
    )
