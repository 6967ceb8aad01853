"""What storage would add if all prices and output were known.

The value of charge is concave, and is kept as a list of amounts of energy with their worths, in ascending order. To
go back one period, its pieces join the list at their costs. Then as much as it can discharge is cut from the cheap end,
and as much as it can charge from the dear end. The way forward follows the levels that were noted on the way back.

This is exact, except where a negative price makes both directions pay. There it falls short by under 1%.
"""

import numpy as np

from kernels.dispatch.income import ascending, change_in_charge, trading_pieces
from kernels.dispatch.records import Battery, Days, Site
from kernels.jit import kernel
from kernels.simd import Pointer, pointer

_PIECES = 4
_SLACK = 512  # entries cut from the cheap end before the list is moved back to the start of its array


@kernel(inline="always")
def _insert(worths: Pointer, amounts: Pointer, first: int, end: int, worth: float, amount: float) -> int:
    """Add an entry to the list from `first` up to `end`, and return the new end."""
    at = end
    while at > first and worths[at - 1] > worth:
        at -= 1
    if at > first and worths[at - 1] == worth:
        amounts[at - 1] += amount
        return end
    for k in range(at, end + 1):
        worths[k], worth = worth, worths[k]
        amounts[k], amount = amount, amounts[k]
    return end + 1


@kernel(inline="always")
def _cut(amounts: Pointer, at: int, last: int, step: int, energy: float) -> int:
    """Take this energy from the entries from `at` towards `last`, and return the first that is left."""
    while at != last and amounts[at] <= energy:
        energy -= amounts[at]
        at += step
    amounts[at] = max(amounts[at] - energy, 0.0)
    return at


@kernel
def _find_levels(
    storage: Battery,
    site: Site,
    scored: np.ndarray,
    output: np.ndarray,
    prices: tuple[np.ndarray, np.ndarray],
    entries: np.ndarray,
) -> np.ndarray:
    """`[period, piece]`: the charge at the period's end up to which a MWh is worth more than the piece's cost.

    `entries` is room for the list.
    """
    selling, buying = prices
    levels = np.zeros((len(scored), _PIECES))
    worths, amounts = pointer(entries[0]), pointer(entries[1])
    worths[0], amounts[0] = 0.0, storage.capacity
    first, end = 0, 1
    for t in range(len(scored) - 1, -1, -1):
        if scored[t]:
            sizes, costs = trading_pieces(storage, site, output[t] * site.farm_scale, selling[t], buying[t])
            for piece in range(_PIECES):
                if sizes[piece] > 0:
                    level = 0.0
                    for k in range(first, end):
                        level += amounts[k] if worths[k] > costs[piece] else 0.0
                    levels[t, piece] = level
            costs = ascending(sizes, costs)
            for piece in range(_PIECES):
                if sizes[piece] > 0:
                    end = _insert(worths, amounts, first, end, costs[piece], sizes[piece] * site.period)
            first = _cut(amounts, first, end - 1, 1, sizes[0] * site.period)
            end = _cut(amounts, end - 1, first, -1, (sizes[1] + sizes[2] + sizes[3]) * site.period) + 1
        if storage.retained < 1:
            held = 0.0
            for k in range(first, end):
                worths[k] *= storage.retained
                amounts[k] *= 1 / storage.retained
                held += amounts[k]
            first = _cut(amounts, first, end - 1, 1, held - storage.capacity)
        if first > _SLACK + end - first:
            for k in range(end - first):
                worths[k], amounts[k] = worths[first + k], amounts[first + k]
            first, end = 0, end - first
    return levels


@kernel
def foresight_gain(
    storage: Battery, site: Site, days: Days, output: np.ndarray, selling: np.ndarray, buying: np.ndarray
) -> float:
    """The income added over the periods that are scored, by storage that starts empty."""
    periods = slice(days.start[days.first], days.start[days.stop])
    scored, output, selling, buying = days.scored[periods], output[periods], selling[periods], buying[periods]
    entries = np.empty((2, _PIECES * len(scored) + 1))
    levels = _find_levels(storage, site, scored, output, (selling, buying), entries)
    charge = gain = 0.0
    for t in range(len(scored)):
        charge *= storage.retained
        if not scored[t]:
            continue
        sizes, costs = trading_pieces(storage, site, output[t] * site.farm_scale, selling[t], buying[t])
        stops = (levels[t, 0], levels[t, 1], levels[t, 2], levels[t, 3])
        change = change_in_charge(storage, site.period, charge, stops, sizes)
        charge += change
        gain -= min(change, 0.0) * costs[0]
        for piece in range(1, _PIECES):
            bought = min(max(change, 0.0), sizes[piece] * site.period)
            gain -= bought * costs[piece]
            change -= bought
    return gain
