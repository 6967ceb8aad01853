"""One file's share of a time series: its column of values, its rows, and their intervals."""

from dataclasses import dataclass

import numpy as np

from sweep.errors import InputError, suggest
from sweep.readers.cells import Column, folded, kind
from sweep.readers.files import Unsettled
from sweep.readers.instants import Instants, Rows, find_instants
from sweep.readers.options import ReadOptions
from sweep.readers.series_unit import converted, given_unit, unit_apart, unit_column
from sweep.readers.spacing import commonest, lengths_from, steps_between, wanders
from sweep.readers.table import DataTable, read_table
from sweep.readers.time_layout import RESHAPE, TimeLayout, find_layout
from sweep.readers.unit_names import unknown_unit
from sweep.readers.zones import SECONDS_PER_DAY, SECONDS_PER_HOUR, to_local

_ROW_NUMBERS = r"^(?:id|index|idx|row|record|no|nr|n|unnamed \d+|\w+ id|row (?:number|no))$"
_NO_PRICE = r"^(?!.*(?:price|cost)).*(?:volume|demand|quantity)$"
_HOUR_OF_DAY = (
    r"^(?:(?:h|hh|he|hr|hour|hour ending|stunde|heure|hora|sp|period) )?\d\d?(?: (?:\d\d?|[abh]|[ap]m))*$"
)


@dataclass(frozen=True)
class Part:
    """Rows in the file's order. Several may share an instant."""

    starts: np.ndarray  # seconds since 1970, UTC
    lengths: np.ndarray  # seconds
    values: np.ndarray  # in `unit`; never NaN
    lines: np.ndarray
    column: str
    unit: str
    currency: str
    zone: str
    marks_end: bool
    wanders: bool
    daily: bool  # whether no time of day was found
    missing: int
    filters: list[str]  # conditions that would tell apart the rows of one instant
    notes: list[str]


def read_part(path: str, options: ReadOptions, wanted: str | None) -> Part:
    """Messages leave out the path, for the caller to add."""
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "")
    table = read_table(path, options.encoding, next(iter(options.sheet), None), decimal)
    layout = find_layout(table, options.time_column)
    _check_one_value_a_row(table, layout, options.column)
    index = table.find(options.column) if options.column else _only_candidate(table, layout, options, wanted)
    if index in layout.indices:
        raise Unsettled(f"column {table.names[index]!r} tells the time.", "column", ["NAME"])
    conditions = [_condition(table, text) for text in options.where]
    checked = layout.cross_check.indices if layout.cross_check else []
    alone = all(i in (index, *layout.spare) for i, holds in enumerate(table.kinds) if holds == "number")
    units = unit_column(table) if alone else []
    indices = list({index, *layout.indices, *checked, *units, *(place for place, _ in conditions)})
    columns = dict(zip(indices, table.columns(indices), strict=True))
    for place, value in conditions:
        keep = _matching(columns[place], value)
        columns = {i: column[keep] for i, column in columns.items()}
    values, unit = table.numbers(columns[index])
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        raise Unsettled(f"column {table.names[index]!r} has no values.", "column", ["NAME"])
    if missing:  # a row with neither a time nor a value is as good as blank
        keep = ~np.isnan(values) | (columns[layout.indices[0]].cells != "")
        values, columns = values[keep], {i: column[keep] for i, column in columns.items()}
    instants = find_instants(Rows(table, columns, values, options), layout)
    placed = ~np.isnan(instants.utc)
    starts, lengths, steps, wandering = _intervals(instants, placed)
    if not options.stamps and not instants.marks_end and np.isnan(instants.lengths).all():
        table.notes.extend(_hint_of_end_stamps(starts, steps, instants.zone))
    if alone and not unit:
        unit = unit_apart(table, [columns[i][~np.isnan(values)] for i in units])
    unit = given_unit(table, index, options.unit, unit)
    values, ours = converted(table, index, values[placed], lengths if not wandering else steps, unit, wanted)
    present = ~np.isnan(values)
    return Part(
        starts[present],
        lengths[present],
        values[present],
        columns[index].lines[placed][present],
        table.names[index],
        ours,
        unit.currency if unit else "",
        instants.zone,
        instants.marks_end,
        wandering,
        layout.daily,
        missing,
        _filters(table, layout, [index, *(place for place, _ in conditions)]),
        table.notes,
    )


def _check_one_value_a_row(table: DataTable, layout: TimeLayout, column: str | None) -> None:
    """In a table with a column for each hour, any one column would pass for a series of days."""
    hours = table.named(_HOUR_OF_DAY)
    if len(hours) < 23 or not layout.daily:
        return
    wide = f"a column for each time of day, from {table.names[hours[0]]!r} to {table.names[hours[-1]]!r}"
    if not column:
        raise InputError(f"seems to have {wide}. {RESHAPE}")
    table.notes.append(f"Read only column {column!r}, though the table seems to have {wide}.")


