"""A policy run along a recorded demand."""

import numpy as np

from kernels.jit import kernel


@kernel
def count_below(pieces: np.ndarray, x: float) -> int:
    """How many of these ascending pieces, each a row (from, to), lie wholly below x."""
    count = 0
    while count < len(pieces) and pieces[count, 1] < x:
        count += 1
    return count


@kernel
def trade_steps(
    demand: np.ndarray, price: np.ndarray, fill: np.ndarray, empty: np.ndarray, busy: int
) -> np.ndarray:
    """The steps at which empty storage fills and then empties, as [cycle, 2], for whole cycles only.

    A trade starts when demand is in a piece, or has passed through one since the step before. None starts
    where demand or price is NaN, nor within `busy` steps of the last.
    """
    steps, t = np.empty(len(demand), np.int64), 0
    for count in range(len(demand) + 1):
        pieces, before = empty if count % 2 else fill, -1
        while t < len(demand):
            piece = count_below(pieces, demand[t])
            if np.isnan(demand[t]) or np.isnan(price[t]):
                piece = -1
            elif 0 <= before != piece or (piece < len(pieces) and pieces[piece, 0] <= demand[t]):
                break
            t, before = t + 1, piece
        if t >= len(demand):
            break
        steps[count] = t
        t += busy
    return steps[: count - count % 2].copy().reshape(-1, 2)
