"""The linear steps of the recursion in `backward`, on one tile: price, wind, and charge with its income.

Together they solve equation 4.10 over one period. `baselines.commitment.operators` has them as sparse matrices.
"""

from typing import Any, NamedTuple

from kernels.commitment.flows import ENTRY, PER_NEGATIVE, PER_POSITIVE, WEAR
from kernels.commitment.layout import CACHED_ROW, Day, Tile, Workspace
from kernels.commitment.wind import BAND
from kernels.jit import kernel
from kernels.simd import (
    NARROW,
    WIDE,
    Pointer,
    load_like,
    load_narrow,
    load_wide,
    narrow,
    pointer,
    repeated,
    shift,
    store,
)

_MOST_VECTORS = 4  # of lanes that go through a period together; their loops are unrolled


class _Moves(NamedTuple):
    """The steps in charge from one wind node, at one commitment."""

    stencil: Pointer  # into `Day.stencil`
    table: Pointer  # into `Day.table`
    charges: int
    read_apart: int  # floats from one charge to the next in the row that is read,
    written_apart: int  # and in the row that is written


@kernel(forceinline=True)
def _sum_band(into: Pointer, rows: Pointer, weight: Pointer, row: int, size: int) -> None:
    """The weighted sum of `BAND` successive rows, for their first `size` floats."""
    w0, w1, w2, w3, w4, w5, w6 = weight[0], weight[1], weight[2], weight[3], weight[4], weight[5], weight[6]
    for v in range(size // WIDE):
        at = shift(rows, v * WIDE)
        even = w0 * load_wide(at, 0) + w2 * load_wide(at, 2 * row) + w4 * load_wide(at, 4 * row)
        odd = w1 * load_wide(at, row) + w3 * load_wide(at, 3 * row) + w5 * load_wide(at, 5 * row)
        store(into, v * WIDE, even + w6 * load_wide(at, 6 * row) + odd)


@kernel(forceinline=True)
def wind_transition(
    into: Pointer, slab: Pointer, start: Pointer, weight: Pointer, i: int, nodes: int, row: int, size: int
) -> Pointer:
    """`size` floats of row `i` after a step in wind. Deterministic wind has one node and no step."""
    if nodes == 1:
        return slab
    _sum_band(into, shift(slab, start[i] * row), shift(weight, i * BAND), row, size)
    return into


@kernel
def _wind_step(day: Day, t: int, s: int, row: int, slab: Pointer, into: Pointer) -> Pointer:
    """A whole slab, back across the wind's step that follows substep `s`."""
    _, substeps, nodes = day.step_start.shape
    for x in range(nodes):
        node = (t * substeps + s) * nodes + x
        wind_transition(
            shift(into, x * row), slab, pointer(day.step_start), pointer(day.step), node, nodes, row, row
        )
    return into if nodes > 1 else slab


@kernel
def period_end(day: Day, t: int, tile: Tile, values: Pointer, work: Workspace) -> Pointer:
    """The tile that a period's commitments share: after the price's whole step, and the wind's last."""
    _, substeps, nodes = day.step_start.shape
    queued, charges, prices = day.stencil.shape[1] if day.delay else 1, day.stencil.shape[3], day.prices
    matrix = shift(pointer(day.price_step), t * prices * prices + tile.first)
    mixed = work.front if nodes > 1 else work.ending
    for x in range(nodes):
        for q in range(charges):
            for c in range(tile.lanes // tile.prices):
                source = shift(values, x * day.row + q * day.lanes + min(c, queued - 1) * prices)
                for v in range(tile.prices // NARROW):
                    total = narrow(0.0)
                    for y in range(prices):
                        total = total + source[y] * load_narrow(matrix, y * prices + v * NARROW)
                    store(mixed, x * tile.row + q * tile.lanes + c * tile.prices + v * NARROW, total)
    return _wind_step(day, t, substeps - 1, tile.row, mixed, work.ending)


@kernel(forceinline=True)
def _charge_step(
    into: Pointer, row: Pointer, moves: _Moves, positive: Any, negative: Any, vectors: int
) -> None:
    """A step in charge: the value where each characteristic ends, plus the income along it.

    `positive` and `negative` are the price's two parts, by lane.
    """
    stride, lanes = moves.written_apart, moves.read_apart
    for q in range(moves.charges):
        w = shift(moves.table, q * ENTRY)
        w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
        income = w[WEAR] + w[PER_POSITIVE] * positive + w[PER_NEGATIVE] * negative
        start = shift(row, moves.stencil[q] * lanes)
        for v in range(vectors):
            at = shift(start, v * WIDE)
            value = income + w0 * load_like(income, at, 0) + w1 * load_like(income, at, lanes)
            value = value + w2 * load_like(income, at, 2 * lanes) + w3 * load_like(income, at, 3 * lanes)
            store(into, q * stride + v * WIDE, value)


@kernel
def _lanes_through_period(
    day: Day, t: int, c: int, tile: Tile, first: int, lanes: int, later: Pointer, work: Workspace
) -> None:
    """Some lanes of `through_period`. Between the first substep and the last, they are packed close together."""
    _, substeps, nodes = day.step_start.shape
    _, levels, table_rows, charges = day.stencil.shape
    _, _, price_rows, _, prices = day.price_parts.shape
    later, front, back = shift(later, first), work.front, work.back
    start, weight, row = (
        pointer(day.step_start),
        pointer(day.step),
        charges * lanes if day.delay else tile.row,
    )
    for s in range(substeps - 1, -1, -1):
        k, entry = t * substeps + s, ((day.kind[t, s] * levels + c) * table_rows + day.window[t, s]) * charges
        read_apart = lanes if s < substeps - 1 else tile.lanes
        written_apart = lanes if s else tile.lanes
        # The two steps are fused row by row, so that the row between them never leaves the first cache.
        for x in range(nodes):
            into = shift(front, x * row) if s else shift(work.opened, x * tile.row + first)
            source = shift(later, x * tile.row)
            if s < substeps - 1:
                source = wind_transition(work.line, later, start, weight, k * nodes + x, nodes, row, row)
            at = entry + x * charges
            stencil, table = shift(pointer(day.stencil), at), shift(pointer(day.table), at * ENTRY)
            moves = _Moves(stencil, table, charges, read_apart, written_apart)
            parts = shift(pointer(day.price_parts), (k * price_rows + min(x, price_rows - 1)) * 2 * prices)
            up, down = load_narrow(parts, tile.first), load_narrow(parts, prices + tile.first)
            positive, negative = repeated(up), repeated(down)
            if lanes == NARROW:
                _charge_step(into, source, _Moves(stencil, table, charges, NARROW, NARROW), up, down, 1)
            elif not day.delay:
                for i in range(0, lanes, WIDE):
                    positive, negative = load_wide(parts, i), load_wide(parts, prices + i)
                    _charge_step(shift(into, i), shift(source, i), moves, positive, negative, 1)
            elif lanes == WIDE:  # the counts are spelt out, so that their loops unroll
                _charge_step(into, source, moves, positive, negative, 1)
            elif lanes == 2 * WIDE:
                _charge_step(into, source, moves, positive, negative, 2)
            elif lanes == 3 * WIDE:
                _charge_step(into, source, moves, positive, negative, 3)
            else:
                _charge_step(into, source, moves, positive, negative, _MOST_VECTORS)
        later, front, back = front, back, front


@kernel(forceinline=True)
def through_period(day: Day, t: int, c: int, tile: Tile, later: Pointer, work: Workspace) -> None:
    """Take a tile from `period_end` back through a period at commitment `c`, and leave it in `work.opened`."""
    most = (
        min(max(CACHED_ROW // (day.stencil.shape[3] * WIDE), 2), _MOST_VECTORS) * WIDE
        if day.delay
        else tile.lanes
    )
    for first in range(0, tile.lanes, most):
        _lanes_through_period(day, t, c, tile, first, min(most, tile.lanes - first), later, work)


@kernel
def through_period_alone(day: Day, t: int, tile: Tile, earns: bool, slab: Pointer, spare: Pointer) -> Pointer:
    """The same with no storage. If it `earns`, each lane gets the income of its own commitment."""
    _, substeps, nodes = day.step_start.shape
    _, levels, table_rows, _ = day.stencil.shape
    _, _, price_rows, _, apart = day.price_parts.shape
    for s in range(substeps - 1, -1, -1):
        if s < substeps - 1 and nodes > 1:
            slab, spare = _wind_step(day, t, s, tile.row, slab, spare), slab
        if not earns:
            continue
        for x in range(nodes):
            row = (t * substeps + s) * price_rows + min(x, price_rows - 1)
            parts = shift(pointer(day.price_parts), row * 2 * apart + tile.first)
            up, down = load_narrow(parts, 0), load_narrow(parts, apart)
            table = shift(
                pointer(day.table), (day.kind[t, s] * levels * table_rows + day.window[t, s] + x) * ENTRY
            )
            for c in range(tile.lanes // NARROW):
                w, at = shift(table, min(c, levels - 1) * table_rows * ENTRY), x * tile.row + c * NARROW
                store(slab, at, load_narrow(slab, at) + w[PER_POSITIVE] * up + w[PER_NEGATIVE] * down)
    return slab
