"""The unit of a series' values, and the values in the unit that is wanted."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweep.errors import InputError
from sweep.readers.cells import Column
from sweep.readers.files import Unsettled
from sweep.readers.table import DataTable
from sweep.readers.unit_names import Unit, parse_unit, unit_in_remarks, unknown_unit
from sweep.readers.zones import SECONDS_PER_HOUR

_OUR_UNITS = ("MW", "m/s", "currency/MWh", "MWh")
_UNIT = ("unit", "units", "einheit", "uom")
_MULTIPLE = re.compile(r"(0\.0{,8}1|10{1,9}) (.+)")  # a power of ten, and a unit


def unit_column(table: DataTable) -> list[int]:
    """The column that gives each row's unit, if there is one."""
    return table.named(f"^(?:{'|'.join(_UNIT)})$")[:1]


def unit_apart(table: DataTable, columns: Sequence[Column]) -> Unit | None:
    """The unit in such a column, or in a line such as "Unit: kW". It holds if there is one column of values."""
    for column in columns:
        texts, firsts = np.unique(column.cells, return_index=True)
        units = {parse_unit(text): row for text, row in zip(texts, firsts, strict=True) if text}
        if len(units) > 1:
            raise InputError(f"{column.at(max(units.values()))} is not the unit of the rows above. Use one.")
        if unit := next(iter(units), None):
            return unit
    return next(filter(None, (unit_in_remarks(name, table.remarks) for name in _UNIT)), None)


def given_unit(table: DataTable, index: int, given: str | None, stated: Unit | None) -> Unit | None:
    """The option's unit, which may be a multiple such as "0.1 m/s", or else the file's."""
    if not given:
        return stated
    multiple = _MULTIPLE.fullmatch(given)
    if not (unit := parse_unit(multiple[2] if multiple else given)):
        raise Unsettled(f"{given!r} is not a known unit.", "unit", ["kW", "km/h", "EUR/MWh"])
    if multiple:
        unit = replace(unit, scale=unit.scale * float(multiple[1]), text=given)
    if stated and stated != unit:
        table.notes.append(
            f"Took column {table.names[index]!r} as {unit.text}, though the file says {stated.text}."
        )
    return unit


def converted(
    table: DataTable,
    index: int,
    values: np.ndarray,
    lengths: np.ndarray,
    unit: Unit | None,
    wanted: str | None,
) -> tuple[np.ndarray, str]:
    """The values in the unit wanted, or else in ours of their kind, and that unit. `lengths` are in seconds."""
    name = table.names[index]
    if unit is None:
        if wanted and (unknown := unknown_unit(name)):
            problem = f"column {name!r} is in {unknown!r}, which is not a plain, known unit."
            raise Unsettled(problem, "unit", [wanted, f"0.1 {wanted}", f"1000 {wanted}"])
        ours = wanted or "MW, m/s or currency/MWh, whichever is needed"
        table.notes.append(f"Found no known unit for column {name!r}; took it to be in {ours}.")
        return values, wanted or ""
    wanted = wanted or next((ours for ours in _OUR_UNITS if unit.measures(ours)), None)
    if wanted is None:
        return values, unit.text
    if wanted == "MW" and unit.measures("MWh"):
        table.notes.append(f"Turned {unit.text} in each interval into mean power in MW.")
        return values * unit.factor("MWh") * (SECONDS_PER_HOUR / lengths), wanted
    if not unit.measures(wanted):
        problem = f"column {name!r} is in {unit.text}, but {wanted} or a unit like it is needed."
        raise Unsettled(problem, "column", ["NAME"])
    if (factor := unit.factor(wanted)) != 1:
        table.notes.append(f"Turned {unit.text} into {wanted}.")
    return values * factor, wanted
