"""Operate a farm and its store along given paths, each choice seeing only the present and the past."""

from dataclasses import dataclass

import numpy as np

from kernels.commitment.simulation import follow as loops
from kernels.commitment.simulation.market import Rules
from kernels.commitment.simulation.storage import SHARPEST, Limits
from sweep.models.commitment.paths import Paths
from sweep.models.commitment.policy import Policy
from sweep.models.commitment.problem import Market, Problem, Storage


@dataclass(frozen=True, eq=False)
class Operation:
    """What happened in each period. Money and energy are NaN in one that had a gap or no commitment."""

    income: np.ndarray  # sales, less penalties and wear
    commitment: np.ndarray  # MW in force
    chosen: np.ndarray  # MW, for `delay` periods later
    charge: np.ndarray  # MWh at the start
    delivered: np.ndarray  # MWh, less imports
    charged: np.ndarray  # MWh, measured at the store
    discharged: np.ndarray
    curtailed: np.ndarray
    penalties: np.ndarray
    charge_trace: np.ndarray  # [period, step] MWh at the start of the step; no steps unless asked for
    delivery_trace: np.ndarray  # [period, step] MW over the step
    closing_charge: float
    queue: np.ndarray  # the commitments not yet begun at the end, next first


def _limits(store: Storage) -> Limits:
    tapers = min(store.charge_taper, SHARPEST), min(store.discharge_taper, SHARPEST)
    sizes = store.capacity, store.charge_power, store.discharge_power, store.one_way
    return Limits(*map(float, (*sizes, *tapers, store.self_discharge, store.cycle_cost)))


def _rules(market: Market) -> Rules:
    return Rules(
        market.period,
        int(market.levels),
        float(market.lowest),
        float(market.highest),
        float(market.surplus_penalty),
        float(market.shortfall_penalty),
        float(market.export_limit),
        bool(market.curtail),
    )


def _floats(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """One type of array, so that the loops compile once."""
    return tuple(np.require(array, float, ["C", "W"]) for array in arrays)


def _table(policy: Policy | None, market: Market) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray]:
    if policy is None:
        return np.empty((0,) * 6, np.float32), (np.empty((0, 0)),) * 5, np.empty((0, 0))
    if len(policy.commitment) != market.periods:
        raise ValueError(f"the policy has {len(policy.commitment)} periods a day, not {market.periods}")
    charge = np.tile(policy.charge, (market.periods, 1))
    grids = _floats(policy.earlier, policy.wind, charge, policy.later, policy.price)
    (expected,) = _floats(np.empty((0, 0)) if policy.expected is None else policy.expected)
    return np.require(policy.commitment, np.float32, ["C", "W"]), grids, expected


def operate(
    problem: Problem,
    policy: Policy | None,
    paths: Paths,
    *,
    after: Operation | None = None,
    traces: bool = False,
) -> Operation:
    """Follow the policy or, with none, commit the present output.

    The store starts empty with nothing committed, or carries on `after` another run. Through a gap its
    charge stands still. Nothing is chosen there, so the `delay` periods after a gap, like the first ones, are
    not settled.
    """
    market, (periods, steps) = problem.market, paths.output.shape
    seen = _floats(paths.seen_wind, paths.seen_price, paths.seen_output)
    slot = np.asarray(paths.slot, np.int64) % market.periods
    if paths.price.shape != (periods, steps) or any(each.shape != (periods,) for each in (slot, *seen)):
        raise ValueError("the paths differ in shape")
    queue = np.full(market.delay, np.nan) if after is None else after.queue.copy()
    ledger = np.full((periods, loops.PENALTIES + 1), np.nan)
    traced = np.full((periods, steps if traces else 0, 2), np.nan)
    closing = loops.follow(
        _limits(problem.storage),
        _rules(market),
        *_table(policy, market),
        slot,
        seen,
        *_floats(paths.output, paths.price),
        0.0 if after is None else after.closing_charge,
        queue,
        ledger,
        traced,
    )
    return Operation(*ledger.T, traced[..., 0], traced[..., 1], closing, queue)  # type: ignore[call-arg]
