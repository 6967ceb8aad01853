"""The storage's problems on a grid of demands, and the grid for a diffusion."""

from dataclasses import dataclass

import numpy as np

from kernels.switching.chain import birth_death
from kernels.switching.cost import mean_price, node_prices
from kernels.switching.grid import place_nodes
from sweep.errors import SolveError
from sweep.models.interface import Values
from sweep.models.switching.demand import Diffusion, diffusions
from sweep.models.switching.prices import Staircase, staircase
from sweep.units import HOURS_PER_YEAR

FINENESS = {"draft": 0.5, "standard": 1.0, "fine": 4.0}
MOST_NODES = 400_000
_USUAL_NODES = 8_000  # tried first, which spares most designs a large allocation
_TIME_STEPS = 3  # through one trade, at a fineness of 1
# Spacing at a feature, as a share of its width, and its growth with distance; at a fineness of 1.
_AT_MEAN, _FROM_MEAN = 0.03, 0.002
_AT_STEP, _FROM_STEP = 0.04, 0.02
_WIDEST_GBM = 0.5  # in log demand


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """Arrays of two rows have the empty storage first, then the full one."""

    demand: np.ndarray  # MW at each node
    rates: np.ndarray  # the chain that each sees
    price: np.ndarray  # the mean price through a trade that starts at each node
    start: int  # the node at mean demand
    midpoint: int | None = None  # with day and night, the node that parts filling from emptying


def staircases(values: Values) -> tuple[Staircase, Staircase]:
    """The prices that empty storage pays, and those that a full one earns."""
    night, day = values["night_merit_order"] or values["merit_order"], values["merit_order"]
    return staircase(night, values["carbon_price"]), staircase(day, values["carbon_price"])


def duration(values: Values) -> float:
    """The hours that a trade takes."""
    return float(values["capacity"] / values["power"])


def discretise(values: Values, fineness: float) -> tuple[DiscreteProblem, DiscreteProblem]:
    """The problem on every second node of its grid, and on all of them."""
    processes, prices = diffusions(values), staircases(values)
    night, day = processes
    hours, rate = duration(values), values["discount_rate"] / HOURS_PER_YEAR
    reaches = (*night.reach, *day.reach)
    anchors = day.to_y(np.array([min(reaches), (night.mean + day.mean) / 2, day.mean, max(reaches)]))
    sides = [
        (process, day.to_y(steps.edges), steps.prices)
        for process, steps in zip(processes, prices, strict=True)
    ]
    sides = sides[:1] if night is day else sides
    y = _nodes(np.array(sorted(set(anchors.tolist()))), sides, hours, rate, fineness)

    def on(y: np.ndarray, fineness: float) -> DiscreteProblem:
        rates, price = np.empty((2, len(y), 3)), np.empty((2, len(y)))
        for state, (process, edges, levels) in enumerate(sides):
            rates[state:] = birth_death(y, process.log_density(y), process.noise, rate)
            steps = max(round(_TIME_STEPS * fineness**0.4), 2)  # seventh order in time, second in demand
            price[state:] = mean_price(rates[state], node_prices(y, edges, levels), hours, steps)
        midpoint, start = np.searchsorted(y, anchors[1:3]).tolist()
        return DiscreteProblem(day.to_demand(y), rates, price, start, None if night is day else midpoint)

    return on(y[::2].copy(), fineness / 2), on(y, fineness)


def _nodes(
    anchors: np.ndarray,
    sides: list[tuple[Diffusion, np.ndarray, np.ndarray]],
    hours: float,
    rate: float,
    fineness: float,
) -> np.ndarray:
    """Dense where demand spends its time, and where a trade can straddle a step in the price."""
    centres = np.empty((len(sides), 3))
    for row, (process, _, _) in zip(centres, sides, strict=True):
        width = process.spread(1 / rate)
        width = min(width, _WIDEST_GBM) if process.process == "gbm" else width
        row[:] = process.to_y(np.array(process.mean)), _AT_MEAN * width / fineness, _FROM_MEAN / fineness
    edges = np.sort(np.concatenate([edges for _, edges, _ in sides]))
    steps = np.empty((len(edges), 3))
    steps[:, 0] = edges
    steps[:, 1] = _AT_STEP * min(process.spread(hours) for process, _, _ in sides) / fineness
    steps[:, 2] = _FROM_STEP / fineness
    for most in (_USUAL_NODES, MOST_NODES):
        if len(y := place_nodes(anchors, centres, steps, most)):
            return y
    raise SolveError(
        f"The grid would need over {MOST_NODES:,} nodes, because demand hardly moves during a trade. "
        "Lower the accuracy or the power, or give a merit order with fewer steps."
    )
