"""The option to wait, when the level of all prices is a geometric Brownian motion.

A design built at level P is worth P V - K, where V is the present value of its income at today's level,
growing at the drift, and K is that of its costs. It is best built when P first reaches b / (b - 1) K / V,
where b > 1 solves volatility^2 b (b - 1) / 2 + drift b = rate.
"""

from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.between import interpolate
from sweep.analysis.cautions import edge_notes
from sweep.analysis.costs import Costs
from sweep.analysis.designs import Designs, over_markets
from sweep.analysis.results import values_taken
from sweep.analysis.rows import Arrays
from sweep.analysis.sizing import choose, labelled, size_meanings, warn
from sweep.analysis.terms import Terms, read_terms
from sweep.errors import InputError
from sweep.models.parameter import Parameter

_VOLATILITY = Parameter("volatility", 0.2, "1", "", above=0, at_most=2)
_DRIFT = Parameter("drift", 0.0, "1/year", "", at_least=-1, at_most=1)


def option_to_wait(
    dataset: xr.Dataset, costs: Costs = None, *, volatility: float, drift: float = 0.0, **changes: Any
) -> xr.Dataset:
    """The price level at which to build, the design to build then, and what the right to wait is worth.

    Income is taken to scale with the level of prices, which is 1 today. Costs stay as they are.

    Args:
        dataset: A sweep's results. A lazy one is read a block at a time.
        costs: A cost table as a dict, or a cost file's path. By default the study's `[costs]`.
        volatility: Of the level, per square root of a year: 0.2 is 20%.
        drift: Of the level, per year. It must be below the discount rate.
        **changes: Keys of the cost table to change.

    Returns:
        For each combination of the other axes: `build_level`, as a multiple of today's prices (1 or less
        means build now; NaN means never), `option_value`, and the sizes to build.
    """
    found = value_of_waiting(read_terms(dataset, costs, changes), volatility, drift)
    warn(found.attrs["notes"].splitlines())
    return found


def value_of_waiting(terms: Terms, volatility: Any, drift: Any) -> xr.Dataset:
    """`option_to_wait`, without the warnings."""
    volatility, drift = _VOLATILITY.parse(volatility), _DRIFT.parse(drift)
    if (lowest := float(terms.columns["discount_rate"].min())) <= max(drift, 0):
        raise InputError(
            f"the option to wait needs a discount rate above both 0 and the drift, {drift:g}, or it is "
            f"always better to wait. The rate is {lowest:g}."
        )
    meanings = {
        "build_level": ("1", "Level of prices at which to build, as a multiple of today's"),
        "option_value": ("currency", "Present value of the right to build at the best time"),
        **size_meanings(terms, of="the design to build then"),
    }
    found = over_markets(
        terms, lambda designs: _exercise(designs, volatility, drift), list(meanings)
    ).compute()
    found = labelled(terms, choose(found, found.option_value, terms.choices), meanings)
    notes = [*terms.notes, *edge_notes(terms, found, "design to build after waiting")]
    if any(values_taken(terms.dataset, "cycle_cost")):
        notes.append("The option to wait scales all income with prices, though cycle_cost would not move.")
    return found.assign_attrs(notes="\n".join(notes), volatility=volatility, drift=drift)


def _exercise(designs: Designs, volatility: float, drift: float) -> Arrays:
    half = drift / volatility**2 - 0.5
    power = np.sqrt(half**2 + 2 * designs.column("discount_rate") / volatility**2) - half

    def level(worth: np.ndarray, outlay: np.ndarray) -> np.ndarray:
        return np.where(worth > 0, power / (power - 1) * outlay / worth, np.nan)

    def log_value(worth: np.ndarray, outlay: np.ndarray) -> np.ndarray:  # the value itself may underflow
        at = np.maximum(level(worth, outlay), 1)
        return np.log(at * worth - outlay) - power * np.log(at)

    grid = designs.worth(drift)
    at = designs.best(log_value, grid)
    worth, outlay = interpolate(grid, designs.nodes, at), designs.outlay(at)
    earns = (worth > 0) & (designs.size("capacity", at) > 0)
    is_known = np.isfinite(grid).reshape(len(grid), -1).any(axis=1).reshape(earns.shape)
    made = {"build_level": level(worth, outlay)} | {
        name: designs.size(name, at) for name in designs.terms.sizes
    }
    made = {name: np.where(earns, values, np.nan) for name, values in made.items()}
    return made | {
        "option_value": np.where(earns, np.exp(log_value(worth, outlay)), np.where(is_known, 0, np.nan))
    }
