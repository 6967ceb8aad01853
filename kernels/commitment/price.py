"""The price's deviation from its daily shape as a fine chain, and the expected negative part of the price."""

import math

import numpy as np

from kernels.commitment.wind import NORMAL, NORMAL_WEIGHTS
from kernels.jit import FAST, kernel

BRANCHES = 3 * NORMAL.size


@kernel(fastmath=FAST)
def transitions(
    nodes: np.ndarray,  # [node] deviations, ascending
    means: np.ndarray,  # [step] the daily shape in the middle of each step
    hours: float,
    reversion: float,
    volatility: float,
    additive: bool,
    target: np.ndarray,  # out [step, node, BRANCHES]
    chance: np.ndarray,  # out [step, node, BRANCHES]
) -> None:
    """Equation 2.3 over each step. Each branch is shared among three nodes, keeping its mean and variance."""
    last = nodes.size - 1
    decay = math.exp(-0.5 * reversion * hours)
    exposure = math.sinh(reversion * hours) / reversion  # gives the noise its exact variance after `decay`
    variance = volatility**2 * exposure if additive else math.expm1(volatility**2 * exposure)
    width = math.sqrt(math.log1p(variance))
    noise = np.empty(NORMAL.size)
    for g in range(noise.size):
        noise[g] = (
            math.sqrt(variance) * NORMAL[g] if additive else math.expm1(width * (NORMAL[g] - 0.5 * width))
        )
    for k in range(means.size):
        for g in range(noise.size):
            j = 1
            for i in range(nodes.size):
                size = decay * (1.0 if additive else means[k] + nodes[i] * decay)
                end = min(max(nodes[i] * decay * decay + size * noise[g], nodes[0]), nodes[last])
                while j < last - 1 and nodes[j] + nodes[j + 1] < 2.0 * end:
                    j += 1
                while j > 1 and nodes[j - 1] + nodes[j] > 2.0 * end:
                    j -= 1
                low, middle, high = nodes[j - 1], nodes[j], nodes[j + 1]
                down = (end - middle) * (end - high) / ((low - middle) * (low - high))
                up = (end - middle) * (end - low) / ((high - middle) * (high - low))
                if 2.0 * end < low + middle:  # in the outermost half cells a parabola would be unstable
                    down, up = (middle - end) / (middle - low), 0.0
                elif 2.0 * end > middle + high:
                    down, up = 0.0, (end - middle) / (high - middle)
                for b, share in enumerate((down, 1.0 - down - up, up)):
                    target[k, i, 3 * g + b], chance[k, i, 3 * g + b] = j - 1 + b, NORMAL_WEIGHTS[g] * share


@kernel(fastmath=FAST)
def stationary_distribution(target: np.ndarray, chance: np.ndarray, days: int, mass: np.ndarray) -> bool:
    """Run the chain from `mass[0]` until the distribution `mass[step, node]` repeats daily; say if it did."""
    steps, count = mass.shape
    pushed = np.empty(count)
    for _ in range(days):
        change = 0.0
        for k in range(steps):
            for i in range(count):
                pushed[i] = 0.0
            for b in range(BRANCHES):  # outermost, so that successive sums go to different nodes
                for i in range(count):
                    pushed[target[k, i, b]] += mass[k, i] * chance[k, i, b]
            for i in range(count):
                change += abs(pushed[i] - mass[(k + 1) % steps, i])
                mass[(k + 1) % steps, i] = pushed[i]
        if change < 1e-4 * steps:
            return True
    return False


@kernel(fastmath=FAST)
def expect(target: np.ndarray, chance: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The expectation of `later[period, node, function]` across one step `[period, node, BRANCHES]`."""
    result = np.zeros(later.shape)
    for t in range(later.shape[0]):
        for i in range(later.shape[1]):
            for b in range(BRANCHES):
                for f in range(later.shape[2]):
                    result[t, i, f] += chance[t, i, b] * later[t, target[t, i, b], f]
    return result


@kernel(fastmath=FAST)
def below_zero(mean: np.ndarray, spread: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """E[max(-P, 0)] and Pr(P < 0) as `[2, step, shift, node]`, for P normal about `mean + shift`."""
    result = np.zeros((2, mean.shape[0], shifts.shape[1], mean.shape[1]))
    for k in range(mean.shape[0]):
        for x in range(shifts.shape[1]):
            for i in range(mean.shape[1]):
                centre, width = mean[k, i] + shifts[k, x], spread[k, i]
                if centre >= 5.0 * width:
                    continue
                if centre <= -5.0 * width:
                    result[0, k, x, i], result[1, k, x, i] = -centre, 1.0
                    continue
                score = centre / width
                odds = 0.5 * math.erfc(score / math.sqrt(2.0))
                result[0, k, x, i] = (
                    width * math.exp(-0.5 * score**2) / math.sqrt(2.0 * math.pi) - centre * odds
                )
                result[1, k, x, i] = odds
    return result
