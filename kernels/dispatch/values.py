"""The stochastic dynamic programme behind real-time control.

The state is the charge, a bin of the expected imbalance price, and a bin of the farm's forecast error. The value is
concave in the charge, and is kept as its slope v, the worth of a MWh, on equal segments of the capacity. If a
period's income has corners at the flows x_0 < ... < x_K, with costs c_1 <= ... <= c_K between them, then before
the period

    v(q) = sum over k of clip(E[v](q + x_k h), c_k, c_(k+1))  -  sum over k of c_k

where c_0 and c_(K+1) are infinite. So no flow is searched for. The corners are the same in every bin of the
price, and those bins are the lanes of the vectors. `baselines.dispatch.step_back` is the same step as a plain search.
"""

from typing import NamedTuple

import numpy as np

from kernels.dispatch.income import (
    clip,
    cost_of_draw,
    cost_of_flow,
    draw_of,
    flow_limits,
    flow_of,
    pooled,
)
from kernels.dispatch.records import (
    ERROR_BINS,
    REDUCE,
    Battery,
    Days,
    FarmOutlook,
    Imbalance,
    Outlook,
    Schedule,
    Site,
)
from kernels.jit import kernel
from kernels.simd import WIDE, Pointer, load_wide, pointer, shift, store, wide

ROWS_AT_ONCE = 4  # the number of segments is a multiple of this
_MOST_CORNERS = 6
_UNBOUNDED = 1e30


class ValueSpace(NamedTuple):
    """The worth of a MWh in storage, and working arrays. The last axis is always the bin of the price."""

    # [period, error bin, 1 + segment]: E[v] at the period's end, with a spare row on each side
    expected: np.ndarray
    worth: np.ndarray  # [error bin, segment]: v at the start of the period in hand
    mixed: np.ndarray  # the same, averaged over the change in the error
    horizon: np.ndarray  # [segment]: v at the end of tomorrow
    day_start: np.ndarray  # [segment]: v at the start of tomorrow
    corners: np.ndarray  # MW
    costs: np.ndarray  # [corner]: of the piece that ends there


