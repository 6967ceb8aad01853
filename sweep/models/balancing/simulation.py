"""The `balancing_mc` model as the rest of the product sees it."""

from typing import Any

from sweep.models.balancing.parameters import NOTICES, STORAGE
from sweep.models.common import ACCURACY, SEED
from sweep.models.interface import Coordinate, Extra, Model, Output, Rule, Values
from sweep.models.parameter import Parameter

PARAMETERS = (
    *STORAGE,
    Parameter("start_error", 0.0, "MW", "Forecast error at the start", "X_0", at_least=-1e12, at_most=1e12),
    Parameter("start_charge", 0.0, "MWh", "Charge at the start", "Q_0", at_least=0),
    Parameter(
        "tolerance",
        0.01,
        "1",
        "Paths are added until the 95% interval is within this share of value",
        at_least=0.001,
        at_most=1,
    ),
    SEED,
    ACCURACY,
)
OUTPUTS = (
    Output("value", "currency", "Present value from the starting error and charge"),
    Output("value_low", "currency", "Lower end of the 95% interval of value"),
    Output("value_high", "currency", "Upper end of the 95% interval of value"),
    Output("value_standard_error", "currency", "Standard error of value"),
    Output("annuity", "currency/year", "Discount rate times value"),
    Output("annuity_error", "currency/year", "Half the width of the 95% interval of annuity"),
    Output("paths", "1", "Paths simulated"),
)
YEARS = Coordinate("horizon", tuple(map(float, range(201))), "year", "Time for which income is counted")
HORIZON = Extra(
    "horizon",
    "Value against the time for which income is counted",
    (
        Output(
            "value_by_horizon", "currency", "Present value of the income up to the horizon", (YEARS.name,)
        ),
        Output("value_by_horizon_error", "currency", "Half the width of its 95% interval", (YEARS.name,)),
    ),
    coordinates=lambda: (YEARS,),
)


def _overfull(start_charge: float, capacity: float) -> str | None:
    if start_charge <= capacity:
        return None
    return f"start_charge, {start_charge:g} MWh, is more than the capacity, {capacity:g} MWh. Lower it."


def _solve(values: Values, extras: tuple[str, ...] = ()) -> dict[str, Any]:
    from sweep.models.balancing.sampling import simulate

    found = simulate(values, years=len(YEARS.values) - 1)
    value, half_width = float(found.mean[-1]), float(found.half_width[-1])
    result: dict[str, Any] = {
        "value": value,
        "value_low": value - half_width,
        "value_high": value + half_width,
        "value_standard_error": float(found.standard_error[-1]),
        "annuity": values["discount_rate"] * value,
        "annuity_error": values["discount_rate"] * half_width,
        "paths": float(found.paths),
    }
    if HORIZON.name in extras:
        result |= {"value_by_horizon": found.mean[:-1], "value_by_horizon_error": found.half_width[:-1]}
    return result


MODEL: Model = Model(
    name="balancing_mc",
    summary="Storage that absorbs wind forecast errors, valued by simulation",
    revision=1,
    parameters=PARAMETERS,
    outputs=OUTPUTS,
    solve=_solve,
    extras=(HORIZON,),
    refusals=(Rule(("start_charge", "capacity"), _overfull),),
    notices=NOTICES,
    warm_up=lambda: _solve(MODEL.resolve({"discount_rate": 1, "tolerance": 1, "accuracy": "draft"})),
    example={"start_error": ["-100 GW", 0, "100 GW"]},
)
