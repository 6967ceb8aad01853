"""One day of Bellman's recursion for the commitment model, backward in time and without discounting.

These are equations 4.5 to 4.10 of Johnson, Howell and Duck (2017). Write x for the wind speed, y for the price, q
for the charge, and V[t] for the value as period t starts. With a delay of one period, the commitment c in force is
part of the state, and the next one, n, is chosen:

    V[t](x, y, q, c) = max over n of E[ income during period t at c + V[t + 1](x', y', q', n) ]

With no delay, c is itself the choice, and V has no commitment among its arguments. With a delay of two periods, V
has a second one, m, and the expectation is of V[t + 1](x', y', q', m, n).

The expectation is taken by Strang splitting. From the end of the period back to its start:

    W = P V[t + 1]                  the price's step over the whole period      steps.period_end
    W = X W                         the wind's step over half a substep
    for each substep, last first:                                               steps.through_period
        W(q) = income + W(q + flow)     along the characteristic, at steady wind
        W = X W                         the wind's step to the middle of the substep before, or to the start
    V[t] = max over n of W                                                      choose

Lastly V[t] is taken relative to empty storage at the lowest commitment, which keeps it small enough for float32.
The loops below are the same recursion for vectors of lanes; `layout` says how those lie in memory.
`baselines.commitment.run_periods` is the version in plain NumPy, and is the one to read first.
"""

import math

import numpy as np

from kernels.commitment.choose import best_of_lanes, in_ring, keep_if_better
from kernels.commitment.layout import (
    CACHED_ROW,
    STENCIL,
    Day,
    Tile,
    Workspace,
    first_tile,
    padded,
    scratch,
    state_offset,
)
from kernels.commitment.steps import period_end, through_period, through_period_alone, wind_transition
from kernels.jit import kernel
from kernels.simd import NARROW, WIDE, Pointer, load_narrow, load_wide, pointer, shift, store, wide


@kernel(forceinline=True)
def _at_start(into: Pointer, day: Day, t: int, p: int, slab: Pointer, row: int, size: int) -> Pointer:
    """The row of point `p` at the period's start, from a slab in the middle of its first substep."""
    i = t * day.opening.shape[1] + p
    nodes = day.gather.shape[0]
    return wind_transition(into, slab, pointer(day.open_start), pointer(day.opening), i, nodes, row, size)


@kernel
def _period_without_delay(
    day: Day, t: int, tile: Tile, values: Pointer, choices: Pointer, work: Workspace
) -> None:
    """Equation 4.6: the commitment in force is the choice. A level is refined once the next two are known."""
    levels, points, row = day.stencil.shape[1], day.opening.shape[1], day.row
    ending, lag = period_end(day, t, tile, values, work), STENCIL // 2
    for c in range(levels + lag):
        if c < levels:
            through_period(day, t, c, tile, ending, work)
            for p in range(points):
                into = shift(in_ring(work, c, points * row), p * row)
                source = _at_start(into, day, t, p, work.opened, row, row)
                if points == 1:  # no step was taken
                    for i in range(0, row, WIDE):
                        store(into, i, load_wide(source, i))
        if c >= lag:
            keep_if_better(choices, c - lag, day.smooth[t], points * row, work)


@kernel
def _period_with_delay(
    day: Day, t: int, m: int, tile: Tile, values: Pointer, choices: Pointer, work: Workspace
) -> None:
    """Equation 4.8: the lanes are the choices, and the commitment in force is part of the state."""
    _, levels, _, charges = day.stencil.shape
    ending = period_end(day, t, tile, values, work)
    block = math.ceil(charges / math.ceil(charges * tile.lanes / CACHED_ROW))
    for c in range(levels):
        through_period(day, t, c, tile, ending, work)
        for first in range(0, charges, block):
            slab, count = shift(work.opened, first * tile.lanes), min(block, charges - first)
            for p in range(day.opening.shape[1]):
                at = state_offset(day, c, m, p) + first * day.lanes + tile.first
                row = _at_start(work.line, day, t, p, slab, tile.row, count * tile.lanes)
                best_of_lanes(row, count, tile.lanes, work)
                for q in range(count):
                    store(work.chosen, at + q * day.lanes, load_narrow(work.best, q * NARROW))
                    if work.records:
                        store(choices, at + q * day.lanes, load_narrow(work.choice, q * NARROW))


@kernel
def _period_without_storage(
    day: Day, t: int, m: int, tile: Tile, values: Pointer, choices: Pointer, work: Workspace
) -> None:
    """With no storage, the commitment in force has no bearing on the choice, so one choice serves them all."""
    nodes, levels = day.gather.shape[0], day.stencil.shape[1]
    ending = period_end(day, t, tile, values, work)
    later = through_period_alone(day, t, tile, day.delay == 0, ending, work.opened)
    for i in range(0, nodes * tile.row, WIDE):
        store(work.front, i, wide(0.0))
    earned = through_period_alone(day, t, tile, day.delay > 0, work.front, work.back)
    for p in range(day.opening.shape[1]):
        options = _at_start(work.line, day, t, p, later, tile.row, tile.row)
        best_of_lanes(options, 1, tile.lanes, work)
        best, choice = load_narrow(work.best, 0), load_narrow(work.choice, 0)
        incomes = _at_start(work.line, day, t, p, earned, tile.row, tile.row)
        for c in range(levels if day.delay else 1):
            at = state_offset(day, c, m, p) + tile.first
            store(work.chosen, at, best + load_narrow(incomes, c * NARROW))
            if work.records:
                store(choices, at, choice)