def _only_candidate(table: DataTable, layout: TimeLayout, options: ReadOptions, wanted: str | None) -> int:
    filtered = [_condition(table, text)[0] for text in options.where]
    others = [i for i in range(len(table.names)) if i not in (*layout.spare, *filtered)]
    # A column that is empty in the sample may be filled further down.
    numeric = [
        i
        for i in others
        if table.kinds[i] == "number"
        or (table.kinds[i] == "missing" and not table.whole_sample and _is_ever_filled(table, i))
    ]
    counters = [*table.named(_ROW_NUMBERS), *(i for i in numeric[:1] if i == 0 and _counts_rows(table))]
    found = [index for index in numeric if index not in counters] or numeric
    if wanted and len(found) > 1 and not options.unit:
        found = [index for index in found if _may_measure(table, index, wanted)] or found
    if not found:
        raise InputError(f"none of the columns {table.listed()} holds numbers beside the times.")
    if len(found) > 1:
        problem = f"the values could be in any of the columns {table.listed(found)}."
        raise Unsettled(problem, "column", ["NAME"])
    if len(numeric) > 1:
        table.notes.append(f"Took column {table.names[found[0]]!r}, the only one that fits.")
    return found[0]


def _is_ever_filled(table: DataTable, index: int) -> bool:
    rows = (row for line, row in table.source.rows() if line >= table.first_line and index < len(row))
    return any(row[index] and kind(row[index]) == "number" for row in rows)


def _counts_rows(table: DataTable) -> bool:
    cells = table.sample[0]
    return cells in ([str(row + first) for row in range(len(cells))] for first in (0, 1))


def _may_measure(table: DataTable, index: int, wanted: str) -> bool:
    if unit := table.unit(table.names[index]):
        return unit.measures(wanted) or (wanted == "MW" and unit.measures("MWh"))
    if wanted == "currency/MWh" and table.is_named(index, _NO_PRICE):
        return False
    return not unknown_unit(table.names[index])


def _condition(table: DataTable, text: str) -> tuple[int, str]:
    name, _, value = text.partition("=")
    return table.find(name), value


def _matching(column: Column, value: str) -> np.ndarray:
    distinct = dict.fromkeys(column.cells.tolist())
    matches = {cell for cell in distinct if folded(cell) == folded(value)}
    matches = matches & {value.strip()} or matches
    if not matches:
        fix = suggest(value, list(distinct)[:30])
        raise InputError(f"no row has {value!r} in column {column.name!r}. {fix}")
    return np.fromiter(map(matches.__contains__, column.cells.tolist()), bool, len(column.cells))


def _filters(table: DataTable, layout: TimeLayout, used: list[int]) -> list[str]:
    for index, cells in enumerate(table.sample):
        distinct = list(dict.fromkeys(filter(None, cells)))
        if table.kinds[index] == "text" and index not in (*used, *layout.spare) and 1 < len(distinct) < 50:
            return [f"{table.names[index]}={value}" for value in distinct[:3]]
    return []


def _intervals(instants: Instants, placed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Each row's start, length and step, and whether the stamps wander. Empty rows show the step too."""
    stamps, row_of = np.unique(instants.utc[placed].astype(np.int64), return_inverse=True)
    stated = _elapsed(instants.lengths[placed], np.diff(stamps, append=0)[row_of])
    if not np.isnan(stated).any():
        return stamps[row_of], stated.astype(np.int64), stated.astype(np.int64), False
    if len(stamps) < 2:
        raise InputError(
            "has only one instant, which does not show the step. A time series needs two or more."
        )
    # An end stamp looks back as a start stamp looks ahead, so time is reversed for it.
    way = -1 if instants.marks_end else 1
    ahead = (way * stamps)[::way]
    steps = steps_between(ahead)
    lengths = np.where(np.isnan(stated), lengths_from(ahead, steps)[::way][row_of], stated).astype(np.int64)
    starts = stamps[row_of] - lengths * instants.marks_end
    return starts, lengths, steps[::way][row_of], wanders(ahead, steps)


def _elapsed(stated: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """An interval in which the clocks change seems, by its two ends, an hour longer or shorter than the rest."""
    if np.isnan(stated).all():
        return stated
    usual = commonest(stated[~np.isnan(stated)])
    return np.where((np.abs(stated - usual) == SECONDS_PER_HOUR) & (spacing == usual), usual, stated)


def _hint_of_end_stamps(starts: np.ndarray, steps: np.ndarray, zone: str) -> list[str]:
    ends = np.array([starts.min(), starts.max()]).astype("datetime64[s]")
    first, last = to_local(ends, zone).astype(np.int64) % SECONDS_PER_DAY
    if first == steps[starts.argmin()] and last == 0:
        return ["The stamps run from one step after midnight to midnight, as if they marked intervals' ends."]
    return []
