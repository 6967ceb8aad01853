"""Quantities written as text, such as "250 kW", turned into numbers in the product's own units."""

import re
from functools import cache, lru_cache
from typing import Any

from sweep.errors import InputError

HOURS_PER_DAY = 24.0
HOURS_PER_YEAR = 8760.0

# A short list in place of Pint's own: it loads at once, its year has 8,760 hours, and a slip such as
# "mW" for "MW" is refused rather than read as a milliwatt.
_DEFINITIONS = """
hour = [time] = h = hr
second = hour / 3600 = s = sec
minute = hour / 60 = min
day = 24 * hour = d
week = 7 * day
year = 8760 * hour = yr = y = a
month = year / 12
MW = [power] = megawatt
W = MW / 1e6 = watt
kW = MW / 1e3 = kilowatt = KW = kw
GW = MW * 1e3 = gigawatt
TW = MW * 1e6
MWh = MW * hour
Wh = W * hour
kWh = kW * hour = _ = KWh = kwh
GWh = GW * hour
TWh = TW * hour
GJ = MWh / 3.6
MJ = GJ / 1e3
metre = [length] = m = meter
km = 1000 * metre
foot = 0.3048 * metre = ft = feet
knot = 1852 * metre / hour = kn = kt
mph = 1609.344 * metre / hour
kph = km / hour = kmh
tonne = [mass] = t
kg = tonne / 1000
percent = 0.01
currency = 1
"""
_QUANTITY = re.compile(
    r"\s*([-+]?(?:(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf(?:inity)?|nan))\s*(.*?)\s*", re.I
)
_FACTOR = r"(?:[A-Za-z]+|\([A-Za-z]+\))(?:\^-?\d(?:\.\d)?)?"
_UNIT = re.compile(rf"(?:1|{_FACTOR})(?:\s*[*/ ]\s*{_FACTOR})*")
_MONEY = re.compile(r"[$£€¥]|\b(?:GBP|EUR|USD|AUD|CAD|CHF|DKK|NOK|SEK|JPY|CNY|INR)\b")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.strip().splitlines())


def _parse_unit(text: str) -> Any:
    spelt = re.sub(r"sqrt\(\s*(\w+)\s*\)", r"\1^0.5", text.replace("%", " percent").replace("**", "^"))
    spelt = re.sub(r"^/", "1/", re.sub(r"\bper\b", "/", spelt).strip()) or "1"
    if len(spelt) <= 40 and _UNIT.fullmatch(spelt):
        try:
            return _registry().parse_units(spelt)
        except (AttributeError, ValueError, TypeError):  # Pint's errors derive from these
            pass
    raise InputError(f"{text!r} is not a known unit. Write units such as MW, kWh, h, min, m/s, /h or %.")


@lru_cache(maxsize=256)
def factor(given: str, wanted: str) -> float:
    """What a number in the unit `given` is multiplied by to be in the unit `wanted`."""
    if given == wanted:
        return 1.0
    if _MONEY.search(given):
        raise InputError(f"leave the currency out of {given!r}: it is stated once, by the key `currency`.")
    if (given, wanted) == ("%", "1/year"):  # interest is quoted so
        return 0.01
    source, target = _parse_unit(given), _parse_unit(wanted)
    if source.dimensionality != target.dimensionality:
        need = "a plain number or a percentage" if target.dimensionless else f"{wanted} or a unit like it"
        raise InputError(f"{given!r} is the wrong kind of unit; give {need}.")
    return float(_registry().convert(1.0, source, target))


def quantity(text: str, unit: str) -> float:
    """The number in `text`, in `unit`. A bare number is in that unit already."""
    match = _QUANTITY.fullmatch(text) if len(text) <= 100 else None
    if not match or match[2].startswith(","):
        fix = "Use a decimal point and no thousands mark." if match else "Write one such as 2.5 or '250 kW'."
        raise InputError(f"{text[:100]!r} is not a number. {fix}")
    number = float(match[1].replace("_", ""))
    if not match[2]:
        return number
    # Rounded, so that "300 kW" is the same float as 0.3.
    return float(f"{number * factor(match[2], unit):.14g}")


def has_unit_like(text: str, unit: str) -> bool:
    """Whether `text` is a number with a unit of the same kind as `unit`."""
    match = _QUANTITY.fullmatch(text[:100])
    try:
        return bool(match and match[2] and factor(match[2], unit))
    except InputError:
        return False
