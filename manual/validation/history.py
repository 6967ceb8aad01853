"""The fitted commitment model's predictions beside what its policy earns on real wind and prices."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from baselines.real_sites import DESIGNS, off, sites
from manual import blocks
from sweep.history import backtest, calibrate
from sweep.readers.options import ReadOptions
from sweep.readers.read import read_series

DATA = Path(os.environ.get("SWEEP_DATA") or Path(__file__).parents[3] / "shared" / "data")


def _other_histories(scratch: Path) -> dict[str, dict[str, Any]]:
    north_sea, log = sites(DATA).values()
    hourly = read_series(log["wind"], ReadOptions(timezone="UTC"), "m/s").regular(1.0, "instant")
    rows = [f"{time}Z,{speed}" for time, speed in zip(hourly.times, hourly.values, strict=True) if speed >= 0]
    (scratch / "hourly.csv").write_text("\n".join(["time,wind_speed", *rows]))
    wind, prices = {"wind": north_sea["wind"]}, DATA / "prices"
    return {
        "North Sea, French prices of 2019 (ENTSO-E)": wind | {"price": prices / "entsoe_fr_2019.csv"},
        "North Sea, British prices of 2016 (Elexon)": {
            **wind,
            "price": prices / "elexon_mid_2016.csv",
            "price_column": "Market Index Price(£/MWh)",
            "price_where": "Market Index Data Provider Id=APXMIDP",
            "price_shift": "1096 d",
        },
        "North Sea, German prices of 2024 (SMARD)": {
            **wind,
            "price": prices / "smard_2024.csv",
            "price_column": "Deutschland/Luxemburg [€/MWh] Originalauflösungen",
            "price_timezone": "Europe/Berlin",
            "price_shift": "-1826 d",
        },
        "Turbine log, thinned to one value an hour": log | {"wind": scratch / "hourly.csv"},
    }


def _site_rows(scratch: Path) -> Iterator[list[str]]:
    whole, early, late = (scratch / f"{name}.toml" for name in ("whole", "early", "late"))
    for (name, options), year in zip(sites(DATA).items(), (2019, 2018), strict=True):
        june, july = f"{year}-06-30", f"{year}-07-01"
        calibrate("commitment", whole, **options)
        calibrate("commitment", early, **options, last_day=june)
        calibrate("commitment", late, **options, first_day=july)
        for design in DESIGNS:
            result = backtest(whole, **design)
            held_out = (
                backtest(late, **design, accuracy="draft", first_day="", last_day=june),
                backtest(early, **design, accuracy="draft", first_day=july, last_day=""),
            )
            yield [
                name,
                *(f"{design[key]:g}" for key in ("capacity", "efficiency", "penalty")),
                f"{result['annuity_base']:,.0f}",
                f"{off(result, 'annuity_base'):+.1%}",
                "{annuity_added:,.0f} ({annuity_added_low:,.0f} to {annuity_added_high:,.0f})".format(
                    **result
                ),
                f"{off(result, 'annuity_added'):+.1%}",
                *(
                    f"{off(half, 'annuity_base'):+.0%}, {off(half, 'annuity_added'):+.0%}"
                    for half in held_out
                ),
            ]


def _other_rows(scratch: Path) -> Iterator[list[str]]:
    for name, options in _other_histories(scratch).items():
        calibrate("commitment", scratch / "other.toml", **options)
        results = [backtest(scratch / "other.toml", **design, accuracy="draft") for design in DESIGNS]
        misses = [[off(result, key) for result in results] for key in ("annuity_base", "annuity_added")]
        yield [name, *(f"{min(each):+.1%} to {max(each):+.1%}" for each in misses)]


def table() -> str:
    """Both sites with their held-out halves, and then other histories. It takes a few minutes."""
    if not DATA.is_dir():
        raise FileNotFoundError(f"the third-party data are not in {DATA}; name their folder in SWEEP_DATA")
    headers = (
        *("Site", "MWh", "Efficiency", "Penalty", "Farm, realised", "Off by"),
        *("Store, realised (95%)", "Off by", "Jan-Jun held out", "Jul-Dec held out"),
    )
    with tempfile.TemporaryDirectory() as folder:
        first = blocks.table(headers, _site_rows(Path(folder)))
        second = blocks.table(
            ("The same designs on", "Farm, off by", "Store, off by"), _other_rows(Path(folder))
        )
    return f"{first}\n\n{second}"
