"""The `threshold_backtest` model: one pair of thresholds, run over a demand history."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.errors import SolveError
from sweep.models.interface import Model, Output, Rule, Values
from sweep.models.parameter import Parameter
from sweep.models.switching import parameters
from sweep.models.switching.family import DEMAND_HISTORY
from sweep.models.switching.prices import Staircase, staircase
from sweep.models.switching.recorded import (
    HISTORY_NAMES,
    RecordedDemand,
    history_notes,
    history_refusal,
    recorded_demand,
)

if TYPE_CHECKING:
    from sweep.models.switching.runner import Cycles

PARAMETERS = (
    Parameter("fill_threshold", 24_000.0, "MW", "Empty storage fills at or below this demand", "a"),
    Parameter("empty_threshold", 40_800.0, "MW", "Full storage empties at or above this demand", "b"),
    Parameter(
        "settlement",
        "actual",
        "",
        "With actual, a trade takes its time and meets the prices that followed. "
        "With expected, it counts at once at their mean for that demand",
        kind="choice",
        choices=("actual", "expected"),
    ),
    *parameters.STORAGE,
    *parameters.MARKET,
    *DEMAND_HISTORY,
)
OUTPUTS = (
    Output("net_present_value", "currency", "Cash over the history, discounted to its start"),
    Output("cycles", "1", "Cycles completed"),
    Output("cycles_per_year", "1/year", "Cycles for each year that the history covers"),
    Output("energy_returned", "MWh/year", "Energy sold"),
    Output("annuity", "currency/year", "Cash for each year that the history covers"),
    Output("value", "currency", "Annuity over the discount rate"),
)


def backtest(values: Values, fill: Any, empty: Any) -> "Cycles":
    """Run regions, each with a row (from, to) for a piece, over the history that a point names."""
    from sweep.models.switching.empirical import expected_prices
    from sweep.models.switching.runner import run_policy

    history, hours = recorded_demand(values), values["capacity"] / values["power"]
    prices, busy = (expected_prices, 0.0) if values["settlement"] == "expected" else (_actual_prices, hours)
    price = prices(history, staircase(values["merit_order"], values["carbon_price"]), hours)
    return run_policy(
        history.demand,
        price,
        history.step,
        fill,
        empty,
        capacity=values["capacity"],
        efficiency=values["efficiency"],
        busy=busy,
    )


@lru_cache(maxsize=16)
def _actual_prices(history: RecordedDemand, steps: Staircase, hours: float) -> np.ndarray:
    from sweep.models.switching.runner import trade_prices

    price = trade_prices(steps(history.demand), hours / history.step)
    if np.isnan(price).all():
        raise SolveError(
            f"The history never runs for {hours:g} h without a gap, as a trade does. "
            "Raise the power or longest_gap, or widen hours and days."
        )
    return price


def _solve(values: Values, extras: tuple[str, ...] = ()) -> dict[str, Any]:
    if not (values["capacity"] and values["power"]):
        return {output.name: 0.0 for output in OUTPUTS}
    cycles = backtest(values, [-math.inf, values["fill_threshold"]], [values["empty_threshold"], math.inf])
    frequency = len(cycles.steps) / cycles.years
    return {
        "net_present_value": cycles.net_present_value(values["discount_rate"]),
        "cycles": len(cycles.steps),
        "cycles_per_year": frequency,
        "energy_returned": frequency * values["efficiency"] * values["capacity"],
        "annuity": cycles.annuity,
        "value": cycles.annuity / values["discount_rate"],
    }


def _crossed(fill_threshold: float, empty_threshold: float) -> str | None:
    if fill_threshold < empty_threshold:
        return None
    return (
        "Where fill_threshold is not below empty_threshold, the storage cycles without a pause between them."
    )


def _warm_up() -> None:
    from sweep.models.switching.runner import run_policy

    run_policy(np.zeros(1), np.zeros(1), 1.0, np.empty(0), np.empty(0), capacity=1, efficiency=1, busy=0)


MODEL = Model(
    name="threshold_backtest",
    summary="One pair of demand thresholds for storage, run over a history",
    revision=2,
    parameters=PARAMETERS,
    outputs=OUTPUTS,
    solve=_solve,
    refusals=(parameters.TRADE_RULE, parameters.CARBON_RULE, Rule(HISTORY_NAMES, history_refusal)),
    notices=(
        Rule(HISTORY_NAMES, history_notes),
        Rule(("fill_threshold", "empty_threshold"), _crossed),
        parameters.ILLUSTRATIVE_PRICES,
    ),
    warm_up=_warm_up,
    example={
        "demand": ["simulated"],
        "fill_threshold": {"start": 22_000, "stop": 34_000, "num": 13},
        "empty_threshold": {"start": 36_000, "stop": 48_000, "num": 13},
    },
)
