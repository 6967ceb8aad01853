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


class Numbering(NamedTuple):
    """The node number at even steps of asinh(speed / low_speed), from 0."""

    low_speed: float
    step: float
    numbers: np.ndarray


class Steps(NamedTuple):
    """The steps in time to be taken."""

    speeds: np.ndarray  # [step, node] where each starts
    means: np.ndarray  # [step, 3] the daily shape at its start, middle and end
    hours: np.ndarray  # [step]
    origin: np.ndarray  # [step] the number of the first node of the window in which it ends
    window: int  # nodes in that window


@kernel(inline="always")
def _number(numbers: np.ndarray, step: float, ratio: float) -> float:
    """The node number at `ratio` times `Numbering.low_speed`."""
    at = math.log(ratio + math.sqrt(ratio * ratio + 1.0)) / step
    i = min(int(at), numbers.size - 2)
    return numbers[i] + (at - i) * (numbers[i + 1] - numbers[i])


@kernel(fastmath=FAST)
def transitions(
    steps: Steps, numbering: Numbering, reversion: float, volatility: float
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 2.1 over each step: half the reversion, the exact geometric noise, and the other half.

    Returns the first node reached `[step, node]`, and the weights `[step, node, BAND]` from there on.
    """
    speeds, means, hours, origin, count = steps
    low_speed, table_step, numbers = numbering
    start = np.empty(speeds.shape, np.int32)
    weight = np.zeros((speeds.shape[0], speeds.shape[1], BAND), np.float32)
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
                ends[g] = min(
                    max(_number(numbers, table_step, end / low_speed) - origin[k], 0.0), count - 1.0
                )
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
    return start, weight


@kernel(fastmath=FAST)
def _expect(start: np.ndarray, weight: np.ndarray, later: np.ndarray) -> np.ndarray:
    """A banded matrix times `later[node, column]`."""
    result = np.zeros((start.size, later.shape[1]))
    for i in range(start.size):
        for j in range(min(weight.shape[1], len(later))):
            share, row = weight[i, j], start[i] + j
            for column in range(later.shape[1]):
                result[i, column] += share * later[row, column]
    return result


@kernel
def across_periods(operators: Operators, first: int, last: int) -> np.ndarray:
    """The matrix `[node before, node after]` from the start of period `first` to the end of period `last`."""
    matrix = np.eye(operators.gather_start.size)
    for t in range(last, first - 1, -1):
        for s in range(operators.step.shape[1] - 1, -1, -1):
            matrix = _expect(operators.step_start[t, s], operators.step[t, s], matrix)
        matrix = _expect(operators.open_start[t], operators.opening[t], matrix)
        matrix = _expect(operators.gather_start, operators.gather, matrix)
    return matrix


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
def through_day(operators: Operators, mass: np.ndarray) -> None:
    """From the distribution at midnight, `mass[0]`, fill in that at the start of each later period."""
    periods, count = mass.shape
    for t in range(periods - 1):
        now = _push(mass[t], operators.gather_start, operators.gather, operators.opening.shape[1])
        now = _push(now, operators.open_start[t], operators.opening[t], count)
        for s in range(operators.step.shape[1]):
            now = _push(now, operators.step_start[t, s], operators.step[t, s], count)
        for i in range(count):
            mass[t + 1, i] = now[i]


@kernel(fastmath=FAST)
def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Gaussian elimination with partial pivoting, in place. Unlike LAPACK's, its digits do not depend on threads."""
    count = right.size
    for k in range(count):
        pivot = k
        for i in range(k + 1, count):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        right[k], right[pivot] = right[pivot], right[k]
        for j in range(count):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, count):
            factor = matrix[i, k] / matrix[k, k]
            right[i] -= factor * right[k]
            for j in range(count):
                matrix[i, j] -= factor * matrix[k, j]
    for k in range(count - 1, -1, -1):
        for j in range(k + 1, count):
            right[k] -= matrix[k, j] * right[j]
        right[k] /= matrix[k, k]
    return right
