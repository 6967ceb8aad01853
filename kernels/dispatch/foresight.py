"""What storage would add if all prices and output were known: a linear programme, solved exactly in one pass.

The least cost of holding a charge is convex in the charge, and is kept as a list of offers, each an amount of energy
at a cost, cheapest first. A period sells the most that it can, buys that back from the cheapest offers, its own
among them, and the dearest offers that no longer fit are dropped.
"""

import numpy as np

from kernels.dispatch.income import ascending, trading_pieces
from kernels.dispatch.records import Days, Site, Storage
from kernels.jit import kernel
from kernels.simd import Pointer, pointer

_PIECES = 4
_SLACK = 512  # offers used up before the list is moved back to the start of its array
_DEAREST = 1e100


@kernel(inline="always")
def _insert(costs: Pointer, amounts: Pointer, first: int, end: int, cost: float, amount: float) -> int:
    """Add an offer to the list from `first` up to `end`, and return the new end."""
    at = end
    while at > first and costs[at - 1] > cost:
        at -= 1
    if at > first and costs[at - 1] == cost:
        amounts[at - 1] += amount
        return end
    for k in range(at, end + 1):
        costs[k], cost = cost, costs[k]
        amounts[k], amount = amount, amounts[k]
    return end + 1


@kernel
def foresight_gain(
    storage: Storage, site: Site, days: Days, output: np.ndarray, selling: np.ndarray, buying: np.ndarray
) -> float:
    """The income added over the periods that are scored, by storage that starts empty."""
    start, stop = days.start[days.first], days.start[days.stop]
    offers = np.empty((2, _PIECES * (stop - start) + 1))
    costs, amounts = pointer(offers[0]), pointer(offers[1])
    first, end, held, gain = 0, 0, 0.0, 0.0
    for t in range(start, stop):
        if storage.retained < 1:
            held *= storage.retained
            for k in range(first, end):
                amounts[k] *= storage.retained
                costs[k] = min(max(costs[k] * (1 / storage.retained), -_DEAREST), _DEAREST)
            while end > first and costs[end - 1] == _DEAREST:
                end -= 1
        if not days.scored[t]:
            continue
        sizes, prices = trading_pieces(storage, site, output[t] * site.farm_scale, selling[t], buying[t])
        prices = ascending(sizes, prices)
        for piece in range(_PIECES):
            if sizes[piece] > 0:
                end = _insert(costs, amounts, first, end, prices[piece], sizes[piece] * site.period)
        owed = sizes[0] * site.period
        while owed > 0 and first < end:
            taken = min(owed, amounts[first])
            gain += taken * (prices[0] - costs[first])
            owed -= taken
            amounts[first] -= taken
            first += amounts[first] <= 0
        held += (sizes[1] + sizes[2] + sizes[3]) * site.period
        excess, held = held - storage.capacity, min(held, storage.capacity)
        while excess > 0 and first < end:
            dropped = min(excess, amounts[end - 1])
            excess -= dropped
            amounts[end - 1] -= dropped
            end -= amounts[end - 1] <= 0
        if first > _SLACK + end - first:
            for k in range(end - first):
                costs[k], amounts[k] = costs[first + k], amounts[first + k]
            first, end = 0, end - first
    for k in range(first, end):  # energy that it is paid to take is kept to the end
        gain -= min(offers[0, k], 0.0) * offers[1, k]
    return gain
