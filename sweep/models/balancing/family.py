"""What the rest of the product knows of the `balancing` family."""

from sweep.models.balancing.sizing import SIZING
from sweep.models.family import Family, Fitting
from sweep.models.history.parameters import DATES, MONTHS, input_parameters
from sweep.models.parameter import Parameter

HISTORY = (
    *input_parameters("error", "forecast errors: output less forecast"),
    *input_parameters("wind", "wind output, whose forecast is taken to be persistence"),
    Parameter(
        "forecast_lead", 1.0, "h", "Age of the output that serves as the forecast", above=0, at_most=168
    ),
    *DATES,
    MONTHS,
)

FAMILY = Family(
    name="balancing",
    models={"balancing": "model", "balancing_mc": "simulation", "balancing_backtest": "backtest"},
    main_parameters=("efficiency", "capacity", "power", "price", "volatility", "reversion", "discount_rate"),
    # The errors come from one input or the other, so new files for either replace both.
    fitting=Fitting(history=HISTORY, tied_to_input={"error": ("wind",), "wind": ("error",)}),
    sizing=SIZING,
)
