"""The loops behind what is learned from the past, once for each history."""

import numpy as np

from kernels.jit import kernel


@kernel
def fading_mean(values: np.ndarray, kept: float) -> np.ndarray:
    """`[row, column]`: the mean down to each row, in which a row counts `kept` times as much as the next.

    NaN is passed over, and the mean is NaN until a column's first value.
    """
    means = np.empty(values.shape)
    latest, weights = np.full(values.shape[1], np.nan), np.zeros(values.shape[1])
    for row in range(len(values)):
        for column in range(values.shape[1]):
            value = values[row, column]
            if not np.isnan(value):
                weights[column] = weights[column] * kept + 1
                if weights[column] == 1:
                    latest[column] = value
                else:
                    latest[column] += (value - latest[column]) / weights[column]
            means[row, column] = latest[column]
    return means
