"""The maximum in Bellman's recursion (equations 4.6 and 4.8): the best new commitment.

Where commitments are continuous, the maximum is *refined*: it is sought between the levels too. A choice is
recorded as a level's number plus a fraction of a step. `baselines.commitment.best` is the NumPy version.
"""

import math
from typing import Any

import numpy as np

from kernels.commitment.layout import STENCIL, Workspace
from kernels.jit import kernel
from kernels.simd import (
    NARROW,
    WIDE,
    Pointer,
    greatest,
    if_greater,
    load_wide,
    maximum,
    minimum,
    narrow_of,
    repeated,
    shift,
    store,
    wide,
)

_ALMOST_ALL = 0.9999  # of a step, so that a choice rounds to its level


@kernel(forceinline=True)
def _refined(far_below: Any, below: Any, here: Any, above: Any, far_above: Any, smooth: Any) -> Any:
    """The best value within half a level, and the step to it: a parabola finds it, and a quartic values it.

    At a kink both would invent a peak, so the step shrinks where the next level on that side does not bend too.
    """
    fall, rise = here - below, above - here
    slope, bend = 0.5 * (rise + fall), fall - rise
    bend_below, bend_above = below - far_below - fall, rise - (far_above - above)
    step = minimum(maximum(slope, minimum(0.0, -2.0 * bend_below)), maximum(0.0, 2.0 * bend_above))
    step = smooth * minimum(maximum(step / maximum(bend, 1e-30), -0.5), 0.5)
    third, fourth = bend_below - bend_above, bend - 0.5 * (bend_below + bend_above)
    quartic = (step * step - 1.0) * (third + step * fourth)
    return here + step * (slope - 0.5 * bend * step + (1 / 12) * quartic), step


@kernel(forceinline=True)
def _greatest_of_levels(options: Pointer, lanes: int) -> Any:
    top = load_wide(options, 0)
    for v in range(1, lanes // WIDE):
        top = maximum(top, load_wide(options, v * WIDE))
    return greatest(top)


@kernel(forceinline=True)
def _best_level(options: Pointer, lanes: int, handicap: Pointer, work: Workspace) -> tuple[Any, Any]:
    """At each price, the greatest value, and the number of the best level after a handicap by lane.

    The lowest level wins a tie.
    """
    top, leading, level = wide(-math.inf), wide(-math.inf), wide(0.0)
    for v in range(lanes // WIDE):
        value = load_wide(options, v * WIDE)
        top = maximum(value, top)
        value = value - load_wide(handicap, v * WIDE)
        level = if_greater(value, leading, load_wide(work.level_of, v * WIDE), level)
        leading = maximum(leading, value)
    negated = if_greater(repeated(greatest(leading)), leading, wide(-math.inf), 0.0 - level)
    return greatest(top), 0.0 - greatest(negated)


@kernel(forceinline=True)
def best_of_lanes(row: Pointer, states: int, lanes: int, work: Workspace) -> None:
    """The best of the `lanes` options of each state in a row, where the lanes are the choices.

    The values go to `work.best[state, price]` and, if they are wanted, the choices to `work.choice`. Of the levels
    that may be refined, only the best is, so the neighbours of those levels are first gathered into whole vectors.
    """
    if work.records:
        for q in range(states):
            _, level = _best_level(shift(row, q * lanes), lanes, work.no_handicap, work)
            store(work.choice, q * NARROW, level)
    if not work.refines:
        for q in range(states):
            store(work.best, q * NARROW, _greatest_of_levels(shift(row, q * lanes), lanes))
        return
    for q in range(states):
        top, level = _best_level(shift(row, q * lanes), lanes, work.handicap, work)
        store(work.best, q * NARROW, top)
        store(work.candidate, q * NARROW, level)
    near, apart, smooth = work.near, work.near_apart, work.smooth
    for q in range(states):
        # Each of the four prices has a candidate of its own.
        i, options = q * NARROW, shift(row, q * lanes)
        a, b = int(work.candidate[i]) * NARROW, int(work.candidate[i + 1]) * NARROW + 1
        c, d = int(work.candidate[i + 2]) * NARROW + 2, int(work.candidate[i + 3]) * NARROW + 3
        for j in range(STENCIL):
            at = shift(options, (j - STENCIL // 2) * NARROW)
            store(near, j * apart + i, narrow_of(at[a], at[b], at[c], at[d]))
        store(near, STENCIL * apart + i, narrow_of(smooth[a], smooth[b], smooth[c], smooth[d]))
    for i in range(0, states * NARROW, WIDE):
        far_below, below, here = (
            load_wide(near, i),
            load_wide(near, apart + i),
            load_wide(near, 2 * apart + i),
        )
        above, far_above = load_wide(near, 3 * apart + i), load_wide(near, 4 * apart + i)
        peak, step = _refined(far_below, below, here, above, far_above, load_wide(near, STENCIL * apart + i))
        top = load_wide(work.best, i)
        store(work.best, i, maximum(peak, top))
        if work.records:
            between = load_wide(work.candidate, i) + _ALMOST_ALL * step
            store(work.choice, i, if_greater(peak, top, between, load_wide(work.choice, i)))


@kernel(forceinline=True)
def in_ring(work: Workspace, level: int, size: int) -> Pointer:
    """Where the ring keeps a level's `size` values."""
    return shift(work.ring, level % STENCIL * size)


@kernel
def keep_if_better(choices: Pointer, level: int, smooth: np.ndarray, size: int, work: Workspace) -> None:
    """Where a level beats those before it, put it in `work.chosen`. The ring holds it and its neighbours.

    As in `best_of_lanes`, it is not refined where a neighbour that may be refined is better.
    """
    far_below, below = in_ring(work, level - 2, size), in_ring(work, level - 1, size)
    above, far_above = in_ring(work, level + 1, size), in_ring(work, level + 2, size)
    here, reach = in_ring(work, level, size), smooth[level]
    handicap_below = 0.0 if reach and smooth[level - 1] else math.inf
    handicap_above = 0.0 if reach and smooth[level + 1] else math.inf
    for i in range(0, size, WIDE):
        value = load_wide(here, i)
        peak, step = value, wide(0.0)
        if reach:
            lower, upper = load_wide(below, i), load_wide(above, i)
            rival = maximum(lower - handicap_below, upper - handicap_above)
            allowed = if_greater(rival, value, wide(0.0), wide(reach))
            peak, step = _refined(
                load_wide(far_below, i), lower, value, upper, load_wide(far_above, i), allowed
            )
        top = load_wide(work.chosen, i) if level else wide(-math.inf)
        if work.records:
            store(choices, i, if_greater(peak, top, level + _ALMOST_ALL * step, load_wide(choices, i)))
        store(work.chosen, i, maximum(peak, top))
