"""The wind grid, and the chain on it.

Nodes are even in the logarithm of speed, where the noise is even too. At each time only a window of them is
likely enough to matter, so low volatility, which needs close nodes, costs no more than the window that it fills.
"""

from dataclasses import dataclass

import numpy as np

from kernels.commitment import wind as loops
from kernels.commitment.flows import Quadrature
from kernels.commitment.wind import Operators
from sweep.errors import SolveError
from sweep.models.commitment.problem import Problem

_NEGLECTED = 2e-6  # chance of wind outside the window, on each side
_GAUSS = np.array([-1.0, 1.0]) / 3**0.5


@dataclass(frozen=True, eq=False)
class WindChain:
    """The wind's part of `kernels.commitment.layout.Day`, with the speeds and the distribution that go with it."""

    operators: Operators
    window: np.ndarray  # [period, substep]
    distribution: np.ndarray  # [period, node] at each period's start
    node_speeds: np.ndarray  # [period, node] likewise
    point_speeds: np.ndarray  # [period, point]
    substep_speeds: np.ndarray  # [period, substep, node]
    outputs: np.ndarray  # [period, point] the farm's, at the points that a table's rows are averaged from
    quadrature: Quadrature  # from those points to the rows, along which the windows slide

    def period_steps(self) -> np.ndarray:
        """Each period's whole step as a matrix `[period, node before, node after]`."""
        gather_start, gather, open_start, opening, step_start, step = self.operators
        steps = []
        for t in range(len(step)):
            matrix = np.eye(self.distribution.shape[1])
            stages = (
                (gather_start, gather),
                (open_start[t], opening[t]),
                *zip(step_start[t], step[t], strict=True),
            )
            for start, weight in reversed(stages):
                reached = matrix.take(start[:, None] + np.arange(weight.shape[1]), axis=0, mode="clip")
                matrix = np.einsum("ij,ijk->ik", weight, reached)
            steps.append(matrix / matrix.sum(axis=1, keepdims=True))
        return np.array(steps)


def cubic_weights(offset: np.ndarray) -> np.ndarray:
    """Lagrange's weights on nodes -1, 0, 1 and 2, at an offset from 0 to 1. They are the last axis."""
    a, b, c, d = offset + 1, offset, offset - 1, offset - 2
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=-1)


class _Grid:
    """Between wind speeds and node numbers."""

    def __init__(self, problem: Problem, spacing: float, top: float) -> None:
        calm = 0.5 * problem.wind.mean / min(max(problem.wind.relative_spread / 0.45, 1.0), 2.0) ** 2
        cut_out = max(float(problem.farm.cliffs.max()), 2 * problem.wind.mean)
        self.shape = (calm, 1.35 * cut_out, spacing)
        self._levels = np.linspace(0, np.arcsinh(top / calm) + 60 * spacing, 400)
        self._positions = loops.positions(calm * np.sinh(self._levels), *self.shape)
        self.origin = self._positions[0]

    def number(self, speeds: np.ndarray) -> np.ndarray:
        return loops.positions(speeds.ravel(), *self.shape).reshape(speeds.shape) - self.origin

    def speed(self, numbers: np.ndarray) -> np.ndarray:
        def rough(numbers: np.ndarray) -> np.ndarray:
            return self.shape[0] * np.sinh(np.interp(numbers + self.origin, self._positions, self._levels))

        return rough(2 * numbers - self.number(rough(numbers)))  # corrected for the table's own error


