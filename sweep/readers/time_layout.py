"""Which of a table's columns tell the time, and in what way."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from sweep.errors import InputError
from sweep.readers.cells import shape_of
from sweep.readers.clocks import HALF_OF_DAY
from sweep.readers.files import Unsettled
from sweep.readers.stamps import Spelling, spelling
from sweep.readers.table import DataTable
from sweep.readers.unit_names import unit_in_name
from sweep.readers.zones import stated_zones

_START = r"\w*start\w*|from|begin\w*|von|debut"
_END = r"(?:hour|period|interval)?end(?:ing|time|date)?|ende|to|until|bis|fin|he"
_ABOUT_THE_RECORD = r"publish\w*|creat\w*|updated?|modified|changed|lastchanged|issued?|revision|run"
_TIME = r"\w*time\w*|\w*date\w*|\w*datum|zeit\w*|epoch|unix\w*|utc|ts|day|yyyymmdd\w*|uhrzeit|hhmm|hrmn"
_PERIOD = r"\w*period[eo]?|sp|interval|isp|ptu|half hour"
_HOUR = r"hours?|hr|hh|he|stunde|heure|hora|ora|uur"
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|annee|ano",
    "month": "month|mo|mon|monat|mois|mes",
    "day": "day|dy|dd|tag|jour|dia",
    "minute": "minutes?|min|mi|mn",
}
_DAY_ZERO = re.compile(r"(?:1899\D12\D3[01]|1900\D01\D01|(?:3[01]\D12|12\D3[01])\D1899|0?1\D0?1\D1900)[ T]")
_CLOSING_ZONE = re.compile(r"^.*\d \(?([A-Z]{3,4}(?:/[A-Z]{3,4})?)\)?$")

RESHAPE = "Reshape it to one value a row, as in date,hour,value: Unpivot in Excel, or melt in pandas."

Form = Literal["text", "epoch", "serial"]


@dataclass(frozen=True)
class TimeLayout:
    """Columns by their index. The date is in `stamp`, or else in `parts`."""

    stamp: int | None = None  # a date, with or without a time of day
    form: Form = "text"
    parts: tuple[int, ...] = ()  # year, month, day
    clock: int | None = None
    hour: int | None = None
    minute: int | None = None
    period: int | None = None  # counted from 1 at local midnight
    end: int | None = None
    halves: tuple[int, ...] = ()  # that say AM or PM
    marks_end: bool = False  # the header says so
    daily: bool = False  # whether the rows have a date and nothing finer
    zones: tuple[str, ...] = ()  # that the file states: one, or two to choose between
    spare: tuple[int, ...] = ()  # about time too, so no candidates for the values
    cross_check: "TimeLayout | None" = None  # settlement periods beside stamps

    @property
    def indices(self) -> list[int]:
        """The columns that give each row's time."""
        columns = [self.stamp, *self.parts, self.clock, self.hour, self.minute, self.period, self.end]
        return [index for index in (*columns, *self.halves) if index is not None]


def find_layout(table: DataTable, time_column: str | None) -> TimeLayout:
    """Stamps that state their zone are trusted most, then settlement periods, then other stamps."""
    chosen = table.find(time_column) if time_column else None
    forms = {
        index: form for index in range(len(table.names)) if (form := _form(table, index, index == chosen))
    }
    spellings = {index: _spelling(table, index) for index, form in forms.items() if form == "text"}
    clocks = [index for index, spelt in spellings.items() if spelt and _is_clock(table, index, spelt)]
    dated = [index for index in forms if index not in clocks]
    if chosen is not None:
        if chosen not in forms:
            raise Unsettled(
                f"column {table.names[chosen]!r} holds no dates or times.", "time_column", ["NAME"]
            )
        dated, clocks = (dated, [chosen]) if chosen in clocks else ([chosen], clocks)
    counter = _counters(table, set(forms))
    dated = [index for index in dated if not table.is_named(index, _ABOUT_THE_RECORD)] or dated
    timed = [index for index in dated if _has_time_of_day(table, index, forms[index])]
    dates = [index for index in dated if index not in timed]
    parts = tuple(counter[part] for part in ("year", "month", "day") if part in counter)

    def zones(*indices: int | None) -> tuple[str, ...]:
        return _zones(table, [index for index in indices if index is not None])

    def placed(index: int) -> bool:
        spelt = spellings.get(index)
        return forms[index] == "epoch" or bool(zones(index)) or bool(spelt and spelt.has_offset)

    base = TimeLayout(spare=(*forms, *counter.values()))
    by_period = (
        replace(base, stamp=dates[0], form=forms[dates[0]], period=counter.get("period")) if dates else None
    )
    by_period = by_period if "period" in counter else None
    base = replace(base, halves=_halves(table))
    if timed and (not by_period or any(map(placed, timed))):
        stamp, end = _start_and_end(table, list(filter(placed, timed)) or timed)
        end = end if end is not None and forms[end] == "text" else None
        layout = replace(base, stamp=stamp, form=forms[stamp], end=end, cross_check=by_period)
        return replace(layout, marks_end=_marks_end(table, stamp), zones=zones(stamp))
    if dates:
        stamp, _ = _start_and_end(table, dates)
        base = replace(base, stamp=stamp, form=forms[stamp])
    elif len(parts) == 3:
        base = replace(base, parts=parts)
    else:
        raise _no_dates(table)
    if "period" in counter and _counts_through_the_day(table, counter, base.stamp):
        return replace(base, period=counter["period"], zones=zones(base.stamp, counter["period"]))
    if clocks:
        clock, end = _start_and_end(table, clocks)
        layout = replace(base, clock=clock, end=end, marks_end=_marks_end(table, clock))
        return replace(layout, zones=zones(base.stamp, clock))
    hour = counter.get("hour")
    layout = replace(base, hour=hour, minute=counter.get("minute"), period=counter.get("period"))
    return replace(
        layout, daily=hour is None, marks_end=_marks_end(table, hour), zones=zones(base.stamp, hour)
    )


