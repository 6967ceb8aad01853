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
THINNEST_LAYER = 0.003  # of half the capacity; chasing a thinner one would starve the middle of the store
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
def _stretch(design: Design) -> float:
    """How much more the elements should crowd towards the ends. It is next to nothing unless the store is so
    large that discounting tells before the charge has crossed it, or the charge drifts and so piles up.
    """
    memory, half = 1 / (design.reversion + design.rate), design.capacity / 2
    per_error = 1 / (design.dead_zone + design.volatility * math.sqrt(memory))
    up = 1 / (per_error + 1 / design.charge_power + 1 / (design.charge_taper * design.capacity))
    down = 1 / (per_error + 1 / design.discharge_power + 1 / (design.discharge_taper * design.capacity))
    free_path, drift = memory * math.hypot(up, down), (up - down) / (up + down)
    moves = math.exp(-precision(design) * design.dead_zone**2 / 2) / (design.rate * memory)
    travelled = free_path * math.sqrt(1 + moves + (moves * drift / 8) ** 2)
    layer = math.hypot(free_path / drift, THINNEST_LAYER * half)
    return math.asinh(math.hypot(half / travelled, half / layer))


@kernel
def charge_edges(design: Design, elements: int) -> np.ndarray:
    """Edges of the elements in y. They are symmetric, so that both half-planes share them."""
    half, stretch = design.capacity / 2, _stretch(design)
    scale = half / math.sinh(stretch)
    y = np.empty(elements + 1)
    for j in range(elements // 2 + 1):
        y[j] = scale * math.sinh(2 * stretch / (1 + ((elements - j) / j) ** GRADING))
        y[elements - j] = design.capacity - y[j]
    return y