@kernel
def _aligned(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(count + WIDE, np.float32)
    skip = -(np.int64(room.ctypes.data) // room.itemsize) % WIDE
    return room[skip : skip + count]


@kernel
def value_space(periods: int, error_bins: int, segments: int) -> ValueSpace:
    """Room to keep the values of so many periods."""
    rows = segments + 2
    return ValueSpace(
        _aligned((periods + 1) * error_bins * rows * WIDE).reshape((periods + 1, error_bins, rows, WIDE)),
        _aligned(error_bins * segments * WIDE).reshape((error_bins, segments, WIDE)),
        _aligned(error_bins * segments * WIDE).reshape((error_bins, segments, WIDE)),
        _aligned(segments * WIDE).reshape((segments, WIDE)),
        _aligned(segments * WIDE).reshape((segments, WIDE)),
        np.zeros(_MOST_CORNERS),
        _aligned((_MOST_CORNERS + 1) * WIDE),
    )


@kernel
def _expect_over_errors(transitions: Pointer, worth: Pointer, size: int, mixed: Pointer) -> None:
    for now in range(ERROR_BINS):
        chances = shift(transitions, now * ERROR_BINS)
        p0, p1, p2, p3, p4 = chances[0], chances[1], chances[2], chances[3], chances[4]
        for at in range(0, size, WIDE):
            total = load_wide(worth, at) * p0 + load_wide(worth, at + size) * p1
            total = total + load_wide(worth, at + 2 * size) * p2 + load_wide(worth, at + 3 * size) * p3
            store(mixed, now * size + at, total + load_wide(worth, at + 4 * size) * p4)


@kernel
def _expect_over_prices(transitions: Pointer, worth: Pointer, segments: int, expected: Pointer) -> None:
    """A product of matrices, four segments at a time so that the sums stay in registers."""
    for at in range(0, segments * WIDE, ROWS_AT_ONCE * WIDE):
        rows = shift(worth, at)
        first = second = third = fourth = wide(0.0)
        for following in range(WIDE):
            chances = load_wide(transitions, following * WIDE)
            first = first + chances * rows[following]
            second = second + chances * rows[following + WIDE]
            third = third + chances * rows[following + 2 * WIDE]
            fourth = fourth + chances * rows[following + 3 * WIDE]
        store(expected, at, first)
        store(expected, at + WIDE, second)
        store(expected, at + 2 * WIDE, third)
        store(expected, at + 3 * WIDE, fourth)


@kernel
def reducing_limits(
    storage: Battery, limits: tuple[float, float], planned: float, surplus: float
) -> tuple[float, float]:
    """The flows from the plan's to the one that cancels the imbalance. `surplus` is output less commitment."""
    cancelling = flow_of(storage, surplus)
    return clip(min(planned, cancelling), *limits), clip(max(planned, cancelling), *limits)


@kernel(inline="always")
def _list_corners(
    storage: Battery, site: Site, output: float, committed: float, planned: float, corners: Pointer
) -> int:
    """Write the flows at which income bends, ascending, and return the number of pieces between them."""
    lowest, highest = flow_limits(storage, site, output)
    if site.control == REDUCE:
        lowest, highest = reducing_limits(storage, (lowest, highest), planned, output - committed)
    shedding_ends = max(output - site.export_limit, 0.0) * storage.one_way
    balanced = flow_of(storage, output - committed) if imbalance_bends(site) else 0.0
    corners[0] = last = lowest
    pieces = 0
    for corner in (min(balanced, 0.0), 0.0, shedding_ends, balanced):
        if last < corner < highest:
            pieces += 1
            corners[pieces] = last = corner
    corners[pieces + 1] = highest
    return pieces + 1


@kernel
def imbalance_bends(site: Site) -> bool:
    """Whether it matters to the storage which side of the commitment the delivery is on."""
    return site.two_prices or site.penalty > 0 or site.control == REDUCE


@kernel(inline="always")
def _make_ascending(corners: Pointer, costs: Pointer, pieces: int) -> None:
    for k in range(1, pieces):
        before, after = pooled(
            load_wide(costs, k * WIDE),
            corners[k] - corners[k - 1],
            load_wide(costs, (k + 1) * WIDE),
            corners[k + 1] - corners[k],
        )
        before = max(before, load_wide(costs, (k - 1) * WIDE))
        store(costs, k * WIDE, before)
        store(costs, (k + 1) * WIDE, max(after, before))


@kernel
def step_back(
    expected: Pointer,
    segments: int,
    corners: Pointer,
    costs: Pointer,
    pieces: int,
    reach: float,
    worth: Pointer,
) -> None:
    """The formula at the top of this file. `reach` is the number of segments that 1 MW fills in a period.

    `expected` has a spare row before and after it, which stand for all that lies beyond empty and beyond full.
    """
    top = (segments - 1) * WIDE
    store(expected, -WIDE, max(load_wide(expected, 0), load_wide(costs, pieces * WIDE)))
    store(expected, top + WIDE, min(load_wide(expected, top), load_wide(costs, WIDE)))
    store(costs, (pieces + 1) * WIDE, wide(_UNBOUNDED))
    for k in range(pieces + 1):
        low, high = load_wide(costs, k * WIDE), load_wide(costs, (k + 1) * WIDE)
        moved = clip(corners[k] * reach, -segments - 1.0, segments + 1.0)
        whole = np.floor(moved)
        far, near = wide(moved - whole), wide(1 - (moved - whole))
        offset = int(whole) * WIDE
        nearer = clip(load_wide(expected, clip(offset, -WIDE, top + WIDE)), low, high)
        if k > 0 and corners[k] == 0:
            for at in range(0, top + WIDE, WIDE):
                store(worth, at, load_wide(worth, at) + (clip(load_wide(expected, at), low, high) - low))
            continue
        for at in range(0, top + WIDE, WIDE):
            farther = clip(load_wide(expected, clip(at + offset + WIDE, -WIDE, top + WIDE)), low, high)
            so_far = load_wide(worth, at) - low if k > 0 else wide(0.0)
            store(worth, at, so_far + near * nearer + far * farther)
            nearer = farther


@kernel
def _leak(worth: Pointer, segments: int, retained: float) -> None:
    """v(q) <- retained * v(retained * q), averaged over each segment."""
    for segment in range(segments - 1, -1, -1):
        start = segment * retained
        below = int(start)
        in_below = min(below + 1 - start, retained)
        above = load_wide(worth, min(below + 1, segment) * WIDE)
        store(
            worth, segment * WIDE, load_wide(worth, below * WIDE) * in_below + above * (retained - in_below)
        )


@kernel
def solve_values(
    storage: Battery,
    site: Site,
    history: tuple[Days, FarmOutlook, Outlook, Imbalance],
    schedule: Schedule,
    day: int,
    start: int,
    error_bins: int,
    space: ValueSpace,
) -> None:
    """Go back from the end of `day` to the period `start`, and keep in `space.expected` what control will need."""
    days, farm, outlook, imbalance = history
    segments, origin = space.worth.shape[1], days.start[days.first]
    size, reach = segments * WIDE, site.period * segments / storage.capacity
    worth, corners, costs = pointer(space.worth), pointer(space.corners), pointer(space.costs)
    table, (slots, most_bins, rows, _) = pointer(space.expected), space.expected.shape
    chain, shed = farm.chain_of[day], wide(-site.premium)
    error_transitions = shift(pointer(farm.transitions), chain * ERROR_BINS * ERROR_BINS)
    surplus_spreads, shortfall_spreads = (
        pointer(imbalance.surplus_spreads),
        pointer(imbalance.shortfall_spreads),
    )
    for error in range(error_bins):
        _copy(pointer(space.horizon), size, shift(worth, error * size))
    store(costs, 0, wide(-_UNBOUNDED))
    for t in range(days.start[day + 1] - 1, start - 1, -1):
        following = worth
        if error_bins > 1:
            following = pointer(space.mixed)
            _expect_over_errors(error_transitions, worth, size, following)
        row = np.int64(imbalance.chain_of[t]) * WIDE
        price_transitions = shift(pointer(imbalance.transitions), row * WIDE)
        penalty = site.penalty * abs(outlook.published[t])
        surplus = load_wide(surplus_spreads, row) * imbalance.scale[t] + (
            imbalance.surplus_centre[t] - penalty
        )
        shortfall = load_wide(shortfall_spreads, row) * imbalance.scale[t] + (
            imbalance.shortfall_centre[t] + penalty
        )
        committed, planned = schedule.committed[t - origin], schedule.planned[t - origin]
        # Periods that will be solved again before they come share the last slot.
        slot = min(t - start, slots - 1)
        for error in range(error_bins):
            expected = shift(table, ((slot * most_bins + error) * rows + 1) * WIDE)
            _expect_over_prices(price_transitions, shift(following, error * size), segments, expected)
            output = farm.offer[t] + (farm.errors[chain, error] if error_bins > 1 else 0.0)
            output = clip(output, 0.0, farm.peak[day]) * site.farm_scale
            pieces = _list_corners(storage, site, output, committed, planned, corners)
            for k in range(1, pieces + 1):
                flow = (corners[k - 1] + corners[k]) / 2
                cost = cost_of_draw(
                    site, output, committed, draw_of(storage, flow), (surplus, shortfall, shed)
                )
                store(costs, k * WIDE, cost_of_flow(storage, flow, cost))
            _make_ascending(corners, costs, pieces)
            step_back(expected, segments, corners, costs, pieces, reach, shift(worth, error * size))
            if storage.retained < 1:
                _leak(shift(worth, error * size), segments, storage.retained)
        if t == days.start[day]:
            _copy(shift(worth, error_bins // 2 * size), size, pointer(space.day_start))


@kernel
def _copy(source: Pointer, size: int, target: Pointer) -> None:
    for at in range(0, size, WIDE):
        store(target, at, load_wide(source, at))


@kernel
def update_horizon(space: ValueSpace, weight: float) -> None:
    """Charge that is left at the horizon is worth what it was worth at the start of recent days."""
    horizon, day_start = pointer(space.horizon), pointer(space.day_start)
    for at in range(0, space.horizon.size, WIDE):
        store(horizon, at, load_wide(horizon, at) * (1 - weight) + load_wide(day_start, at) * weight)
