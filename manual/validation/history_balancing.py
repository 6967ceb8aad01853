"""The fitted balancing model's predictions beside the energy that storage returns on real forecast errors."""

from itertools import product
from pathlib import Path

import pandas as pd

import sweep
from manual import blocks
from manual.validation.held_out import data_folder, misses, tested, together

_POWERS = (0.5, 1, 2)  # standard deviations of the error
_HOURS = (1, 4, 16)


def _errors(data: Path) -> dict[str, tuple[pd.Series, int]]:
    """Each history of forecast errors, and its year."""
    fleet = sweep.read_series(data / "demand" / "fuelhh_2019.csv", column="WIND")
    errors = {
        f"British wind fleet, persistence over {hours} h": (fleet - fleet.shift(hours, freq="h"), 2019)
        for hours in (1, 4)
    }
    hornsea = sweep.read_series(data / "markets" / "gb_hornsea.csv", column="power_mw").loc["2022"]
    errors["Hornsea 1, persistence over 1 h"] = (hornsea - hornsea.shift(1, freq="h"), 2022)
    output, forecast = (
        sweep.read_series(data / "markets" / "tr_eber.csv", column=column)
        for column in ("power_mw", "forecast_day_ahead_mw")
    )
    errors["A Turkish farm, its own day-ahead plan"] = (output - forecast, 2024)
    return errors


def table() -> str:
    """One row for each history. It takes under a minute."""
    found = {}
    for name, (errors, year) in _errors(data_folder()).items():
        designs = [
            {"power": share * errors.std(), "capacity": hours * share * errors.std()}
            for share, hours in product(_POWERS, _HOURS)
        ]
        history = {"error": errors.dropna().rename("error"), "error_unit": "MW"}
        found[name] = tested("balancing", history, designs, year)
    found["All"] = together(found.values())
    rows = []
    for name, one in found.items():
        by_hours = [misses(one.fitted[place :: len(_HOURS)], "annuity") for place in range(len(_HOURS))]
        rows.append([name, *by_hours, misses(one.held_out, "annuity")])
    return blocks.table(("Forecast errors", *(f"{hours} h of storage" for hours in _HOURS), "Held out"), rows)
