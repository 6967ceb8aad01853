"""What a schedule earned at the recorded prices."""

import numpy as np

from kernels.dispatch.income import draw_of
from kernels.dispatch.records import Battery, Days, Schedule, Settlement, Site
from kernels.jit import kernel

DAY_AHEAD, IMBALANCE, PREMIUM, WEAR, PENALTIES, DISCHARGED, CURTAILED = range(7)
INCOME_COLUMNS = 4  # the first four sum to the income; the penalties are a part of the imbalance


@kernel
def settle(
    storage: Battery,
    site: Site,
    days: Days,
    output: np.ndarray,
    prices: Settlement,
    schedule: Schedule,
    edges: np.ndarray,
) -> np.ndarray:
    """`[span, column]`: money and energy, summed over the periods between the edges."""
    origin = days.start[days.first]
    totals = np.empty((len(edges) - 1, CURTAILED + 1))
    for span in range(len(totals)):
        day_ahead = imbalance = penalised = generated = discharged = curtailed = 0.0
        for t in range(edges[span], edges[span + 1]):
            if not days.scored[t]:
                continue
            committed, flow = schedule.committed[t - origin], schedule.flow[t - origin]
            kept = output[t] * site.farm_scale - schedule.curtailed[t - origin]
            surplus = kept - draw_of(storage, flow) - committed
            day_ahead += prices.day_ahead[t] * committed
            imbalance += prices.surplus[t] * max(surplus, 0.0) + prices.shortfall[t] * min(surplus, 0.0)
            penalised += abs(prices.day_ahead[t] * surplus)
            generated += kept
            discharged += max(-flow, 0.0)
            curtailed += schedule.curtailed[t - origin]
        penalties, wear = site.penalty * penalised, storage.cycle_cost * discharged
        rates = (
            day_ahead,
            imbalance - penalties,
            site.premium * generated,
            -wear,
            penalties,
            discharged,
            curtailed,
        )
        for column, rate in enumerate(rates):
            totals[span, column] = rate * site.period
    return totals


@kernel
def resampled_rates(money: np.ndarray, hours: np.ndarray, length: int, drawn: np.ndarray) -> np.ndarray:
    """`[case, resample]`: income per hour in each resample of the days, from `money[day, case]` for two cases.

    `drawn[resample, block]` is the first of `length` days, which wrap around at the end.
    """
    days = len(hours)
    blocks = np.zeros((days, 3))
    for first in range(days):
        for later in range(first, first + length):
            day = later if later < days else later - days
            blocks[first, 0] += money[day, 0]
            blocks[first, 1] += money[day, 1]
            blocks[first, 2] += hours[day]
    rates = np.empty((2, len(drawn)))
    for resample in range(len(drawn)):
        one = other = time = 0.0
        for block in range(drawn.shape[1]):
            first = drawn[resample, block]
            one, other, time = one + blocks[first, 0], other + blocks[first, 1], time + blocks[first, 2]
        rates[0, resample], rates[1, resample] = one / time, other / time
    return rates
