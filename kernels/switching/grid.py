"""A grid of demands that is dense near given features: the mean demand, and the steps of the merit order."""

import numpy as np

from kernels.jit import kernel


@kernel
def _spacing(y: float, centres: np.ndarray, steps: np.ndarray, after: int) -> float:
    """The least that any feature asks for at y, where `steps[after]` is the first step beyond y."""
    spacing = np.inf
    for k in range(len(centres)):
        spacing = min(spacing, centres[k, 1] + centres[k, 2] * abs(y - centres[k, 0]))
    for k in range(max(after - 1, 0), min(after + 1, len(steps))):
        spacing = min(spacing, steps[k, 1] + steps[k, 2] * abs(y - steps[k, 0]))
    return spacing


@kernel
def place_nodes(anchors: np.ndarray, centres: np.ndarray, steps: np.ndarray, most: int) -> np.ndarray:
    """Nodes through the ascending `anchors`, which every second node includes; none if over `most`.

    A feature is a row (position, spacing there, growth of the spacing with distance). All `centres` count
    everywhere; of the ascending `steps`, only the nearest on each side does.
    """
    nodes, marks = np.empty(most + 2 * len(anchors)), np.empty(most + 1)
    count = after = 0
    for part in range(len(anchors) - 1):
        marks[0], end, last = anchors[part], anchors[part + 1], 0
        while marks[last] < end:
            if count + last >= most:
                return nodes[:0].copy()
            while after < len(steps) and steps[after, 0] < marks[last]:
                after += 1
            marks[last + 1] = marks[last] + _spacing(marks[last], centres, steps, after)
            last += 1
        length = last - (marks[last] - end) / (marks[last] - marks[last - 1])
        cells = 2 * max(int(np.ceil(length / 2)), 1)
        for cell in range(cells):  # squeezed a little, so as to end on the anchor
            at = cell * length / cells
            mark = int(at)
            nodes[count + cell] = marks[mark] + (at - mark) * (marks[mark + 1] - marks[mark])
        count += cells
    nodes[count] = anchors[-1]
    return nodes[: count + 1].copy()
