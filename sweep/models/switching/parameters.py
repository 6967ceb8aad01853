"""The parameters of the three switching models, and the combinations of them that are refused."""

from functools import partial
from typing import Any

from sweep.models.common import ACCURACY, discount_rate
from sweep.models.interface import Rule
from sweep.models.parameter import Parameter
from sweep.models.switching.prices import merit_order
from sweep.models.switching.recorded import HISTORY_NAMES, history_notes, history_refusal, recorded_demand

SHORTEST_TRADE, LONGEST_TRADE = 1 / 60, 8760.0  # hours
_MOST_MOMENTUM = 0.3  # correlation of successive changes, above which a history is unlike a diffusion
_LEAST_RATE = 1e-4  # of discount, a year; below it rounding spoils the values
_LEAST_NOISE = 1e-6  # volatility over mean, per sqrt(h)
_mean = partial(Parameter, unit="MW", at_least=-1e9, at_most=1e9)
_reversion = partial(Parameter, unit="1/h", at_least=1e-5, at_most=100)
_volatility = partial(Parameter, unit="MW/sqrt(h)", at_least=1e-6, at_most=1e9)
_order = partial(Parameter, unit="", kind="file", choices=("reference",), load=merit_order)

STORAGE = (
    Parameter(
        "capacity", 580.0, "MWh", "Energy bought to fill the storage", "Q_max", at_least=0, at_most=1e9
    ),
    Parameter("power", 290.0, "MW", "Power at which the storage fills and empties", at_least=0, at_most=1e9),
    Parameter(
        "efficiency",
        0.99,
        "1",
        "Round-trip efficiency. The whole loss is taken on emptying",
        "eta",
        above=0,
        below=1,
    ),
)
MARKET = (
    _order(
        "merit_order", "reference", help="Price against demand: a table of steps or of plants", symbol="h"
    ),
    Parameter(
        "carbon_price",
        0.0,
        "currency/t",
        "Price of carbon dioxide, for a merit order that lists plants",
        at_least=0,
        at_most=1e6,
    ),
    discount_rate(0.05),
)
DIFFUSION = (
    _mean(
        "demand_mean", 42_748.0, help="Mean net demand. Values are reported at this demand", symbol="theta"
    ),
    _reversion(
        "reversion",
        0.04,
        help="Rate at which demand returns to its mean. The process gbm does not use it",
        symbol="kappa",
    ),
    _volatility("volatility", 276.0, help="Volatility of demand when it is at its mean", symbol="sigma"),
    Parameter(
        "drift", 0.0, "1/year", "Growth rate of demand. Only the process gbm uses it", at_least=-1, at_most=1
    ),
    _mean(
        "night_mean",
        None,
        help="Mean net demand at night. If it is set, empty storage meets this demand, and full storage the day's",
    ),
    _reversion("night_reversion", None, help="Rate at which demand returns to its mean at night"),
    _volatility("night_volatility", None, help="Volatility of demand at night"),
    _order("night_merit_order", None, help="Merit order at night, if it differs from the day's"),
    ACCURACY,
)


def process(*choices: str) -> Parameter:
    """The choice of process, which is narrower for simulation."""
    return Parameter(
        "process", "ou", "", "The random process that net demand follows", kind="choice", choices=choices
    )


def _trade(capacity: float, power: float) -> str | None:
    if capacity and power and not SHORTEST_TRADE * (1 - 1e-9) <= capacity / power <= LONGEST_TRADE:
        return (
            f"capacity / power is {capacity / power:.3g} h, and must be from a minute to a year. "
            "Capacity is in MWh and power in MW."
        )
    return None


def _rate(discount_rate: float) -> str | None:
    if discount_rate < _LEAST_RATE:
        return f"discount_rate must be at least {_LEAST_RATE:g} a year for this model."
    return None


def _carbon(carbon_price: float, **orders: str | None) -> str | None:
    if carbon_price and not any(name and merit_order(name).responds_to_carbon for name in orders.values()):
        return (
            "carbon_price would change nothing, since the merit order has no carbon intensities. "
            "Give merit_order a list of plants with a carbon_intensity column."
        )
    return None


