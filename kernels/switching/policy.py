"""Switching for ever between two states, by policy iteration.

Arrays are indexed [state, node]. `reward[s]` is paid on leaving state s, and is -inf where that is barred.
Each improvement solves a whole stopping problem, so a boundary moves as far as it should rather than by one
node, and the number of rounds does not grow with the grid.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, LEAK, UP
from kernels.switching.stopping import best_stop

MOST_ROUNDS = 200
SETTLED = 1e-12  # of the largest value


@kernel
def policy_value(rates: np.ndarray, reward: np.ndarray, acts: np.ndarray) -> np.ndarray:
    """The value of switching wherever `acts` is true, which it must not be in both states at one node."""
    n = reward.shape[1]
    # Going up, value[:, i] = link[i] @ value[:, i + 1] + (what is stored in value[:, i]).
    value, link = np.empty((2, n)), np.empty((n, 2, 2))
    cross_0 = cross_1 = lost_0 = lost_1 = paid_0 = paid_1 = 0.0
    for i in range(n):
        if acts[0, i]:
            up_0, cross_0, lost_0, paid_0 = 0.0, 1.0, 0.0, reward[0, i]
        else:
            up_0, down = rates[0, i, UP], rates[0, i, DOWN]
            cross_0, lost_0, paid_0 = down * cross_0, down * lost_0 + rates[0, i, LEAK], down * paid_0
        if acts[1, i]:
            up_1, cross_1, lost_1, paid_1 = 0.0, 1.0, 0.0, reward[1, i]
        else:
            up_1, down = rates[1, i, UP], rates[1, i, DOWN]
            cross_1, lost_1, paid_1 = down * cross_1, down * lost_1 + rates[1, i, LEAK], down * paid_1
        out_0, out_1 = up_0 + lost_0, up_1 + lost_1
        scale = 1 / (out_0 * (out_1 + cross_1) + cross_0 * out_1)
        a, b, c, d = (out_1 + cross_1) * scale, cross_0 * scale, cross_1 * scale, (out_0 + cross_0) * scale
        cross_0, cross_1 = b * up_1, c * up_0
        lost_0, lost_1 = a * lost_0 + b * lost_1, c * lost_0 + d * lost_1
        paid_0, paid_1 = a * paid_0 + b * paid_1, c * paid_0 + d * paid_1
        link[i, 0, 0], link[i, 0, 1], link[i, 1, 0], link[i, 1, 1] = a * up_0, cross_0, cross_1, d * up_1
        value[0, i], value[1, i] = paid_0, paid_1
    for i in range(n - 2, -1, -1):
        for state in range(2):
            value[state, i] += link[i, state, 0] * value[0, i + 1] + link[i, state, 1] * value[1, i + 1]
    return value


@kernel
def best_policy(
    rates: np.ndarray, reward: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Both values and where to switch, starting from the policy `guess`; and whether they settled.

    An instant round trip must lose at every node.
    """
    n = reward.shape[1]
    acts, payoff = guess.copy(), np.empty(n)
    value = policy_value(rates, reward, acts)
    for _ in range(MOST_ROUNDS):
        other, changed = value[0], False
        for state in (1, 0):
            for i in range(n):
                payoff[i] = other[i] + reward[state, i]
            other, stops = best_stop(rates[state], payoff)
            for i in range(n):
                changed |= acts[state, i] != stops[i]
                acts[state, i] = stops[i]
        if not changed:
            return value, acts, True
        before, value = value, policy_value(rates, reward, acts)
        gain = largest = 0.0
        for state in range(2):
            for i in range(n):
                gain = max(gain, value[state, i] - before[state, i])
                largest = max(largest, value[state, i])
        if gain <= SETTLED * largest:
            return value, acts, True
    return value, acts, False
