"""Equation 4.3 of the thesis by Monte Carlo: a policy's discounted cash along simulated paths of demand.

It shares no code with the solver, which it is there to check. Demand is followed in the coordinate y in which its
noise is constant: demand itself, its square root or its logarithm. Steps are drawn from the exact transition
distribution, and shorten as a threshold comes near. A Brownian bridge catches the crossings between steps.
"""

from typing import NamedTuple

import numpy as np

from kernels.jit import kernel
from kernels.switching.simulation.trades import count_below

OU, FELLER, GBM = 0, 1, 2
_CLEAR = 4.0  # standard deviations of a step between a path and the nearest edge
_PRICE_SAMPLES = 6  # through a trade, one at random in each equal part
# A path is discounted for this many times 1 / rate. After that it ends at random instead, with no bias.
_DISCOUNTED = 4.0
_STEP_SHARE = 0.01  # a step's share of the time in which demand reverts, or of 1 / rate
_DRIFT_STEPS = 30  # the shortest step is one in which the drift covers a distance to the edge over this
_NO_CROSSING = 25  # a bridge crosses an edge with chance exp(-clearance), which is negligible past this


class Dynamics(NamedTuple):
    """A process for demand, in the coordinate y."""

    kind: int  # OU, FELLER or GBM
    mean: float
    reversion: float  # per hour
    noise: float
    drift: float  # per hour, for GBM only


class State(NamedTuple):
    """What storage meets while it is empty, or while it is full. Demands are in the coordinate y."""

    process: Dynamics
    region: np.ndarray  # [piece, (from, to)], ascending: where it trades
    edges: np.ndarray  # of the merit order
    prices: np.ndarray  # prices[k + 1] holds from edges[k]


class Task(NamedTuple):
    """Where a path starts, and how it is valued."""

    start: float  # y
    state: int  # 0 is empty, and 1 is full
    most_trades: int
    hours: float  # that a trade takes
    rate: float  # of discount, per hour


@kernel(inline="always")
def _advance(random: np.random.Generator, process: Dynamics, y: float, dt: float) -> float:
    kind, mean, reversion, noise, drift = process
    if kind == GBM:
        return y + drift * dt + noise * np.sqrt(dt) * random.standard_normal()
    if kind == OU:
        closed = -np.expm1(-reversion * dt)
        spread = noise * np.sqrt(closed * (2 - closed) / (2 * reversion))
        return y + (mean - y) * closed + spread * random.standard_normal()
    scale = -np.expm1(-reversion * dt) * noise * noise / reversion
    degrees = reversion * mean * mean / (noise * noise)
    normal = y * np.exp(-reversion * dt / 2) + np.sqrt(scale) * random.standard_normal()
    return np.sqrt(normal * normal + scale * 2 * random.standard_gamma((degrees - 1) / 2))


@kernel(inline="always")
def _drift(process: Dynamics, y: float) -> float:
    kind, mean, reversion, noise, drift = process
    if kind == FELLER:
        return (reversion * (mean * mean - y * y) - noise * noise) / (2 * y)
    return drift + reversion * (mean - y)


@kernel
def _wait(
    random: np.random.Generator,
    process: Dynamics,
    y: float,
    low: float,
    high: float,
    hours: float,
    rate: float,
) -> tuple[float, float, int]:
    """Where a path from y leaves (low, high), when, and in how many steps; inf if not within `hours`."""
    reversion, noise = process.reversion, process.noise
    nearest = min(y - low, high - y)
    shortest = min(_STEP_SHARE / (reversion + 10 * rate), (nearest / (2 * _CLEAR * noise)) ** 2)
    shortest = min(shortest, nearest / (_DRIFT_STEPS * abs(_drift(process, y))))
    elapsed, steps = 0.0, 0
    while elapsed < hours:
        drift = _drift(process, y)
        dt = (min(y - low, high - y) / (_CLEAR * noise)) ** 2
        dt = min(dt, (high - y if drift > 0 else y - low) / (_CLEAR * abs(drift)), _STEP_SHARE / rate)
        dt = max(dt, shortest)
        after = _advance(random, process, y, dt)
        steps += 1
        for edge in (low, high):
            clearance = 2 * (edge - y) * (edge - after) / (noise * noise * dt)
            if clearance < _NO_CROSSING and clearance < random.standard_exponential():
                return edge, elapsed + dt / 2 if elapsed + dt / 2 < hours else np.inf, steps
        y, elapsed = after, elapsed + dt
    return y, np.inf, steps


@kernel
def _trade_price(random: np.random.Generator, state: State, y: float, hours: float) -> float:
    """The mean price along a path of its own, since a trade counts at once."""
    total = now = 0.0
    for part in range(_PRICE_SAMPLES):
        then = (part + random.random()) * hours / _PRICE_SAMPLES
        y, now = _advance(random, state.process, y, then - now), then
        total += state.prices[np.searchsorted(state.edges, y, side="right")]
    return total / _PRICE_SAMPLES


@kernel
def run_path(
    random: np.random.Generator, states: tuple[State, State], task: Task, most_steps: int
) -> tuple[float, float, float, int]:
    """The discounted prices paid and earned, the discounted cycles, and the steps taken.

    `states` has the empty state, then the full one. The path gives up after `most_steps`.
    """
    y, state, most_trades, hours, rate = task
    end = (_DISCOUNTED + random.standard_exponential()) / rate
    paid = earned = cycles = now = 0.0
    steps = 0
    for _ in range(most_trades):
        process, pieces = states[state].process, states[state].region
        piece = count_below(pieces, y)
        low = pieces[piece - 1, 1] if piece > 0 else -np.inf
        high = pieces[piece, 0] if piece < len(pieces) else np.inf
        if y < high:
            y, waited, taken = _wait(random, process, y, low, high, end - now, rate)
            now, steps = now + waited, steps + taken
        steps += _PRICE_SAMPLES
        if now >= end or steps > most_steps:
            break
        weight = np.exp(-min(rate * now, _DISCOUNTED))
        cash = weight * _trade_price(random, states[state], y, hours)
        if state:
            earned, cycles = earned + cash, cycles + weight
        else:
            paid += cash
        state = 1 - state
    return paid, earned, cycles, steps
