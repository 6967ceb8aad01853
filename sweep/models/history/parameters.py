"""The parameters that name a history's files, and say how to read them and which part to use."""

from sweep.models.parameter import Parameter
from sweep.models.reading import reading_parameters
from sweep.models.switching.history import HISTORY as DEMAND

SUFFIX = "_backtest"  # of a back-test's name, after its base model's


def _input(name: str, holds: str) -> tuple[Parameter, ...]:
    """One input's files, and its own copy of every reading option."""
    return (
        Parameter(name, None, "", f"A history of {holds}", kind="files"),
        *reading_parameters(name),
        Parameter(
            f"{name}_spikes",
            "keep",
            "",
            "Whether values reported as spikes are kept, or become gaps",
            kind="choice",
            choices=("keep", "drop"),
        ),
    )


_WINDOW = (
    *(parameter for parameter in DEMAND if parameter.name in ("first_day", "last_day")),
    Parameter("months", (), "1", "Months to use, such as 12,1,2", kind="numbers", at_least=1, at_most=12),
)

HISTORY = {
    "commitment": (
        *_input("wind", "wind speed"),
        *_input("price", "prices"),
        Parameter("wind_height", None, "m", "Height at which the wind was measured", at_least=1, at_most=500),
        Parameter("hub_height", None, "m", "Height to which the wind is scaled", at_least=1, at_most=500),
        Parameter("wind_shear", 1 / 7, "1", "Speed grows as height to this power", at_least=0, at_most=1),
        Parameter(
            "price_shift",
            0.0,
            "h",
            "Moves prices from another year onto the wind's dates, such as '-365 d'",
            at_least=-1e6,
            at_most=1e6,
        ),
        *_WINDOW,
    ),
    "balancing": (
        *_input("error", "forecast errors: output less forecast"),
        *_input("wind", "wind output, whose forecast is taken to be persistence"),
        Parameter(
            "forecast_lead", 1.0, "h", "Age of the output that serves as the forecast", above=0, at_most=168
        ),
        *_WINDOW,
    ),
    "switching": (*DEMAND, *_input("wind", "wind output to take off demand, if it is in other files")),
}
"""By the name of the model that the history is for."""
