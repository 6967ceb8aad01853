"""Power curves in other forms than two columns: WAsP's .wtg, and libraries with one turbine a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.readers.cells import Column, folded, kind, tidy, to_numbers
from sweep.readers.files import listed, reason
from sweep.readers.names import find_name
from sweep.readers.rows import Row, RowSource
from sweep.readers.unit_names import Unit, unit_in_name

FASTEST_WIND = 60.0  # m/s; a curve that goes further and has no unit is more likely in km/h
LARGEST_TURBINE = 30.0  # MW

_STANDARD_DENSITY = 1.225  # kg/m³
_LARGEST_XML = 20_000_000  # bytes; a .wtg with every mode and density has well under a million
_FEWEST_SPEEDS = 3
_SPEED_LABEL = re.compile(r"(?:[a-z ]+[ _])?(\d+(?:[.,]\d+)?)(?: ?m/s| ?\[m/s\]| ?\(m/s\))?", re.I)


@dataclass(frozen=True)
class Points:
    """A curve as a file gives it, with the line on which each point stands."""

    speed: np.ndarray  # m/s
    power: np.ndarray  # MW
    lines: np.ndarray
    notes: Sequence[str] = ()


def is_wtg(data: bytes) -> bool:
    """Whether the bytes open as a WAsP turbine file does, in UTF-8 or UTF-16."""
    return b"<WindTurbineGenerator" in data[:20_000].replace(b"\0", b"")


def wtg_points(data: bytes, name: str) -> Points:
    """The performance table that `name` chooses, or else the one for standard air."""
    from defusedxml import ElementTree

    if len(data) > _LARGEST_XML:
        raise InputError(f"has {len(data):,} bytes, and the limit for a .wtg file is {_LARGEST_XML:,}.")
    try:
        root = ElementTree.fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True)
    except (ElementTree.ParseError, ValueError, LookupError) as error:  # a DTD raises a ValueError
        raise InputError(f"cannot be read as plain XML ({reason(error)}). Export it again.") from None
    tables = root.findall(".//{*}PerformanceTable")
    if not tables:
        raise InputError("has no PerformanceTable. Export it again.")
    table, notes = _chosen_table(tables, name)
    rows = [
        (_number(p, "WindSpeed"), _number(p, "PowerOutput") / 1e6) for p in table.findall(".//{*}DataPoint")
    ]
    if not rows:
        raise InputError("its PerformanceTable has no DataPoint. Export it again.")
    speed, power = np.array(sorted(rows)).T
    strategy = table.find("{*}StartStopStrategy")
    if strategy is not None and strategy.get("HighSpeedCutOut"):
        cut_out = _number(strategy, "HighSpeedCutOut")
        if speed[0] < cut_out != speed[-1] and power[-1] > 0 and cut_out <= FASTEST_WIND:
            last = np.interp(cut_out, speed, power)
            speed, power = np.r_[speed[speed < cut_out], cut_out], np.r_[power[speed < cut_out], last]
            notes.append(f"Ended the curve at the file's cut-out speed, {cut_out:g} m/s.")
    return Points(speed, power, np.arange(1, len(speed) + 1), notes)


def _number(element: Any, attribute: str) -> float:
    text = element.get(attribute, "")
    try:
        if np.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"a {attribute} of {text[:40]!r} is not a number. Correct it.")


def _chosen_table(tables: Sequence[Any], name: str) -> tuple[Any, list[str]]:
    """A file may have a table for each air density and each mode. `name` is a density, or as in "table 2"."""
    densities = np.array(
        [_number(t, "AirDensity") if t.get("AirDensity") else _STANDARD_DENSITY for t in tables]
    )
    offered = ", ".join(f"table {n} ({density:g} kg/m³)" for n, density in enumerate(densities[:30], 1))
    choose = "Choose one after the file's name, as in turbine.wtg#table 2 or turbine.wtg#1.225."
    if numbered := re.fullmatch(r"table ?(\d{1,4})", name.strip(), re.I):
        found = np.flatnonzero(np.arange(1, len(tables) + 1) == int(numbered[1]))
    elif name:
        found = np.flatnonzero(densities == (float(name) if re.fullmatch(r"\d+\.?\d*", name) else np.nan))
    else:
        distances = np.abs(densities - _STANDARD_DENSITY)
        found = np.flatnonzero(distances == distances.min())
    if len(found) != 1:
        raise InputError(f"has {offered}. {choose}")
    note = f"Took table {found[0] + 1} of {len(tables)}, for an air density of {densities[found[0]]:g} kg/m³."
    return tables[found[0]], [note] if len(tables) > 1 else []


def library_points(source: RowSource, head: Sequence[Row], name: str) -> Points | None:
    """One turbine's row of a library, or None if the table is no library.

    The speeds head the columns, or each row has a list of speeds and a list of powers, as on the Open Energy
    Platform.
    """
    for place, (line, header) in enumerate(head[:20]):
        across = _speeds_across(header)
        lists = _list_columns(header, [row for _, row in head[place + 1 :]])
        if not across and not lists:
            continue
        filled = ((n, list(map(tidy, row))) for n, row in source.rows() if n > line and "".join(row).strip())
        body = [(n, row + [""] * (len(header) - len(row))) for n, row in filled]
        data = list(across) or list(lists)
        body = [(n, row) for n, row in body if any(kind(row[i]) != "missing" for i in data) or name]
        line, row = _named_row(body, header, data, name)
        if any(row[len(header) :]):
            raise InputError(f"line {line} has more cells than the header's {len(header)}. Correct it.")
        if lists:
            speeds, powers = (re.findall(r"[^\s,;\[\]{}]+", row[index]) for index in lists)
        else:
            speeds, powers = list(across.values()), [row[index] for index in across]
        labels = [cell for index, cell in enumerate([*header, *row]) if index % len(header) not in data]
        titles = [cell for _, cells in head[:place] for cell in cells]
        hints = [header[lists[1]]] if lists else [labels[0], labels[len(header) - len(data)], *titles]
        return _points(speeds, powers, line, hints)
    return None


def _speeds_across(header: Sequence[str]) -> dict[int, str]:
    """The columns that rising wind speeds head, after one or more that name the turbine."""
    labels = {i: found[1] for i, cell in enumerate(header) if (found := _SPEED_LABEL.fullmatch(cell))}
    speeds = [float(label.replace(",", ".")) for label in labels.values()]
    if len(speeds) < _FEWEST_SPEEDS or 0 in labels or speeds != sorted(set(speeds)):
        return {}
    # A turbine a column has such names too, as in "V 80", but they do not start below any cut-in speed.
    return labels if speeds[0] <= 5 and 10 <= speeds[-1] <= FASTEST_WIND else {}


def _list_columns(header: Sequence[str], below: Sequence[Sequence[str]]) -> tuple[int, int] | tuple[()]:
    lists = [
        index
        for index, name in enumerate(header)
        if re.search("speed|power", name, re.I)
        and not re.search("coeff|thrust", name, re.I)
        and any(row[index][:1] in ("[", "{") and "," in row[index] for row in below if index < len(row))
    ]
    speeds = [index for index in lists if "speed" in header[index].lower()]
    powers = [index for index in lists if index not in speeds]
    return (speeds[0], powers[0]) if len(speeds) == len(powers) == 1 else ()


def _named_row(
    body: Sequence[tuple[int, list[str]]], header: Sequence[str], data: Sequence[int], name: str
) -> tuple[int, list[str]]:
    if not body:
        raise InputError("has wind speeds in its header, and no turbine below them.")
    texts = [
        i for i in range(len(header)) if i not in data and any(kind(row[i]) == "text" for _, row in body)
    ]
    if not name and len(body) == 1:
        return body[0]
    # The column that best tells the turbines apart names them.
    key = max(texts or [0], key=lambda i: (len({row[i] for _, row in body}), "type" in header[i].lower()))
    names = [row[key] for _, row in body]
    if not name:
        raise InputError(
            f"holds {len(body)} turbines: {listed(names, 10)}. "
            f"Name one after the file, as in turbines.csv#{names[0][:40]}."
        )
    exact = [row for row in body if any(folded(row[1][i]) == folded(name) for i in texts)]
    if len(exact) == 1:
        return exact[0]
    return body[find_name(name, names, "turbine")]


def _points(speeds: Sequence[str], powers: Sequence[str], line: int, hints: Sequence[str]) -> Points:
    if len(speeds) != len(powers):
        raise InputError(f"line {line} has {len(speeds)} wind speeds and {len(powers)} powers. Correct it.")
    lines = np.full(len(speeds), line)
    has_commas = any("," in cell for cell in speeds)
    speed, _ = to_numbers(
        Column("wind speed", np.array(speeds, object), lines), None, "," if has_commas else "."
    )
    likely = None if any("," in cell for cell in powers) else "."
    power, unit = to_numbers(Column("power", np.array(powers, object), lines), None, likely)
    known = ~np.isnan(speed + power)
    if not known.any():
        raise InputError(f"the turbine on line {line} has no power curve. Choose another.")
    # "V90 2.0 MW" gives the turbine's size, and not the unit of its curve.
    stated = (unit_in_name(hint) for hint in hints if not re.search(r"\d ?[kM]W", hint))
    unit = unit or next((one for one in stated if one and one.measures("MW")), None)
    notes = []
    if not unit:
        peak = power[known].max()
        base = "MW" if peak <= LARGEST_TURBINE else "kW" if peak <= 1000 * LARGEST_TURBINE else "W"
        unit = Unit(base, text=base)
        notes.append(
            f"The powers have no unit; took them as {base}, so the peak is {peak * unit.factor('MW'):g} MW."
        )
    return Points(speed[known], power[known] * unit.factor("MW"), lines[known], notes)
