"""A problem at one resolution: its grids, and the arrays that the kernels run on."""

import math
from dataclasses import dataclass

import numpy as np

from kernels.commitment import flows
from kernels.commitment.layout import Day
from kernels.commitment.simd import NARROW, WIDE
from sweep.models.commitment.grids import Resolution, charge_grid, commitment_grid, substep_edges
from sweep.models.commitment.price_chain import PriceChain, price_weights
from sweep.models.commitment.problem import Problem
from sweep.models.commitment.wind_chain import WindChain, wind_chain


def padded(count: int, multiple: int) -> int:
    """The next whole number of vectors, in floats."""
    return math.ceil(count / multiple) * multiple


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros that start on a cache line."""
    size = math.prod(shape)
    space = np.zeros(size + WIDE, np.float32)
    return space[-(space.ctypes.data // 4) % WIDE :][:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class Scheme:
    """Everything that a day's recursion needs, and the grids that its results lie on."""

    problem: Problem
    wind: WindChain
    price: PriceChain
    charges: np.ndarray
    commitments: np.ndarray
    edges: np.ndarray  # of the substeps, in hours into a period
    lengths: np.ndarray  # of each kind of substep
    price_weights: np.ndarray
    day: Day

    def blank(self, *leading: int, points: bool = False) -> np.ndarray:
        """Zeros in the kernels' layout `[..., slab, node or point, row]`."""
        slabs = self.commitments.size if self.day.delay == 2 else 1
        return aligned(
            (*leading, slabs, (self.wind.point_speeds if points else self.wind.law).shape[1], self.day.row)
        )

    def view(self, packed: np.ndarray) -> np.ndarray:
        """That layout without its padding: `[..., earlier commitment, wind, charge, later commitment, price]`.

        A commitment's axis has length 1 where the delay is too short to have it.
        """
        day, leading = self.day, packed.shape[:-1]
        queued = self.commitments.size if day.delay else 1
        rows = packed[..., : self.charges.size * day.lanes].reshape(*leading, self.charges.size, day.lanes)
        lanes = rows[..., : queued * day.prices].reshape(*rows.shape[:-1], queued, day.prices)
        return lanes[..., : self.price.nodes.shape[1]]


def energies(
    problem: Problem, wind: WindChain, commitments: np.ndarray, charges: np.ndarray, hours: float
) -> np.ndarray:
    """`kernels.commitment.flows.energies` for a substep of that length."""
    store, market = problem.store, problem.market
    return flows.energies(
        *wind.quadrature,
        wind.rows,
        commitments,
        charges,
        hours,
        store.one_way,
        store.charge_power,
        store.discharge_power,
        store.charge_taper,
        store.discharge_taper,
        store.self_discharge,
        market.export_limit,
        market.sheds_surplus,
        market.sheds_negative,
    )


def _tables(
    problem: Problem, wind: WindChain, commitments: np.ndarray, charges: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    foot = np.empty((lengths.size, commitments.size, wind.rows, charges.size), np.int32)
    table = aligned((*foot.shape, flows.ENTRY))
    costs = problem.market.surplus_penalty, problem.market.shortfall_penalty, problem.store.cycle_cost
    for k, hours in enumerate(lengths):
        flows.moves(energies(problem, wind, commitments, charges, hours), charges, *costs, foot[k], table[k])
    return foot, table


def discretise(problem: Problem, resolution: Resolution, price: PriceChain) -> Scheme:
    """Build the scheme."""
    market = problem.market
    edges = substep_edges(market.period, resolution)
    middles = (edges[:-1] + edges[1:]) / 2
    wind = wind_chain(problem, middles, resolution.spacing, resolution.refinement)
    shifts = np.zeros((market.periods, middles.size, 1))
    if problem.slope:
        level = problem.wind.level(np.arange(market.periods)[:, None] * market.period + middles)
        shifts = problem.slope * (wind.substep_speeds - level[..., None])
    weights = price_weights(problem.price, price, edges, shifts)
    commitments, smoothness = commitment_grid(problem, resolution)
    return assemble(
        problem, wind, price, charge_grid(problem, resolution), commitments, smoothness, edges, weights
    )


def assemble(
    problem: Problem,
    wind: WindChain,
    price: PriceChain,
    charges: np.ndarray,
    commitments: np.ndarray,
    smoothness: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
) -> Scheme:
    """Pack the grids' arrays as `kernels.commitment.layout` describes."""
    market, count = problem.market, price.nodes.shape[1]
    prices = padded(count, NARROW)
    choices = padded(commitments.size * prices, WIDE)
    lanes, queued = (choices, commitments.size) if market.delay else (prices, 1)

    price_step = aligned((market.periods, prices, prices))
    price_step[:, :count, :count] = price.step.transpose(0, 2, 1)
    parts = aligned((*weights.shape[:3], 2, lanes))
    parts[..., : queued * prices].reshape(*parts.shape[:-1], queued, prices)[..., :count] = weights[
        ..., :2, None, :
    ]
    smooth = aligned((2, choices))
    smooth[:, : commitments.size * prices] = np.repeat(smoothness > [[0], [1]], prices, axis=1)
    lengths, kind = np.unique(np.diff(edges).round(12), return_inverse=True)
    day = Day(
        market.delay,
        prices,
        lanes,
        padded(charges.size * lanes, WIDE),
        *wind.operators,
        wind.window,
        kind.astype(np.int32),
        *_tables(problem, wind, commitments, charges, lengths),
        price_step,
        parts,
        smooth,
    )
    return Scheme(problem, wind, price, charges, commitments, edges, lengths, weights, day)
