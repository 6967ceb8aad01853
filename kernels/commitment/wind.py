"""Wind speed as a chain on a grid: banded one-step operators, and their periodic stationary distribution."""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import FAST, kernel

BAND = 7  # nodes that one step reaches; its weights match the step's first six moments

NORMAL, NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(4)  # a standard normal on four points
NORMAL_WEIGHTS /= NORMAL_WEIGHTS.sum()
# _FROM_MOMENTS[d] turns moments about a node into weights on it and d neighbours on each side.
_FROM_MOMENTS = np.zeros((4, BAND, BAND))
for _d in range(4):
    _FROM_MOMENTS[_d, : 2 * _d + 1, : 2 * _d + 1] = np.linalg.inv(
        np.vander(np.arange(-_d, _d + 1.0), increasing=True).T
    )


class Operators(NamedTuple):
    """The banded matrices of a day's steps in wind. `layout.Day` has the same fields, and describes them."""

    gather_start: np.ndarray
    gather: np.ndarray
    open_start: np.ndarray
    opening: np.ndarray
    step_start: np.ndarray
    step: np.ndarray


@kernel(fastmath=FAST)
def position(speed: float, calm: float, tail: float, spacing: float) -> float:
    """The node number of a speed: even below `calm`, logarithmic above, and a quarter as dense past `tail`."""
    growth = (speed + math.sqrt(speed * speed + calm * calm)) / (2 * tail)
    fifth = growth**5
    return math.log(fifth**4 / (1.0 + fifth) ** 3) / (20 * spacing)


@kernel
def positions(speeds: np.ndarray, calm: float, tail: float, spacing: float) -> np.ndarray:
    """`position` of each speed."""
    result = np.empty(speeds.size)
    for i in range(speeds.size):
        result[i] = position(speeds[i], calm, tail, spacing)
    return result


@kernel(fastmath=FAST)
def transitions(
    speeds: np.ndarray,  # [step, node] where each step starts
    means: np.ndarray,  # [step, 3] the daily shape at its start, middle and end
    hours: np.ndarray,  # [step]
    origin: np.ndarray,  # [step] position of the first node of the window in which it ends
    count: int,  # nodes in that window
    reversion: float,
    volatility: float,
    calm: float,
    tail: float,
    spacing: float,
    start: np.ndarray,  # out [step, node] first node reached
    weight: np.ndarray,  # out [step, node, BAND], zeroed
) -> None:
    """Equation 2.1 over each step: half the reversion, the exact geometric noise, and the other half."""
    ends, noise, moments = np.empty(NORMAL.size), np.empty(NORMAL.size), np.empty(BAND)
    for k in range(speeds.shape[0]):
        decay = math.exp(-0.5 * reversion * hours[k])
        for g in range(noise.size):
            noise[g] = math.exp(volatility * math.sqrt(hours[k]) * NORMAL[g] - 0.5 * volatility**2 * hours[k])
        for i in range(speeds.shape[1]):
            middle = max(means[k, 1] + (speeds[k, i] - means[k, 0]) * decay, 0.0)
            mean = 0.0
            for g in range(noise.size):
                end = max(means[k, 2] + (middle * noise[g] - means[k, 1]) * decay, 0.0)
                ends[g] = min(max(position(end, calm, tail, spacing) - origin[k], 0.0), count - 1.0)
                mean += NORMAL_WEIGHTS[g] * ends[g]
            centre = int(mean + 0.5)
            first = start[k, i] = min(max(centre - BAND // 2, 0), count - BAND)
            # Stencils stay centred, and so shrink at the window's edges: one-sided ones are unstable.
            reach = min(centre, count - 1 - centre, BAND // 2)
            if reach == 0:
                weight[k, i, centre - first] = 1.0 - abs(mean - centre)
                weight[k, i, centre - first + (1 if centre == 0 else -1)] = abs(mean - centre)
                continue
            for n in range(BAND):
                moments[n] = 0.0
            for g in range(noise.size):
                term = NORMAL_WEIGHTS[g]
                for n in range(BAND):
                    moments[n] += term
                    term *= ends[g] - centre
            for j in range(2 * reach + 1):
                total = 0.0
                for n in range(BAND):
                    total += _FROM_MOMENTS[reach, j, n] * moments[n]
                weight[k, i, centre - reach + j - first] = total


@kernel(fastmath=FAST)
def _push(mass: np.ndarray, start: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    pushed = np.zeros(size)
    total = 0.0
    for i in range(mass.size):
        for j in range(weight.shape[1]):
            pushed[start[i] + j] += mass[i] * weight[i, j]
        total += mass[i]
    for i in range(size):
        pushed[i] /= total
    return pushed


@kernel
def stationary_distribution(
    operators: Operators,
    days: int,
    mass: np.ndarray,  # in and out [period, node]; its first row is the starting guess
) -> bool:
    """Run the chain of `backward` forward until its distribution at each period's start repeats; say if it did."""
    gather_start, gather, open_start, opening, step_start, step = operators
    periods, count = mass.shape
    for _ in range(days):
        change = 0.0
        for t in range(periods):
            now = _push(mass[t], gather_start, gather, opening.shape[1])
            now = _push(now, open_start[t], opening[t], count)
            for s in range(step.shape[1]):
                now = _push(now, step_start[t, s], step[t, s], count)
            for i in range(count):
                change += abs(now[i] - mass[(t + 1) % periods, i])
                mass[(t + 1) % periods, i] = now[i]
        if change < 5e-7 * periods:
            return True
    return False