def _night(
    process: str, demand_mean: float, night_merit_order: str | None, **night: float | None
) -> str | None:
    missing = [name for name, value in night.items() if value is None]
    if len(missing) == len(night) and night_merit_order is None:
        return None
    if missing:
        return f"day and night need {' and '.join(missing)} too. Set all three, or no night parameter."
    if process not in ("ou", "feller"):
        return (
            f'day and night need process "ou" or "feller", not "{process}". Leave the night parameters out.'
        )
    if (night["night_mean"] or 0.0) >= demand_mean:
        return "night_mean must be below demand_mean, since the storage fills at night and empties by day."
    return None


def _diffusion_rule(*names: str) -> Rule:
    """What a process needs of its mean, reversion and volatility, by day or by night."""

    def test(process: str, **given: Any) -> str | None:
        mean, reversion, volatility = (given[name] for name in names)
        if process == "empirical" or None in (mean, reversion, volatility):
            return None
        if process != "ou" and mean <= 0:
            return f'{names[0]} must be above 0 for process "{process}". Use "ou" for a demand that is not.'
        if volatility < _LEAST_NOISE * abs(mean):
            return f"{names[2]} must be at least a millionth of {names[0]}. It is in MW/sqrt(h)."
        if process == "feller" and volatility**2 > 2 * reversion * mean**2:
            most = mean * (2 * reversion) ** 0.5
            return f'{names[2]} must be at most {most:.6g}, or a Feller demand would reach zero. Or use "ou".'
        if process == "gbm" and volatility > mean:
            return f'{names[2]} must be at most {names[0]} for process "gbm". It is in MW/sqrt(h).'
        return None

    return Rule(("process", *names), test)


def _empirical(process: str, **history: Any) -> str | None:
    return history_refusal(**history) if process == "empirical" else None


def _history_notes(process: str, **history: Any) -> str | None:
    return history_notes(**history) if process == "empirical" else None


def _idle_history(process: str, demand: object) -> str | None:
    if process == "empirical" or demand is None:
        return None
    return f'The demand history has no effect with process "{process}", only with "empirical".'


def _no_diffusion(process: str, **history: Any) -> str | None:
    if process != "empirical" or recorded_demand(history).momentum < _MOST_MOMENTUM:
        return None
    return (
        "This demand moves in smooth swings, which no diffusion does. The empirical value counts too many "
        "short cycles, above all at a high efficiency, and annuity_error does not include that. "
        "See what thresholds really earned on the history with threshold_backtest."
    )


def _idle_drift(process: str, drift: float) -> str | None:
    return f'drift has no effect with process "{process}".' if drift and process != "gbm" else None


def _idle_diffusion(process: str, **given: float) -> str | None:
    idle = {"empirical": tuple(given), "gbm": ("reversion",)}.get(process, ())
    changed = [p.name for p in DIFFUSION if p.name in idle and given[p.name] != p.default]
    return f'With process "{process}", no use is made of {", ".join(changed)}.' if changed else None


def _illustrative(merit_order: str, night_merit_order: str | None = None) -> str | None:
    if "reference" not in (merit_order, night_merit_order):
        return None
    return (
        "The realised money is at the built-in merit order, which is illustrative: the demand is the history's, "
        "but the prices are no market's. Give merit_order a table of your own."
    )


ILLUSTRATIVE_PRICES = Rule(("merit_order",), _illustrative)
ILLUSTRATIVE_DAY_OR_NIGHT = Rule(("merit_order", "night_merit_order"), _illustrative)
TRADE_RULE = Rule(("capacity", "power"), _trade)
CARBON_RULE = Rule(("carbon_price", "merit_order"), _carbon)
_NIGHT = ("night_mean", "night_reversion", "night_volatility")
SOLVER_REFUSALS = (
    TRADE_RULE,
    Rule(("discount_rate",), _rate),
    Rule((*CARBON_RULE.names, "night_merit_order"), _carbon),
    Rule(("process", "demand_mean", "night_merit_order", *_NIGHT), _night),
    _diffusion_rule("demand_mean", "reversion", "volatility"),
    _diffusion_rule(*_NIGHT),
)
SOLVER_NOTICES = (
    Rule(("process", "drift"), _idle_drift),
    Rule(("process", "demand_mean", "reversion", "volatility"), _idle_diffusion),
)
EMPIRICAL_REFUSAL = Rule(("process", *HISTORY_NAMES), _empirical)
EMPIRICAL_NOTICES = (
    Rule(("process", "demand"), _idle_history),
    Rule(("process", *HISTORY_NAMES), _history_notes),
    Rule(("process", *HISTORY_NAMES), _no_diffusion),
)
