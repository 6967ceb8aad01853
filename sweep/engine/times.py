"""A coordinate of dates as the CF conventions store it: whole numbers since 1970, which any reader can decode."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_UNITS = {
    "s": "seconds since 1970-01-01",
    "ms": "milliseconds since 1970-01-01",
    "us": "microseconds since 1970-01-01",
    "ns": "nanoseconds since 1970-01-01",
}
_CALENDAR = "proleptic_gregorian"


def encode(dates: np.ndarray) -> tuple[np.ndarray, dict[str, str]]:
    """Dates as numbers in the longest unit that loses nothing, and the attributes that say so."""
    unit = next((unit for unit in _UNITS if (dates.astype(f"M8[{unit}]") == dates).all()), "ns")
    return dates.astype(f"M8[{unit}]").astype(np.int64), {"units": _UNITS[unit], "calendar": _CALENDAR}


def date_type(attributes: Mapping[str, Any]) -> str | None:
    """The NumPy type of the dates in an array with these attributes, or None if `encode` did not make it."""
    if attributes.get("calendar") != _CALENDAR:
        return None
    return next((f"M8[{unit}]" for unit, text in _UNITS.items() if attributes.get("units") == text), None)
