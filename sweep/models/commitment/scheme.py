"""A problem at one resolution: its grids, and the arrays that the kernels run on."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from kernels.commitment import flows
from kernels.commitment.layout import Day, aligned, padded
from kernels.simd import NARROW, WIDE
from sweep.models.commitment.grids import charge_grid, commitment_grid, substep_edges
from sweep.models.commitment.price_chain import (
    PriceChain,
    fine_chain,
    price_chain,
    price_weights,
    seen_earlier,
)
from sweep.models.commitment.problem import Market, Problem
from sweep.models.commitment.resolution import Resolution
from sweep.models.commitment.wind_chain import WindChain, wind_chain
from sweep.units import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Chains:
    """Wind and price through the substeps of a day. No choice and no storage affects them."""

    edges: np.ndarray  # of the substeps, in hours into a period
    wind: WindChain
    price: PriceChain
    price_weights: np.ndarray
    gross_sales: float  # what the farm's output would fetch in a year at the price's size, with no penalty


def _gross_sales(problem: Problem, wind: WindChain) -> float:
    price, hours = problem.price, np.arange(len(wind.distribution)) * problem.market.period
    output = (wind.distribution * problem.farm.output(wind.node_speeds)).sum(axis=1)
    size = np.hypot(price.level(hours), price.mean * price.relative_spread if price.additive else 0.0)
    return max(float(output @ size) / hours.size * HOURS_PER_YEAR, 0.0)


class ChainCache:
    """Builds the chains at each resolution once, for the solves of one point with and without its storage."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        price, periods = problem.price, problem.market.periods
        self._price = cache(partial(price_chain, price, periods, fine_chain(price, periods)))
        self._built: dict[tuple[float, ...], Chains] = {}

    def chains(self, resolution: Resolution) -> Chains:
        """The chains on these grids."""
        key = resolution.spacing, resolution.refinement, resolution.substeps, resolution.prices
        if key not in self._built:
            self._built[key] = self._build(resolution)
        return self._built[key]

    def _build(self, resolution: Resolution) -> Chains:
        problem, market = self._problem, self._problem.market
        edges = substep_edges(market.period, resolution.substeps)
        middles = (edges[:-1] + edges[1:]) / 2
        wind = wind_chain(problem, middles, resolution.spacing, resolution.refinement)
        price = self._price(resolution.prices)
        shifts = np.zeros((market.periods, middles.size, 1))
        if problem.slope:
            level = problem.wind.level(np.arange(market.periods)[:, None] * market.period + middles)
            shifts = problem.slope * (wind.substep_speeds - level[..., None])
        weights = price_weights(problem.price, price, edges, shifts)
        for _ in range(market.price_lag):
            price, weights = seen_earlier(price, weights)
        return Chains(edges, wind, price, np.ascontiguousarray(weights), _gross_sales(problem, wind))


@dataclass(frozen=True, eq=False)
class Scheme:
    """Everything that a day's recursion needs, and the grids that its results lie on."""

    problem: Problem
    chains: Chains
    charges: np.ndarray
    commitments: np.ndarray  # [period, level]
    kinds: tuple[tuple[np.ndarray, np.ndarray, float], ...]  # each table's outputs, levels and hours
    day: Day

    def levels(self, period: int) -> np.ndarray:
        """The commitments, in MW, that can be in force in a period."""
        return self.commitments[period % len(self.commitments)]

    def blank(self, *leading: int, points: bool = False) -> np.ndarray:
        """Zeros in the kernels' layout `[..., slab, node or point, row]`."""
        slabs = self.commitments.shape[1] if self.day.delay == 2 else 1
        speeds = self.chains.wind.point_speeds if points else self.chains.wind.node_speeds
        return aligned((*leading, slabs, speeds.shape[1], self.day.row))

    def view(self, packed: np.ndarray) -> np.ndarray:
        """That layout without its padding: `[..., earlier commitment, wind, charge, later commitment, price]`.

        A commitment's axis has length 1 where the delay is too short to have it.
        """
        day, leading = self.day, packed.shape[:-1]
        queued = self.commitments.shape[1] if day.delay else 1
        rows = packed[..., : self.charges.size * day.lanes].reshape(*leading, self.charges.size, day.lanes)
        lanes = rows[..., : queued * day.prices].reshape(*rows.shape[:-1], queued, day.prices)
        return lanes[..., : self.chains.price.nodes.shape[1]]


