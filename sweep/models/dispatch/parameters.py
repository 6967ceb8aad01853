"""The dispatch model's parameters."""

from functools import partial

from sweep.models.common import ACCURACY, discount_rate
from sweep.models.history.parameters import HEIGHTS, input_parameters
from sweep.models.parameter import Parameter
from sweep.models.power_curve import read_curve

CONTROLS = ("free", "reduce", "plan", "passive")  # in the order of the kernels' codes
SERIES = {
    "price": "day-ahead prices",
    "imbalance_price": "imbalance prices, where a surplus and a shortfall have the same one",
    "surplus_price": "the prices paid for a surplus",
    "shortfall_price": "the prices charged for a shortfall",
    "price_forecast": "day-ahead prices as they were forecast before the auction",
    "output": "the farm's power; with neither this nor wind, the storage stands alone",
    "wind": "wind speeds, in place of output",
    "forecast": "the farm's power as it was forecast before the auction",
}
_size = partial(Parameter, at_least=0, at_most=1e9)

_STORAGE = (
    _size("capacity", 1.0, "MWh", "Energy that the storage holds; 0 is the farm alone", "Q_max"),
    _size("power", 0.5, "MW", "Sets charge_power and discharge_power together"),
    _size("charge_power", None, "MW", "Fastest charging, measured inside the losses", "L_C", follows="power"),
    _size("discharge_power", None, "MW", "Fastest discharging, inside the losses", "L_D", follows="power"),
    Parameter(
        "efficiency",
        0.85,
        "1",
        "Round-trip efficiency. Charging and discharging each have its square root",
        at_least=0.01,
        at_most=1,
    ),
    _size("cycle_cost", 0.0, "currency/MWh", "Wear for each MWh discharged, measured inside the losses"),
    Parameter("self_discharge", 0.0, "1/h", "Rate at which the charge decays", at_least=0, at_most=1),
)
_POWER_CURVE = Parameter(
    "power_curve",
    "reference",
    "",
    "Power against wind speed, used if wind is given",
    kind="file",
    choices=("reference",),
    load=read_curve,
)
_FARM = (
    _size(
        "rated_power", None, "MW", "Scales the farm to this highest output; unset keeps the series' own scale"
    ),
    Parameter("losses", 0.0, "1", "Share of the farm's output that is lost", at_least=0, below=1),
    _POWER_CURVE,
    *HEIGHTS,
    Parameter(
        "forecast_error",
        0.12,
        "1",
        "Root-mean-square error of the forecast that is made up if none is given, as a share of rated power",
        "sigma",
        at_least=0,
        at_most=0.5,
    ),
    Parameter(
        "export_limit", float("inf"), "MW", "Most that the connection delivers", above=0, allow_inf=True
    ),
    Parameter(
        "import_limit",
        None,
        "MW",
        "Most that the connection draws; 0 forbids charging from the grid",
        at_least=0,
        allow_inf=True,
        follows="export_limit",
    ),
    Parameter("curtail", True, "", "Shed output whenever delivering it would lose money", kind="flag"),
    Parameter(
        "premium",
        0.0,
        "currency/MWh",
        "Paid for each MWh generated, such as a subsidy that is lost by curtailing",
        at_least=-1e9,
        at_most=1e9,
    ),
)
_MARKET = (
    Parameter(
        "control",
        "free",
        "",
        "How the storage is run: free takes any flow, reduce leaves the plan only to shrink an imbalance, plan "
        "keeps to the day-ahead plan, and passive cancels the imbalance",
        kind="choice",
        choices=CONTROLS,
    ),
    Parameter(
        "sell_ahead", True, "", "Bid in the auction. If false, its price is only a signal", kind="flag"
    ),
    Parameter(
        "penalty",
        0.0,
        "1",
        "Share of the day-ahead price's size that is taken off a surplus and added to a shortfall",
        "zeta",
        at_least=0,
        at_most=10,
    ),
    Parameter(
        "period",
        None,
        "h",
        "Settlement period, which divides an hour; unset is the finest step of the prices",
        at_least=0.083,
        at_most=1,
    ),
    Parameter(
        "gate_closure", 12.0, "h", "Local time at which tomorrow's auction closes", at_least=0, at_most=23
    ),
    Parameter(
        "imbalance_delay",
        None,
        "h",
        "Time from a period's start until its imbalance price is known; unset is one period and half an hour",
        at_least=0,
        at_most=168,
    ),
    discount_rate(0.05),
    ACCURACY,
)
_OWN_TO_A_SERIES = ("history_column", "history_unit", "history_spikes", "history_timezone")
_HISTORY = (
    Parameter(
        "history",
        None,
        "",
        "The file of every series that has a column but no file of its own. Options such as history_stamps "
        "apply to all of them",
        kind="files",
    ),
    *(p for p in input_parameters("history", "")[1:] if p.name not in _OWN_TO_A_SERIES),
    Parameter("timezone", None, "", "The market's clock, such as Europe/London", kind="text"),
    Parameter(
        "first_day", None, "", "First day to score, as 2023-01-01. Earlier days are learned from", kind="text"
    ),
    Parameter("last_day", None, "", "Last day to score", kind="text"),
    *(p for name, holds in SERIES.items() for p in input_parameters(name, holds)),
)

PARAMETERS = (*_STORAGE, *_FARM, *_MARKET, *_HISTORY)
HISTORY_NAMES = (*(p.name for p in (*_HISTORY, *HEIGHTS, _POWER_CURVE)), "period")
"""The parameters that decide which periods there are, and what each holds."""
