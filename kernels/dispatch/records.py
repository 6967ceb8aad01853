"""What the kernels are given and what they fill in. Arrays are by period unless a comment says otherwise."""

from typing import NamedTuple

import numpy as np

from kernels.simd import WIDE

FREE, REDUCE, PLAN, PASSIVE = range(4)
SPREAD_BINS = WIDE  # one lane of a vector each
ERROR_BINS = 5


class Battery(NamedTuple):
    """The device. Flows and ratings are measured inside the losses."""

    capacity: float  # MWh
    charge_power: float  # MW
    discharge_power: float  # MW
    one_way: float  # the square root of the round-trip efficiency
    cycle_cost: float  # for each MWh discharged
    retained: float  # share of the charge that outlasts one period


class Site(NamedTuple):
    """The connection, and the rules of the market."""

    period: float  # hours
    farm_scale: float  # multiplies every power in `FarmOutlook`
    export_limit: float  # MW
    import_limit: float  # MW
    premium: float  # for each MWh generated
    penalty: float  # share of the price's size
    control: int  # FREE, REDUCE, PLAN or PASSIVE
    curtail: bool  # whether output may be shed by choice, and not only to keep to the export limit
    sell_ahead: bool
    two_prices: bool  # whether a surplus and a shortfall have series of their own


class Days(NamedTuple):
    """The market's calendar, as indices of periods. It runs at least a day beyond the last that is scored."""

    start: np.ndarray  # by day, and one more
    gate: np.ndarray  # by day: the period, on the day before, during which its auction closes
    published: np.ndarray  # by day: the first period that starts with its day-ahead prices known
    scored: np.ndarray  # by period; the storage rests wherever this is false
    first: int  # the first day that is scored
    stop: int  # the day after the last


class FarmOutlook(NamedTuple):
    """The farm's power in MW, and what was expected of it at each auction."""

    output: np.ndarray
    offer: np.ndarray  # the forecast, shifted by a quantile of its past errors
    usual: np.ndarray  # the recent mean at this time of day, which stands in for later days
    peak: np.ndarray  # by day: the highest power known of
    chain_of: np.ndarray  # by day: which row of the two tables below holds
    errors: np.ndarray  # [chain, bin]: output less offer, ascending
    transitions: np.ndarray  # [chain, from bin, to bin]


class Outlook(NamedTuple):
    """Day-ahead prices, without gaps."""

    forecast: np.ndarray  # as expected at the auction
    usual: np.ndarray  # as expected then for the same time on an ordinary day
    later_levels: np.ndarray  # [day, days after it less 1]: by how much those days are expected to be dearer
    published: np.ndarray  # as known an hour after the auction


class Imbalance(NamedTuple):
    """What is expected of imbalance prices, before any penalty.

    Seen from the day before, a period's price in each bin is `centre + scale * spreads[chain_of, bin]`.
    """

    surplus: np.ndarray  # as expected when the period starts
    shortfall: np.ndarray
    position: np.ndarray  # that expectation as a bin, with a fraction
    drift: np.ndarray  # by how much the coming hours' prices should exceed what the bin alone implies
    surplus_centre: np.ndarray
    shortfall_centre: np.ndarray
    scale: np.ndarray
    chain_of: np.ndarray
    surplus_spreads: np.ndarray  # [chain, bin]
    shortfall_spreads: np.ndarray
    transitions: np.ndarray  # [chain, next period's bin, this period's bin]


class Settlement(NamedTuple):
    """The recorded prices, before any penalty."""

    day_ahead: np.ndarray  # the imbalance price where there is no auction
    surplus: np.ndarray
    shortfall: np.ndarray


class Schedule(NamedTuple):
    """What was decided, from the start of the first day that is scored."""

    planned: np.ndarray  # MW into storage
    committed: np.ndarray  # MW
    flow: np.ndarray  # MW into storage
    curtailed: np.ndarray  # MW
    charge: np.ndarray  # MWh at the period's end
