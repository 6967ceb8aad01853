"""Models whose best designs are known in closed form, and a way to sweep them without starting workers."""

import math
from contextlib import suppress

import numpy as np
import xarray as xr

import sweep
from sweep.study import record
from sweep.study.points import DONE, FAILED

MONEY = {"annuity": "currency/year"}
SIZES = {"capacity": "MWh", "power": "MW"}
COSTS = {"per_mwh": 1000, "per_mw": 2000, "life": 20}
FACTOR = (1 - math.exp(-1)) / 0.05  # the annuity factor for 20 years at 5%


@sweep.model(
    outputs=MONEY | {"annuity_error": "currency/year", "energy_returned": "MWh/year"}, parameters=SIZES
)
def plant(capacity=1.0, power=1.0, price=400.0, efficiency=0.81, discount_rate=0.05, error=0.0, broken=-1.0):
    if capacity == broken:
        raise ValueError("the <b>solver</b> broke")
    return {
        "annuity": price * capacity**0.4 * power**0.3,
        "annuity_error": error,
        "energy_returned": 300 * capacity,
    }


def best_plant(price=400.0, per_mwh=1000.0, per_mw=2000.0, factor=FACTOR):
    """The capacity, power and net present value at which both marginal returns equal their costs."""
    worth = (factor * price * (0.4 / per_mwh) ** 0.4 * (0.3 / per_mw) ** 0.3) ** (1 / 0.3)
    return 0.4 * worth / per_mwh, 0.3 * worth / per_mw, 0.3 * worth


def solved(model, **tables):
    """What `sweep.run` would return, solved in this process."""
    study = model if isinstance(model, sweep.Study) else sweep.Study(model, **tables)
    results = record.results(study)
    arrays = {name: np.full(variable.shape, np.nan) for name, variable in results.items()}
    arrays["status"] = np.full(study.points.shape, FAILED, "uint8")
    for flat, index in enumerate(np.ndindex(study.points.shape)):
        with suppress(ValueError):
            for name, value in study.model.solve(study.points.at(flat), study.extras).items():
                arrays[name][index] = value
            arrays["status"][index] = DONE
    return xr.Dataset(
        {name: (v.dims, arrays[name], v.attributes) for name, v in results.items()},
        {name: (v.dims, v.values, v.attributes) for name, v in record.coordinates(study).items()},
        record.attributes(study),
    )


def plants(**tables):
    """`plant` on a grid that holds its best design between points."""
    grid = {"capacity": [0, 0.5, 1, 2, 3, 4, 6, 8], "power": [0.25, 0.5, 1, 1.5, 2, 3]}
    return solved(plant, grid=grid | tables.pop("grid", {}), **tables)


def model_of(income):
    """The model whose income is this function of capacity and power."""

    @sweep.model(outputs=MONEY, parameters=SIZES)
    def earns(capacity=1.0, power=1.0, discount_rate=0.05):
        return income(capacity, power)

    return earns


def surface(income, **tables):
    return solved(model_of(income), **tables)


def curve(income, capacities, **tables):
    """A sweep of a model whose income is this function of capacity alone."""

    @sweep.model(outputs=MONEY, parameters=SIZES)
    def line(capacity=1.0, power=0.0, discount_rate=0.05):
        return income(capacity)

    return solved(line, grid={"capacity": list(capacities)}, **tables)
