"""The birth-death chain that stands for the operator L - r of the thesis's equation 3.6.

On the chain, (L - r) v at node i is

    down[i] (v[i - 1] - v[i]) + up[i] (v[i + 1] - v[i]) - killing[i] v[i]

The rates come from exponential fitting (the Scharfetter-Gummel scheme), in a coordinate with constant noise.
"""

import numpy as np

from kernels.jit import kernel

DOWN, UP, KILLING = 0, 1, 2  # the columns of a chain
_SERIES_BELOW = 0.1  # a rise in log density under which the closed form would lose figures


@kernel
def _lower_share(rise: float) -> float:
    """The share of a cell's time that belongs to its lower node, as the log density rises across it."""
    if abs(rise) < _SERIES_BELOW:
        return 0.5 + rise * (1 / 12 - rise * rise * (1 / 720 - rise * rise * (1 / 30240)))
    return 1 / (1 - np.exp(-rise)) - 1 / rise


@kernel
def _decay(outward: float, rate: float) -> float:
    """How fast a value falls off beyond the grid, where the log density has the slope `outward`."""
    root = np.sqrt(outward * outward / 4 + rate)
    return root + outward / 2 if outward > 0 else rate / (root - outward / 2)


@kernel
def birth_death(y: np.ndarray, log_density: np.ndarray, noise: float, rate: float) -> np.ndarray:
    """The chain for dY = (noise^2 / 2) log_density'(Y) dt + noise dW, discounted at `rate`.

    Exponential fitting makes hitting probabilities and mean times exact for a drift that is constant in
    each cell, and keeps every rate positive however strong it is. The ends kill as if the process went on
    beyond them with nothing more to be gained there.
    """
    n, diffusion = len(y), noise * noise / 2
    rates, width = np.empty((n, 3)), np.empty(n)
    down = below = 0.0  # from the cell under the node
    for i in range(n - 1):
        h, rise = y[i + 1] - y[i], log_density[i + 1] - log_density[i]
        share, across = _lower_share(rise), 1 / h
        rates[i, DOWN], rates[i, UP], rates[i, KILLING] = down, max(1 + rise * share, 0.0) * across, 0.0
        width[i] = below + h * share
        down, below = max(1 - rise * (1 - share), 0.0) * across, h * (1 - share)
    rates[n - 1, DOWN], rates[n - 1, UP], width[n - 1] = down, 0.0, below
    for end, inner in ((0, 1), (n - 1, n - 2)):
        outward = (log_density[end] - log_density[inner]) / abs(y[end] - y[inner])
        rates[end, KILLING] = _decay(outward, rate / diffusion)
    for i in range(n):
        scale = diffusion / width[i]
        rates[i, DOWN] *= scale
        rates[i, UP] *= scale
        rates[i, KILLING] = rates[i, KILLING] * scale + rate
    return rates


@kernel
def every_second(rates: np.ndarray) -> np.ndarray:
    """Both states' chains censored to their even nodes: the odd nodes are eliminated exactly."""
    n = rates.shape[1]
    censored = rates[:, ::2].copy()
    for state in range(2):
        for odd in range(1, n, 2):
            down, up, killing = rates[state, odd, DOWN], rates[state, odd, UP], rates[state, odd, KILLING]
            share, below = 1 / (down + up + killing), odd // 2
            censored[state, below, KILLING] += censored[state, below, UP] * killing * share
            censored[state, below, UP] *= up * share
            if odd + 1 < n:
                censored[state, below + 1, KILLING] += censored[state, below + 1, DOWN] * killing * share
                censored[state, below + 1, DOWN] *= down * share
    return censored
