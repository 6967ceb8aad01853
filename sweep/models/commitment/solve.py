"""The annuities of one design, with estimates of their errors."""

from sweep.models.commitment.grids import Resolution
from sweep.models.commitment.iterate import settle
from sweep.models.commitment.price_chain import fine_chain, price_chain
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.scheme import discretise


def _annuity(problem: Problem, fineness: float) -> float:
    market = problem.market
    substeps = max((5 if market.delay else 8) * market.period * fineness, 2)
    spacing = problem.wind.volatility * (market.period / substeps) ** 0.5
    resolution = Resolution(spacing, 2, substeps, 1, round(17 * fineness), 4, round(17 * fineness))
    price = price_chain(problem.price, market.periods, fine_chain(problem.price, market.periods, 100), 4)
    return settle(
        discretise(problem, resolution, price), 0.5 * max(problem.farm.rated, problem.store.charge_power)
    ).annuity


def annuities(problem: Problem, accuracy: str) -> dict[str, float]:
    """The model's outputs but `value`."""
    fineness = {"draft": 0.7, "standard": 1.0, "fine": 1.6}[accuracy]
    base, rough_base = (_annuity(problem.without_store(), fineness * share) for share in (1, 0.6))
    total, rough = (_annuity(problem, fineness * share) for share in (1, 0.6))
    return {
        "annuity": total,
        "annuity_base": base,
        "annuity_added": total - base,
        "annuity_error": abs(total - rough),
        "annuity_added_error": abs(total - base - rough + rough_base),
    }
