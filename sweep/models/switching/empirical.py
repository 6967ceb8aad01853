"""The thesis's chapter 7: hitting times and the cost of filling, from a history with no process assumed.

A diffusion is fixed by the share of time that it spends at each level, and by the mean time of a round trip
across each cell. The history gives both, so they give discounted hitting times at any rate. The error is
that of a jackknife, which leaves out one part of the history at a time.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kernels.switching.chain import DOWN, LEAK, UP
from kernels.switching_paths.passages import climbing_time, hat_sums
from sweep.errors import SolveError
from sweep.models.interface import Values
from sweep.models.switching.history import History, read_history
from sweep.models.switching.prices import Staircase, staircase
from sweep.models.switching.problem import Problem, duration
from sweep.models.switching.runner import trade_prices
from sweep.units import HOURS_PER_YEAR

NODES = {"draft": 50, "standard": 100, "fine": 200}
PARTS = 12
FEWEST_VALUES = 20 * PARTS
_NEVER = 1e12  # hours, to cross a cell that the history never did


@dataclass(frozen=True, eq=False)
class Reduction:
    """What a history says of demand alone."""

    history: History
    demand: np.ndarray  # MW at each node
    start: int  # the node at its mean
    position: np.ndarray  # the history in units of nodes
    parts: tuple[slice, ...]
    moves: np.ndarray  # undiscounted chains: from all of the history, then without each part


def estimate(values: Values) -> tuple[Problem, list[Problem]]:
    """The problem that the whole history poses, and those that it poses without each of its parts."""
    reduction, prices = _reduced(values)
    rates = np.stack([reduction.moves] * 2, axis=1)
    rates[..., LEAK] = values["discount_rate"] / HOURS_PER_YEAR
    whole, *replicates = (
        Problem(reduction.demand, chain, np.array([price, price]), reduction.start)
        for chain, price in zip(rates, prices, strict=True)
    )
    return whole, replicates


def expected_prices(values: Values) -> np.ndarray:
    """At each step of the history, the mean price of the trades that start at such a demand."""
    reduction, prices = _reduced(values)
    return np.interp(reduction.history.demand, reduction.demand, prices[0])


def _reduced(values: Values) -> tuple[Reduction, np.ndarray]:
    reduction = reduce(read_history(values), NODES[values.get("accuracy", "standard")])
    return reduction, _prices(
        reduction, staircase(values["merit_order"], values["carbon_price"]), duration(values)
    )


@lru_cache(maxsize=16)
def reduce(history: History, count: int) -> Reduction:
    """The chains on `count` nodes, once a process for each history."""
    present = np.flatnonzero(~np.isnan(history.demand))
    if len(present) < FEWEST_VALUES:
        raise SolveError(f"The history has {len(present)} values, and needs at least {FEWEST_VALUES}.")
    demand, start = _nodes(history.demand[present], count)
    position = np.interp(history.demand, demand, np.arange(count))
    ends = [*present[np.arange(PARTS) * len(present) // PARTS].tolist(), len(position)]
    parts = tuple(map(slice, ends, ends[1:]))
    moves = []
    for left_out in (slice(0), *parts):
        rest = position.copy()
        rest[left_out] = np.nan
        moves.append(_chain(rest, count, history.step))
    return Reduction(history, demand, start, position, parts, np.array(moves))


def _nodes(demand: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Spread half by demand and half by time spent, with one at the mean."""
    share = np.linspace(0, 1, 201)
    quantiles, mean = np.quantile(demand, share), demand.mean()
    low, high = quantiles[0], quantiles[-1]
    if high - low <= 1e-9 * abs(high):
        raise SolveError(f"Demand is {high:g} MW throughout the history. Check demand_column.")
    levels, first = np.unique(quantiles, return_index=True)
    rank = (first + np.r_[first[1:], len(share)] - 1) / 2 / (len(share) - 1)
    measure = rank + (levels - low) / (high - low)
    nodes = np.interp(np.linspace(measure[0], measure[-1], count), measure, levels)
    start = 1 + int(np.abs(nodes[1:-1] - mean).argmin())
    nodes[start] = mean
    return nodes, start


def _chain(position: np.ndarray, count: int, step: float) -> np.ndarray:
    up, down = climbing_time(position, count), climbing_time(count - 1 - position, count)[::-1]
    round_trip = np.nan_to_num(step * (np.diff(up) - np.diff(down)), nan=_NEVER)
    time = hat_sums(position, position, count)[1] + 0.01  # so that no node is left at once
    flow = time.sum() / np.maximum(round_trip, 1e-6 * step)
    moves = np.zeros((count, 3))
    moves[:-1, UP], moves[1:, DOWN] = flow / time[:-1], flow / time[1:]
    return moves


@lru_cache(maxsize=1024)
def _prices(reduction: Reduction, steps: Staircase, hours: float) -> np.ndarray:
    """The mean price of a trade from each node, in the order of `moves`."""
    from scipy.optimize import isotonic_regression

    history, nodes = reduction.history, np.arange(len(reduction.demand))
    price = steps(history.demand)
    paid = trade_prices((price + np.r_[price[1:], np.nan]) / 2, hours / history.step)  # the trapezium rule
    sums = np.array([hat_sums(reduction.position[part], paid[part], len(nodes)) for part in reduction.parts])
    prices = []
    for left_out in range(-1, PARTS):
        total, weight = sums[np.arange(PARTS) != left_out].sum(axis=0)
        if not (seen := weight > 1e-6).any():
            raise SolveError(
                f"Too little of the history runs for {hours:g} h without a gap, as a trade does. "
                "Raise the power or longest_gap, or widen hours and days."
            )
        mean = total[seen] / weight[seen]
        if (np.diff(steps.prices) >= 0).all():  # as in the thesis, a cost that may only rise
            mean = isotonic_regression(mean, weights=weight[seen]).x
        prices.append(np.interp(nodes, nodes[seen], mean))
    return np.clip(prices, steps.prices.min(), steps.prices.max())
