"""One day of the forward (Fokker-Planck) equation: the distribution of the state under a given policy.

Each step is the transpose of one in `backward`, taken in the opposite order. So the mean income under the
distribution that repeats each day is the annuity of the backward recursion, which the tests check.
"""

from typing import NamedTuple

import numpy as np

from kernels.commitment.flows import ENTRY
from kernels.commitment.layout import Day, Tile, first_tile, scratch, state_offset
from kernels.commitment.wind import BAND
from kernels.jit import kernel
from kernels.simd import NARROW, WIDE, Pointer, load_narrow, load_wide, narrow, pointer, shift, store, wide

_NEGLIGIBLE = 1e-11  # a probability; most pairs of wind and commitment hardly ever occur, and are skipped


class RunningSums(NamedTuple):
    """What to add up through the day, and the sums so far."""

    energy: np.ndarray  # [kind, commitment, table row, charge, WIDE], or empty to add up nothing
    weights: np.ndarray  # [period, substep, node or 1, weight, price]
    totals: np.ndarray  # [period, substep, 1 + weight, WIDE] the energies: plain, and by each of the weights
    held: np.ndarray  # [period, substep, charge] the distribution of the charge


class _Scratch(NamedTuple):
    """The scratch memory of a day."""

    ending: np.ndarray  # a tile at the end of a period, before the price's step
    front: np.ndarray  # two tiles that substeps write to in turn
    back: np.ndarray
    line: np.ndarray  # a row between two steps
    choosing: np.ndarray  # the slabs on the points, before the choice


