"""The mean price that a trade will meet, from each node of a chain."""

import numpy as np

from kernels.jit import FAST, kernel
from kernels.switching.chain import DOWN, UP

# The (1, 2) Pade approximant of exp(z) is 2 Re[RESIDUE / (POLE - z)]. It is of third order, and damps the
# jumps of a staircase at once, where Crank-Nicolson would ring.
POLE = 2 + 1j * np.sqrt(2.0)
RESIDUE = -1 + 2.5j * np.sqrt(2.0)


@kernel
def node_prices(y: np.ndarray, edges: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """A staircase averaged under each node's hat function, so that a step counts where it really lies.

    `prices[k + 1]` holds from `edges[k]`.
    """
    n = len(y)
    result, step = np.empty(n), np.searchsorted(edges, y[0], side="right")
    below = width_below = 0.0  # from the cell under the node, about the price at the node
    for i in range(n - 1):
        h, price, above, next_below = y[i + 1] - y[i], prices[step], 0.0, 0.0
        while step < len(edges) and edges[step] <= y[i + 1]:
            jump, at = prices[step + 1] - prices[step], (edges[step] - y[i]) / h
            above += jump * (1 - at) ** 2 * h
            next_below -= jump * at**2 * h
            step += 1
        result[i] = price + (below + above) / (width_below + h)
        below, width_below = next_below, h
    result[n - 1] = prices[step] + below / width_below
    return result


@kernel(fastmath=FAST)
def mean_price(rates: np.ndarray, price: np.ndarray, duration: float, steps: int) -> np.ndarray:
    """E[mean of the price over `duration`], from w' = L w + price, with one complex solve a step."""
    n, dt = len(price), duration / steps
    pivot, lower, upper = np.empty(n, np.complex128), np.empty(n, np.complex128), np.empty(n, np.complex128)
    excess = 0j  # of a row's pivot over its upper entry, as a share of the pivot
    for i in range(n):
        rest = POLE + dt * rates[i, DOWN] * excess
        whole = rest + dt * rates[i, UP]
        pivot[i] = whole.conjugate() * (1 / (whole.real**2 + whole.imag**2))
        lower[i], upper[i] = dt * rates[i, DOWN] * pivot[i], dt * rates[i, UP] * pivot[i]
        excess = rest * pivot[i]
    mean, sweep = np.zeros(n), np.empty(n, np.complex128)
    source = 1 / (steps * POLE)
    for _ in range(steps):
        carried = 0j
        for i in range(n):
            carried = pivot[i] * (mean[i] + source * price[i]) + lower[i] * carried
            sweep[i] = carried
        carried = 0j
        for i in range(n - 1, -1, -1):
            carried = sweep[i] + upper[i] * carried
            mean[i] = 2 * (RESIDUE * carried).real
    return np.minimum(np.maximum(mean, price.min()), price.max())
