"""Sample paths of wind and price, and the farm's output along them."""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import kernel


class Motion(NamedTuple):
    """Equation 2.1 or 2.3 of Johnson, Howell and Duck (2017), and the moves in which a period is sampled."""

    reversion: float
    volatility: float
    floor: float  # below which the process does not go
    additive_scale: float  # what the noise scales with, or 0 if it scales with the process itself
    hours: np.ndarray  # [move] the length of each move of a period
    level: np.ndarray  # [period of the day, move] the daily shape m at the end of the move,
    half_way: np.ndarray  # and in its middle


@kernel
def sample_path(motion: Motion, deviation: float, path: np.ndarray) -> float:
    """Turn the normal variates in `path[period, move]` into Z - m(t) before each move, and return the last.

    A move is half of the reversion, all of the noise, and the other half. Each is exact, so the error in the
    distribution is of second order.
    """
    reversion, volatility, floor, additive_scale, hours, level, half_way = motion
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
