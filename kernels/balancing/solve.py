"""Whole designs: three small solves each, which give an extrapolated value and an estimate of its error."""

import numpy as np

from kernels.balancing.grids import Design, charge_edges, error_nodes, precision
from kernels.balancing.march import LEVEL, LINE, eliminate, march
from kernels.balancing.matching import match
from kernels.balancing.peak import peak
from kernels.jit import kernel

RESULTS = ("value", "value_full", "peak_empty", "peak_empty_at", "peak_full", "peak_full_at", "error")
VALUE, VALUE_FULL, PEAK_EMPTY, PEAK_EMPTY_AT, PEAK_FULL, PEAK_FULL_AT, ERROR = range(len(RESULTS))
FARTHEST_PEAK = 6.0  # stationary standard deviations
NEVER_REACHED = 12.0  # a reverting error is past this many deviations for 1e-32 of the time


@kernel
def is_idle(design: Design) -> bool:
    """Whether the store can never discharge, and so is worth nothing."""
    unreached = precision(design) * design.dead_zone**2 > NEVER_REACHED**2
    return design.capacity == 0 or design.discharge_power == 0 or unreached


@kernel
def _top(design: Design, x: np.ndarray, responses: np.ndarray, inputs: np.ndarray) -> tuple[float, float]:
    """The peak along a half-plane's last edge. It cannot lie in the dead zone, where V is convex."""
    first = np.searchsorted(x, design.dead_zone)
    profile = np.zeros(len(x) - first)
    for i in range(len(profile)):
        for k in range(len(inputs)):
            profile[i] += responses[first + i, k] * inputs[k]
    height, place = peak(x[first:], profile)
    return inputs[LEVEL] + height, place


@kernel
def solve_grid(
    design: Design, x_down: np.ndarray, x_up: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The results on one grid, and the inputs of the discharging and of the charging half-plane."""
    unit = np.eye(LINE + 2 * (len(y) - 1))
    below = march(eliminate(design, design.discharge_power, design.discharge_taper, x_down, y), unit)
    above = below
    if design.charge_power != design.discharge_power or design.charge_taper != design.discharge_taper:
        above = march(eliminate(design, design.charge_power, design.charge_taper, x_up, y), unit)
    down, up = match(below[0], above[0])
    results = np.zeros(len(RESULTS))
    results[VALUE], results[VALUE_FULL] = down[LEVEL], down[LEVEL] + down[-2] + down[-1]
    results[PEAK_EMPTY], results[PEAK_EMPTY_AT] = _top(design, x_up, above[1], up)
    results[PEAK_FULL], place = _top(design, x_down, below[1], down)
    results[PEAK_FULL_AT] = -place
    return results, down, up


@kernel
def grids(
    design: Design, cells: int, elements: int, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes of the discharging and of the charging half-plane, and the edges that they share."""
    return (
        error_nodes(design, design.discharge_power, design.discharge_taper, cells, reach),
        error_nodes(design, design.charge_power, design.charge_taper, cells, reach),
        charge_edges(design, elements),
    )


@kernel
def _solve_design(design: Design, cells: int, elements: int) -> np.ndarray:
    x_down, x_up, y = grids(design, cells, elements, 0.0)
    fine = solve_grid(design, x_down, x_up, y)[0]
    x_down, x_up = x_down[::2].copy(), x_up[::2].copy()
    fewer_cells = solve_grid(design, x_down, x_up, y)[0]
    fewer_of_both = solve_grid(design, x_down, x_up, y[::2].copy())[0]
    results = fine + (fine - fewer_cells) / 3
    results[ERROR] = (
        abs(fine[VALUE] - fewer_cells[VALUE]) / 3 + abs(fewer_cells[VALUE] - fewer_of_both[VALUE]) / 7
    )
    for height, place in ((PEAK_EMPTY, PEAK_EMPTY_AT), (PEAK_FULL, PEAK_FULL_AT)):
        if precision(design) * results[place] ** 2 > FARTHEST_PEAK**2:
            results[height] = results[place] = np.nan
    return results


@kernel
def solve_designs(designs: np.ndarray, cells: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """results[design, RESULTS] from designs[design, Design's fields]. Cells come in eights, elements in twos."""
    results = np.zeros((len(designs), len(RESULTS)))
    for i, d in enumerate(designs):
        design = Design(d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7], d[8])
        if not is_idle(design):
            results[i] = _solve_design(design, cells[i], elements[i])
    return results
