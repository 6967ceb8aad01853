"""The `balancing` model as the rest of the product sees it."""

from typing import Any

from sweep.errors import SolveError
from sweep.models.balancing.parameters import NOTICES, STORAGE
from sweep.models.common import ACCURACY
from sweep.models.interface import Coordinate, Extra, Model, Output, Values

OUTPUTS = (
    Output("value", "currency", "Present value of empty storage at zero error"),
    Output("value_full", "currency", "Present value of full storage at zero error"),
    Output(
        "annuity",
        "currency/year",
        "Constant yearly income with the same present value: discount rate times value",
    ),
    Output("annuity_error", "currency/year", "Estimate of the numerical error of annuity"),
    Output(
        "energy_returned",
        "MWh/year",
        "Constant yearly energy with the same present value as the energy discharged",
    ),
    Output("peak_empty", "currency", "Highest value of empty storage at any forecast error"),
    Output("peak_empty_at", "MW", "Forecast error at which empty storage is worth most"),
    Output("peak_full", "currency", "Highest value of full storage at any forecast error"),
    Output("peak_full_at", "MW", "Forecast error at which full storage is worth most"),
)
ERROR_POSITION = Coordinate(
    "error_position",
    tuple(i / 100 for i in range(-100, 101)),
    "1",
    "Forecast error, stretched onto -1 to 1; surface_error gives it in MW",
)
FILL = Coordinate("fill", tuple(i / 20 for i in range(21)), "1", "Charge as a share of capacity")
SURFACE = Extra(
    "surface",
    "Value at every forecast error and charge",
    (
        Output("surface", "currency", "Present value", (ERROR_POSITION.name, FILL.name)),
        Output("surface_error", "MW", "Forecast error", (ERROR_POSITION.name,)),
        Output("surface_charge", "MWh", "Charge", (FILL.name,)),
    ),
    coordinates=lambda: (ERROR_POSITION, FILL),
)


def _solve_block(values: Values, count: int) -> tuple[dict[str, Any], dict[int, str]]:
    from sweep.models.balancing.solve import solve_block

    return solve_block(values, count)


def _solve(values: Values, extras: tuple[str, ...] = ()) -> dict[str, Any]:
    outputs, reasons = _solve_block(values, 1)
    if reasons:
        raise SolveError(reasons[0])
    result = {name: float(column[0]) for name, column in outputs.items()}
    if SURFACE.name in extras:
        from sweep.models.balancing.surface import surface

        result |= surface(values, ERROR_POSITION.values, FILL.values)
    return result


MODEL: Model = Model(
    name="balancing",
    summary="Storage that absorbs wind forecast errors",
    revision=2,
    parameters=(*STORAGE, ACCURACY),
    outputs=OUTPUTS,
    solve=_solve,
    solve_block=_solve_block,
    extras=(SURFACE,),
    notices=NOTICES,
    warm_up=lambda: _solve(MODEL.resolve({})),
    example={
        "capacity": {"start": 1000, "stop": 10000, "num": 10},
        "power": [500, 1000, 2000],
        "reversion": [0, 0.25],
    },
)
