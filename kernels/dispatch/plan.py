"""The day-ahead plan: the best flows if the forecasts came true, found exactly and without a grid.

The value of charge is concave, so it is described by level(c), the charge up to which a MWh is worth more than c.
One period earlier,

    level(c) <- clip(level(c) - (the energy that the period would store if a MWh were worth c), 0, capacity)

A period buys a piece up to the level at that piece's cost, so only the costs of tomorrow's own pieces are needed
as values of c. They do not interact, and are the lanes of the vectors.
"""

from typing import NamedTuple

import numpy as np

from kernels.dispatch.income import ascending, change_in_charge, clip, draw_of, trading_pieces
from kernels.dispatch.records import Battery, Days, FarmOutlook, Outlook, Site
from kernels.jit import kernel
from kernels.simd import WIDE, if_greater, load_wide, pointer, store, wide

PIECES = 3  # discharge, and two sources of charge
_TIE = 1e-6  # a trade must gain this share of its price, so that rounding never causes one
_LEAST_GAIN = 1e-9  # the same for a price of zero
_MOST_DECAY = 1e-20  # the horizon ends where this share of a charge would be left, to stay within float32


class PlanSpace(NamedTuple):
    """Working arrays. Amounts and costs are scaled by the self-discharge since the day's start."""

    sizes: np.ndarray  # [period, piece], from the start of the day to the horizon, MW
    costs: np.ndarray  # pooled at a negative price, for the way back
    own_costs: np.ndarray  # not pooled, for the choice of each flow
    lane_costs: np.ndarray
    lane_levels: np.ndarray
    levels: np.ndarray  # [period, piece]: the charge at the period's end at which the piece stops paying


@kernel
def plan_space(longest_day: int, later_periods: int) -> PlanSpace:
    """Room for the plan of a day of so many periods."""
    lanes = PIECES * longest_day + WIDE
    return PlanSpace(
        np.zeros((longest_day + later_periods, PIECES)),
        np.zeros((longest_day + later_periods, PIECES)),
        np.zeros((longest_day + later_periods, PIECES)),
        np.zeros(lanes, np.float32),
        np.zeros(lanes, np.float32),
        np.zeros((longest_day, PIECES)),
    )


@kernel
def _list_pieces(
    storage: Battery,
    site: Site,
    output: np.ndarray,
    price: np.ndarray,
    dearer: float,
    space: PlanSpace,
    row: int,
) -> None:
    for t in range(len(price)):
        expected = price[t] + dearer
        sizes, costs = trading_pieces(storage, site, output[t] * site.farm_scale, expected, expected)
        pooled_costs = ascending(sizes, costs)
        for piece in range(PIECES):
            space.sizes[row + t, piece] = sizes[piece]
            space.costs[row + t, piece], space.own_costs[row + t, piece] = pooled_costs[piece], costs[piece]


@kernel
def _find_levels(storage: Battery, period: float, count: int, later_periods: int, space: PlanSpace) -> None:
    """Fill `space.levels` for a day of `count` periods, going back from the end of the horizon."""
    sizes, costs = space.sizes, space.costs
    decay = 1.0
    for t in range(count):
        for piece in range(PIECES):
            cost = space.own_costs[t, piece]
            margin = _TIE * abs(cost) + _LEAST_GAIN
            space.lane_costs[PIECES * t + piece] = (cost + (margin if piece else -margin)) * decay
        decay *= storage.retained
    horizon = count
    while horizon < count + later_periods and decay > _MOST_DECAY:
        horizon += 1
        decay *= storage.retained
    space.lane_levels[:] = 0
    lane_costs, lane_levels = pointer(space.lane_costs), pointer(space.lane_levels)
    nothing, growth, swell = wide(0.0), 1 / storage.retained, 1 / decay
    for t in range(horizon - 1, -1, -1):
        decay, swell = decay * growth, swell * storage.retained
        if t < count:
            for piece in range(PIECES):
                space.levels[t, piece] = lane_levels[PIECES * t + piece] * decay
        energy = period * swell
        if_discharging, discharge_cost = wide(sizes[t, 0] * energy), wide(costs[t, 0] * decay)
        if_first, first_cost = wide(-sizes[t, 1] * energy), wide(costs[t, 1] * decay)
        if_both, second_cost = wide(-(sizes[t, 1] + sizes[t, 2]) * energy), wide(costs[t, 2] * decay)
        full = wide(storage.capacity * swell * storage.retained)
        for lane in range(0, PIECES * min(t, count), WIDE):
            worth = load_wide(lane_costs, lane)
            released = if_greater(discharge_cost, worth, if_discharging, nothing)
            stored = if_greater(worth, first_cost, if_greater(worth, second_cost, if_both, if_first), nothing)
            store(lane_levels, lane, clip(load_wide(lane_levels, lane) + (released + stored), nothing, full))


@kernel
def plan_flows(
    storage: Battery,
    site: Site,
    forecasts: tuple[Days, FarmOutlook, Outlook],
    day: int,
    later_periods: int,
    charge: float,
    space: PlanSpace,
    planned: np.ndarray,
) -> None:
    """Fill `planned` with the flows of a day that starts with this charge."""
    days, farm, outlook = forecasts
    start, stop = days.start[day], days.start[day + 1]
    count = stop - start
    _list_pieces(storage, site, farm.offer[start:stop], outlook.forecast[start:stop], 0.0, space, 0)
    for listed in range(0, later_periods, count):
        end = min(stop, start + later_periods - listed)
        dearer = outlook.later_levels[day, min(listed // count, outlook.later_levels.shape[1] - 1)]
        _list_pieces(
            storage, site, farm.usual[start:end], outlook.usual[start:end], dearer, space, count + listed
        )
    _find_levels(storage, site.period, count, later_periods, space)
    sizes, levels, per_hour = space.sizes, space.levels, 1 / site.period
    for t in range(count):
        charge *= storage.retained
        stops = (levels[t, 0], levels[t, 1], levels[t, 2], 0.0)
        change = change_in_charge(
            storage, site.period, charge, stops, (sizes[t, 0], sizes[t, 1], sizes[t, 2], 0.0)
        )
        planned[t] = change * per_hour
        charge += change


@kernel
def sheds_by_plan(site: Site, price_forecast: float) -> bool:
    """Whether the plan sheds all the output that it can, because selling it would lose money."""
    return site.curtail and price_forecast + site.premium < 0


@kernel
def commit(
    storage: Battery,
    site: Site,
    offer: np.ndarray,
    price: np.ndarray,
    planned: np.ndarray,
    committed: np.ndarray,
) -> None:
    """Fill `committed` with the forecast output, less the planned draw and the planned curtailment."""
    for t in range(len(committed)):
        generated = 0.0 if sheds_by_plan(site, price[t]) else offer[t] * site.farm_scale
        delivery = clip(generated - draw_of(storage, planned[t]), -site.import_limit, site.export_limit)
        committed[t] = delivery if site.sell_ahead else 0.0
