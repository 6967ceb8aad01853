"""A policy run along simulated paths. It shares no code with the solver, which it is there to check.

A process is a row (kind, mean, reversion, noise, drift) in the coordinate y in which its noise is constant:
demand, its root or its logarithm. Steps are drawn from the exact law, and shorten as an edge comes near; a
Brownian bridge catches the crossings in between.
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.simulation.trades import count_below

OU, FELLER, GBM = 0, 1, 2
_CLEAR = 4.0  # standard deviations of a step between a path and the nearest edge
_PRICE_SAMPLES = 6  # through a trade, one at random in each equal part
# A path is discounted for this many times 1 / rate. After that it ends at random instead, with no bias.
_DISCOUNTED = 4.0


@kernel(inline="always")
def _advance(random: np.random.Generator, process: tuple, y: float, dt: float) -> float:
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
def _drift(process: tuple, y: float) -> float:
    kind, mean, reversion, noise, drift = process
    if kind == FELLER:
        return (reversion * (mean * mean - y * y) - noise * noise) / (2 * y)
    return drift + reversion * (mean - y)


@kernel
def _wait(
    random: np.random.Generator, process: tuple, y: float, low: float, high: float, hours: float, rate: float
) -> tuple[float, float, int]:
    """Where a path from y leaves (low, high), when, and in how many steps; inf if not within `hours`."""
    reversion, noise = process[2], process[3]
    nearest = min(y - low, high - y)
    shortest = min(0.01 / (reversion + 10 * rate), (nearest / (2 * _CLEAR * noise)) ** 2)
    shortest = min(shortest, nearest / (30 * abs(_drift(process, y))))
    elapsed, steps = 0.0, 0
    while elapsed < hours:
        drift = _drift(process, y)
        dt = (min(y - low, high - y) / (_CLEAR * noise)) ** 2
        dt = min(dt, (high - y if drift > 0 else y - low) / (_CLEAR * abs(drift)), 0.01 / rate)
        dt = max(dt, shortest)
        after = _advance(random, process, y, dt)
        steps += 1
        for edge in (low, high):
            clearance = 2 * (edge - y) * (edge - after) / (noise * noise * dt)
            if clearance < 25 and clearance < random.standard_exponential():
                return edge, elapsed + dt / 2 if elapsed + dt / 2 < hours else np.inf, steps
        y, elapsed = after, elapsed + dt
    return y, np.inf, steps


@kernel
def _trade_price(
    random: np.random.Generator, process: tuple, y: float, edges: np.ndarray, prices: np.ndarray, hours: float
) -> float:
    """The mean price along a path of its own, since a trade counts at once."""
    total = now = 0.0
    for part in range(_PRICE_SAMPLES):
        then = (part + random.random()) * hours / _PRICE_SAMPLES
        y, now = _advance(random, process, y, then - now), then
        total += prices[np.searchsorted(edges, y, side="right")]
    return total / _PRICE_SAMPLES


@kernel
def run_path(
    random: np.random.Generator,
    processes: tuple,
    regions: tuple,
    edges: tuple,
    prices: tuple,
    y: float,
    state: int,
    most_trades: int,
    hours: float,
    rate: float,
    most_steps: int,
) -> tuple[float, float, float, int]:
    """The discounted prices paid and earned, the discounted cycles, and the steps taken.

    Each tuple has an entry for the empty store, then the full one. It gives up after `most_steps`.
    """
    end = (_DISCOUNTED + random.standard_exponential()) / rate
    paid = earned = cycles = now = 0.0
    steps = 0
    for _ in range(most_trades):
        process, pieces = processes[state], regions[state]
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
        cash = weight * _trade_price(random, process, y, edges[state], prices[state], hours)
        if state:
            earned, cycles = earned + cash, cycles + weight
        else:
            paid += cash
        state = 1 - state
    return paid, earned, cycles, steps