def _counts_through_the_day(table: DataTable, counter: dict[str, int], stamp: int | None) -> bool:
    """Beside a column of hours, periods may instead count the parts of each hour, up to twelve."""
    settling = set(table.named(r"settlement\w*"))
    if "hour" not in counter or settling & {stamp, counter["period"]}:
        return True
    hours, periods = (len(set(_cells(table, counter[name]))) for name in ("hour", "period"))
    return periods > 12 and (periods > hours or bool(settling))


def _no_dates(table: DataTable) -> InputError:
    if sum(map(_is_date, table.names)) > 1:
        return InputError(f"seems to have its dates in the header, a column for each day. {RESHAPE}")
    for index, name in enumerate(table.names):
        if table.kinds[index] == "number" and _form(table, index, False) != _form(table, index, True):
            return Unsettled(
                f"no column holds dates, unless the numbers in {name!r} are.", "time_column", [name]
            )
    return InputError(f"none of the columns {table.listed()} holds dates. Add them, as in 2024-01-31 13:30.")


def _is_date(text: str) -> bool:
    spelt = spelling(shape_of(text))
    return bool(spelt and spelt.date)


def _cells(table: DataTable, index: int) -> list[str]:
    return [cell for cell in table.sample[index] if cell]


def _halves(table: DataTable) -> tuple[int, ...]:
    """The columns in which most cells say AM or PM."""
    texts = {index: _cells(table, index) for index, holds in enumerate(table.kinds) if holds == "text"}
    return tuple(
        index
        for index, cells in texts.items()
        if sum(bool(HALF_OF_DAY.fullmatch(cell)) for cell in cells) > len(cells) / 2
    )


def _is_clock(table: DataTable, index: int, spelt: Spelling) -> bool:
    """A spreadsheet gives a bare time of day a date too: the one from which it counts."""
    return not spelt.date or (spelt.has_clock and all(map(_DAY_ZERO.match, _cells(table, index))))


def _spelling(table: DataTable, index: int) -> Spelling | None:
    """The fullest among the column's cells, since some programs leave the clock off at midnight."""
    found = filter(None, map(spelling, {shape_of(cell) for cell in _cells(table, index)}))
    return max(found, key=lambda spelt: (bool(spelt.date), spelt.has_clock, spelt.has_offset), default=None)


def _form(table: DataTable, index: int, is_chosen: bool) -> Form | None:
    """How a column tells the time, if it does. Bare numbers count only under a fitting name."""
    cells = _cells(table, index)
    if table.kinds[index] == "time":
        return "text"
    named = table.is_named(index, _TIME) or is_chosen
    if not cells or not (named or table.is_named(index, f"{_HOUR}|{_PERIOD}")):
        return None

    def mostly(pattern: str) -> bool:
        return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > 0.9 * len(cells)

    if mostly(r"\d\d? ?[-\u2013] ?\d\d?|\d\d? ?[AaPp][Mm]|\d\dh\d\d"):
        return "text"
    if not named or unit_in_name(table.names[index]):
        return None
    if mostly(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}") or (
        mostly(r"[0-2]\d\.?[0-5]\d") and min(cells) < "01"
    ):
        return "text"
    if mostly(r"\d{9,10}(?:\d{3}){0,3}(?:\.\d*)?"):
        return "epoch"
    # A spreadsheet's day numbers look like a nation's demand, so any written date is preferred.
    written = (_spelling(table, other) for other, holds in enumerate(table.kinds) if holds == "time")
    undated = not any(spelt and spelt.date for spelt in written)
    return "serial" if undated and mostly(r"[2-6]\d{4}(?:[.,]\d*)?") and _creeps(cells) else None


