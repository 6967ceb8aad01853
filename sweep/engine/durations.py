"""Reading the times that a user gives: a batch task's limit, and a point's."""

import datetime
import re
from numbers import Real
from typing import Any

from sweep.errors import InputError, located
from sweep.units import quantity

MAX_SECONDS = 1e9
_CLOCK = re.compile(r"(?:(\d{1,4})-)?(\d{1,6}):(\d\d):(\d\d)")
_CLOCK_SECONDS = (86400, 3600, 60, 1)
_SHORT = re.compile(r"(\d+\.?\d*) *(ms|m)")  # as shells and batch systems write them, unlike the study file
_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60}


def read_seconds(text: str, bare_unit: str) -> float:
    """Seconds, from [D-]HH:MM:SS, from a time with its unit, or from a bare number of `bare_unit`."""
    if clock := _CLOCK.fullmatch(text.strip()):
        return float(
            sum(int(part) * size for part, size in zip(clock.groups("0"), _CLOCK_SECONDS, strict=True))
        )
    if ":" in text:
        raise InputError(f"{text!r:.40} is ambiguous. Write HH:MM:SS, or a time such as '90 min'.")
    if short := _SHORT.fullmatch(text.strip()):
        return float(short[1]) * _UNIT_SECONDS[short[2]]
    return _UNIT_SECONDS[bare_unit] * quantity(text, bare_unit)


def read_timeout(given: Any, name: str = "--timeout") -> float | None:
    """The seconds that one point may take. A bare number is in seconds, and None means no limit."""
    if given is None:
        return None
    with located(name):
        seconds = given.total_seconds() if isinstance(given, datetime.timedelta) else given
        seconds = read_seconds(seconds, "s") if isinstance(seconds, str) else seconds
        if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 < float(seconds) < MAX_SECONDS:
            raise InputError(f"{given!r:.40} is no time limit. Write one such as '90 s' or '10 min'.")
    return float(seconds)
