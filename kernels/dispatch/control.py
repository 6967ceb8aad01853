"""Each period's flow and curtailment, chosen on what is known as the period starts."""

from typing import NamedTuple

import numpy as np

from kernels.dispatch.income import (
    clip,
    cost_of_draw,
    cost_of_flow,
    curtailment_floor,
    draw_of,
    flow_limits,
    flow_of,
)
from kernels.dispatch.plan import sheds_by_plan
from kernels.dispatch.records import (
    FREE,
    PASSIVE,
    REDUCE,
    SPREAD_BINS,
    Battery,
    Days,
    FarmOutlook,
    Imbalance,
    Outlook,
    Schedule,
    Site,
)
from kernels.dispatch.values import reducing_limits
from kernels.jit import kernel
from kernels.simd import Pointer, pointer, shift

_TIE = 1e-5  # a trade must gain this share of its price, which is well above the rounding of float32 values
_NUDGE = 1e-9  # of a segment: a charge this near to a segment's edge counts as on it


class Values(NamedTuple):
    """The last solution of `values.solve_values`."""

    expected: np.ndarray
    start: int  # the period of its first row
    chain: int  # of forecast errors
    error_bins: int


class _Period(NamedTuple):
    output: float
    committed: float
    charge: float  # after self-discharge
    surplus_price: float
    shortfall_price: float


class _Worth(NamedTuple):
    """Where to read the worth of a MWh: between two bins of the price, in each of two bins of the error."""

    lower: Pointer
    upper: Pointer
    error_share: float
    price_share: float
    drift: float
    segments: int


@kernel(inline="always")
def _worth_in(worth: _Worth, segment: int) -> float:
    at = clip(segment, 0, worth.segments - 1) * SPREAD_BINS
    lower = worth.lower[at] + worth.price_share * (worth.lower[at + 1] - worth.lower[at])
    upper = worth.upper[at] + worth.price_share * (worth.upper[at + 1] - worth.upper[at])
    return lower + worth.error_share * (upper - lower) + worth.drift


@kernel(inline="always")
def _walk(
    storage: Battery, site: Site, now: _Period, worth: _Worth, start: float, limit: float
) -> tuple[float, float]:
    """Move the flow from `start` towards `limit` while that pays. Returns the flow and the gain per hour."""
    sign = 1.0 if limit > start else -1.0
    width = storage.capacity / (worth.segments * site.period)  # of a segment, as a flow
    held = now.charge * (1 / site.period)
    segment = int(np.floor((held + start) * (1 / width) + sign * _NUDGE))
    prices = (now.surplus_price, now.shortfall_price, -site.premium)
    bends = (now.output - now.committed, now.output - site.export_limit, -now.committed, site.import_limit)
    flow, gain = start, 0.0
    while flow != limit:
        end = sign * limit
        for draw in bends:
            corner = sign * flow_of(storage, draw)
            end = min(end, corner) if corner > sign * flow else end
        middle = (flow + sign * end) / 2
        draw_cost = cost_of_draw(site, now.output, now.committed, draw_of(storage, middle), prices)
        cost = cost_of_flow(storage, middle, draw_cost)
        while sign * flow < end:
            margin = sign * (_worth_in(worth, segment) - cost)
            if not margin > _TIE * abs(cost):
                return flow, gain
            edge = sign * ((segment + (sign > 0)) * width - held)
            reached = min(edge, end)
            gain += margin * (reached - sign * flow)
            flow = sign * reached
            if edge <= end:
                segment += int(sign)
    return flow, gain


@kernel(inline="always")
def _best_flow(
    storage: Battery, site: Site, now: _Period, worth: _Worth, limits: tuple[float, float]
) -> float:
    """At a negative price both charging and discharging may pay, so each is tried and the better is taken."""
    idle = clip(0.0, *limits)
    inward, inward_gain = _walk(storage, site, now, worth, idle, limits[1])
    outward, outward_gain = _walk(storage, site, now, worth, idle, limits[0])
    return inward if inward_gain >= outward_gain else outward


@kernel(inline="always")
def _curtailment(site: Site, now: _Period, draw: float, sheds_surplus: bool) -> float:
    unshed = now.output - draw
    most = min(unshed, site.export_limit)
    least = min(max(-draw, curtailment_floor(site, now.committed)), most)
    delivery = most
    if now.shortfall_price + site.premium < 0:
        delivery = least
    elif sheds_surplus or now.surplus_price + site.premium < 0:
        delivery = clip(now.committed, least, most)
    return min(unshed - delivery, now.output)


@kernel(inline="always")
def _error_bin(errors: Pointer, bins: int, error: float) -> tuple[int, float]:
    """The bin at or below an error, and how far the error lies towards the next."""
    below = 0
    for k in range(1, bins - 1):
        below += error >= errors[k]
    gap = errors[below + 1] - errors[below]
    return below, clip((error - errors[below]) / gap, 0.0, 1.0) if gap > 0 else 0.0


@kernel
def operate(
    storage: Battery,
    site: Site,
    history: tuple[Days, FarmOutlook, Outlook, Imbalance],
    values: Values,
    periods: tuple[int, int],
    charge: float,
    schedule: Schedule,
) -> float:
    """Run the periods from `periods[0]` up to `periods[1]`, write them into the schedule, and return the charge."""
    days, farm, outlook, imbalance = history
    origin, per_hour = days.start[days.first], 1 / site.period
    table, (_, most_bins, rows, _) = pointer(values.expected), values.expected.shape
    errors = shift(pointer(farm.errors), values.chain * farm.errors.shape[1])
    for t in range(*periods):
        at = t - origin
        charge *= storage.retained
        penalty = site.penalty * abs(outlook.published[t])
        output, committed = farm.output[t] * site.farm_scale, schedule.committed[at]
        now = _Period(
            output, committed, charge, imbalance.surplus[t] - penalty, imbalance.shortfall[t] + penalty
        )
        flow = 0.0
        if days.scored[t] and storage.capacity > 0:
            lowest, highest = flow_limits(storage, site, output)
            limits = max(lowest, -charge * per_hour), min(highest, (storage.capacity - charge) * per_hour)
            if site.control == REDUCE:
                limits = reducing_limits(storage, limits, schedule.planned[at], output - committed)
            if site.control in (FREE, REDUCE):
                error, error_share = 0, 0.0
                if values.error_bins > 1:
                    error, error_share = _error_bin(errors, values.error_bins, farm.output[t] - farm.offer[t])
                lane = min(int(imbalance.position[t]), SPREAD_BINS - 2)
                row = ((t - values.start) * most_bins + error) * rows + 1
                lower = shift(table, row * SPREAD_BINS + lane)
                upper = shift(lower, rows * SPREAD_BINS if values.error_bins > 1 else 0)
                price_share, drift = float(imbalance.position[t] - lane), np.float64(imbalance.drift[t])
                worth = _Worth(lower, upper, error_share, price_share, drift, rows - 2)
                flow = _best_flow(storage, site, now, worth, limits)
            elif site.control == PASSIVE:
                flow = clip(flow_of(storage, output - committed), *limits)
            else:
                flow = clip(schedule.planned[at], *limits)
            charge = clip(charge + flow * site.period, 0.0, storage.capacity)
        sheds_surplus = site.control != FREE and site.sell_ahead and sheds_by_plan(site, outlook.forecast[t])
        schedule.curtailed[at] = _curtailment(site, now, draw_of(storage, flow), sheds_surplus)
        schedule.flow[at], schedule.charge[at] = flow, charge
    return charge
