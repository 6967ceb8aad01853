"""Optimal stopping and two-state switching on a one-dimensional diffusion, for any payoffs.

With L the generator and r the discount rate, the value V of stopping for g solves
max((L - r) V, g - V) = 0. In switching, each state's g is the other's value plus the reward for leaving.
Nothing is assumed about the number of pieces in a region. Chains are those of `kernels.switching`.
"""

from dataclasses import dataclass

import numpy as np

from kernels.switching.edges import find_edges
from kernels.switching.policy import best_policy, policy_value
from kernels.switching.stopping import best_stop
from sweep.errors import SolveError

_OUTWARD = np.array([-1, 1])


@dataclass(frozen=True, eq=False)
class Decision:
    """When to leave one state, and what it is worth to be in it."""

    acts: np.ndarray  # at each node
    value: np.ndarray  # of acting at nodes only
    nodes: np.ndarray  # [piece, lower or upper], like the next two; see `find_edges`
    shift: np.ndarray
    bonus: np.ndarray

    def pieces(self, x: np.ndarray) -> np.ndarray:
        """The lower and upper end of each piece of the region, in ascending order, for nodes at `x`."""
        return np.interp(self.nodes + self.shift * _OUTWARD, np.arange(len(x)), x)

    def at_edges(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts by piece and side, spread onto the nodes. A piece of one node gets their mean."""
        spread = np.zeros(len(self.acts))
        spread[self.nodes] = np.where(
            self.nodes[:, :1] == self.nodes[:, 1:], (amounts + amounts[:, ::-1]) / 2, amounts
        )
        return spread


def stop(rates: np.ndarray, payoff: np.ndarray) -> Decision:
    """When to take `payoff`, which can be had once."""
    value, acts = best_stop(rates, payoff)
    return Decision(acts, value, *find_edges(rates, payoff, value, acts))


def switch(rates: np.ndarray, reward: np.ndarray, guess: np.ndarray | None = None) -> tuple[Decision, ...]:
    """When to leave each of two states, for `reward[state]`, which is -inf where that is barred.

    An instant round trip must lose everywhere. A `guess` at `acts` saves time, and changes nothing.
    """
    value, acts, settled = best_policy(
        rates, reward, np.zeros(reward.shape, bool) if guess is None else guess
    )
    if not (settled and np.isfinite(value).all()):
        raise SolveError("The policy did not settle. Lower the efficiency, or raise the discount rate.")
    return tuple(
        Decision(acts[s], value[s], *find_edges(rates[s], value[1 - s] + reward[s], value[s], acts[s]))
        for s in range(2)
    )


def stopping_value(rates: np.ndarray, payoff: np.ndarray, decision: Decision) -> np.ndarray:
    """The value of stopping at the edges between nodes. The payoff must be smooth there."""
    reward, acts = np.zeros((2, len(payoff))), np.zeros((2, len(payoff)), bool)
    reward[0], acts[0] = payoff + decision.at_edges(decision.bonus), decision.acts
    return policy_value(np.array([rates, rates]), reward, acts)[0]


def switching_values(rates: np.ndarray, reward: np.ndarray, decisions: tuple[Decision, ...]) -> np.ndarray:
    """Both values of switching at the edges between nodes. The rewards must be smooth there."""
    bonus = np.array([decision.at_edges(decision.bonus) for decision in decisions])
    return policy_value(rates, reward + bonus, np.array([decision.acts for decision in decisions]))


def discounted_cycles(rates: np.ndarray, decisions: tuple[Decision, ...]) -> np.ndarray:
    """The expected returns to state 0, each discounted like money, from state 0 at each node."""
    acts = np.array([decision.acts for decision in decisions])
    counted = np.zeros(acts.shape)
    counted[1] = 1
    at_nodes = policy_value(rates, counted, acts)
    # Unlike the value, the count is not at a maximum, so it changes to first order as an edge moves.
    for state, decision in enumerate(decisions):
        outside = np.minimum(np.maximum(decision.nodes + _OUTWARD, 0), acts.shape[1] - 1)
        gained = at_nodes[1 - state, outside] + state - at_nodes[state, outside]
        counted[state] += decision.at_edges(decision.shift * gained)
    return policy_value(rates, counted, acts)[0]
