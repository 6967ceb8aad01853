"""A turbine's or a farm's power curve: output against wind speed."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sweep.errors import InputError, located
from sweep.readers.files import Version, announce, version
from sweep.readers.table import DataTable, read_table
from sweep.readers.unit_names import unit_in_name

_LARGEST_TURBINE = 30.0  # MW; a peak above it that has no unit is more likely in kW
_FASTEST_WIND = 60.0  # m/s; likewise for km/h
_EARLIEST_CUT_OUT = 18.0  # m/s
_RATING = re.compile(r"(\d+(?:[.,]\d+)?) ?MW", re.I)
_SPEED = r"\w*speed|\w*geschwindigkeit|velocity|vitesse|velocidad|ws|v|u"
_POWER = r"\w*power|\w*leistung|output|puissance|potencia|generation|production|p"
_NOT_POWER = "coefficient|coeff?|cp|c p|ct|thrust|density|sound|reactive"


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Linear between its rows and zero outside them. The arrays are shared, so do not write to them."""

    speed: np.ndarray  # m/s, strictly ascending
    power: np.ndarray  # MW, never negative


def read_power_curve(path: str) -> PowerCurve:
    """The curve in a table with a column of wind speeds and one of power, read once a process."""
    return _read(version(path))


@lru_cache(maxsize=64)
def _read(file: Version) -> PowerCurve:
    with located(file.path):
        table = read_table(file.path)
        speeds, powers = table.columns(_choose_columns(table))
        speed, speed_has_unit = table.quantities(speeds, "m/s")
        power, power_has_unit = table.quantities(powers, "MW")
        if len(set(speed)) < 2 or power.max() <= 0:
            raise InputError("a power curve needs two or more wind speeds, and some power above zero.")
        if speed.min() < 0:
            raise InputError(f"{speeds.at(int(speed.argmin()))} is negative. Correct it.")
        if not speed_has_unit and speed.max() > _FASTEST_WIND:
            raise InputError(
                f"column {speeds.name!r} reaches {speed.max():g} and has no unit. "
                "Put it in the header, as in 'speed [m/s]' or 'speed [km/h]'."
            )
        if not power_has_unit or _names_a_rating(powers.name, power.max()):
            fix = "Put the unit in the header, as in 'power [kW]' or 'power [MW]'."
            if power.max() > _LARGEST_TURBINE:
                raise InputError(f"column {powers.name!r} reaches {power.max():g} and has no unit. {fix}")
            table.notes.append(
                f"Column {powers.name!r} has no unit; took its peak as {power.max():g} MW. {fix}"
            )
        curve = _ascending(speed, np.maximum(power, 0.0), speeds.lines)
    if curve.speed[-1] < _EARLIEST_CUT_OUT and curve.power[-1]:
        table.notes.append(
            f"The curve ends at {curve.speed[-1]:g} m/s, so a stronger wind gives no power. "
            "Add a row at the cut-out speed if that is higher."
        )
    announce(file.path, table.notes)
    return curve


def _names_a_rating(name: str, peak: float) -> bool:
    """Whether the MW in a name such as "V90 2.0 MW" is the turbine's size, above figures in kW."""
    return any(peak > 500 * float(size.replace(",", ".")) > 0 for size in _RATING.findall(name))


def _is_plain_pair(table: DataTable, first: int, second: int) -> bool:
    """Whether these are speed and power by their order alone, as in a file with no header or a pandas Series."""
    if table.is_nameless(first):
        return not table.is_named(second, f"{_SPEED}|{_NOT_POWER}")
    return table.is_nameless(second) and table.is_named(first, f"{_SPEED}|wind")


def _choose_columns(table: DataTable) -> list[int]:
    numeric = [index for index, holds in enumerate(table.kinds) if holds == "number"]
    if len(numeric) == 2 and _is_plain_pair(table, *numeric):
        return numeric
    numeric = [index for index in numeric if not table.is_named(index, _NOT_POWER)]
    chosen: list[int] = []
    for what, wanted, patterns in (("power", "MW", [_POWER]), ("wind speed", "m/s", [_SPEED, "wind"])):
        free = [index for index in numeric if index not in chosen]
        by_unit = [i for i in free if (unit := unit_in_name(table.names[i])) and unit.measures(wanted)]
        by_name = [[i for i in table.named(pattern) if i in free] for pattern in patterns]
        found = by_unit or next(filter(None, by_name), [])
        if wanted == "m/s" and len(found) > 1:  # beside a rotor's speed or a tip's
            found = [index for index in found if table.is_named(index, r"wind\w*")] or found
        if not found:
            raise InputError(
                f"none of the columns {table.listed()} holds {what}. "
                "Name them as in 'speed [m/s],power [kW]', with numbers below."
            )
        if len(found) > 1:
            raise InputError(f"{what} could be any of the columns {table.listed(found)}. Keep only one.")
        chosen.insert(0, found[0])
    return chosen


def _ascending(speed: np.ndarray, power: np.ndarray, lines: np.ndarray) -> PowerCurve:
    order = np.argsort(speed, kind="stable")
    speed, power, lines = speed[order], power[order], lines[order]
    new = np.r_[True, (np.diff(speed) != 0) | (np.diff(power) != 0)]
    speed, power, lines = speed[new], power[new], lines[new]
    # Two rows at the first or last speed, one of them zero, draw a cut-in or a cut-out. The curve is zero
    # outside its rows anyway.
    for end in (0, -1):
        twins = np.flatnonzero(speed == speed[end])
        if len(twins) == 2 and power[twins].min() == 0:
            speed, power, lines = (np.delete(a, twins[power[twins].argmin()]) for a in (speed, power, lines))
    for row in np.flatnonzero(np.diff(speed) == 0)[:1]:
        raise InputError(
            f"lines {lines[row]} and {lines[row + 1]} give different powers at {speed[row]:g} m/s. "
            f"Keep one, or draw a jump with a speed just above, such as {speed[row] + 0.01:g}."
        )
    return PowerCurve(speed, power)
