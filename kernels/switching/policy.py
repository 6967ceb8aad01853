"""Switching for ever between two states, equation 4.5 of the thesis, by policy iteration.

Arrays are indexed [state, node], where state 0 is empty and 1 is full. `reward[s]` is paid on leaving state s: it is
-F for filling and E for emptying, and -inf where the action is barred. The values solve

    max{(L - r) value[s], value[1 - s] + reward[s] - value[s]} = 0

Each round values the present policy exactly, and then improves it by solving a whole stopping problem for each
state. A threshold so moves as far as it should rather than by one node, and the number of rounds does not grow with
the grid. The iteration stops when no node would rather act otherwise, or when a round gains only rounding error.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import every_second
from kernels.switching.stopping import best_stop, is_best
from kernels.switching.valuation import policy_value

MOST_ROUNDS = 200  # a guard against cycling, far above what a solvable design needs
SETTLED = 1e-12  # a gain below this share of the largest value is rounding error
_HALVINGS = 3  # of the chain, for a first guess


@kernel
def best_policy(
    rates: np.ndarray, reward: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Both values and where to switch, starting from the policy `guess`; and whether they settled.

    An instant round trip must lose at every node, which is the thesis's equation 4.4.
    """
    acts, before = guess.copy(), np.full(reward.shape, -np.inf)
    for _ in range(MOST_ROUNDS):
        value = policy_value(rates, reward, acts, repeats=True)
        payoff = value[0] + reward[1]
        best_if_full = is_best(rates[1], payoff, value[1], acts[1])
        if best_if_full and is_best(rates[0], value[1] + reward[0], value[0], acts[0]):
            return value, acts, True
        if _no_gain(before, value):  # ties leave no choice clearly better
            return value, acts, True
        full, empties = best_stop(rates[1], payoff)
        fills = best_stop(rates[0], full + reward[0])[1]
        for i in range(len(fills)):
            acts[0, i], acts[1, i] = fills[i], empties[i]
        before = value
    return before, acts, False


@kernel
def _no_gain(before: np.ndarray, value: np.ndarray) -> bool:
    gain = largest = 0.0
    for state in range(2):
        for i in range(value.shape[1]):
            gain = max(gain, value[state, i] - before[state, i])
            largest = max(largest, value[state, i])
    return gain <= SETTLED * largest


@kernel
def first_guess(rates: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """The best policy that acts only at every few nodes, on which the early rounds cost little."""
    for _ in range(_HALVINGS):
        rates = every_second(rates)
    guess, stride = np.zeros(reward.shape, np.bool_), 2**_HALVINGS
    few = best_policy(rates, reward[:, ::stride].copy(), guess[:, ::stride].copy())[1]
    for i in range(few.shape[1]):
        guess[0, stride * i], guess[1, stride * i] = few[0, i], few[1, i]
    return guess
