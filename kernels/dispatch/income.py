"""A period's income as a function of the flow into storage, which is piecewise linear.

A "flow" is measured inside the losses, and a "draw" is the same power as the connection sees it. A "cost" is the
income given up for one more MWh in storage, so it is a price paid when charging and a price forgone when discharging.
"""

from typing import Any

from numba.extending import overload

from kernels.dispatch.records import FREE, Battery, Site
from kernels.jit import kernel
from kernels.simd import Vector, maximum, minimum

Pieces = tuple[float, float, float, float]


@overload(max)
def _larger_lanes(left, right):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
    return (lambda left, right: maximum(left, right)) if isinstance(left, Vector) else None


@overload(min)
def _smaller_lanes(left, right):  # type: ignore[no-untyped-def]
    return (lambda left, right: minimum(left, right)) if isinstance(left, Vector) else None


@kernel
def clip(value: Any, low: Any, high: Any) -> Any:
    """The nearest value from `low` to `high`, for numbers or vectors."""
    return min(max(value, low), high)


@kernel
def draw_of(storage: Battery, flow: float) -> float:
    """The power that storage takes from the farm or the grid."""
    return flow * (1 / storage.one_way if flow > 0 else storage.one_way)


@kernel
def flow_of(storage: Battery, draw: float) -> float:
    """The inverse of `draw_of`."""
    return draw * (storage.one_way if draw > 0 else 1 / storage.one_way)


@kernel
def flow_limits(storage: Battery, site: Site, output: float) -> tuple[float, float]:
    """The lowest and highest flow that the ratings and the connection allow. Discharge never displaces output."""
    headroom = max(site.export_limit - output, 0.0)
    return (
        -min(storage.discharge_power, headroom * (1 / storage.one_way)),
        min(storage.charge_power, (output + site.import_limit) * storage.one_way),
    )


@kernel
def curtailment_floor(site: Site, committed: float) -> float:
    """The delivery below which output is not shed. Only free control may shed its way into a shortfall."""
    if not site.curtail:
        return site.export_limit
    return -site.import_limit if site.control == FREE else committed


@kernel
def cost_of_draw(
    site: Site, output: float, committed: float, draw: float, prices: tuple[Any, Any, Any]
) -> Any:
    """The income given up for one more MWh drawn, when curtailment is chosen well.

    `prices` are those of a surplus, of a shortfall and of output that would be shed, which is minus the premium.
    They are all numbers or all vectors.
    """
    surplus, shortfall, shed = prices
    floor = curtailment_floor(site, committed)
    unshed = output - draw
    if_unshed = surplus if unshed > committed else shortfall
    if unshed <= floor:
        return if_unshed
    if_shed = shed
    if -draw > floor:  # with all the output shed, the draw comes from the grid
        if_shed = min(surplus if -draw > committed else shortfall, shed)
    return if_shed if unshed > site.export_limit else max(if_unshed, if_shed)


@kernel
def cost_of_flow(storage: Battery, flow: float, draw_cost: Any) -> Any:
    """From the cost of a MWh drawn to that of a MWh in storage."""
    if flow > 0:
        return draw_cost * (1 / storage.one_way)
    return draw_cost * storage.one_way - storage.cycle_cost


@kernel
def pooled(cost: Any, size: float, next_cost: Any, next_size: float) -> tuple[Any, Any]:
    """The costs of two neighbouring pieces, both replaced by their mean if the second is the cheaper.

    That happens at a negative price, where it would pay to charge and discharge at once. The mean stands for
    doing each in turn, and keeps the value of charge concave.
    """
    mean = cost + (next_cost - cost) * (next_size / (size + next_size))
    return min(cost, mean), max(next_cost, mean)


@kernel
def trading_pieces(
    storage: Battery, site: Site, output: float, selling: float, buying: float
) -> tuple[Pieces, Pieces]:
    """The sizes in MW and the costs of four pieces, when every MWh is traded at known prices.

    The first piece is the discharge. The others are the sources of charge, cheapest first: output that would be
    shed, output that would be sold, and the grid. The last is empty unless buying is dearer than selling.
    """
    lowest, highest = flow_limits(storage, site, output)
    shed = -site.premium
    if site.curtail and buying < shed:
        first, first_cost = min(site.import_limit * storage.one_way, highest), buying
        second, second_cost = highest - first, shed
    else:
        first, first_cost = clip((output - site.export_limit) * storage.one_way, 0.0, highest), shed
        second = (min(output * storage.one_way, highest) if buying > selling else highest) - first
        second_cost = max(selling, shed) if site.curtail else selling
    third = highest - first - second if buying > selling else 0.0
    if first == 0:
        first, first_cost, second = second, second_cost, 0.0
    inward = 1 / storage.one_way
    out_cost = selling * storage.one_way - storage.cycle_cost
    first_cost, second_cost = first_cost * inward, second_cost * inward
    if second > 0 and second_cost < first_cost:
        first_cost, second_cost = pooled(first_cost, first, second_cost, second)
    return (-lowest, first, second, third), (out_cost, first_cost, second_cost, buying * inward)


@kernel
def ascending(sizes: Pieces, costs: Pieces) -> Pieces:
    """The costs of `trading_pieces`, pooled where charging costs less than discharging earns."""
    out_cost, first_cost, second_cost, third_cost = costs
    if first_cost < out_cost and sizes[0] > 0 and sizes[1] > 0:
        out_cost, first_cost = pooled(out_cost, sizes[0], first_cost, sizes[1])
    return out_cost, first_cost, max(second_cost, first_cost), third_cost


@kernel
def change_in_charge(storage: Battery, period: float, charge: float, levels: Pieces, sizes: Pieces) -> float:
    """The MWh that a period stores, if each of its `trading_pieces` pays until the charge is at that piece's level."""
    released = clip(charge - levels[0], 0.0, sizes[0] * period)
    stored = clip(levels[1] - charge, 0.0, sizes[1] * period)
    stored += clip(levels[2] - charge - sizes[1] * period, 0.0, sizes[2] * period)
    stored += clip(levels[3] - charge - (sizes[1] + sizes[2]) * period, 0.0, sizes[3] * period)
    stored = min(stored, storage.capacity - charge)
    # At a negative price both directions may pay. A MWh gains about in proportion to its distance from the level.
    storing_gain = stored * (levels[1] - charge - stored / 2)
    releasing_gain = released * (charge - levels[0] - released / 2)
    return stored if storing_gain > releasing_gain else 0.0 - released
