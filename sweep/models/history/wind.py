"""A history of wind speeds, at the height of the hub."""

from dataclasses import replace

from sweep.errors import InputError, counted
from sweep.models.history.request import Request, noted
from sweep.readers.series import Series

_FASTEST_WIND = 100.0  # m/s; beyond it, or below 0, a value is a logger's mark for "missing"


def read_wind(request: Request) -> Series:
    """The input "wind" without its impossible values, scaled by the parameters in `HEIGHTS`."""
    return _at_hub(request, _possible(request, request.read("wind", "m/s")))


def _possible(request: Request, wind: Series) -> Series:
    wrong = (wind.values < 0) | (wind.values > _FASTEST_WIND)
    if not wrong.any():
        return wind
    found = f"{counted(int(wrong.sum()), 'value')} outside 0 to {_FASTEST_WIND:g} m/s"
    if wrong.mean() > 0.2:
        raise InputError(
            f"column {wind.column!r} has {found}, so it is not wind speed. "
            f"Give {request.spell('wind_column')} or {request.spell('wind_unit')}."
        )
    return noted(wind.only(~wrong), f"Left out {found}, such as {wind.values[wrong][0]:g}.")


def _at_hub(request: Request, wind: Series) -> Series:
    measured, hub = request.values["wind_height"], request.values["hub_height"]
    if measured is None and hub is None:
        return wind
    if measured is None or hub is None:
        both = f"{request.spell('wind_height')} and {request.spell('hub_height')}"
        raise InputError(f"scaling the wind needs two heights. Give both {both}.")
    factor = (hub / measured) ** request.values["wind_shear"]
    note = f"Speeds are multiplied by {factor:.4g}, from {measured:g} m to {hub:g} m."
    return noted(replace(wind, values=wind.values * factor), note)
