"""The commitment model's parameters, and the combinations of them that are refused."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from sweep.models.commitment.farm import rated, read_curve
from sweep.models.commitment.process import Shape
from sweep.models.common import ACCURACY, discount_rate
from sweep.models.interface import Rule
from sweep.models.parameter import Parameter
from sweep.units import HOURS_PER_DAY

MOST_DELAY = 2  # periods
LEAST_WIND_VOLATILITY = 0.005
_size = partial(Parameter, at_least=0, at_most=1e9)
_taper = partial(Parameter, above=0, allow_inf=True)
_penalty = partial(Parameter, at_least=0, at_most=10)
_bound = partial(Parameter, at_least=-1e9, at_most=1e9)

_STORE = (
    _size("capacity", 1.0, "MWh", "Energy that the storage holds; 0 is the farm alone", "Q_max"),
    _size("power", 0.25, "MW", "Both power ratings, measured at the storage, inside the losses"),
    _size("charge_power", None, "MW", "Fastest charging", "L_C", follows="power"),
    _size("discharge_power", None, "MW", "Fastest discharging", "L_D", follows="power"),
    Parameter(
        "efficiency", 0.7, "1", "Round-trip efficiency; each way has its root", at_least=0.01, at_most=1
    ),
    _taper("taper", 5.0, "1/h", "Both tapers", "xi"),
    _taper("charge_taper", None, "1/h", "Charging is at most this times the room left", follows="taper"),
    _taper("discharge_taper", None, "1/h", "Discharging is at most this times the charge", follows="taper"),
    _size("cycle_cost", 0.0, "currency/MWh", "Wear for each MWh discharged, measured at the storage"),
    Parameter("self_discharge", 0.0, "1/h", "Rate at which the charge decays", at_least=0, at_most=1),
)
_MARKET = (
    _penalty("penalty", 0.5, "1", "Both imbalance penalties, as a share of the price", "zeta"),
    _penalty("surplus_penalty", None, "1", "Penalty on delivery above the commitment", follows="penalty"),
    _penalty("shortfall_penalty", None, "1", "Penalty on delivery below the commitment", follows="penalty"),
    Parameter(
        "period", 1.0, "h", "Time for which a commitment holds; divides 24 h", at_least=0.08, at_most=24
    ),
    Parameter("delay", 1.0, "h", "Time before a commitment starts: 0, 1 or 2 periods", at_least=0),
    Parameter(
        "commit_levels",
        0,
        "1",
        "Evenly spaced commitments; 0 is any",
        kind="integer",
        at_least=0,
        at_most=201,
    ),
    _bound(
        "commit_min",
        0.0,
        "1",
        "Lowest commitment, as a share of rated power; below 0 buys from the grid",
        in_other_unit="commit_min_power",
    ),
    _bound(
        "commit_max",
        1.0,
        "1",
        "Highest commitment, as a share of rated power",
        in_other_unit="commit_max_power",
    ),
    _bound("commit_min_power", None, "MW", "Lowest commitment as a power, in place of commit_min"),
    _bound("commit_max_power", None, "MW", "Highest commitment as a power, in place of commit_max"),
    Parameter(
        "export_limit", float("inf"), "MW", "Size of the connection, both ways", above=0, allow_inf=True
    ),
    Parameter("curtail", False, "", "Shed wind whenever delivering it would lose money", kind="flag"),
)
_FARM = (
    Parameter(
        "power_curve",
        "reference",
        "",
        "Power against wind speed",
        "F",
        kind="file",
        choices=("reference",),
        load=read_curve,
    ),
    _size("rated_power", None, "MW", "Scales the curve to this maximum; unset keeps the curve's own"),
    Parameter(
        "wind_map",
        (),
        "m/s",
        "Pairs of modelled and real wind speed, both rising, joined by lines",
        kind="numbers",
        at_least=0,
        at_most=1e4,
    ),
)


def _daily(name: str, phase: float) -> tuple[Parameter, ...]:
    """The daily shape of wind or price."""
    return (
        Parameter(
            f"{name}_amplitude", 0.375, "1", "Daily swing, as a share of the mean", at_least=0, at_most=10
        ),
        Parameter(f"{name}_phase", phase, "h", "The swing peaks at 6 h less this", at_least=-24, at_most=24),
        _bound(
            f"{name}_harmonics",
            (),
            "1",
            "Pairs of amplitude and phase (h) for swings twice a day, three times, and so on",
            kind="numbers",
        ),
        _bound(
            f"{name}_shape",
            (),
            "1",
            "24 or 48 multiples of the mean from midnight on, in place of the swings",
            kind="numbers",
        ),
    )


_WIND = (
    Parameter("wind_mean", 8.0, "m/s", "Mean wind speed", at_least=0.1, at_most=50),
    Parameter("wind_reversion", 0.1, "1/h", "Pull towards the daily shape", at_least=0.001, at_most=5),
    Parameter(
        "wind_volatility", 0.2, "1/sqrt(h)", "Noise, as a share of the speed", "sigma", at_least=0, at_most=1
    ),
    *_daily("wind", 2.0),
)
_PRICE = (
    Parameter("price_mean", 40.0, "currency/MWh", "Mean price", at_least=1e-6, at_most=1e9),
    Parameter("price_reversion", 0.04, "1/h", "Pull towards the daily shape", at_least=0.001, at_most=5),
    Parameter(
        "price_volatility",
        0.075,
        "1/sqrt(h)",
        "Noise, as a share of the price, or of price_mean if it is additive",
        at_least=0,
        at_most=3,
    ),
    Parameter(
        "price_process",
        "multiplicative",
        "",
        "Whether the noise scales with the price",
        kind="choice",
        choices=("multiplicative", "additive"),
    ),
    *_daily("price", 14.0),
    _bound(
        "price_wind_slope", 0.0, "currency*s/MWh/m", "Price change for each m/s above the wind's daily shape"
    ),
)
PARAMETERS = (*_STORE, *_MARKET, *_FARM, *_WIND, *_PRICE, discount_rate(0.05), ACCURACY)


def _whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6 * max(number, 1)


def _timetable(period: float, delay: float) -> str | None:
    if not _whole(HOURS_PER_DAY / period):
        return f"period = {period:g} h does not divide 24 h. Use one that does, such as 1, 0.5 or '20 min'."
    if not _whole(delay / period) or round(delay / period) > MOST_DELAY:
        return (
            f"delay = {delay:g} h is {delay / period:.3g} periods of {period:g} h, and must be 0, 1 or 2 whole "
            f"periods. Set delay to 0, {period:g} or {2 * period:g}."
        )
    return None


def _levels(commit_levels: int) -> str | None:
    return "commit_levels = 1 leaves no choice. Use 2 or more, or 0 for any." if commit_levels == 1 else None


def commitment_bounds(
    power_curve: str,
    rated_power: float | None,
    commit_min: float,
    commit_max: float,
    commit_min_power: float | None,
    commit_max_power: float | None,
    export_limit: float,
) -> tuple[float, float]:
    """The lowest and highest commitment in MW."""
    scale = rated(power_curve, rated_power)
    lowest = commit_min * scale if commit_min_power is None else commit_min_power
    highest = commit_max * scale if commit_max_power is None else commit_max_power
    return max(lowest, -export_limit), min(highest, export_limit)


BOUNDS = (
    "power_curve",
    "rated_power",
    "commit_min",
    "commit_max",
    "commit_min_power",
    "commit_max_power",
    "export_limit",
)


def _bounds(**values: float) -> str | None:
    lowest, highest = commitment_bounds(**values)  # type: ignore[arg-type]
    if values["rated_power"] == 0 and not lowest < 0 < highest:
        return (
            "with rated_power = 0 the storage must buy and sell, and shares of rated power are all zero. "
            "Give the bounds in MW, such as commit_min = '-1 MW' and commit_max = '1 MW'."
        )
    if lowest > highest:
        return (
            f"the lowest commitment, {lowest:g} MW, is above the highest, {highest:g} MW. "
            "Lower commit_min, or raise commit_max or export_limit."
        )
    return None


def _shape(name: str, **values: Sequence[float]) -> str | None:
    harmonics, shape = values[f"{name}_harmonics"], values[f"{name}_shape"]
    if len(harmonics) % 2 or len(harmonics) > 22:
        return f"{name}_harmonics has {len(harmonics)} numbers. Give up to 11 pairs of amplitude and phase."
    if shape and harmonics:
        return f"{name}_shape replaces the swings, so {name}_harmonics would be ignored. Keep one."
    if len(shape) not in (0, 24, 48):
        return f"{name}_shape has {len(shape)} values. Give 24 or 48."
    if shape and abs((average := sum(shape) / len(shape)) - 1) > 0.01:
        return (
            f"{name}_shape averages {average:.4g}, but holds multiples of {name}_mean and must average 1. "
            f"Divide it by its average, and put that in {name}_mean."
        )
    return None


def _wind_stays_positive(
    wind_amplitude: float, wind_phase: float, wind_harmonics: tuple[float, ...], wind_shape: tuple[float, ...]
) -> str | None:
    if (
        len(wind_harmonics) % 2 == 0
        and Shape(wind_amplitude, wind_phase, wind_harmonics, wind_shape).least < 0
    ):
        return (
            "the wind's daily shape falls below 0 m/s. Reduce wind_amplitude, wind_harmonics or wind_shape."
        )
    return None


def _wind_noise(wind_volatility: float) -> str | None:
    if 0 < wind_volatility < LEAST_WIND_VOLATILITY:
        return (
            f"wind_volatility = {wind_volatility:g} is finer than the grid can resolve. "
            f"Use 0 for certain wind, or at least {LEAST_WIND_VOLATILITY}."
        )
    return None


def _map(wind_map: tuple[float, ...]) -> str | None:
    if len(wind_map) % 2 or len(wind_map) == 2:
        return f"wind_map has {len(wind_map)} numbers. Give two or more pairs of modelled and real speed."
    if any(b <= a for a, b in pairwise(wind_map[::2])) or any(b < a for a, b in pairwise(wind_map[1::2])):
        return "wind_map must rise. List pairs of modelled and real speed, from calm to storm."
    return None


REFUSALS = (
    Rule(("period", "delay"), _timetable),
    Rule(("commit_levels",), _levels),
    Rule(BOUNDS, _bounds),
    Rule(("wind_harmonics", "wind_shape"), partial(_shape, "wind")),
    Rule(("price_harmonics", "price_shape"), partial(_shape, "price")),
    Rule(("wind_amplitude", "wind_phase", "wind_harmonics", "wind_shape"), _wind_stays_positive),
    Rule(("wind_volatility",), _wind_noise),
    Rule(("wind_map",), _map),
)
