"""The maximum of a profile, between its nodes."""

import numpy as np

from kernels.jit import kernel

STENCIL = 5  # nodes through which the polynomial passes
NEWTON_STEPS = 5


@kernel
def peak(x: np.ndarray, profile: np.ndarray, start: int) -> tuple[float, float]:
    """The height and the place of the maximum from node `start` on, or NaN if the last node is the highest.

    A quartic through the nodes around the highest is written in Newton's divided differences, and maximised.
    """
    top = start
    for i in range(start, len(x)):
        if profile[i] >= profile[top]:
            top = i
    if top == len(x) - 1:
        return np.nan, np.nan
    first = min(max(top - STENCIL // 2, start), len(x) - STENCIL)
    differences = np.empty(STENCIL)
    for k in range(STENCIL):
        differences[k] = profile[first + k]
    for order in range(1, STENCIL):
        for k in range(STENCIL - 1, order - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / (x[first + k] - x[first + k - order])
    place, height = x[top], profile[top]
    for _ in range(NEWTON_STEPS):  # Newton's method, kept between the neighbours
        height, slope, curvature = 0.0, 0.0, 0.0
        for k in range(STENCIL - 1, -1, -1):
            offset = place - x[first + k]
            height, slope, curvature = (
                height * offset + differences[k],
                slope * offset + height,
                curvature * offset + 2 * slope,
            )
        if curvature >= 0:
            break
        place = min(max(place - slope / curvature, x[max(top - 1, start)]), x[top + 1])
    return height, place
