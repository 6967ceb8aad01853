"""Lagrange's interpolation weights, for the cubics in charge and wind and for moving values between grids."""

import numpy as np

from kernels.jit import kernel

CUBIC = 4  # nodes


@kernel(inline="always")
def weight(nodes: np.ndarray, first: int, count: int, j: int, at: float) -> float:
    """The weight at `at` of node `first + j`, in the polynomial through `count` nodes from `first` on."""
    above, below = 1.0, 1.0
    for other in range(count):
        if other != j:
            above *= at - nodes[first + other]
            below *= nodes[first + j] - nodes[first + other]
    return above / below


@kernel
def matrix(new: np.ndarray, old: np.ndarray, count: int) -> np.ndarray:
    """`[new, old]`: piecewise interpolation through the `count` nearest of the ascending nodes `old`."""
    result = np.zeros((new.size, old.size))
    for i in range(new.size):
        cell = 0
        while cell < old.size and old[cell] < new[i]:
            cell += 1
        first = min(max(cell - count // 2, 0), old.size - count)
        for j in range(count):
            result[i, first + j] = weight(old, first, count, j, new[i])
    return result
