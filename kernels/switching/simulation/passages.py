"""Mean hitting times from a recorded demand, for the empirical method of the thesis's section 7.1.

Let u(y) - u(x) be the mean time to climb from x to y. Start a path at every value below a level, and end it
at the first value that is not, or at a gap. Whichever ends it, the mean gain in u equals the mean time taken.
So a path cut short by a gap still counts, and so does the overshoot of a history with long steps.

A `position` is demand in units of nodes, and NaN in gaps.
"""

import numpy as np

from kernels.jit import kernel


@kernel(inline="always")
def _share(onto: np.ndarray, position: float, amount: float) -> None:
    node = min(int(position), len(onto) - 2)
    onto[node] += (node + 1 - position) * amount
    onto[node + 1] += (position - node) * amount


@kernel
def hat_sums(position: np.ndarray, amount: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each amount shared between the two nodes about its position: the sums of amounts, and of shares."""
    total, weight = np.zeros(count), np.zeros(count)
    for t in range(len(position)):
        if not (np.isnan(position[t]) or np.isnan(amount[t])):
            _share(total, position[t], amount[t])
            _share(weight, position[t], 1.0)
    return total, weight


@kernel
def passage_sums(position: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps that all paths take to each level, and a matrix whose product with u is their gain in it."""
    waited, gain = np.zeros(count), np.zeros((count, count))
    since, started = np.zeros(count, np.int64), np.zeros((count, 2))
    lowest = count  # of the levels that demand is now below
    for t in range(len(position) + 1):
        gap = t == len(position) or np.isnan(position[t])
        now, end = (count, t - 1) if gap else (int(position[t]) + 1, t)
        for level in range(lowest, now):  # all the paths since it fell below a level end together
            paths = t - since[level]
            waited[level] += paths * (end - (since[level] + t - 1) / 2)
            _share(gain[level], position[end], paths)
        for level in range(now, lowest):
            since[level] = t
        lowest = now
        if now < count:
            _share(started[now - 1], position[t] - (now - 1), 1.0)
    for level in range(1, count):
        for cell in range(level):
            gain[level, cell] -= started[cell, 0]
            gain[level, cell + 1] -= started[cell, 1]
    return waited, gain
