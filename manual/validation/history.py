"""The fitted commitment model's predictions beside what its policy earns on real wind and prices."""

from itertools import product
from pathlib import Path
from typing import Any

import sweep
from baselines.real_sites import DESIGNS, markets, sites
from manual import blocks
from manual.validation.held_out import Tested, data_folder, misses, tested, together
from sweep.history import backtest, calibrate

_SITE_YEARS = {"North Sea": 2019, "Turbine log": 2018, "Kelmarsh": 2019}
_ONTO_2019 = {"Britain 2016": "1096 d", "France 2019": "0 d", "Germany 2024": "-1826 d"}
_BATTERIES = [
    {"capacity": capacity, "power": 1, "efficiency": efficiency}
    for capacity, efficiency in product((1, 2, 4), (0.7, 0.9))
]


def _other_years(options: dict[str, Any]) -> dict[str, Tested]:
    """Kelmarsh's fit to 2019 on the wind of other years, with the same prices moved by whole weeks."""
    site, found = calibrate("commitment", check=False, **options), {}
    for name, years in {"2020": (2020,), "2017, 2018 and 2021": (2017, 2018, 2021)}.items():
        shifts = [f"{364 * (year - _SITE_YEARS['Kelmarsh'])} d" for year in years]
        results = [backtest(site, **design, price_shift=shift) for shift in shifts for design in DESIGNS]
        found[f"Kelmarsh, tested on the wind of {name}"] = Tested([], results)
    return found


def _farms(data: Path) -> dict[str, Tested]:
    options, prices = sites(data), markets(data)
    found = {name: tested("commitment", options[name], DESIGNS, year) for name, year in _SITE_YEARS.items()}
    found |= _other_years(options["Kelmarsh"])
    for name, shift in _ONTO_2019.items():
        history = {"wind": options["North Sea"]["wind"], **prices[name], "price_shift": shift}
        found[f"North Sea, prices of {name}"] = tested("commitment", history, DESIGNS, 2019)
    log = sweep.read_series(options["Turbine log"]["wind"], column="Wind Speed (m/s)", timezone="UTC")
    hourly = options["Turbine log"] | {"wind": log[log.index.minute == 0]}
    found["Turbine log, one value an hour"] = tested("commitment", hourly, DESIGNS, 2018)
    return found


def _by_site(farms: dict[str, Tested]) -> str:
    rows = [
        [name, *(misses(results, output) for results in one for output in ("annuity_base", "annuity_added"))]
        for name, one in (farms | {"All sites": together(farms.values())}).items()
    ]
    return blocks.table(("Site", "Farm", "Storage", "Farm, held out", "Storage, held out"), rows)


def _by_design(farms: dict[str, Tested]) -> str:
    everywhere, rows = together(farms.values()), []
    for place, design in enumerate(DESIGNS):
        own = [results[place :: len(DESIGNS)] for results in everywhere]
        rows.append(
            [
                *(f"{design[name]:g}" for name in ("capacity", "efficiency", "penalty")),
                f"{farms['North Sea'].fitted[place]['annuity_added']:,.0f}",
                *(misses(results, "annuity_added") for results in own),
            ]
        )
    header = (
        "MWh",
        "Efficiency",
        "Penalty",
        "Realised in the North Sea, GBP a year",
        "All sites",
        "Held out",
    )
    return blocks.table(header, rows)


def _batteries(data: Path) -> str:
    found = {
        name: tested("commitment", options, _BATTERIES, year=int(name[-4:]))
        for name, options in markets(data).items()
    }
    found["All markets"] = together(found.values())
    rows = [[name, *(misses(results, "annuity") for results in one)] for name, one in found.items()]
    return blocks.table(("A battery alone, on the prices of", "Storage", "Storage, held out"), rows)


def table() -> str:
    """Farms by site and by design, and then batteries alone. It takes several minutes."""
    data = data_folder()
    farms = _farms(data)
    return "\n\n".join([_by_site(farms), _by_design(farms), _batteries(data)])
