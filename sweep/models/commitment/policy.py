"""The best commitment in every state."""

from dataclasses import dataclass, replace

import numpy as np

from sweep.models.commitment.iterate import PeriodicSolution, run_periods
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.resolution import Resolution, chain_prices, choose, largeness
from sweep.models.commitment.scheme import ChainCache
from sweep.models.commitment.solve import ROUGH, solution

_STEPS_AHEAD = 12  # a period, in following the charge through the queue


@dataclass(frozen=True, eq=False)
class Policy:
    """The commitment, in MW, to choose at the start of each period of the day. It binds `delay` periods later.

    Read it linearly between nodes, hold it beyond them, and round it to the market's levels if there are any.
    Every grid ascends, and one that does not matter has a single node.
    """

    commitment: np.ndarray  # [period, earlier, wind, charge, later, price]
    earlier: np.ndarray  # [period, node] with a delay of two periods, the commitment now starting
    wind: np.ndarray  # [period, node] the modelled speed
    charge: np.ndarray  # [node] MWh
    later: np.ndarray  # [period, node] with any delay, the commitment chosen last
    price: np.ndarray  # [period, node] the price less its daily shape and less the wind's part in it
    # [period, step] the farm's output, if that is deterministic. `charge` is then what the queue will leave.
    expected: np.ndarray | None = None


def policy_grids(problem: Problem, fineness: float) -> Resolution:
    """The solver's grids, with enough price nodes to read a policy between them."""
    grids = choose(problem, fineness, largeness(problem) > 0.3)
    # A battery alone acts on the price and nothing else, and has few enough states to afford more.
    plenty = (3.0, 1.5, 0.8)[0 if problem.market.levels else problem.market.delay] if grids.monotone else 0.8
    plenty = max(plenty, 2.0 * problem.price.is_spiky)
    return replace(grids, prices=max(grids.prices, chain_prices(plenty * fineness)))


def settled(problem: Problem, fineness: float) -> PeriodicSolution:
    """The solution that policies, surfaces and statistics are taken from."""
    cache, grids = ChainCache(problem), policy_grids(problem, fineness)
    rough = solution(problem, policy_grids(problem, ROUGH * fineness), cache, ROUGH * fineness)
    return solution(problem, grids, cache, fineness, rough)


def choices(found: PeriodicSolution) -> np.ndarray:
    """The best level's number and fraction, in the kernels' layout `[period, slab, point, row]`."""
    scheme, periods = found.scheme, found.scheme.problem.market.periods
    values, chosen = scheme.blank(), scheme.blank(periods, points=True)
    values[...] = found.values
    run_periods(scheme, values, 0, periods - 1, chosen)
    return chosen


def read_policy(found: PeriodicSolution) -> Policy:
    """The policy of a solution."""
    scheme, market = found.scheme, found.scheme.problem.market
    numbers = scheme.view(choices(found))
    for t in range(market.periods):
        levels = scheme.levels(t + market.delay)
        numbers[t] = np.interp(numbers[t], np.arange(levels.size), levels)

    def queued(ahead: int, present: bool) -> np.ndarray:
        return np.array([scheme.levels(t + ahead) if present else [0.0] for t in range(market.periods)])

    earlier, later = queued(0, market.delay == 2), queued(market.delay - 1, market.delay > 0)
    tables = [
        table[first.argsort()][:, :, :, second.argsort()]
        for table, first, second in zip(numbers, earlier, later, strict=True)
    ]
    wind, price = scheme.chains.wind.point_speeds.copy(), scheme.chains.price.nodes
    return Policy(np.ascontiguousarray(tables), np.sort(earlier), wind, scheme.charges, np.sort(later), price)


def best_policy(problem: Problem, fineness: float) -> Policy:
    """The policy to follow. Where the charge can stand for the queue it does, since its grids are then finer."""
    least = problem.reduced()
    policy, market = read_policy(settled(least, fineness)), least.market
    if not market.price_lag:
        return policy
    middles = (np.arange(_STEPS_AHEAD) + 0.5) / _STEPS_AHEAD
    hours = (np.arange(market.periods)[:, None] + middles) * market.period
    commitment, price = (
        np.roll(part, -market.price_lag, axis=0) for part in (policy.commitment, policy.price)
    )
    expected = problem.farm.output(problem.wind.level(hours))
    return replace(policy, commitment=commitment, price=price, expected=expected)