def _shed_when_negative(market: Market) -> int:
    """At a negative price it pays to shed all the wind, unless the shortfall's penalty would cost more."""
    if not market.curtail:
        return flows.SHED_NOTHING
    return flows.SHED_SURPLUS if market.shortfall_penalty >= 1 else flows.SHED_ALL


def energies(
    problem: Problem,
    wind: WindChain,
    charges: np.ndarray,
    outputs: np.ndarray,
    levels: np.ndarray,
    hours: float,
) -> np.ndarray:
    """`kernels.commitment.flows.energies` for a substep of that length."""
    storage, market = problem.storage, problem.market
    sheds_surplus = market.curtail and market.surplus_penalty > 1  # its penalty then exceeds its sales
    rules = flows.FlowRules(
        one_way=storage.one_way,
        charge_power=storage.charge_power,
        discharge_power=storage.discharge_power,
        charge_taper=storage.charge_taper,
        discharge_taper=storage.discharge_taper,
        self_discharge=storage.self_discharge,
        export_limit=market.export_limit,
        shed_when_positive=flows.SHED_SURPLUS if sheds_surplus else flows.SHED_NOTHING,
        shed_when_negative=_shed_when_negative(market),
    )
    return flows.energies(rules, wind.quadrature, outputs, levels, charges, hours)


def _price_arrays(chains: Chains, prices: int) -> tuple[np.ndarray, np.ndarray]:
    periods, count = chains.price.nodes.shape
    step = aligned((periods, prices, prices))
    step[:, :count, :count] = chains.price.step.transpose(0, 2, 1)
    parts = aligned((*chains.price_weights.shape[:3], 2, padded(prices, WIDE)))
    parts[..., :count] = chains.price_weights[..., :2, :]
    return step, parts


def discretise(problem: Problem, resolution: Resolution, cache: ChainCache) -> Scheme:
    """Build the grids, and pack their arrays as `kernels.commitment.layout` describes."""
    market, chains = problem.market, cache.chains(resolution)
    charges = charge_grid(problem, resolution)
    commitments, inside = commitment_grid(problem, resolution, chains.wind.outputs)
    count = commitments.shape[1]
    prices = padded(chains.price.nodes.shape[1], NARROW)
    if prices > NARROW and not market.delay:
        prices = padded(prices, WIDE)
    lanes = padded(count * prices, WIDE) if market.delay else prices
    bound = np.roll(inside, -market.delay, axis=0)  # of the period that a choice binds
    smooth = np.clip(bound - 1, 0, 1).astype(np.float32) ** 2  # refining needs two levels a side

    lengths, which = np.unique(np.diff(chains.edges).round(12), return_inverse=True)
    first_like: dict[bytes, int] = {}  # periods with the same outputs and levels share their tables
    like = [
        first_like.setdefault(row.tobytes(), t)
        for t, row in enumerate(np.hstack([chains.wind.outputs, commitments]))
    ]
    distinct, turn = np.unique(like, return_inverse=True)
    kinds = tuple(
        (chains.wind.outputs[t], commitments[t], float(hours)) for t in distinct for hours in lengths
    )
    stencil = np.empty((len(kinds), count, chains.wind.quadrature.rows, charges.size), np.int32)
    table = aligned((*stencil.shape, flows.ENTRY))
    costs = flows.FlowCosts(market.surplus_penalty, market.shortfall_penalty, problem.storage.cycle_cost)
    for k, kind in enumerate(kinds):
        flows.moves(
            energies(problem, chains.wind, charges, *kind),
            charges,
            resolution.monotone,
            costs,
            stencil[k],
            table[k],
        )
    price_step, price_parts = _price_arrays(chains, prices)
    day = Day(
        delay=market.delay,
        prices=prices,
        lanes=lanes,
        row=padded(charges.size * lanes, WIDE),
        **chains.wind.operators._asdict(),
        window=chains.wind.window,
        kind=(turn[:, None] * lengths.size + which).astype(np.int32),
        stencil=stencil,
        table=table,
        price_step=price_step,
        price_parts=price_parts,
        smooth=smooth,
    )
    return Scheme(problem, chains, charges, commitments, kinds, day)
