"""The fitted switching model's predictions beside what its policy earns on real demand."""

from itertools import product

from manual import blocks
from manual.validation.held_out import data_folder, misses, tested, together

_EFFICIENCIES = (0.8, 0.9, 0.95)
_DESIGNS = [
    {"capacity": 290 * hours, "power": 290, "efficiency": efficiency}
    for hours, efficiency in product((2, 6), _EFFICIENCIES)
]
_FITS = {
    "Ornstein-Uhlenbeck": {},
    "Ornstein-Uhlenbeck over a horizon of 6 h": {"horizon": 6},
    "Feller": {"process": "feller"},
    "Ornstein-Uhlenbeck by season": {"seasons": True},
    "Day and night": {"day_and_night": True},
}


def table() -> str:
    """One row for each kind of fit to Britain's net demand of 2019. It takes under a minute."""
    demand = {
        "demand": data_folder() / "demand" / "fuelhh_2019.csv",
        "demand_column": "INDO",
        "wind_column": "WIND",
    }
    found = {
        name: tested("switching", demand | options, _DESIGNS, None if "seasons" in options else 2019)
        for name, options in _FITS.items()
    }
    found["All"] = together(found.values())
    rows, count = [], len(_EFFICIENCIES)
    for name, one in found.items():
        by_efficiency = [misses(one.fitted[place::count], "annuity") for place in range(count)]
        rows.append([name, *by_efficiency, misses(one.held_out, "annuity")])
    return blocks.table(("Fit", *(f"Efficiency {each}" for each in _EFFICIENCIES), "Held out"), rows)
