"""What a time of day means beside other cells: AM and PM, a midnight that closes its day, an interval's end."""

import re

import numpy as np

from sweep.errors import InputError
from sweep.readers.cells import Column
from sweep.readers.zones import SECONDS_PER_DAY, SECONDS_PER_HOUR

HALF_OF_DAY = re.compile(r"[ap]\.? ?m\.?", re.I)
_NOON = 12 * SECONDS_PER_HOUR
_FEW_STEPS = 5  # from row to row: so few may be in order by chance


def with_halves(clock: np.ndarray, halves: Column) -> np.ndarray:
    """Seconds from midnight, given a column that says AM or PM. A 24-hour clock has no need of it."""
    if clock.max() >= _NOON + SECONDS_PER_HOUR:
        return clock
    texts, firsts, which = np.unique(halves.cells, return_index=True, return_inverse=True)
    for text, row in zip(texts, firsts, strict=True):
        if not HALF_OF_DAY.fullmatch(text):
            raise InputError(f"{halves.at(row)} is neither AM nor PM. Correct it.")
    is_after_noon = np.array([text[0] in "Pp" for text in texts])
    return clock % _NOON + _NOON * is_after_noon[which]


def closing_midnights(date: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """The rows whose 00:00 means 24:00. Each date's rows must stand together, in order, and none open with it."""
    is_midnight, same_date = clock == 0, np.diff(date) == 0
    steps = np.sign(np.diff(clock))[same_date & ~is_midnight[1:] & ~is_midnight[:-1]]
    # Clocks that go back an hour turn one step round.
    if abs(steps.sum()) <= max(0.9 * np.abs(steps).sum(), _FEW_STEPS):
        return np.zeros_like(is_midnight)
    before, after = (is_midnight[:-1], is_midnight[1:])[:: 1 if steps.sum() > 0 else -1]
    closes, opens = (same_date & after & ~before).any(), (same_date & before & ~after).any()
    if opens or not closes:
        return np.zeros_like(is_midnight)
    runs_late = 0 < SECONDS_PER_DAY - clock.max() <= clock[~is_midnight].min()
    together = np.count_nonzero(~same_date) < len(np.unique(date))
    return is_midnight & (runs_late and together)


def check_days(date: np.ndarray, clock: np.ndarray, column: Column) -> None:
    """Refuse clocks that run on from row to row in a way that their dates do not follow."""
    steps, same_date = np.diff(clock), np.diff(date) == 0
    if not (inside := steps[same_date & (steps != 0)]).size:
        return
    usual = np.median(inside)  # below 0 if the newest row is first
    if np.count_nonzero(inside == usual) <= max(0.8 * inside.size, _FEW_STEPS):
        return  # rows in no order show nothing

    def turns(length: int) -> np.ndarray:
        return np.flatnonzero(same_date & (steps == usual - np.copysign(length, usual)))

    if (
        clock.min() >= SECONDS_PER_HOUR
        and clock.max() < _NOON + SECONDS_PER_HOUR
        and (rows := turns(_NOON)).size
    ):
        raise InputError(f"{column.at(rows[0] + 1)} seems to be on a twelve-hour clock. Add AM and PM.")
    if (rows := turns(SECONDS_PER_DAY)).size and (same_date.all() or (~same_date & (steps == usual)).any()):
        raise InputError(
            f"{column.at(rows[0] + 1)} passes midnight, but the date changes at another hour, as a trading "
            "day's does. Give each row its calendar date."
        )


def stated_lengths(clock: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Seconds from each clock to that at its interval's end, or NaN."""
    lengths = (end - clock) % SECONDS_PER_DAY
    # An interval written as 00:00 - 00:59 includes its last minute.
    rounded = np.ceil(lengths / 300) * 300
    lengths = np.where((rounded - lengths <= 60) & (end % 300 != 0), rounded, lengths)
    # Across a clock change an end may seem to lie before its start.
    return np.where((lengths > 0) & (lengths < SECONDS_PER_DAY - SECONDS_PER_HOUR), lengths, np.nan)
