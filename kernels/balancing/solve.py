"""Equations 12 to 15 solved for a table of designs, each on one grid: march both half-planes, then match them."""

import numpy as np

from kernels.balancing.grids import (
    BalancingDesign,
    charge_edges,
    dead_cells,
    error_nodes,
    stationary_precision,
)
from kernels.balancing.march import INTERFACE, LEVEL, eliminate, march
from kernels.balancing.matching import match
from kernels.balancing.peak import peak
from kernels.jit import FAST, kernel
from kernels.simd import DOUBLES

RESULTS = ("value", "value_full", "peak_empty", "peak_empty_at", "peak_full", "peak_full_at")
PEAK_EMPTY_AT, PEAK_FULL_AT = RESULTS.index("peak_empty_at"), RESULTS.index("peak_full_at")
NEVER_REACHED = 12.0  # a reverting error is past this many deviations for 1e-32 of the time


@kernel
def is_idle(design: BalancingDesign) -> bool:
    """Whether the storage can never discharge, and so is worth nothing."""
    unreached = stationary_precision(design) * design.dead_zone**2 > NEVER_REACHED**2
    return design.capacity == 0 or design.discharge_power == 0 or unreached


@kernel(fastmath=FAST)
def _combined(responses: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """responses @ inputs, without the cost of a call to BLAS."""
    profile = np.empty(len(responses))
    for i in range(len(responses)):
        total = 0.0
        for k in range(len(inputs)):
            total += responses[i, k] * inputs[k]
        profile[i] = total
    return profile


@kernel
def _design(row: np.ndarray) -> BalancingDesign:
    return BalancingDesign(
        capacity=row[0],
        charge_power=row[1],
        discharge_power=row[2],
        charge_taper=row[3],
        discharge_taper=row[4],
        volatility=row[5],
        reversion=row[6],
        dead_zone=row[7],
        rate=row[8],
    )


@kernel
def solve_designs(
    designs: np.ndarray, cells: int, elements: int, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """results[RESULTS, design] from designs[design, BalancingDesign's fields], with the grids going out to `reach`.

    Also returns the last design's inputs to the discharging and the charging half-plane, for its surface.
    """
    rows = INTERFACE + 2 * elements
    unit = np.zeros((rows, (rows + DOUBLES - 1) // DOUBLES * DOUBLES))
    for k in range(rows):
        unit[k, k] = 1.0
    results, down, up = np.zeros((len(RESULTS), len(designs))), np.empty(0), np.empty(0)
    for i in range(len(designs)):
        design = _design(designs[i])
        if is_idle(design):
            results[PEAK_EMPTY_AT, i] = results[PEAK_FULL_AT, i] = np.nan
            continue
        y = charge_edges(design, elements)
        x_up = x_down = error_nodes(design, design.discharge_power, design.discharge_taper, cells, reach)
        above = below = march(
            eliminate(design, design.discharge_power, design.discharge_taper, x_down, y), unit
        )
        if design.charge_power != design.discharge_power or design.charge_taper != design.discharge_taper:
            x_up = error_nodes(design, design.charge_power, design.charge_taper, cells, reach)
            above = march(eliminate(design, design.charge_power, design.charge_taper, x_up, y), unit)
        down, up = match(below.fluxes, above.fluxes)
        level, dead = down[LEVEL], dead_cells(design, cells)  # V is convex in the dead zone: no peak there
        empty, empty_at = peak(x_up, _combined(above.last_edge, up), dead)
        full, full_at = peak(x_down, _combined(below.last_edge, down), dead)
        found = (level, level + down[-2] + down[-1], level + empty, empty_at, level + full, -full_at)
        for k in range(len(found)):
            results[k, i] = found[k]
    return results, down, up
