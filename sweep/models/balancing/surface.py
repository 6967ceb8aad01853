"""The whole value function, on axes that are the same for every design."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kernels.balancing.grids import (
    BalancingDesign,
    charge_edges,
    error_nodes,
    finest_scale,
    stationary_precision,
)
from kernels.balancing.march import LEVEL, eliminate, march
from kernels.balancing.solve import is_idle, solve_designs
from kernels.simd import DOUBLES
from sweep.errors import SolveError
from sweep.models.balancing.solve import FARTHEST_PEAK, designs
from sweep.models.interface import Values

# One fine grid and no extrapolation, so that straight lines between its nodes are as good as the nodes.
RESOLUTION = {"draft": (256, 23), "standard": (768, 63), "fine": (2048, 127)}
GRID_MARGIN = 1.25  # the grid goes this much further than the surface that is shown
DECAY_LENGTHS = 3.0  # a Brownian surface is shown until the value has fallen by e to this power


def _reach(design: BalancingDesign) -> float:
    brownian = design.dead_zone + DECAY_LENGTHS * design.volatility / math.sqrt(2 * design.rate)
    return 1 / max(1 / brownian, math.sqrt(stationary_precision(design)) / FARTHEST_PEAK)


def _resample(table: np.ndarray, nodes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate each row, and transpose, so that a second call does the other axis."""
    return np.array([np.interp(wanted, nodes, row) for row in table]).T


def surface(values: Values, positions: Sequence[float], fills: Sequence[float]) -> dict[str, Any]:
    """V[position, fill], with the error in MW at each position and the charge in MWh at each fill."""
    table = designs(values, 1)
    design = BalancingDesign(*table[0].tolist())
    reach = _reach(design)
    inner = reach if design.capacity == 0 else min(finest_scale(design), reach)
    error = inner * np.sinh(math.asinh(reach / inner) * np.array(positions))
    charge = design.capacity * np.array(fills)
    value = np.zeros((len(error), len(charge)))
    if not is_idle(design):
        cells, elements = RESOLUTION[values["accuracy"]]
        beyond = GRID_MARGIN * reach
        y = charge_edges(design, elements)
        _, down, up = solve_designs(table, cells, elements, beyond)
        for side, power, taper, inputs, room in (
            (error <= 0, design.discharge_power, design.discharge_taper, down, charge),
            (error > 0, design.charge_power, design.charge_taper, up, design.capacity - charge),
        ):
            x = error_nodes(design, power, taper, cells, beyond)
            rest = march(
                eliminate(design, power, taper, x, y), np.outer(inputs, np.eye(DOUBLES)[0])
            ).first_lane
            value[side] = inputs[LEVEL] + _resample(_resample(rest, x, abs(error[side])), y, room).T
    if not np.isfinite(value).all():
        raise SolveError("The surface did not converge. Check the parameters' units.")
    earned = values["price"] * values["efficiency"]
    return {"surface": earned * np.maximum(value, 0), "surface_error": error, "surface_charge": charge}
