"""The maximum in Bellman's recursion (equations 4.6 and 4.8): the best new commitment.

Where commitments are continuous, the maximum is *refined*: it is sought between the levels too. A choice is
recorded as a level's number plus a fraction of a step. `baselines.commitment.best` is the NumPy version.
"""

import math
from typing import Any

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
def _refined_lanes(at: Pointer, smooth: Any) -> Any:
    far_below, below = load_wide(at, -2 * NARROW), load_wide(at, -NARROW)
    above, far_above = load_wide(at, NARROW), load_wide(at, 2 * NARROW)
    return _refined(far_below, below, load_wide(at, 0), above, far_above, smooth)


@kernel(forceinline=True)
def best_value(options: Pointer, lanes: int, work: Workspace) -> Any:
    """For one state of a tile whose lanes are the choices: the best value at each of its prices."""
    top = wide(-math.inf)
    if work.refines:
        for v in range(lanes // WIDE):
            top = maximum(top, _refined_lanes(shift(options, v * WIDE), load_wide(work.smooth, v * WIDE))[0])
    else:
        for v in range(lanes // WIDE):
            top = maximum(top, load_wide(options, v * WIDE))
    return greatest(top)


@kernel
def best_choice(options: Pointer, lanes: int, work: Workspace) -> Any:
    """The choices that give those values. The lowest level wins a tie."""
    top, choice = wide(-math.inf), wide(0.0)
    for i in range(0, lanes, WIDE):
        peak, step = _refined_lanes(shift(options, i), load_wide(work.smooth, i))
        choice = if_greater(peak, top, load_wide(work.level_of, i) + _ALMOST_ALL * step, choice)
        top = maximum(top, peak)
    return 0.0 - greatest(if_greater(repeated(greatest(top)), top, wide(-math.inf), 0.0 - choice))


@kernel(forceinline=True)
def in_ring(work: Workspace, level: int, size: int) -> Pointer:
    """Where the ring keeps a level's `size` values."""
    return shift(work.ring, level % STENCIL * size)


@kernel
def keep_if_better(choices: Pointer, level: int, smooth: float, size: int, work: Workspace) -> None:
    """Where a level beats those before it, put it in `work.chosen`. The ring holds it and its neighbours."""
    far_below, below = in_ring(work, level - 2, size), in_ring(work, level - 1, size)
    above, far_above = in_ring(work, level + 1, size), in_ring(work, level + 2, size)
    here = in_ring(work, level, size)
    for i in range(0, size, WIDE):
        peak, step = load_wide(here, i), wide(0.0)
        if smooth:
            lower, upper = load_wide(below, i), load_wide(above, i)
            peak, step = _refined(
                load_wide(far_below, i), lower, peak, upper, load_wide(far_above, i), smooth
            )
        top = load_wide(work.chosen, i) if level else wide(-math.inf)
        if work.records:
            store(choices, i, if_greater(peak, top, level + _ALMOST_ALL * step, load_wide(choices, i)))
        store(work.chosen, i, maximum(peak, top))
