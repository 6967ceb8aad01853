"""The `switching` model as the rest of the product sees it."""

from typing import Any

from sweep.models.interface import Model, Values
from sweep.models.switching import outputs, parameters
from sweep.models.switching.family import DEMAND_HISTORY


def _solve(values: Values, extras: tuple[str, ...] = ()) -> dict[str, Any]:
    from sweep.models.switching.solve import solve

    if not (values["capacity"] and values["power"]):
        return outputs.no_storage(extras)
    solution = solve(values)
    return outputs.summary(solution, values) | (outputs.regions(solution, values) if extras else {})


MODEL: Model = Model(
    name="switching",
    summary="When to fill and empty storage against a merit order",
    revision=2,
    parameters=(
        *parameters.STORAGE,
        *parameters.MARKET,
        parameters.process("ou", "feller", "gbm", "empirical"),
        *parameters.DIFFUSION,
        *DEMAND_HISTORY,
    ),
    outputs=outputs.OUTPUTS,
    solve=_solve,
    extras=(outputs.REGIONS,),
    refusals=(*parameters.SOLVER_REFUSALS, parameters.EMPIRICAL_REFUSAL),
    notices=(*parameters.SOLVER_NOTICES, *parameters.EMPIRICAL_NOTICES),
    warm_up=lambda: _solve(MODEL.resolve({})),
    example={"efficiency": [0.9, 0.93, 0.95, 0.97, 0.99], "capacity": [290, 580, 1160]},
)
