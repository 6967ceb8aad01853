"""The annuities of one design, with estimates of their errors.

Each annuity is solved twice. The rough solve is the warm start of the fine one, and the distance between them
measures the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sweep.models.commitment.iterate import DAYS_PER_YEAR, PeriodicSolution, settle
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.resolution import (
    Resolution,
    choose,
    correction_prices,
    is_sharp,
    is_wild,
    largeness,
    price_weight,
)
from sweep.models.commitment.scheme import ChainCache, Chains, discretise
from sweep.units import HOURS_PER_YEAR

ROUGH = 0.62  # fineness of the rough solve, over the fine one's
_FADE = 3  # how fast the error shared with the farm alone fades, as the storage avoids its penalties
_SETTLED = 3e-5  # of the money at stake, at fineness 1


@dataclass(frozen=True)
class Annuities:
    """The model's outputs, a year."""

    annuity: float
    annuity_base: float
    annuity_added: float
    annuity_error: float
    annuity_added_error: float


def tolerance(problem: Problem, chains: Chains, fineness: float) -> float:
    """How closely the iteration must settle, in money a year."""
    storage, market = problem.storage, problem.market
    cycled = min(storage.capacity, 6 * storage.fastest_charge, 6 * storage.fastest_discharge) * DAYS_PER_YEAR
    # Even levels may all be far from the output.
    forced = market.highest - market.lowest if market.levels else 0.0
    least = 1e-3 * max(problem.farm.rated, forced, market.lowest, -market.highest) * HOURS_PER_YEAR
    return _SETTLED * (chains.gross_sales + problem.price.mean * (0.3 * cycled + least)) / fineness**2


def solution(
    problem: Problem,
    grids: Resolution,
    cache: ChainCache,
    fineness: float,
    rough: PeriodicSolution | None = None,
) -> PeriodicSolution:
    """The settled solution on these grids."""
    return settle(discretise(problem, grids, cache), tolerance(problem, cache.chains(grids), fineness), rough)


def _added(
    found: PeriodicSolution, grids: Resolution, base: PeriodicSolution, cache: ChainCache, fineness: float
) -> float:
    """What the storage adds, less the error that it shares with the farm alone on the same grids.

    Small storage leaves nearly all of that error, and without this its added annuity would not tend to zero.
    """
    problem, added = found.scheme.problem, found.annuity - base.annuity
    if not problem.farm.rated or (problem.market.levels and found.scheme.chains is base.scheme.chains):
        return added
    shared = solution(problem.without_storage(), grids, cache, fineness).annuity
    penalties = abs(base.scheme.chains.gross_sales - base.annuity) + abs(base.annuity - shared) + 1e-300
    return added + (base.annuity - shared) * math.exp(-_FADE * abs(found.annuity - shared) / penalties)


def _more_prices(rough: PeriodicSolution, grids: Resolution, cache: ChainCache, fineness: float) -> float:
    """What more price nodes change. That hardly depends on the other grids, so rough ones serve."""
    problem = rough.scheme.problem
    many = replace(grids, prices=correction_prices(problem, fineness))
    return solution(problem, many, cache, fineness, rough).annuity - rough.annuity


def _price_doubt(problem: Problem, fineness: float) -> float:
    """The share of an income that may be lost on a wild price, even with more nodes."""
    spread = problem.price.relative_spread * is_wild(problem)
    return (2.5e-3 * spread**2 if problem.price.is_spiky else 3e-4 * spread) / fineness


def _with_store(
    problem: Problem, cache: ChainCache, fineness: float, large: bool, bases: list[PeriodicSolution]
) -> np.ndarray:
    """The added annuity, and an estimate of its error."""
    rough_grids, grids = choose(problem, ROUGH * fineness, large), choose(problem, fineness, large)
    weight = price_weight(problem, fineness)  # of a difference, which needs both its terms well settled
    rough = solution(problem, rough_grids, cache, fineness if weight else ROUGH * fineness)
    fine = solution(problem, grids, cache, fineness, rough)
    added = _added(fine, grids, bases[1], cache, fineness)
    change = added - _added(rough, rough_grids, bases[0], cache, ROUGH * fineness)
    correction = weight and weight * _more_prices(rough, rough_grids, cache, fineness)
    if weight and is_wild(problem):  # otherwise the farm alone is linear in the price, and needs none
        alone = solution(problem.without_storage(), rough_grids, cache, fineness)
        correction -= _more_prices(alone, rough_grids, cache, fineness)
    # Errors in different grids can cancel by chance, so the estimate has floors.
    gross = bases[1].scheme.chains.gross_sales
    floor = (3e-3 if is_sharp(problem) else 1e-3) * abs(added) + min(0.01 * abs(added), 1.2e-4 * gross)
    error = math.hypot(
        (1.5 if grids.monotone else 0.3) * change,
        0.1 * correction,
        _price_doubt(problem, fineness) * added,
        floor / fineness**2,
        max(fine.half_gap, tolerance(problem, fine.scheme.chains, fineness)),
    )
    return np.array([added + correction, error])


def _alone(
    problem: Problem, cache: ChainCache, fineness: float
) -> tuple[list[PeriodicSolution], float, float]:
    """The rough and the fine solution with no storage, the annuity, and an estimate of its error."""
    bases = [solution(problem, choose(problem, f), cache, f) for f in (ROUGH * fineness, fineness)]
    base, gross, correction = bases[1].annuity, bases[1].scheme.chains.gross_sales, 0.0
    if is_wild(problem) and price_weight(problem, fineness):
        correction = _more_prices(bases[0], choose(problem, ROUGH * fineness), cache, fineness)
    error = math.hypot(
        0.3 * (base - bases[0].annuity),
        0.1 * correction,
        _price_doubt(problem, fineness) * gross,
        (2e-4 * gross + 3e-4 * (gross - base)) / fineness**2,
    )
    return bases, base + correction, error


def annuities(problem: Problem, fineness: float) -> Annuities:
    """Solve with and without the storage."""
    problem = problem.reduced()
    cache = ChainCache(problem)
    bases, base, base_error = _alone(problem.without_storage(), cache, fineness)
    added, error, weight = 0.0, 0.0, largeness(problem)
    for large, share in ((False, 1 - weight), (True, weight)):
        if problem.storage.capacity and share:
            more = share * _with_store(problem, cache, fineness, large, bases)
            added, error = added + float(more[0]), error + float(more[1])
    return Annuities(base + added, base, added, math.hypot(base_error, error), error)
