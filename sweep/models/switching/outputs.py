"""What `switching` reports, and how each figure is read from a solution."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.errors import SolveError
from sweep.models.interface import Coordinate, Extra, Output, Values
from sweep.units import HOURS_PER_YEAR

if TYPE_CHECKING:
    from sweep.models.switching.solve import SwitchingSolution

LEVELS, MOST_PIECES = 601, 200
OUTPUTS = (
    Output("value", "currency", "Value of empty storage that switches for ever"),
    Output("value_full", "currency", "Value of full storage that switches for ever"),
    Output(
        "annuity",
        "currency/year",
        "Constant yearly income with the same present value: discount rate times value",
    ),
    Output(
        "annuity_error",
        "currency/year",
        "Estimate of the numerical error of annuity. For the empirical process, half its 95% interval",
    ),
    Output("exit_value", "currency", "Value of full storage that empties once"),
    Output("once_value", "currency", "Value of empty storage that fills and empties once"),
    Output("fill_threshold", "MW", "Highest demand at which empty storage fills"),
    Output("empty_threshold", "MW", "Lowest demand at which full storage empties"),
    Output("exit_threshold", "MW", "Lowest demand at which storage empties for the last time"),
    Output("once_threshold", "MW", "Highest demand at which storage fills for its only cycle"),
    Output("cycles_per_year", "1/year", "Cycles a year, with the years weighted by their discount"),
    Output("energy_returned", "MWh/year", "Energy sold in those cycles"),
    Output("busy_share", "1", "Share of time that the trades would take. The model counts them as instant"),
    Output("fill_pieces", "1", "Separate ranges of demand in which empty storage fills"),
    Output("empty_pieces", "1", "Separate ranges of demand in which full storage empties"),
    Output("exit_pieces", "1", "Separate ranges in which storage empties for the last time"),
    Output("once_pieces", "1", "Separate ranges in which storage fills for its only cycle"),
)
_ACTIONS = {"fill": "fills", "empty": "empties", "exit": "empties for good", "once": "fills for one cycle"}
REGIONS = Extra(
    "regions",
    "The whole policy, and the values against demand",
    (
        Output("level_demand", "MW", "Net demand", ("level",)),
        Output("fill_cost", "currency", "Expected cost of filling", ("level",)),
        Output("empty_income", "currency", "Expected income from emptying", ("level",)),
        Output("value_if_empty", "currency", "Value of empty storage that switches for ever", ("level",)),
        Output("value_if_full", "currency", "Value of full storage that switches for ever", ("level",)),
        *(
            Output(f"{name}_{end}", "MW", f"{word} end of a range in which the storage {action}", ("piece",))
            for name, action in _ACTIONS.items()
            for end, word in (("from", "Lower"), ("to", "Upper"))
        ),
    ),
    lambda: (
        Coordinate("level", tuple(range(LEVELS)), "1", "Levels of demand, from the lowest"),
        Coordinate("piece", tuple(range(MOST_PIECES)), "1", "Pieces of a region, from the lowest"),
    ),
)


def summary(solution: "SwitchingSolution", values: Values) -> dict[str, Any]:
    """The outputs at mean demand."""
    size, rate, start = values["capacity"], values["discount_rate"], solution.problem.start
    value, value_full = (size * solution.values[:, start]).tolist()
    result = {
        "value": value,
        "value_full": value_full,
        "annuity": rate * value,
        "annuity_error": rate * size * solution.error,
        "exit_value": size * float(solution.exit_value[start]),
        "once_value": size * float(solution.once_value[start]),
        "cycles_per_year": rate * solution.cycles(),
    }
    result["energy_returned"] = result["cycles_per_year"] * values["efficiency"] * size
    result["busy_share"] = result["cycles_per_year"] * 2 * size / values["power"] / HOURS_PER_YEAR
    for name in _ACTIONS:
        pieces = solution.pieces(name)
        nearest = (-1, 1) if name in ("fill", "once") else (0, 0)
        result[f"{name}_threshold"] = float(pieces[nearest]) if len(pieces) else math.nan
        result[f"{name}_pieces"] = len(pieces)
    return result


def regions(solution: "SwitchingSolution", values: Values) -> dict[str, Any]:
    """The outputs of the extra."""
    problem, size = solution.problem, values["capacity"]
    spaced = np.geomspace if values["process"] == "gbm" else np.linspace
    demand = spaced(problem.demand[0], problem.demand[-1], LEVELS)
    curves = {
        "fill_cost": problem.price[0],
        "empty_income": values["efficiency"] * problem.price[1],
        "value_if_empty": solution.values[0],
        "value_if_full": solution.values[1],
    }
    result = {name: size * np.interp(demand, problem.demand, curve) for name, curve in curves.items()}
    for name in _ACTIONS:
        pieces, ends = solution.pieces(name), np.full((MOST_PIECES, 2), np.nan)
        if len(pieces) > MOST_PIECES:
            raise SolveError(
                f"A region has more than the {MOST_PIECES} pieces that the extra holds. "
                "Leave it out, or give a merit order with fewer steps."
            )
        ends[: len(pieces)] = pieces
        result[f"{name}_from"], result[f"{name}_to"] = ends.T
    return result | {"level_demand": demand}


def no_storage(extras: tuple[str, ...]) -> dict[str, Any]:
    """Storage with no capacity or no power is worth nothing, and never acts."""
    result: dict[str, Any] = {out.name: math.nan if out.unit == "MW" else 0.0 for out in OUTPUTS}
    for out in REGIONS.outputs if extras else ():
        length = LEVELS if out.dims == ("level",) else MOST_PIECES
        result[out.name] = np.full(length, math.nan if out.unit == "MW" else 0.0)
    return result
