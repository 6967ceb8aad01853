"""Sample paths of wind and price, and the farm's output along them."""

import math

import numpy as np

from kernels.jit import kernel


@kernel
def wander(
    reversion: float,
    volatility: float,
    floor: float,
    additive_scale: float,
    hours: np.ndarray,
    level: np.ndarray,
    half_way: np.ndarray,
    deviation: float,
    path: np.ndarray,
) -> float:
    """Turn the normal variates in `path[period, move]` into Z - m(t) before each move, and return the last.

    Move k of a period takes `hours[k]`. `level` and `half_way` are m at its end and in its middle, as
    `[period of the day, move]`. It is half of the reversion, all of the noise, and the other half, each
    exact, so the law's error is of second order.
    The noise scales with Z or, if it is not 0, `additive_scale`.
    """
    decay, spread = np.exp(-0.5 * reversion * hours), volatility * np.sqrt(hours)
    for p in range(len(path)):
        t = p % len(level)
        for k in range(hours.size):
            noise, path[p, k] = spread[k] * path[p, k], deviation
            deviation *= decay[k]
            if additive_scale:
                deviation += additive_scale * noise
            else:
                deviation += (half_way[t, k] + deviation) * (math.exp(noise - 0.5 * spread[k] ** 2) - 1)
            deviation = max(deviation * decay[k], floor - level[t, k])
    return deviation


@kernel
def read_curve(speeds: np.ndarray, powers: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The curve, linear between its rows and zero outside them. Even buckets spare each a search."""
    width = (speeds[-1] - speeds[0]) / (2 * speeds.size)
    rows = np.empty(2 * speeds.size + 1, np.int64)
    row = 0
    for bucket in range(rows.size):
        while row < speeds.size - 2 and speeds[row + 1] <= speeds[0] + bucket * width:
            row += 1
        rows[bucket] = row
    output = np.zeros(at.size)
    for i in range(at.size):
        if speeds[0] <= at[i] <= speeds[-1]:
            row = rows[int((at[i] - speeds[0]) / width)]
            while speeds[row + 1] < at[i]:
                row += 1
            share = (at[i] - speeds[row]) / (speeds[row + 1] - speeds[row])
            output[i] = powers[row] + share * (powers[row + 1] - powers[row])
    return output
