"""Where, between two nodes, a region really ends.

Smooth fit (section 4.2 of the thesis) says that the value meets the payoff with the same slope. The gain from
waiting therefore grows as the square of the distance from the threshold. The gain at the first waiting node places
the threshold to second order, and tells how much was lost by acting at a node instead.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, KILLING, UP
from kernels.switching.valuation import policy_value


@kernel
def _direction(side: int) -> int:
    """The step in nodes that leads out of a piece on this side."""
    return 1 if side == UP else -1


@kernel
def find_edges(
    rates: np.ndarray, payoff: np.ndarray, value: np.ndarray, acts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last node and a shift for each piece of `acts`, as [piece, lower or upper]; and a bonus by node.

    The edge lies `shift` cells outward of the node. Adding `bonus` to the payoff gives the value of acting
    at the edges. Both are zero at the grid's ends and beside a barred node.
    """
    n, nodes = len(acts), _last_nodes(acts)
    shift, bonus = np.zeros(nodes.shape), np.zeros(n)
    for piece in range(len(nodes)):
        for side in (DOWN, UP):
            i = nodes[piece, side]
            if not 0 < i < n - 1:
                continue
            # What waiting for one move would lose, if the owner then acted whichever way it went.
            loss = rates[i, KILLING] * payoff[i]
            loss += rates[i, DOWN] * (payoff[i] - payoff[i - 1])
            loss += rates[i, UP] * (payoff[i] - payoff[i + 1])
            if 0 < loss < np.inf:
                outside = i + _direction(side)
                regained = rates[i, side] * (value[outside] - payoff[outside]) / loss
                shift[piece, side] = 0.5 - min(max(regained, 0.0), 1.0)
                gain = shift[piece, side] ** 2 * loss / (rates[i, DOWN] + rates[i, UP])
                bonus[i] += _weight(nodes, piece) * gain
    return nodes, shift, bonus


@kernel
def _last_nodes(acts: np.ndarray) -> np.ndarray:
    """The first and the last node of each run of True, as [piece, 2]."""
    ends, count, inside = np.empty(len(acts) + 1, np.int64), 0, False
    for i in range(len(acts)):
        if acts[i] != inside:
            ends[count] = i - 1 if inside else i
            count, inside = count + 1, acts[i]
    if inside:
        ends[count] = len(acts) - 1
        count += 1
    return ends[:count].copy().reshape(-1, 2)


@kernel
def _weight(nodes: np.ndarray, piece: int) -> float:
    """A piece of one node gets the mean of what its two edges bring."""
    return 0.5 if nodes[piece, DOWN] == nodes[piece, UP] else 1.0


@kernel
def edge_positions(nodes: np.ndarray, shift: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Where the edges of `find_edges` lie, for nodes at `x`."""
    positions = np.empty(nodes.shape)
    for piece in range(len(nodes)):
        for side in (DOWN, UP):
            i, cells = nodes[piece, side], shift[piece, side] * _direction(side)
            positions[piece, side] = x[i] + abs(cells) * (x[i + int(np.sign(cells))] - x[i])
    return positions


@kernel
def count_cycles(rates: np.ndarray, acts: np.ndarray, nodes: tuple, shifts: tuple) -> np.ndarray:
    """The expected returns to state 0, each discounted like money, from state 0 at each node."""
    counted = np.zeros(acts.shape)
    counted[1] = 1
    at_nodes = policy_value(rates, counted, acts, repeats=True)
    # Unlike the value, the count is not at a maximum, so it changes to first order as an edge moves.
    for state in range(2):
        for piece in range(len(nodes[state])):
            for side in (DOWN, UP):
                i, shift = nodes[state][piece, side], shifts[state][piece, side]
                if shift:
                    outside = i + _direction(side)
                    gained = at_nodes[1 - state, outside] + state - at_nodes[state, outside]
                    counted[state, i] += _weight(nodes[state], piece) * shift * gained
    return policy_value(rates, counted, acts, repeats=True)[0]