def _creeps(cells: list[str]) -> bool:
    """Whether the day mostly moves by one at most from row to row."""
    days = [int(cell[:5]) for cell in cells if cell[:5].isdigit()]
    return sum(abs(b - a) > 1 for a, b in pairwise(days)) <= len(days) // 10


def _has_time_of_day(table: DataTable, index: int, form: Form) -> bool:
    """A spreadsheet gives a bare date a clock too, but it always shows midnight."""
    cells = _cells(table, index)
    if form != "text":
        return form == "epoch" or any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    clocks = (
        cell[spelt.rest.start("hour") : max(spelt.rest.end(part) for part in ("hour", "minute", "second"))]
        + (spelt.rest["half"] or "").lower()
        for cell in cells
        if (spelt := spelling(shape_of(cell))) and spelt.has_clock
    )
    return any(not re.fullmatch(r"[0:.h]+|12[0:]*a", clock) for clock in clocks)


def _counters(table: DataTable, taken: set[int]) -> dict[str, int]:
    """Columns of numbers that are named as a period, an hour, a year and so on."""
    numeric = [
        index
        for index, holds in enumerate(table.kinds)
        if holds == "number" and index not in taken and not unit_in_name(table.names[index])
    ]
    filler = r"(?:settlement|trading|delivery|local|utc|gmt|ending|beginning|start|end|of|number|no|id|opr)"
    counter: dict[str, int] = {}
    for part, pattern in {**_PARTS, "period": _PERIOD, "hour": _HOUR}.items():
        name = rf"^(?:{filler} ?)*(?:{pattern})(?: ?(?:{filler}|day|[ce]es?t))*$"
        if found := [i for i in table.named(name) if i in numeric and i not in counter.values()]:
            counter[part] = found[0]
    # "MM" is the month after a year and the minute after an hour.
    for index in table.named("^mm$"):
        counter.setdefault("minute" if index > counter.get("hour", index) else "month", index)
    if "hour" not in counter:  # then "min" is a least value
        counter.pop("minute", None)
    return counter


def _marks_end(table: DataTable, index: int | None) -> bool:
    return table.is_named(index, _END) and not table.is_named(index, _START)


def _start_and_end(table: DataTable, columns: list[int]) -> tuple[int, int | None]:
    """The one column to read, and its partner if the two give an interval."""
    in_utc = [index for index in columns if _zones(table, [index]) == ("UTC",)]
    columns = in_utc or columns
    ends = [index for index in columns if _marks_end(table, index)]
    starts = [index for index in columns if index not in ends] or ends
    if len({tuple(table.sample[index]) for index in starts}) > 1:
        problem = f"the times could be in any of the columns {table.listed(starts)}."
        raise Unsettled(problem, "time_column", [table.names[starts[0]]])
    return starts[0], ends[0] if ends and starts != ends else None


def _lacks_offset(table: DataTable, index: int) -> bool:
    spelt = _spelling(table, index)
    return bool(spelt and not spelt.has_offset)


def _zones(table: DataTable, indices: list[int]) -> tuple[str, ...]:
    """The zone stated in these columns' names, in a line above the header, or in a column of its own."""
    names = [table.names[index] for index in indices]
    texts = list(names)
    for subject in [*map(re.escape, names), r"time[ _]?zone|zeitzone|all times(?: are)?|times are"]:
        # "Export time: 09:00 UTC" is not about the column "time".
        pattern = (
            rf"(?:^|[#:,;.(])\s*(?:{subject})(?: in | ?[:=,] ?| (?=(?-i:[A-Z]{{3}})))([^\d\s,;][^,;]{{,40}})"
        )
        if not any("local" in name.lower() for name in names) or "zone" not in subject:
            texts += [text for remark in table.remarks for text in re.findall(pattern, remark, re.I)[:1]]
    for index in indices:  # as in "01.01.2023 00:00 - 01.01.2023 01:00 (UTC)"
        endings = {_CLOSING_ZONE.sub(r"\1", cell) for cell in _cells(table, index)}
        if len(endings) == 1 and _lacks_offset(table, index):
            texts += endings
    for index in table.named("^(?:time ?zone|tz)$"):
        texts.append(" ".join(sorted(set(table.sample[index]))))
    return tuple(next(filter(None, map(stated_zones, texts)), ()))