def _gather(count: int, refinement: int) -> tuple[np.ndarray, np.ndarray]:
    """The transpose of cubic interpolation: an average that leaves a cubic as it is. The edges just sample."""
    width, points = 4 * refinement - 1, (count - 1) * refinement + 1
    average = cubic_weights(np.arange(refinement) / refinement).T[::-1].ravel()[1:] / refinement
    centre = np.arange(count) * refinement
    start = np.clip(centre - width // 2, 0, points - width)
    weight = np.tile(average, (count, 1))
    for edge in (0, 1, -2, -1):
        weight[edge] = np.arange(width) == centre[edge] - start[edge]
    return start.astype(np.int32), weight.astype(np.float32)


def _quadrature(
    problem: Problem, grid: _Grid, lowest: int, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same average for the tables, by Gauss's rule on half cells, split where the curve jumps."""
    edges = np.arange(-4, 2 * rows + 3) / 2
    jumps = grid.number(problem.farm.cliffs) - lowest
    edges = np.union1d(edges, jumps[(jumps > edges[0]) & (jumps < edges[-1])])
    half = np.diff(edges)[:, None] / 2
    at = (edges[:-1, None] + half * (1 + _GAUSS)).ravel()
    cell = np.floor(at)
    shares = cubic_weights(at - cell) * np.repeat(half, 2)[:, None]
    return problem.farm.output(grid.speed(at + lowest)), cell.astype(np.int32) - 1, shares


def _steps(
    problem: Problem,
    grid: _Grid,
    speeds: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    into: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    wind = problem.wind
    means = wind.level(np.stack([begin, (begin + end) / 2, end], axis=-1)).reshape(-1, 3)
    start = np.empty(speeds.shape, np.int32)
    weight = np.zeros((*speeds.shape, loops.BAND), np.float32)
    flat = (len(means), speeds.shape[-1])
    loops.transitions(
        speeds.reshape(flat),
        means,
        (end - begin).ravel(),
        into.ravel() + grid.origin,
        count,
        wind.reversion,
        wind.volatility,
        *grid.shape,
        start.reshape(flat),
        weight.reshape(*flat, loops.BAND),
    )
    return start, weight


def _deterministic(problem: Problem, times: np.ndarray) -> WindChain:
    """One node, which follows the daily shape."""
    periods, substeps = times.shape[0], times.shape[1] - 2
    speeds = problem.wind.level(times)[..., None]
    outputs = problem.farm.output(speeds[:, 1:-1, 0])
    operators: list[np.ndarray] = []
    for shape in ((1,), (periods, 1), (periods, substeps, 1)):
        stay = np.zeros((*shape, loops.BAND), np.float32)
        stay[..., 0] = 1
        operators += [np.zeros(shape, np.int32), stay]
    rows = np.arange(substeps, dtype=np.int32)
    return WindChain(
        Operators(*operators),
        np.tile(rows, (periods, 1)),
        np.ones((periods, 1)),
        speeds[:, 0],
        speeds[:, 0],
        speeds[:, 1:-1],
        outputs,
        Quadrature(rows, np.tile([1.0, 0, 0, 0], (substeps, 1)), substeps),
    )


def _windows(problem: Problem, times: np.ndarray, spacing: float) -> tuple[_Grid, np.ndarray, int]:
    """The grid, the first node of the window at each time, and the nodes in a window."""
    wind = problem.wind
    level, scale = wind.level(times), wind.scale(times)
    low, high = (np.clip(level + far * scale, 0, 1e4 * wind.mean) for far in wind.reach(_NEGLECTED))
    grid = _Grid(problem, spacing, high.max())
    first = np.maximum(np.floor(grid.number(low)) - 1, 0).astype(np.int32)
    last = np.ceil(grid.number(high)).astype(np.int32) + 1
    count = max(int((last - first).max()) + 1, 12)
    return grid, np.minimum(first, max(last.max() + 1 - count, 0)), count


def extent(problem: Problem, spacing: float) -> tuple[int, int]:
    """About how many nodes a window has, and how many rows a table."""
    if problem.has_deterministic_wind:
        return 1, 1
    _, first, count = _windows(problem, np.arange(24.0), spacing)
    return count, int(np.ptp(first)) + count


def wind_chain(problem: Problem, middles: np.ndarray, spacing: float, refinement: int) -> WindChain:
    """The chain through a day, for substeps centred at `middles` hours into each period."""
    market, wind = problem.market, problem.wind
    times = np.arange(market.periods)[:, None] * market.period + np.concatenate(
        [[0], middles, [market.period]]
    )
    if problem.has_deterministic_wind:
        return _deterministic(problem, times)
    grid, first, count = _windows(problem, times, spacing)
    first[:, -1] = np.roll(first[:, 0], -1)
    lowest, rows = int(first.min()), int(np.ptp(first)) + count
    fine = grid.speed(lowest + np.arange((rows - 1) * refinement + 1) / refinement)
    points = fine[(first[:, :1] - lowest) * refinement + np.arange((count - 1) * refinement + 1)]
    nodes = fine[(first[:, :-1, None] - lowest + np.arange(count)) * refinement]
    operators = Operators(
        *_gather(count, refinement),
        *_steps(problem, grid, points, times[:, 0], times[:, 1], first[:, 1], count),
        *_steps(problem, grid, nodes[:, 1:], times[:, 1:-1], times[:, 2:], first[:, 2:], count),
    )
    distribution = np.zeros((market.periods, count))
    distribution[0, np.abs(nodes[0, 0] - wind.level(0.0)).argmin()] = 1
    if not loops.stationary_distribution(operators, 20 + int(2 / wind.reversion), distribution):
        raise SolveError(
            "the wind's distribution did not settle; try a larger wind_reversion or a smaller wind_volatility"
        )
    window = np.ascontiguousarray(first[:, 1:-1] - lowest, np.int32)
    output, first_row, shares = _quadrature(problem, grid, lowest, rows)
    outputs = np.tile(output, (market.periods, 1))
    return WindChain(
        operators,
        window,
        distribution,
        nodes[:, 0],
        points,
        nodes[:, 1:],
        outputs,
        Quadrature(first_row, shares, rows),
    )
