"""Optimal stopping, equation 3.26 of the thesis, solved in one pass by state elimination.

    max{(L - r) value, payoff - value} = 0

A node at which one more move beats stopping cannot be in the stopping region, so it is eliminated and its
neighbours are joined. When no such node remains, those that are left are the region, in however many pieces. The
values of the eliminated nodes then follow by back-substitution. Sections 4.2 and 4.3 of the thesis are two such
problems: emptying once has the payoff E, and filling before it has that problem's value less F.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, KILLING, UP

TIE = 2e-14  # values that differ by less than this share are equal but for rounding


@kernel(fastmath={"contract"})
def best_stop(rates: np.ndarray, payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value of the right to take `payoff` once, and where to take it. A payoff may be -inf."""
    n = len(payoff)
    # Nodes count from 1 here, between two that are worth nothing. Unsigned, they index without a check.
    value, left, moves = np.empty(n + 2), np.empty(n + 1, np.uint32), np.empty((n + 1, 3))
    value[0] = value[n + 1] = left[0] = moves[0] = 0
    for i in range(n):
        value[i + 1] = max(payoff[i], 0.0)
    cut, right, count = np.empty(n, np.uint32), np.empty(n, np.uint32), 0
    # The rates of the node in hand and of the next stay in registers, since each cut waits on the last.
    node, next_down, next_killing = left[0], rates[0, DOWN], rates[0, KILLING]
    for i in range(n):
        below, node, above = node, np.uint32(i + 1), np.uint32(i + 2)
        down, up, killing = next_down, rates[i, UP], next_killing
        next_down, next_killing = rates[min(i + 1, n - 1), DOWN], rates[min(i + 1, n - 1), KILLING]
        left[node] = below
        while node > 0:
            if _stops(down, up, killing, value[below], value[node], value[above]):
                moves[node, DOWN], moves[node, UP], moves[node, KILLING] = down, up, killing
                break
            share = 1 / (up + killing + down)
            next_down, next_killing = next_down * down * share, next_killing + next_down * killing * share
            moves[node, DOWN], moves[node, UP] = down * share, up * share
            cut[count], right[count] = node, above
            count += 1
            node, below = below, left[below]
            down, onward = moves[node, DOWN], moves[node, UP] * share
            up, killing = onward * up, moves[node, KILLING] + onward * killing
    stops = np.ones(n, np.bool_)
    for k in range(count - 1, -1, -1):
        node = cut[k]
        value[node] = moves[node, DOWN] * value[left[node]] + moves[node, UP] * value[right[k]]
        stops[node - 1] = False
    _close_ties(stops, value[1:-1], payoff)
    return value[1:-1], stops


@kernel
def is_best(rates: np.ndarray, payoff: np.ndarray, value: np.ndarray, stops: np.ndarray) -> bool:
    """Whether `stops`, which is worth `value`, is clearly the better choice at every node."""
    last = len(stops) - 1
    for i in range(last + 1):
        if stops[i]:
            below, above = value[max(i - 1, 0)], value[min(i + 1, last)]
            if not _stops(rates[i, DOWN], rates[i, UP], rates[i, KILLING], below, value[i], above):
                return False
        elif _tied(value[i], payoff[i]):
            return False
    return True


@kernel
def _stops(down: float, up: float, killing: float, below: float, here: float, above: float) -> bool:
    """Whether taking `here` beats one more move."""
    return down * (below - here) + up * (above - here) < killing * here


@kernel
def _tied(value: float, payoff: float) -> bool:
    return value - payoff < TIE * payoff


@kernel
def _close_ties(stops: np.ndarray, value: np.ndarray, payoff: np.ndarray) -> None:
    """Stop throughout any gap in which waiting gains only rounding, or flat prices would split the region up."""
    start, tied = 0, True
    for i in range(len(stops)):
        if stops[i]:
            if tied:
                stops[start:i] = True
            start, tied = i + 1, True
        elif tied:
            tied = _tied(value[i], payoff[i])
    if tied:
        stops[start:] = True
