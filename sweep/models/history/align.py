"""A history's series, read and cut to the time that they share."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sweep.errors import InputError
from sweep.models.interface import Values
from sweep.models.reading import read_options
from sweep.readers.findings import moment, span
from sweep.readers.options import spell
from sweep.readers.series import Series
from sweep.readers.zones import SECONDS_PER_DAY, SECONDS_PER_HOUR, to_local

SECOND = np.timedelta64(1, "s")


class TooLittleData(InputError):
    """The history, or the part of it that was chosen, is too short for the job."""


@dataclass(frozen=True)
class Request:
    """The history's parameters, and whether messages should spell them as a command's options."""

    values: Values
    as_options: bool = False

    def spell(self, name: str, value: str | None = None) -> str:
        """A parameter as the user would write it."""
        return spell("--" if self.as_options else "", name, value)

    def read(self, name: str, unit: str, spikes: str = "") -> Series:
        """The input of that name. `spikes` is the parameter that rules on those, if not its own."""
        from sweep.readers.read import read_series

        if not self.values[name]:
            raise InputError(f"there is no {name} history. Give {self.spell(name, 'FILE')}.")
        prefix = f"--{name}-" if self.as_options else f"{name}_"
        series = read_series(self.values[name], read_options(self.values, name), unit, prefix)
        if not series.spikes.any():
            return series
        spikes = spikes or f"{name}_spikes"
        if self.values[spikes] == "drop":
            note = f"The spikes are left out; {self.spell(spikes, 'keep')} keeps them."
            return noted(series.without_spikes(), note)
        return noted(series, f"The spikes are kept; {self.spell(spikes, 'drop')} leaves them out.")

    def day(self, name: str, default: dt.date) -> dt.date:
        """A date parameter."""
        try:
            return dt.date.fromisoformat(self.values[name].strip()) if self.values[name] else default
        except ValueError:
            given = self.spell(name, self.values[name][:40])
            raise InputError(f"{given} is not a date. Write the year first, as in 2019-07-01.") from None


def noted(series: Series, note: str) -> Series:
    """The series with one more note."""
    return replace(series, notes=(*series.notes, note))


def hours_since_1970(times: np.ndarray) -> np.ndarray:
    """Times as plain numbers."""
    return times.astype("datetime64[s]").astype(np.int64) / SECONDS_PER_HOUR


def hour_of_day(local: np.ndarray) -> np.ndarray:
    """The hours since midnight on a wall clock."""
    return local.astype("datetime64[s]").astype(np.int64) % SECONDS_PER_DAY / SECONDS_PER_HOUR


@dataclass(frozen=True, eq=False)
class History:
    """Series that share their dates and one local clock."""

    series: Mapping[str, Series]
    zone: str
    shift: np.timedelta64  # by which the series that sets the clock was moved
    notes: tuple[str, ...]

    @property
    def start(self) -> np.datetime64:
        """When the last series to begin does so."""
        return max(one.times[0] for one in self.series.values())

    @property
    def end(self) -> np.datetime64:
        """When the first series to end does so."""
        return min(one.times[-1] + one.lengths[-1] for one in self.series.values())

    def local(self, times: np.ndarray) -> np.ndarray:
        """What the site's wall clock shows."""
        return to_local(times - self.shift, self.zone) + self.shift


def gather(request: Request, series: Mapping[str, Series], shift: np.timedelta64 = 0 * SECOND) -> History:
    """Cut the series to their overlap and to the window asked for.

    The clock is that of the first series whose zone is not UTC. The first series is moved by `shift`, and
    keeps the clock changes of its own dates.
    """
    leader = next(iter(series))
    series = {**series, leader: replace(series[leader], times=series[leader].times + shift)}
    spans = {name: (one.times[0], one.times[-1] + one.lengths[-1]) for name, one in series.items()}
    start, end = max(first for first, _ in spans.values()), min(last for _, last in spans.values())
    if end <= start:
        raise InputError(_no_overlap(request, spans))
    notes = _labelled_notes(series)
    if max(last - first for first, last in spans.values()) - (end - start) > SECONDS_PER_DAY * SECOND:
        shared = f"{span((end - start) / SECOND)} from {moment(start)}"
        notes.append(f"Only the time that the series share is used: {shared}.")
    keeper = next((name for name, one in series.items() if one.zone != "UTC"), leader)
    if len({one.zone for one in series.values()}) > 1:
        notes.append(f"The time of day is that of the {keeper} history, {series[keeper].zone}.")
    whole = History(series, series[keeper].zone, shift * (keeper == leader), tuple(notes))
    return replace(whole, series={name: _within_window(request, whole, name) for name in series})


def _labelled_notes(series: Mapping[str, Series]) -> list[str]:
    """Each note once, after the names of the series that it holds for."""
    holders: dict[str, list[str]] = {}
    for name, one in series.items():
        for note in one.notes:
            holders.setdefault(note, []).append(name)
    return [f"{' and '.join(names)}: {note}" for note, names in holders.items()]


def _no_overlap(request: Request, spans: Mapping[str, tuple[np.datetime64, np.datetime64]]) -> str:
    told = " and ".join(f"{name} from {moment(a)} to {moment(b)}" for name, (a, b) in spans.items())
    mend = "Give files for the same dates"
    if "price" in spans:
        days = (spans["wind"][0] - spans["price"][0]) / SECOND / SECONDS_PER_DAY + request.values[
            "price_shift"
        ] / 24
        mend += f", or move the prices with {request.spell('price_shift', f'{round(days)} d')}"
    return f"the series do not overlap: {told}. {mend}."


def _within_window(request: Request, whole: History, name: str) -> Series:
    series, months = whole.series[name], request.values.get("months", ())
    if any(month % 1 for month in months):
        raise InputError(f"{request.spell('months')} needs whole numbers from 1 to 12.")
    first, last = request.day("first_day", dt.date.min), request.day("last_day", dt.date.max)
    days = whole.local(series.times).astype("datetime64[D]")
    keep = (series.times + series.lengths > whole.start) & (series.times <= whole.end)
    keep &= (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    if months:
        keep &= np.isin(days.astype("datetime64[M]").astype(np.int64) % 12 + 1, months)
    if keep.sum() < 2:
        chosen = [
            request.spell(key) for key in ("first_day", "last_day", "months") if request.values.get(key)
        ]
        raise TooLittleData(
            f"too little of the {name} history is left. The data run from {moment(whole.start)} to "
            f"{moment(whole.end)}; " + (f"change {' or '.join(chosen)}." if chosen else "give more.")
        )
    return series.only(keep)
