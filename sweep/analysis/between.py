"""Values between grid points, and the search for a maximum there, for many grids at once.

An array holds one grid a row: (rows, n1, n2, ...). A query is one array (rows, k) for each axis, and asks for
every combination of them: the answer is (rows, k1, k2, ...).
"""

from collections.abc import Callable, Sequence

import numpy as np

Query = Sequence[np.ndarray]
Score = Callable[[Query], np.ndarray]

_OFFSETS = np.array([0.0, -1, 1, -2, 2])  # the centre first, so that a tie moves nothing
_PRECISION = 1e-3  # of the first step
_MOST_MOVES = 60


def interpolate(values: np.ndarray, nodes: Sequence[np.ndarray], at: Query) -> np.ndarray:
    """The grids' values at a query. It is NaN in any cell that has a NaN corner."""
    for axis, (line, places) in enumerate(zip(nodes, at, strict=True), start=1):
        values = np.moveaxis(_along(np.moveaxis(values, axis, 1), line, places), 1, axis)
    return values


def _along(values: np.ndarray, nodes: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A cubic in the root of the size, which suits returns that start steeply.

    It is kept between the cell's chord and its neighbours' chords, as any concave or convex curve is, so a
    kink or a plateau is not given a bulge that would pass for profit.
    """
    count, rows = len(nodes), np.arange(len(values))[:, None]
    if count == 1:
        return values[rows, np.zeros(at.shape, int)]

    def wide(array: np.ndarray) -> np.ndarray:
        return array.reshape(array.shape + (1,) * (values.ndim - 2))

    cell = np.clip(np.searchsorted(nodes, at, "right") - 1, 0, count - 2)
    x, y = (nodes[cell], nodes[cell + 1]), [values[rows, cell], values[rows, cell + 1]]
    slope = (y[1] - y[0]) / wide(x[1] - x[0])
    made = y[0] + slope * wide(at - x[0])
    if count > 2:
        roots, place = (np.sqrt(one) if nodes[0] >= 0 else one for one in (nodes, at))
        u = roots[cell], roots[cell + 1]
        rise = (y[1] - y[0]) / wide(u[1] - u[0])

        def parabola(far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The bend of the curve through one more point, and the bulge that its chord leaves room for."""
            height, is_left = values[rows, far], far < cell
            bend = ((height - y[1]) / wide(roots[far] - u[1]) - rise) / wide(roots[far] - u[0])
            near, level = np.where(is_left, x[0], x[1]), np.where(wide(is_left), y[0], y[1])
            return bend, ((height - level) / wide(nodes[far] - near) - slope) * wide(at - near)

        is_first, is_last = cell == 0, cell == count - 2
        one = np.where(is_first, min(3, count - 1), cell - 1)
        two = np.where(is_last, max(count - 4, 0), cell + 2)
        (first, room), (second, other_room) = parabola(one), parabola(two)
        share = np.where(one == two, 0, place - roots[one]) / np.where(one == two, 1, roots[two] - roots[one])
        cubic = first + (second - first) * wide(share)
        bend = np.where(np.isnan(cubic), np.fmax(first, second), cubic)  # beside a gap, the one that is known
        bulge = y[0] + wide(place - u[0]) * (rise + bend * wide(place - u[1])) - made
        least = np.fmax(np.minimum(room, 0), np.minimum(other_room, 0))
        bulge = np.clip(bulge, least, np.fmin(np.maximum(room, 0), np.maximum(other_room, 0)))
        made += np.where(np.isnan(bulge), 0, bulge)
        held = np.clip(made, np.minimum(y[0], y[1]), np.maximum(y[0], y[1]))
        made = np.where(wide(is_first | is_last) | np.isnan(cubic), held, made)
    return np.where(wide(at == x[0]), y[0], np.where(wide(at == x[1]), y[1], made))


def everywhere(nodes: Sequence[np.ndarray], rows: int) -> Query:
    """The query for the grid itself."""
    return [np.broadcast_to(line, (rows, len(line))) for line in nodes]


def _highest(scores: np.ndarray) -> tuple[np.ndarray, ...]:
    flat = np.where(np.isnan(scores), -np.inf, scores).reshape(len(scores), -1)
    return np.unravel_index(flat.argmax(axis=1), scores.shape[1:]) if scores.ndim > 1 else ()


def best_node(scores: np.ndarray, nodes: Sequence[np.ndarray]) -> Query:
    """The query for each grid's highest point."""
    return [line[index][:, None] for line, index in zip(nodes, _highest(scores), strict=True)]


def climb(score: Score, nodes: Sequence[np.ndarray], start: Query, tied: Sequence[int] = ()) -> Query:
    """The nearest maximum inside the grid, by a pattern search that never goes down.

    The `tied` axes take equal steps, so that it can follow a ridge on which they are equal.
    """
    at = list(start)
    steps = []
    for line, place in zip(nodes, at, strict=True):
        spacing = np.interp(place, line, np.gradient(line)) if len(line) > 1 else 0.0
        steps.append(np.maximum(spacing / 2, np.minimum(abs(place), line[-1] - line[0]) / 8))
    enough = [_PRECISION * step for step in steps]
    for _ in range(_MOST_MOVES):
        if all((step <= least).all() for step, least in zip(steps, enough, strict=True)):
            break
        shared = np.max([steps[axis] for axis in tied], axis=0) if tied else None
        steps = [shared if axis in tied else step for axis, step in enumerate(steps)]
        trials = [
            np.clip(place + step * _OFFSETS, line[0], line[-1])
            for line, place, step in zip(nodes, at, steps, strict=True)
        ]
        for axis, index in enumerate(_highest(score(trials))):
            at[axis] = np.take_along_axis(trials[axis], index[:, None], axis=1)
            steps[axis] = steps[axis] * np.where(abs(_OFFSETS[index, None]) == 2, 1.5, 0.4)
    return at


def crossing(
    holds: Callable[[np.ndarray], np.ndarray], inside: np.ndarray, outside: np.ndarray, halvings: int = 30
) -> np.ndarray:
    """Where a condition stops holding on the way from `inside` to `outside`, or else `outside`."""
    never, end = holds(outside), outside
    for _ in range(halvings):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.where(never, end, inside)