@kernel(forceinline=True)
def _clear(into: Pointer, size: int) -> None:
    for v in range(size // WIDE):
        store(into, v * WIDE, wide(0.0))


@kernel(forceinline=True)
def _is_negligible(row: Pointer, size: int) -> bool:
    count = 0
    for i in range(size):
        count += abs(row[i]) > np.float32(_NEGLIGIBLE)
    return count == 0


@kernel(forceinline=True)
def _scatter(into: Pointer, source: Pointer, weight: Pointer, width: int, size: int) -> None:
    """Add `size` floats to each of `width` successive rows of that size, with a weight for each."""
    if size == NARROW:
        for j in range(width):
            store(into, j * size, load_narrow(into, j * size) + weight[j] * load_narrow(source, 0))
    for v in range(size // WIDE):
        mass, at = load_wide(source, v * WIDE), shift(into, v * WIDE)
        for j in range(width):
            store(at, j * size, load_wide(at, j * size) + weight[j] * mass)


@kernel(forceinline=True)
def _wind_step(into: Pointer, source: Pointer, weight: Pointer, nodes: int, row: int) -> None:
    if nodes == 1:  # deterministic wind
        _scatter(into, source, weight, 1, row)
    else:
        _scatter(into, source, weight, BAND, row)


@kernel
def _choose(day: Day, c: int, tile: Tile, mass: Pointer, choice: Pointer, line: Pointer) -> bool:
    """Share each state's weight among the levels around its choice, as `choose` interpolates between them.

    Says whether there was any.
    """
    _, levels, _, charges = day.stencil.shape
    _clear(line, tile.row)
    shared = 0
    for q in range(charges):
        for y in range(tile.prices):
            at = q * day.lanes + y
            if abs(mass[at]) < _NEGLIGIBLE or (day.delay == 0 and abs(choice[at] - c) > 2.5):
                continue
            shared += 1
            level = int(choice[at] + 0.5)
            step = choice[at] - level
            third = step * (step * step - 1) * (1 / 12)
            fourth = 0.5 * third * step
            shares = (
                fourth - third,
                0.5 * step * (step - 1) + 2 * third - 4 * fourth,
                1 - step * step + 6 * fourth,
                0.5 * step * (step + 1) - 2 * third - 4 * fourth,
                fourth + third,
            )
            for j in range(max(level - 2, 0), min(level + 3, levels)):
                if day.delay or j == c:
                    line[q * tile.lanes + y + (j * NARROW if day.delay else 0)] = (
                        mass[at] * shares[j - level + 2]
                    )
    return shared > 0


@kernel
def _add_to_sums(
    day: Day, t: int, s: int, c: int, tile: Tile, slab: Pointer, sums: RunningSums, chances: Pointer
) -> None:
    """Add a tile's distribution, in the middle of substep `s` at commitment `c`, to the sums."""
    energy, weights, totals, held = sums
    count = min(tile.prices, weights.shape[4] - tile.first)
    for x in range(day.gather.shape[0]):
        if _is_negligible(shift(slab, x * tile.row), tile.row):
            continue
        by_price = weights[t, s, min(x, weights.shape[2] - 1)]
        energies = energy[day.kind[t, s], c, day.window[t, s] + x]
        for q in range(len(energies)):
            for y in range(0, tile.prices, NARROW):
                chance = narrow(0.0)
                for lane in range(y, tile.lanes, tile.prices):
                    chance = chance + load_narrow(slab, x * tile.row + q * tile.lanes + lane)
                store(chances, y, chance)
            for w in range(totals.shape[2]):
                share = 0.0
                for y in range(count):
                    share += chances[y] * (by_price[w - 1, tile.first + y] if w else 1.0)
                if w == 0:
                    held[t, s, q] += share
                if share:
                    for e in range(WIDE):
                        totals[t, s, w, e] += share * energies[q, e]


@kernel
def _substep(
    day: Day, t: int, s: int, c: int, tile: Tile, slab: Pointer, into: Pointer, line: Pointer
) -> None:
    """Move a tile's distribution in charge and then in wind, and add it to `into`."""
    _, substeps, nodes = day.step_start.shape
    _, levels, table_rows, charges = day.stencil.shape
    for x in range(nodes):
        if _is_negligible(shift(slab, x * tile.row), tile.row):
            continue
        entry = ((day.kind[t, s] * levels + c) * table_rows + day.window[t, s] + x) * charges
        stencil, table = shift(pointer(day.stencil), entry), shift(pointer(day.table), entry * ENTRY)
        _clear(line, tile.row)
        for q in range(charges):
            source = shift(slab, x * tile.row + q * tile.lanes)
            _scatter(shift(line, stencil[q] * tile.lanes), source, shift(table, q * ENTRY), 4, tile.lanes)
        weight = shift(pointer(day.step), ((t * substeps + s) * nodes + x) * BAND)
        _wind_step(shift(into, day.step_start[t, s, x] * tile.row), line, weight, nodes, tile.row)


@kernel
def _price_step(day: Day, t: int, tile: Tile, slab: Pointer, into: Pointer) -> None:
    """Move a tile's distribution in price, and add it to a whole slab."""
    _, levels, _, charges = day.stencil.shape
    for x in range(day.gather.shape[0]):
        for q in range(charges):
            for level in range(levels if day.delay else 1):
                source = shift(slab, x * tile.row + q * tile.lanes + level * NARROW)
                for after in range(day.prices):
                    total = 0.0
                    for y in range(tile.prices):
                        total += day.price_step[t, after, tile.first + y] * source[y]
                    into[x * day.row + q * day.lanes + level * day.prices + after] += total


@kernel
def _period(
    day: Day, t: int, m: int, tile: Tile, choices: Pointer, sums: RunningSums, work: _Scratch
) -> None:
    """Take a tile from the points, through the choice and every substep, to `work.ending`."""
    ending, front, back = pointer(work.ending), pointer(work.front), pointer(work.back)
    line, choosing = pointer(work.line), pointer(work.choosing)
    _, substeps, nodes = day.step_start.shape
    points, size = day.opening.shape[1], nodes * tile.row
    _clear(ending, size)
    for c in range(day.stencil.shape[1]):
        _clear(front, size)
        for p in range(points):
            at, weight = (
                state_offset(day, c, m, p) + tile.first,
                shift(pointer(day.opening), (t * points + p) * BAND),
            )
            if _choose(day, c, tile, shift(choosing, at), shift(choices, at), line):
                _wind_step(shift(front, day.open_start[t, p] * tile.row), line, weight, nodes, tile.row)
        for s in range(substeps):
            if sums.energy.size:
                _add_to_sums(day, t, s, c, tile, front, sums, line)
            is_last = s == substeps - 1
            if not is_last:
                _clear(back, size)
            _substep(day, t, s, c, tile, front, ending if is_last else back, line)
            front, back = back, front


@kernel
def _day(
    day: Day, choices: np.ndarray, mass: np.ndarray, sums: RunningSums, shape: Tile, work: _Scratch
) -> None:
    slabs, nodes, row = mass.shape
    points, width, choosing = day.opening.shape[1], day.gather.shape[1], pointer(work.choosing)
    for t in range(day.opening.shape[0]):
        _clear(choosing, slabs * points * row)
        for m in range(slabs):
            for x in range(nodes):
                into, weight = (
                    shift(choosing, (m * points + day.gather_start[x]) * row),
                    pointer(day.gather[x]),
                )
                _scatter(into, pointer(mass[m, x]), weight, width, row)
        _clear(pointer(mass), mass.size)
        for m in range(slabs):
            for price in range(0, day.prices, shape.prices):
                tile = Tile(price, shape.prices, shape.lanes, shape.row)
                _period(day, t, m, tile, pointer(choices[t]), sums, work)
                _price_step(day, t, tile, pointer(work.ending), pointer(mass[m]))


def step_day(day: Day, choices: np.ndarray, mass: np.ndarray, sums: RunningSums) -> None:
    """Take the distribution `mass[slab, node, row]` from midnight to midnight, under the `choices` of `backward`."""
    slabs, nodes, row = mass.shape
    tile = first_tile(day) if day.delay else Tile(0, day.prices, day.lanes, row)
    arrays = scratch(
        ending=(nodes, tile.row),
        front=(nodes, tile.row),
        back=(nodes, tile.row),
        line=(1, tile.row),
        choosing=(slabs * day.opening.shape[1], row),
    )
    _day(day, choices, mass, sums, tile, _Scratch(**arrays))
