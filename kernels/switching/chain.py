"""The birth-death chain that stands for a diffusion with constant noise."""

import numpy as np

from kernels.jit import kernel

DOWN, UP, LEAK = 0, 1, 2


@kernel
def _lower_share(rise: float) -> float:
    """The share of a cell's time that belongs to its lower node, as the log density rises across it."""
    if abs(rise) < 0.1:
        return 0.5 + rise * (1 / 12 - rise * rise * (1 / 720 - rise * rise / 30240))
    return -1 / np.expm1(-rise) - 1 / rise


@kernel
def _decay(outward: float, rate: float) -> float:
    """How fast a value falls off beyond the grid, where the log density has the slope `outward`."""
    root = np.sqrt(outward * outward / 4 + rate)
    return root + outward / 2 if outward > 0 else rate / (root - outward / 2)


@kernel
def birth_death(y: np.ndarray, log_density: np.ndarray, noise: float, rate: float) -> np.ndarray:
    """The chain for dY = (noise^2 / 2) log_density'(Y) dt + noise dW, discounted at `rate`.

    Exponential fitting makes hitting probabilities and mean times exact for a drift that is constant in
    each cell, and keeps every rate positive however strong it is. The ends leak as if the process went on
    beyond them with nothing more to be gained there.
    """
    n, diffusion = len(y), noise * noise / 2
    rates, width = np.zeros((n, 3)), np.zeros(n)
    for i in range(n - 1):
        h, rise = y[i + 1] - y[i], log_density[i + 1] - log_density[i]
        share = _lower_share(rise)
        rates[i, UP] = max(1 + rise * share, 0.0) / h
        rates[i + 1, DOWN] = max(1 - rise * (1 - share), 0.0) / h
        width[i] += h * share
        width[i + 1] += h * (1 - share)
    for end, inner in ((0, 1), (n - 1, n - 2)):
        outward = (log_density[end] - log_density[inner]) / abs(y[end] - y[inner])
        rates[end, LEAK] = _decay(outward, rate / diffusion)
    for i in range(n):
        scale = diffusion / width[i]
        rates[i, DOWN] *= scale
        rates[i, UP] *= scale
        rates[i, LEAK] = rates[i, LEAK] * scale + rate
    return rates
