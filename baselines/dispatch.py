"""The problems of the `dispatch` kernels, stated plainly: as programmes for HiGHS, and as a search in NumPy."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from kernels.dispatch.records import Battery, Schedule, Site
from sweep.models.dispatch.policy import Case


class Optimum(NamedTuple):
    """The best income, and the schedule that earns it, in MW."""

    income: float
    flow: np.ndarray
    delivery: np.ndarray


def best_schedule(
    storage: Battery,
    site: Site,
    output: np.ndarray,
    price: np.ndarray,
    *,
    charge: float = 0.0,
    given_flow: np.ndarray | None = None,
    in_turn: bool = False,
) -> Optimum:
    """HiGHS's optimum when all energy is settled at a known price, for storage that starts with this charge.

    The first periods keep to `given_flow`. A period either charges or discharges, unless it may do each `in_turn`,
    which makes the programme a linear one.
    """
    count, hours = len(price), site.period
    one, zeros, ones = sparse.identity(count), np.zeros(count), np.ones(count)
    # The variables are charging, discharging, curtailment, charge, and the share of the period spent charging.
    earlier = storage.retained * sparse.eye(count, k=-1)
    rows = sparse.bmat(
        [
            [-hours * one, hours * one, None, one - earlier, None],
            [-one / storage.one_way, one * storage.one_way, -one, None, None],
            [one, None, None, None, -storage.charge_power * one],
            [None, one, None, None, storage.discharge_power * one],
        ]
    )
    opening = np.append(charge * storage.retained, zeros[1:])
    at_least = np.concatenate([opening, -site.import_limit - output, -np.inf * ones, -np.inf * ones])
    at_most = np.concatenate([opening, site.export_limit - output, zeros, storage.discharge_power * ones])
    over_limit = output - site.export_limit
    lowest = np.zeros((5, count))
    highest = np.array(
        [
            storage.charge_power * ones,
            np.maximum(-over_limit, 0) / storage.one_way,  # discharge never displaces output
            output if site.curtail else np.maximum(over_limit, 0),
            storage.capacity * ones,
            ones,
        ]
    )
    if given_flow is not None:
        given = np.maximum([given_flow, -given_flow], 0)
        lowest[:2, : len(given_flow)] = highest[:2, : len(given_flow)] = given
    generating = price + site.premium
    selling = price * storage.one_way - storage.cycle_cost
    gains = hours * np.concatenate([-price / storage.one_way, selling, -generating, zeros, zeros])
    found = milp(
        -gains,
        constraints=LinearConstraint(rows, at_least, at_most),
        bounds=Bounds(lowest.ravel(), highest.ravel()),
        integrality=np.repeat([0, 0, 0, 0, not in_turn], count),
    )
    if not found.success:
        raise RuntimeError(found.message)
    charging, discharging, curtailed, *_ = found.x.reshape(5, count)
    delivery = output - curtailed - charging / storage.one_way + discharging * storage.one_way
    return Optimum(hours * generating @ output - found.fun, charging - discharging, delivery)


def forecasts_at_auction(case: Case, day: int) -> tuple[np.ndarray, np.ndarray]:
    """The output and the price that a day's plan expects, from the start of that day to the plan's horizon."""
    periods = slice(case.days.start[day], case.days.start[day + 1])
    later_levels = case.outlook.later_levels[day]
    output = [case.farm.offer[periods], *(case.farm.usual[periods] for _ in later_levels)]
    price = [case.outlook.forecast[periods], *(case.outlook.usual[periods] + more for more in later_levels)]
    count = periods.stop - periods.start + case.later_periods
    return np.concatenate(output)[:count] * case.site.farm_scale, np.concatenate(price)[:count]


def rolling_schedule(case: Case) -> Schedule:
    """The usual method: a linear programme each day on the model's forecasts, and storage that keeps to it."""
    storage, site, days = case.storage, case.site, case.days
    origin = days.start[days.first]
    schedule = Schedule(*np.zeros((len(Schedule._fields), days.start[days.stop] - origin)))
    charge = 0.0
    for day in range(days.first, days.stop):
        plan = best_schedule(storage, site, *forecasts_at_auction(case, day), charge=charge, in_turn=True)
        for step, t in enumerate(range(days.start[day], days.start[day + 1])):
            output, charge = case.farm.output[t] * site.farm_scale, charge * storage.retained
            lowest = -min(charge / site.period, max(site.export_limit - output, 0) / storage.one_way)
            highest = min(
                (storage.capacity - charge) / site.period, (output + site.import_limit) * storage.one_way
            )
            flow = min(max(plan.flow[step], lowest), highest) if days.scored[t] else 0.0
            charge += flow * site.period
            draw = flow / storage.one_way if flow > 0 else flow * storage.one_way
            sheds = site.curtail and case.outlook.forecast[t] + site.premium < 0
            limit = plan.delivery[step] if sheds else site.export_limit
            curtailed = min(max(output - draw - limit, 0), output)
            decided = Schedule(plan.flow[step], plan.delivery[step], flow, curtailed, charge)
            for column, value in zip(schedule, decided, strict=True):
                column[t - origin] = value
    return schedule


def step_back(expected: np.ndarray, corners: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """One period of Bellman's recursion, by trying every flow that fills a whole number of segments.

    `expected` is the worth of a MWh in each segment at the period's end, and the result is that at its start.
    `corners` are the flows, in segments, at which income bends, and `costs` are those of the pieces between them.
    """
    value = np.append(0, np.cumsum(expected))
    nodes = np.arange(len(value))
    flows = nodes - nodes[:, None]  # [from node, to node]
    paid = np.interp(flows, corners, np.append(0, np.cumsum(costs * np.diff(corners))))
    allowed = (flows >= corners[0]) & (flows <= corners[-1])
    return np.diff(np.where(allowed, value - paid, -np.inf).max(axis=1))
