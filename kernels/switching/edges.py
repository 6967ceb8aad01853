"""Where, between two nodes, a region really ends.

By smooth fit, the gain from waiting grows as the square of the distance from the edge. The gain at the first
waiting node therefore places the edge to second order, and tells what was lost by acting at a node instead.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, LEAK, UP


@kernel
def find_edges(
    rates: np.ndarray, payoff: np.ndarray, value: np.ndarray, acts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece of `acts`, as [piece, lower or upper]: its last node, a shift and a bonus.

    The edge lies `shift` cells outward of the node. Adding `bonus` to the payoff at that node gives the
    value of acting at the edge. Both are zero at the grid's ends and beside a barred node.
    """
    n = len(acts)
    count = int(acts[0])
    for i in range(1, n):
        count += acts[i] and not acts[i - 1]
    nodes, shift, bonus = np.empty((count, 2), np.int64), np.zeros((count, 2)), np.zeros((count, 2))
    piece = 0
    for i in range(n):
        if not acts[i]:
            continue
        for side in (DOWN, UP):
            outside = i + 2 * side - 1
            if 0 <= outside < n and acts[outside]:
                continue
            nodes[piece, side] = i
            if 0 < i < n - 1:
                # What waiting for one move would lose, if the store then acted whichever way it went.
                loss = rates[i, LEAK] * payoff[i]
                loss += rates[i, DOWN] * (payoff[i] - payoff[i - 1])
                loss += rates[i, UP] * (payoff[i] - payoff[i + 1])
                if 0 < loss < np.inf:
                    regained = rates[i, side] * (value[outside] - payoff[outside]) / loss
                    shift[piece, side] = 0.5 - min(max(regained, 0.0), 1.0)
                    bonus[piece, side] = shift[piece, side] ** 2 * loss / (rates[i, DOWN] + rates[i, UP])
            piece += side
    return nodes, shift, bonus
