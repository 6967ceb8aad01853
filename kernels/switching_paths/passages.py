"""How long a recorded demand takes to climb, with no process assumed.

Let u(y) - u(x) be the mean time to climb from x to y. Start a path at every value below a level, and end it
at the first value that is not, or at a gap. Whichever ends it, the mean gain in u equals the mean time taken.
So a path cut short by a gap still counts, and so does the overshoot of a history with long steps.
"""

import numpy as np

from kernels.jit import kernel


@kernel
def hat_sums(position: np.ndarray, amount: np.ndarray, count: int) -> np.ndarray:
    """Each amount shared between the two nodes about its position, as [sum of amounts or of shares, node]."""
    sums = np.zeros((2, count))
    for t in range(len(position)):
        if not (np.isnan(position[t]) or np.isnan(amount[t])):
            node = min(int(position[t]), count - 2)
            share = position[t] - node
            sums[0, node] += (1 - share) * amount[t]
            sums[0, node + 1] += share * amount[t]
            sums[1, node] += 1 - share
            sums[1, node + 1] += share
    return sums


@kernel
def _tally(position: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By level: the steps waited, the paths that arrived, the sum of where, and [level, node] the paths
    that a gap ended less those that started."""
    waited, arrived, landing = np.zeros(count), np.zeros(count), np.zeros(count)
    net, since = np.zeros((count + 1, count)), np.zeros(count, np.int64)
    started = np.zeros((count, 2))
    lowest = count  # the lowest level that demand is now below
    for t in range(len(position) + 1):
        gap = t == len(position) or np.isnan(position[t])
        now = count if gap else int(position[t]) + 1
        for level in range(lowest, now):  # a run of paths ends together
            paths = t - since[level]
            if gap:
                share = position[t - 1] - (lowest - 1)
                waited[level] += paths * (paths - 1) / 2
                net[level, lowest - 1] += paths * (1 - share)
                net[level, lowest] += paths * share
            else:
                waited[level] += paths * (paths + 1) / 2
                arrived[level] += paths
                landing[level] += paths * position[t]
        since[now:lowest] = t
        lowest = now
        if now < count:
            started[now - 1, 0] += now - position[t]
            started[now - 1, 1] += position[t] - (now - 1)
    for level in range(1, count):
        for cell in range(level):
            net[level, cell] -= started[cell, 0]
            net[level, cell + 1] -= started[cell, 1]
    return waited, arrived, landing, net


@kernel
def climbing_time(position: np.ndarray, count: int) -> np.ndarray:
    """u at nodes 0 to `count` - 1, in steps; NaN at those that demand never climbed to.

    `position` is demand in units of nodes, NaN in gaps. Each level adds a knot to a piecewise linear u,
    where its paths land on average. One whose paths say that climbing takes no time is pooled with the next.
    """
    waited, arrived, landing, net = _tally(position, count)
    u = np.full(count, np.nan)
    u[0] = knot = at_knot = 0.0
    for level in range(1, count):
        if arrived[level] == 0:
            continue
        lands = landing[level] / arrived[level]
        time, rise = waited[level] - arrived[level] * at_knot, arrived[level] * (lands - knot)
        for node in range(level + 1):
            time -= net[level, node] * (u[node] if node <= knot else at_knot)
            rise += net[level, node] * max(node - knot, 0.0)
        if lands > knot and time > 0 and rise > 0.1 * arrived[level] * (lands - knot):
            for node in range(int(knot) + 1, int(lands) + 1):
                u[node] = at_knot + time / rise * (node - knot)
            knot, at_knot = lands, at_knot + time / rise * (lands - knot)
    return u
