"""The arrays that describe one discretised day, and the memory layout of values on them.

A *row* holds one wind node: `[charge, lane]`, padded to whole vectors. A lane is a pair (last queued commitment,
price node), price innermost; with no delay it is a price node alone. Lanes share every weight of a step in
wind and charge, so those steps are plain vector arithmetic. A *slab* is `[wind node, row]`. With a delay of two
periods there is one slab for each level of the earlier queued commitment.

Within a period the price nodes do not mix, so the recursion takes a slab a *tile* of them at a time, which keeps
its work in the caches.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kernels.commitment.wind import BAND
from kernels.jit import kernel
from kernels.simd import NARROW, WIDE

CACHED_ROW = 820  # floats; the rows that one step in wind touches then fit a first cache of 32 kB
STENCIL = 5  # levels through which the value is interpolated, to find the best commitment between them


class Day(NamedTuple):
    """Commitments are chosen on *points*, a grid in wind finer than the *nodes* on which values move."""

    delay: int  # periods
    prices: int  # price nodes, padded to whole narrow vectors; with no delay, to one of those or to wide ones
    lanes: int
    row: int
    gather_start: np.ndarray  # [node] averages from the points to the nodes
    gather: np.ndarray  # [node, width]
    open_start: np.ndarray  # [period, point] wind from a period's start to the middle of its first substep
    opening: np.ndarray  # [period, point, BAND]
    step_start: np.ndarray  # [period, substep, node] wind from there to the next middle, or the period's end
    step: np.ndarray  # [period, substep, node, BAND]
    window: np.ndarray  # [period, substep] the table row of node 0
    kind: np.ndarray  # [period, substep] which table; those with one length and one set of levels share it
    stencil: np.ndarray  # [kind, commitment, table row, charge] first of four nodes around the next charge
    table: np.ndarray  # [kind, commitment, table row, charge, ENTRY] their weights, and the income on the way
    price_step: np.ndarray  # [period, price after, price before]
    price_parts: np.ndarray  # [period, substep, node or 1, 2, price padded] E[max(P, 0)] and E[max(-P, 0)]
    smooth: np.ndarray  # [period, commitment] how far, from 0 to 1, a level may be refined


class Tile(NamedTuple):
    """A slab cut down to some price nodes. Lanes that pad it repeat the last commitment."""

    first: int  # price node
    prices: int
    lanes: int
    row: int


class Workspace(NamedTuple):
    """The scratch memory of the backward recursion: arrays where it is allocated, and pointers in the loops."""

    ending: Any  # a tile in the middle of a period's last substep, which all its commitments share
    front: Any  # two tiles that substeps write to in turn
    back: Any
    opened: Any  # a tile in the middle of a period's first substep
    line: Any  # a row between two steps
    ring: Any  # with no delay, the slabs of the last `STENCIL` levels on the points
    chosen: Any  # the slabs on the points, after the choice
    smooth: Any  # [lane] `Day.smooth`
    level_of: Any  # [lane] the number of its level
    handicap: Any  # [lane] infinite for a level that may not be refined, and otherwise 0
    no_handicap: Any  # [lane] zeros
    best: Any  # [charge, price] the best values of one row,
    choice: Any  # the choices that give them,
    candidate: Any  # and the levels that are refined
    near: Any  # [STENCIL + 1, charge, price] the values around each candidate, and its `smooth`
    near_apart: int  # floats from one of those to the next
    refines: bool  # whether any level is refined
    records: bool  # whether choices are wanted


def first_tile(day: Day) -> Tile:
    """The tile of the first price nodes. With storage and no delay it has them all, for want of other lanes."""
    _, levels, _, charges = day.stencil.shape
    if day.delay == 0 and charges > 1:
        return Tile(0, day.prices, day.lanes, day.row)
    lanes = padded(levels * NARROW, WIDE)
    return Tile(0, NARROW, lanes, charges * lanes)


@kernel(forceinline=True)
def state_offset(day: Day, c: int, m: int, p: int) -> int:
    """Where in the points' slabs lies point `p`, with `c` in force and, if the delay is two, `m` next."""
    if day.delay == 2:
        return (c * day.opening.shape[1] + p) * day.row + m * day.prices
    return p * day.row + (c * day.prices if day.delay else 0)


def padded(count: int, multiple: int) -> int:
    """The next whole number of vectors, in floats."""
    return math.ceil(count / multiple) * multiple


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros that start on a cache line."""
    size = math.prod(shape)
    block = np.zeros(size + WIDE, np.float32)
    return block[-(block.ctypes.data // 4) % WIDE :][:size].reshape(shape)


def scratch(**sizes: tuple[int, int]) -> dict[str, np.ndarray]:
    """For each name, zeros for so many rows of so many floats.

    Each has margins, for stencils that reach out with weight zero. A pointer does not keep its array alive, so
    kernels take these as arguments.
    """
    starts, end = {}, 0
    for name, (rows, row) in sizes.items():
        starts[name] = end + BAND * row
        end += (rows + 2 * BAND) * row
    block = aligned((end,))
    return {name: block[start:] for name, start in starts.items()}
