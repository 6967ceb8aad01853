"""The real sites and the designs on which the fit of `commitment` is checked."""

from itertools import product
from pathlib import Path
from typing import Any

DESIGNS = [
    {"capacity": capacity, "power": capacity / 4, "efficiency": efficiency, "penalty": penalty}
    for capacity, penalty, efficiency in product((0.5, 4), (0.2, 0.5), (0.7, 0.9))
]


def sites(data: Path) -> dict[str, dict[str, Any]]:
    """The options of `calibrate` for the three sites."""
    prices = {
        "price": data / "prices" / "elexon_mid_2019.csv",
        "price_column": "MARKET_INDEX_PRICE",
        "price_where": "MARKET_INDEX_DATA_PROVIDER=APXMIDP",
    }
    log = {"wind": data / "wind" / "scada_2018.csv", "wind_timezone": "UTC", "price_shift": "-365 d"}
    return {
        "North Sea": prices | {"wind": data / "wind" / "ninja_north_sea_2019.csv"},
        "Turbine log": prices | log,
        "Kelmarsh": prices
        | {"wind": data / "wind" / "era5_kelmarsh.parquet", "wind_column": "100_m_hws_mean_mps"},
    }


def markets(data: Path) -> dict[str, dict[str, Any]]:
    """The options of `calibrate` for a year of prices in each of four other markets."""
    folder = data / "prices"
    return {
        "Britain 2016": {
            "price": folder / "elexon_mid_2016.csv",
            "price_column": "Market Index Price(£/MWh)",
            "price_where": "Market Index Data Provider Id=APXMIDP",
        },
        "France 2019": {"price": folder / "entsoe_fr_2019.csv"},
        "Germany 2024": {
            "price": folder / "smard_2024.csv",
            "price_column": "Deutschland/Luxemburg [€/MWh] Originalauflösungen",
            "price_timezone": "Europe/Berlin",
        },
        "New South Wales 2021": {
            "price": sorted((folder / "aemo_year").glob("*.csv")),
            "price_timezone": "+10:00",
            "price_stamps": "end",
        },
    }


def off(result: dict[str, float], name: str) -> float:
    """By what share the prediction exceeds the realised figure."""
    return result[f"predicted_{name}"] / result[name] - 1
