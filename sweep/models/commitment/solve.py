"""The annuities of one design, with estimates of their errors.

Each annuity is solved twice. The rough solve is the warm start of the fine one, and the distance between them
measures the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sweep.models.commitment.iterate import DAYS_PER_YEAR, Solution, settle
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.resolution import Resolution, choose, largeness
from sweep.models.commitment.scheme import Site, Weather, discretise
from sweep.units import HOURS_PER_YEAR

_ROUGH = 0.62  # fineness of the rough solve, over the fine one's
_SETTLED = 3e-5  # of the money at stake, at fineness 1


@dataclass(frozen=True)
class Annuities:
    """The model's outputs, a year."""

    annuity: float
    annuity_base: float
    annuity_added: float
    annuity_error: float
    annuity_added_error: float


def turnover(problem: Problem, weather: Weather) -> float:
    """What the farm's output would fetch in a year at the price's size, with no penalty."""
    wind, price = weather.wind, problem.price
    hours = np.arange(len(wind.law)) * problem.market.period
    output = (wind.law * problem.farm.output(wind.node_speeds)).sum(axis=1)
    size = np.hypot(price.level(hours), price.mean * price.relative_spread * price.additive)
    return max(float(output @ size) / hours.size * HOURS_PER_YEAR, 0.0)


def tolerance(problem: Problem, weather: Weather, fineness: float) -> float:
    """How closely the iteration must settle, in money a year."""
    store = problem.store
    cycled = min(store.capacity, 6 * store.fastest_charge, 6 * store.fastest_discharge) * DAYS_PER_YEAR
    least = 1e-3 * problem.farm.rated * HOURS_PER_YEAR
    return _SETTLED * (turnover(problem, weather) + problem.price.mean * (0.3 * cycled + least)) / fineness**2


def solution(
    problem: Problem, grids: Resolution, site: Site, fineness: float, rough: Solution | None = None
) -> Solution:
    """The settled solution on these grids."""
    return settle(discretise(problem, grids, site), tolerance(problem, site.weather(grids), fineness), rough)


def _with_store(
    problem: Problem, site: Site, fineness: float, large: bool, base: Solution, rough: Solution | None
) -> tuple[float, Solution]:
    """The annuity with the store, less the error that it shares with the farm alone on the same grids.

    A small store leaves nearly all of that error, and without this its added annuity would not tend to zero.
    """
    grids, alone = choose(problem, fineness, large), problem.without_store()
    found = solution(problem, grids, site, fineness, rough)
    if not problem.farm.rated or (problem.market.levels and found.scheme.weather is base.scheme.weather):
        return found.annuity, found
    shared = solution(alone, grids, site, fineness).annuity
    at_stake = (
        abs(turnover(problem, base.scheme.weather) - base.annuity) + abs(base.annuity - shared) + 1e-300
    )
    left = math.exp(-_FADE * abs(found.annuity - shared) / at_stake)
    return found.annuity + left * (base.annuity - shared), found


_FADE = 3


def annuities(problem: Problem, fineness: float) -> Annuities:
    """Solve with and without the store."""
    site, alone = Site(problem), problem.without_store()
    finenesses = _ROUGH * fineness, fineness
    bases = [solution(alone, choose(alone, f), site, f) for f in finenesses]
    base = np.array([found.annuity for found in bases])
    added, slack = np.zeros(2), 0.0
    weight = largeness(problem)
    for large, share in ((False, 1 - weight), (True, weight)):
        if problem.store.capacity and share:
            found = None
            for k, f in enumerate(finenesses):
                total, found = _with_store(problem, site, f, large, bases[k], found)
                added[k] += share * (total - base[k])
            slack += share * found.slack
    return _estimate(base, added, slack, turnover(problem, bases[1].scheme.weather), fineness)


def _estimate(base: np.ndarray, added: np.ndarray, slack: float, gross: float, fineness: float) -> Annuities:
    """Errors from the rough and fine results. Errors in different grids can cancel by chance, hence the floors."""
    base_error = math.hypot(
        0.3 * (base[1] - base[0]), (1e-4 * gross + 3e-4 * (gross - base[1])) / fineness**2
    )
    added_error = math.hypot(0.4 * (added[1] - added[0]), 1e-3 * added[1] / fineness**2, slack)
    return Annuities(base[1] + added[1], base[1], added[1], math.hypot(base_error, added_error), added_error)
