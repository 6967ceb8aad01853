"""The loop over days: bid at each auction, solve for the worth of charge when prices come out, and operate."""

import numpy as np

from kernels.dispatch.control import Values, operate
from kernels.dispatch.income import clip
from kernels.dispatch.plan import commit, plan_flows, plan_space
from kernels.dispatch.records import (
    ERROR_BINS,
    FREE,
    REDUCE,
    Battery,
    Days,
    FarmOutlook,
    Imbalance,
    Outlook,
    Schedule,
    Site,
)
from kernels.dispatch.values import imbalance_bends, solve_values, update_horizon, value_space
from kernels.jit import kernel

_HORIZON_WEIGHT = 0.3  # of the latest day in the worth of charge at the horizon, so about three days count
_FIRST_SOLVES = 4  # the first day is solved this often, each time as the horizon of the next


@kernel
def _error_bins(storage: Battery, site: Site, peak: float) -> int:
    """The forecast error is a state only if it can change what a flow earns."""
    peak *= site.farm_scale
    limit_in_reach = (
        peak + storage.discharge_power * storage.one_way > site.export_limit
        or storage.charge_power > site.import_limit * storage.one_way
    )
    return ERROR_BINS if peak > 0 and (limit_in_reach or imbalance_bends(site)) else 1


@kernel
def _charge_after(storage: Battery, period: float, charge: float, planned: np.ndarray) -> float:
    for flow in planned:
        charge = clip(charge * storage.retained + flow * period, 0.0, storage.capacity)
    return charge


@kernel
def run(
    storage: Battery,
    site: Site,
    history: tuple[Days, FarmOutlook, Outlook, Imbalance],
    segments: int,
    later_periods: int,
    schedule: Schedule,
) -> None:
    """Fill the schedule, which runs to the end of the day after the last. The storage starts empty.

    `segments` is the fineness of the charge in real-time control, and `later_periods` how far a plan looks
    beyond its own day.
    """
    days, farm, outlook, _ = history
    origin = days.start[days.first]
    longest_day = np.max(np.diff(days.start))
    has_storage = storage.capacity > 0
    controlled = has_storage and site.control in (FREE, REDUCE)
    needs_plan = has_storage and (site.sell_ahead or site.control != FREE)
    plans = plan_space(longest_day, later_periods)
    most_bins = _error_bins(storage, site, np.max(farm.peak))
    space = value_space(2 * longest_day if controlled else 0, most_bins, segments)
    values = Values(space.expected, origin, 0, 1)
    charge, now = 0.0, origin
    for day in range(days.first, days.stop + 1):
        start, stop = days.start[day], days.start[day + 1]
        gate, published = max(days.gate[day], origin), max(days.published[day], origin)
        charge = operate(storage, site, history, values, (now, gate), charge, schedule)
        planned = schedule.planned[start - origin : stop - origin]
        if needs_plan:
            rest_of_today = schedule.planned[gate - origin : start - origin]
            at_midnight = _charge_after(storage, site.period, charge, rest_of_today)
            plan_flows(storage, site, (days, farm, outlook), day, later_periods, at_midnight, plans, planned)
        else:
            planned[:] = 0
        committed = schedule.committed[start - origin : stop - origin]
        commit(storage, site, farm.offer[start:stop], outlook.forecast[start:stop], planned, committed)
        charge = operate(storage, site, history, values, (gate, published), charge, schedule)
        now = published
        if controlled:
            bins = _error_bins(storage, site, farm.peak[day])
            for _ in range(_FIRST_SOLVES if day == days.first else 1):
                solve_values(storage, site, history, schedule, day, now, bins, space)
                update_horizon(space, 1.0 if day == days.first else _HORIZON_WEIGHT)
            values = Values(space.expected, now, np.int64(farm.chain_of[day]), bins)  # type: ignore[arg-type]
    operate(storage, site, history, values, (now, days.start[days.stop]), charge, schedule)
