"""An audit of a `dispatch` schedule against the market's rules. It shares no code with the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

HOURS_PER_YEAR = 8760
_SLACK = 1e-7  # MW or MWh for each MW of the site


def delivery(schedule: pd.DataFrame, design: Mapping[str, Any]) -> pd.Series:
    """MW through the connection."""
    one_way = np.sqrt(design["efficiency"])
    into_storage = np.where(schedule.flow > 0, schedule.flow / one_way, schedule.flow * one_way)
    return schedule.available.fillna(0) - schedule.curtailed - into_storage


def _hours(schedule: pd.DataFrame) -> float:
    return (schedule.index[1] - schedule.index[0]) / pd.Timedelta(hours=1)


def income(schedule: pd.DataFrame, market: pd.DataFrame, design: Mapping[str, Any]) -> pd.Series:
    """Each period's income. `market` has a column for each series that the model was given, on the same times."""

    def first_of(*names: str) -> pd.Series:
        return next(market[name] for name in names if name in market)

    surplus_price = first_of("surplus_price", "imbalance_price", "price")
    shortfall_price = first_of("shortfall_price", "imbalance_price", "price")
    price = market.get("price", (surplus_price + shortfall_price) / 2)
    penalty = design["penalty"] * price.abs()
    imbalance = delivery(schedule, design) - schedule.committed
    return _hours(schedule) * (
        price * schedule.committed
        + (surplus_price - penalty) * imbalance.clip(lower=0)
        + (shortfall_price + penalty) * imbalance.clip(upper=0)
        + design["premium"] * (schedule.available - schedule.curtailed)
        + design["cycle_cost"] * schedule.flow.clip(upper=0)
    )


def annuity(schedule: pd.DataFrame, market: pd.DataFrame, design: Mapping[str, Any]) -> float:
    """The income of the periods that the schedule scores, as a yearly rate."""
    scored = income(schedule, market, design)[schedule.income.notna()]
    return float(scored.mean(skipna=False) / _hours(schedule) * HOURS_PER_YEAR)


def broken_rules(schedule: pd.DataFrame, design: Mapping[str, Any]) -> list[str]:
    """The physical limits and balances that some period breaks."""
    hours, available = _hours(schedule), schedule.available.fillna(0)
    flow, charge, delivered = schedule.flow, schedule.charge, delivery(schedule, design)
    carried_over = charge.shift(fill_value=0.0) * np.exp(-design["self_discharge"] * hours)
    forced = (delivered + schedule.curtailed - design["export_limit"]).clip(lower=0)
    excess = {
        "energy balance": (charge - carried_over - flow * hours).abs(),
        "empty": -charge,
        "full": charge - design["capacity"],
        "charge power": flow - design["charge_power"],
        "discharge power": -flow - design["discharge_power"],
        "export limit": delivered - design["export_limit"],
        "import limit": -delivered - design["import_limit"],
        "sold beyond the export limit": schedule.committed - design["export_limit"],
        "bought beyond the import limit": -schedule.committed - design["import_limit"],
        "negative curtailment": -schedule.curtailed,
        "curtailment beyond the output": schedule.curtailed - available,
        "flow in a period that is not scored": flow.abs().where(schedule.income.isna(), 0),
    }
    if not design["curtail"]:
        excess["curtailment by choice"] = schedule.curtailed - forced
    if not design["sell_ahead"]:
        excess["sold ahead"] = schedule.committed.abs()
    slack = _SLACK * (available.max() + design["capacity"] + 1)
    return [rule for rule, amounts in excess.items() if not (amounts <= slack).all()]
