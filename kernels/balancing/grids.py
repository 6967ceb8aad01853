"""Grids that follow smoothly from a design's own scales, so that no jump shows in marginal returns."""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import kernel

INNER = 0.18  # the error nodes are even up to this many of the finest scale, and geometric beyond
DRAINED = 6.0  # this many swings out, the store has all but surely stopped before the error is back
DEVIATIONS = 7.5  # a reverting error is followed this many standard deviations out
GRADING = 2.5  # the charge elements shrink towards each end by this power
EVEN_BEYOND = 3.0  # standard deviations, past which its nodes are evenly spaced again
LAYER = 1.0  # a drifting charge has a boundary layer of about this many mean free paths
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
    usual_flow = design.dead_zone + (design.volatility**2 * design.capacity) ** (1 / 3)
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
def dead_cells(design: Design, cells: int) -> int:
    """The number of cells in the dead zone, which is also the index of the node at its edge."""
    return cells // DEAD_SHARE if design.dead_zone > 0 else 0


@kernel
def error_nodes(design: Design, power: float, taper: float, cells: int, reach: float) -> np.ndarray:
    """Nodes in x, to `reach` at least: even in the dead zone, then a sinh grid from its edge."""
    dead, inner = dead_cells(design, cells), INNER * finest_scale(design)
    per_span = math.hypot(1 / (DRAINED * swing(design, power, taper)) ** 2, precision(design) / DEVIATIONS**2)
    span = max(1 / math.sqrt(per_span), reach - design.dead_zone)
    bend = math.sqrt(precision(design)) / EVEN_BEYOND
    growth = math.exp(math.asinh((math.sinh(bend * span) / bend if bend > 0 else span) / inner) / cells)
    x = np.empty(dead + cells + 1)
    for i in range(dead):
        x[i] = design.dead_zone * i / dead
    grown = 1.0
    for i in range(cells + 1):
        beyond = inner * (grown - 1 / grown) / 2
        x[dead + i] = design.dead_zone + (math.asinh(bend * beyond) / bend if bend > 0 else beyond)
        grown *= growth
    return x


@kernel
def charge_edges(design: Design, elements: int) -> np.ndarray:
    """Edges of the elements in y. They are symmetric, so that both half-planes share them.

    They crowd further towards the ends of a store so large that discounting tells before the charge has
    crossed it, or in which unequal ratings make the charge drift.
    """
    memory = 1 / (design.reversion + design.rate)
    per_error = 1 / (design.dead_zone + design.volatility * math.sqrt(memory))
    up, down = 1 / (1 / design.charge_power + per_error), 1 / (1 / design.discharge_power + per_error)
    free_path = memory * math.hypot(up, down)
    active = math.exp(-precision(design) * design.dead_zone**2 / 2)
    wandered = free_path * math.sqrt(1 + active / (design.rate * memory))
    half = design.capacity / 2
    stretch = math.asinh(half * math.hypot(1 / wandered, (up - down) / (up + down) / (LAYER * free_path)))
    scale = half / math.sinh(stretch)
    y = np.empty(elements + 1)
    for j in range(elements // 2 + 1):
        y[j] = scale * math.sinh(2 * stretch / (1 + ((elements - j) / j) ** GRADING))
        y[elements - j] = design.capacity - y[j]
    return y
