"""Optimal stopping in one pass, by state elimination.

A node at which one more move beats stopping cannot be in the stopping region, so it is cut out and its
neighbours are joined. What is left when no such node remains is the region, in however many pieces.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, LEAK, UP

TIE = 2e-14  # values that differ by less than this share are equal but for rounding


@kernel
def best_stop(rates: np.ndarray, payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value of the right to take `payoff` once, and where to take it. A payoff may be -inf."""
    n = len(payoff)
    # Nodes count from 1 here, between two that are worth nothing.
    value, left = np.zeros(n + 2), np.arange(-1, n + 1)
    down, up, leak = np.zeros(n + 2), np.zeros(n + 2), np.zeros(n + 2)
    for i in range(n):
        value[i + 1] = max(payoff[i], 0.0)
        down[i + 1], up[i + 1], leak[i + 1] = rates[i, DOWN], rates[i, UP], rates[i, LEAK]
    cut, right, count = np.empty(n, np.int64), np.empty(n, np.int64), 0
    for above in range(2, n + 2):
        node = above - 1
        while node > 0:
            below, here = left[node], value[node]
            if down[node] * (value[below] - here) + up[node] * (value[above] - here) < leak[node] * here:
                break
            share = 1 / (down[node] + up[node] + leak[node])
            down[node] *= share
            up[node] *= share
            lost = leak[node] * share
            leak[below] += up[below] * lost
            up[below] *= up[node]
            leak[above] += down[above] * lost
            down[above] *= down[node]
            cut[count], right[count], left[above] = node, above, below
            count += 1
            node = below
    stops = np.ones(n, np.bool_)
    for k in range(count - 1, -1, -1):
        node = cut[k]
        value[node] = down[node] * value[left[node]] + up[node] * value[right[k]]
        stops[node - 1] = False
    _close_ties(stops, value[1:-1], payoff)
    return value[1:-1], stops


@kernel
def _close_ties(stops: np.ndarray, value: np.ndarray, payoff: np.ndarray) -> None:
    """Stop throughout any gap in which waiting gains only rounding, or flat stretches would give specks."""
    start, tied = 0, True
    for i in range(len(stops)):
        if stops[i]:
            if tied:
                stops[start:i] = True
            start, tied = i + 1, True
        elif tied:
            tied = value[i] - payoff[i] < TIE * payoff[i]
    if tied:
        stops[start:] = True
