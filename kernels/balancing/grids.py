"""Grids that follow smoothly from a design's own scales, so that no jump shows in marginal returns."""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import kernel

INNER = 0.5  # the error nodes are even up to this many of the finest scale, and geometric beyond
DRAINED = 6.0  # this many swings out, the store has all but surely stopped before the error is back
DEVIATIONS = 7.5  # a reverting error is followed this many standard deviations out
GRADING = 2.0  # the charge elements shrink towards each end by this power
DEAD_SHARE = 4  # a dead zone adds one cell for this many


class Design(NamedTuple):
    """One store in one market."""

    capacity: float
    charge_power: float
    discharge_power: float
    charge_taper: float
    discharge_taper: float
    volatility: float
    reversion: float
    dead_zone: float
    rate: float  # of discount, per hour


@kernel
def precision(design: Design) -> float:
    """One over the error's stationary variance; 0 for Brownian motion."""
    return 2 * design.reversion / design.volatility**2


@kernel
def swing(design: Design, power: float, taper: float) -> float:
    """How far a Brownian error moves while the store fills or empties, or else before discounting tells."""
    usual_flow = design.dead_zone + np.cbrt(design.volatility**2 * design.capacity)
    hours = design.capacity / power + design.capacity / usual_flow + 1 / taper
    return design.volatility / math.sqrt(1 / hours + design.rate)


@kernel
def finest_scale(design: Design) -> float:
    """The shortest distance in X over which the value changes its form."""
    charging = swing(design, design.charge_power, design.charge_taper)
    discharging = swing(design, design.discharge_power, design.discharge_taper)
    reverting = precision(design) * (1 + precision(design) * design.dead_zone**2 / 4)
    return 1 / math.sqrt(1 / charging**2 + 1 / discharging**2 + reverting)


@kernel
def error_nodes(design: Design, power: float, taper: float, cells: int, reach: float) -> np.ndarray:
    """Nodes in x, to `reach` at least: even in the dead zone, then a sinh grid from its edge."""
    dead = cells // DEAD_SHARE if design.dead_zone > 0 else 0
    span = ((DRAINED * swing(design, power, taper)) ** -4 + (precision(design) / DEVIATIONS**2) ** 2) ** -0.25
    inner = INNER * finest_scale(design)
    growth = math.exp(math.asinh(max(span, reach - design.dead_zone) / inner) / cells)
    x = np.empty(dead + cells + 1)
    for i in range(dead):
        x[i] = design.dead_zone * i / dead
    grown = 1.0
    for i in range(cells + 1):
        x[dead + i] = design.dead_zone + inner * (grown - 1 / grown) / 2
        grown *= growth
    return x


@kernel
def _charge_reached(design: Design) -> float:
    """How far the charge wanders from an end before discounting tells."""
    memory = 1 / (design.reversion + design.rate)
    power = max(design.charge_power, design.discharge_power)
    flow = 1 / (1 / power + 1 / (design.dead_zone + design.volatility * math.sqrt(memory)))
    active = math.exp(-precision(design) * design.dead_zone**2 / 2)
    return flow * math.sqrt(memory * (memory + active / design.rate))


@kernel
def charge_edges(design: Design, elements: int) -> np.ndarray:
    """Edges of the elements in y. They are symmetric, so that both half-planes share them."""
    half = design.capacity / 2
    stretch = math.asinh(half / _charge_reached(design))  # next to nothing, unless the store is vast
    y = np.empty(elements + 1)
    for j in range(elements // 2 + 1):
        near, far = j**GRADING, (elements - j) ** GRADING
        y[j] = half * math.sinh(stretch * 2 * near / (near + far)) / math.sinh(stretch)
        y[elements - j] = design.capacity - y[j]
    return y
