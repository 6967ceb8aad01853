"""From a block of users' values to the kernel, and from its results to money."""

import numpy as np

from kernels.balancing.grids import Design
from kernels.balancing.solve import RESULTS, solve_designs
from sweep.models.interface import Values
from sweep.units import HOURS_PER_YEAR

RESOLUTION = {
    "draft": (16, 8),
    "standard": (32, 14),
    "fine": (128, 46),
}  # error cells a side, charge elements
WORST_ERROR = 0.05  # of a full store's value; beyond it the point fails


def designs(values: Values, count: int) -> np.ndarray:
    """One row of `Design`'s fields for each point."""
    table = np.empty((count, len(Design._fields)))
    for column, name in enumerate(Design._fields):
        table[:, column] = values["discount_rate"] / HOURS_PER_YEAR if name == "rate" else values[name]
    return table


def solve_block(values: Values, count: int) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Every output at `count` points, and the reasons of those that failed."""
    cells, elements = np.empty((2, count), dtype=np.int64)
    for accuracy, resolution in RESOLUTION.items():
        chosen = values["accuracy"] == accuracy
        cells[chosen], elements[chosen] = resolution
    results = dict(zip(RESULTS, solve_designs(designs(values, count), cells, elements).T, strict=True))
    error = results.pop("error")
    trusted = (error <= WORST_ERROR * results["value_full"]) & np.isfinite(results["value_full"])
    reason = "The solve did not converge. Try accuracy = 'fine', and check the parameters' units."
    earned = values["price"] * values["efficiency"]
    outputs = {name: column if name.endswith("_at") else earned * column for name, column in results.items()}
    outputs["annuity"] = values["discount_rate"] * outputs["value"]
    outputs["annuity_error"] = values["discount_rate"] * earned * error
    return outputs, dict.fromkeys(np.flatnonzero(~trusted).tolist(), reason)
