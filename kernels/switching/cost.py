"""The cost of filling, equation 6.1 of the thesis, for each MWh.

The thesis simulates paths. Here u(x, t), the expected integral of the price h over t hours from demand x, comes from
Kolmogorov's backward equation on the chain:

    du/dt = L u + h,    u(x, 0) = 0,    F(x) = rho u(x, T)
"""

import numpy as np

from kernels.jit import FAST, kernel
from kernels.switching.chain import DOWN, UP

# The (3, 4) Pade approximant of exp(z) is the sum of 2 Re[residue / (pole - z)] over two poles. It is of
# seventh order, and damps the jumps of a staircase at once, where Crank-Nicolson would ring.
_NUMERATOR, _DENOMINATOR = np.poly1d([4, 60, 360, 840]), np.poly1d([1, -16, 120, -480, 840])
POLES = tuple(complex(pole) for pole in _DENOMINATOR.roots if pole.imag > 0)
RESIDUES = tuple(complex(-_NUMERATOR(pole) / _DENOMINATOR.deriv()(pole)) for pole in POLES)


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
def _pivot(pole: complex, down: float, up: float, excess: complex) -> tuple[complex, complex]:
    """One over a row's pivot, and the pivot's excess over the upper entry, as a share of the pivot."""
    rest = pole + _times(down, excess)
    whole = rest + up
    inverse = _times(1 / (whole.real**2 + whole.imag**2), whole.conjugate())
    return inverse, rest * inverse


@kernel(fastmath=FAST)
def _times(real: float, z: complex) -> complex:
    """Numba's own product would make `real` complex first."""
    return complex(real * z.real, real * z.imag)


@kernel(fastmath=FAST)
def mean_price(rates: np.ndarray, price: np.ndarray, duration: float, steps: int) -> np.ndarray:
    """E[mean of the price over `duration`], with one complex solve a step and pole.

    Each step of a tridiagonal solve waits for the one before. The solves for the two poles, a and b, are
    therefore interleaved, and take the time of one.
    """
    n, dt = len(price), duration / steps
    pivot, forward, mean = np.empty((n, 2), np.complex128), np.empty((n, 2), np.complex128), np.zeros(n)
    source_a, source_b = 1 / (steps * POLES[0]), 1 / (steps * POLES[1])
    for step in range(steps):
        a = b = excess_a = excess_b = 0j
        for i in range(n):
            down = dt * rates[i, DOWN]
            if step == 0:
                pivot[i, 0], excess_a = _pivot(POLES[0], down, dt * rates[i, UP], excess_a)
                pivot[i, 1], excess_b = _pivot(POLES[1], down, dt * rates[i, UP], excess_b)
            a = pivot[i, 0] * (mean[i] + _times(price[i], source_a) + _times(down, a))
            b = pivot[i, 1] * (mean[i] + _times(price[i], source_b) + _times(down, b))
            forward[i, 0], forward[i, 1] = a, b
        a = b = 0j
        for i in range(n - 1, -1, -1):
            up = dt * rates[i, UP]
            a = forward[i, 0] + _times(up, pivot[i, 0]) * a
            b = forward[i, 1] + _times(up, pivot[i, 1]) * b
            mean[i] = 2 * (RESIDUES[0] * a + RESIDUES[1] * b).real
    least = most = price[0]
    for i in range(n):
        least, most = min(least, price[i]), max(most, price[i])
    for i in range(n):
        mean[i] = min(max(mean[i], least), most)
    return mean