@kernel
def _gather(day: Day, chosen: Pointer, values: Pointer) -> None:
    """Average a slab from the points onto the nodes, so that the kinks of the maximum do not alias."""
    nodes, width = day.gather.shape
    row = day.row
    for x in range(nodes):
        rows, weight = shift(chosen, day.gather_start[x] * row), shift(pointer(day.gather), x * width)
        for v in range(row // WIDE):
            total = wide(0.0)
            for j in range(width):
                total = total + weight[j] * load_wide(rows, j * row + v * WIDE)
            store(values, x * row + v * WIDE, total)


@kernel
def _make_relative(day: Day, values: Pointer, slabs: int, base: Pointer) -> None:
    """Move the value of empty storage at the lowest commitment from `values` to `base`. No choice depends on it."""
    nodes, prices = day.gather.shape[0], day.prices
    _, levels, _, charges = day.stencil.shape
    for x in range(nodes):
        for v in range(prices // NARROW):
            first = load_narrow(values, x * day.row + v * NARROW)
            store(base, x * prices + v * NARROW, first)
            for m in range(slabs):
                for q in range(charges):
                    at = shift(values, (m * nodes + x) * day.row + q * day.lanes + v * NARROW)
                    for c in range(levels if day.delay else 1):
                        store(at, c * prices, load_narrow(at, c * prices) - first)


@kernel(forceinline=True)
def _pointers(arrays: Workspace) -> Workspace:
    return Workspace(
        ending=pointer(arrays.ending),
        front=pointer(arrays.front),
        back=pointer(arrays.back),
        opened=pointer(arrays.opened),
        line=pointer(arrays.line),
        ring=pointer(arrays.ring),
        chosen=pointer(arrays.chosen),
        smooth=pointer(arrays.smooth),
        level_of=pointer(arrays.level_of),
        handicap=pointer(arrays.handicap),
        no_handicap=pointer(arrays.no_handicap),
        best=pointer(arrays.best),
        choice=pointer(arrays.choice),
        candidate=pointer(arrays.candidate),
        near=pointer(arrays.near),
        near_apart=arrays.near_apart,
        refines=arrays.refines,
        records=arrays.records,
    )


@kernel
def _period(
    day: Day,
    t: int,
    values: np.ndarray,
    bases: np.ndarray,
    choices: np.ndarray,
    shape: Tile,
    arrays: Workspace,
) -> None:
    """Step `values` from the end of period `t` back to its start."""
    slabs, nodes, row = values.shape
    _, levels, _, charges = day.stencil.shape
    points, work = day.opening.shape[1], _pointers(arrays)
    recorded = shift(pointer(choices), t * slabs * points * row if work.records else 0)
    for i in range(shape.lanes):
        level = min(i // NARROW, levels - 1)
        work.smooth[i], work.level_of[i] = day.smooth[t, level], level
        work.handicap[i] = 0.0 if day.smooth[t, level] else math.inf
    for m in range(slabs):
        slab = shift(pointer(values), m * nodes * row)
        for price in range(0, day.prices, shape.prices):
            tile = Tile(price, shape.prices, shape.lanes, shape.row)
            if charges == 1:
                _period_without_storage(day, t, m, tile, slab, recorded, work)
            elif day.delay:
                _period_with_delay(day, t, m, tile, slab, recorded, work)
            else:
                _period_without_delay(day, t, tile, slab, recorded, work)
    for m in range(slabs):
        _gather(day, shift(work.chosen, m * points * row), shift(pointer(values), m * nodes * row))
    _make_relative(day, pointer(values), slabs, shift(pointer(bases), t * nodes * day.prices))


@kernel
def _periods(
    day: Day,
    periods: np.ndarray,
    values: np.ndarray,
    bases: np.ndarray,
    choices: np.ndarray,
    shape: Tile,
    arrays: Workspace,
) -> None:
    for t in periods:
        _period(day, t, values, bases, choices, shape, arrays)


def step_back(
    day: Day, periods: np.ndarray, values: np.ndarray, *, bases: np.ndarray, choices: np.ndarray
) -> None:
    """Step `values[slab, node, row]` back through each of these periods in turn, from its end to its start.

    What is taken out of the values to keep them relative goes to `bases[period, node, price]`. Unless it is empty,
    `choices[period, slab, point, row]` gets the best new commitment.
    """
    slabs, nodes, row = values.shape
    tile, points = first_tile(day), day.opening.shape[1]
    states = padded(day.stencil.shape[3] * NARROW, WIDE)
    arrays = scratch(
        ending=(nodes, tile.row),
        front=(nodes, tile.row),
        back=(nodes, tile.row),
        opened=(nodes, tile.row),
        line=(1, tile.row),
        ring=(0 if day.delay else STENCIL * points, tile.row),
        chosen=(slabs * points, row),
        smooth=(1, tile.lanes),
        level_of=(1, tile.lanes),
        handicap=(1, tile.lanes),
        no_handicap=(1, tile.lanes),
        best=(1, states),
        choice=(1, states),
        candidate=(1, states),
        near=(STENCIL + 1, states),
    )
    work = Workspace(**arrays, near_apart=states, refines=bool(day.smooth.any()), records=choices.size > 0)
    _periods(day, periods, values, bases, choices, tile, work)
